"""What a user may change about the alert. The features are fixed, since the weights were fitted to them."""

from dsp.settings import Section, option, setting


class EmergenceSettings(Section):
    """The emergence score, the depth index, the state and its alert."""

    no_emg: bool = option(False, "Use the models for paralysed patients, which see nothing above 30 Hz.")
    alert_score: float = setting(0.5, 0.05, 0.95, "score", "A score above this is a sign of waking.")
    alert_after_s: int = setting(4, 1, 120, "s", "Signs of waking for this many usable seconds in a row alert.")
    rearm_after_s: int = setting(
        60, 10, 1800, "s", "This long at a low score is anaesthetised again; a quarter of it at an index under 60."
    )
