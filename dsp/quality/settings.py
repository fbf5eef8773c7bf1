"""The limits of signal quality that a user may change."""

from dsp.settings import Section, microvolt_limit, setting


class QualitySettings(Section):
    """What counts as an artefact. A rise is measured against the channel's own usual level."""

    flat_uv: float = setting(2.1, 0.1, 10, "µV", "Under this, peak to peak, anything but a pure tone is flat.")
    dropout_fall: float = setting(
        3.0, 1.5, 100, "ratio", "After a transient, a drop-out is this much smaller than EEG."
    )
    largest_uv: float = microvolt_limit(5000.0, 200, 1e9, "Over this, peak to peak, the amplitude is implausible.")
    clipping_pct: float = setting(2.0, 0.5, 100, "%", "The share of a second that must sit on a rail.")
    cautery_uv: float = microvolt_limit(40.0, 5, 1e6, "The minimum RMS of fast, broadband activity that is cautery.")
    cautery_rise: float = setting(5.0, 1.5, 1000, "ratio", "How far that must rise.")
    spark_uv: float = microvolt_limit(12.0, 2, 1e6, "The same minimum RMS, for a burst of a tenth of a second.")
    movement_uv: float = microvolt_limit(100.0, 20, 1e6, "The minimum slow swing that is movement or a blink.")
    movement_rise: float = setting(3.0, 1.5, 1000, "ratio", "How far that must rise.")
    mains_mark_uv: float = microvolt_limit(10.0, 1, 1e6, "Hum of this amplitude is marked, and left to the notch.")
    mains_reject_uv: float = microvolt_limit(150.0, 10, 1e6, "50 Hz hum this large is rejected, if it dwarfs the EEG.")
    muscle_uv: float = microvolt_limit(3.0, 0.5, 1e6, "The minimum RMS of fast activity that is marked as muscle.")
    muscle_rise: float = setting(2.5, 1.2, 1000, "ratio", "How far that must rise over the channel's quiet level.")
    episode_gap_s: int = setting(10, 1, 600, "s", "Artefacts of one kind this close together are one episode.")
