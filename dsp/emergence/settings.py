"""What a user may change about the alert. The features are fixed, since the weights were fitted to them."""

from dsp.settings import Section, option, setting


class EmergenceSettings(Section):
    """The emergence score and its alert."""

    no_emg: bool = option(False, "Use the model for paralysed patients, which sees nothing above 30 Hz.")
    alert_score: float = setting(0.5, 0.05, 0.95, "score", "The alert needs a score above this.")
    alert_after_s: int = setting(8, 1, 120, "s", "For this many usable seconds in a row.")
    rearm_after_s: int = setting(60, 10, 1800, "s", "An alert needs this much anaesthesia first; no_emg, half more.")

    @property
    def rearm_s(self) -> int:
        """Without muscle to go by, an awake patient's eye movements can pass for a minute of anaesthesia."""
        return self.rearm_after_s * 3 // 2 if self.no_emg else self.rearm_after_s
