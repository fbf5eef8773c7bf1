"""The settings of the state and its alert."""

from typing import Literal, Self

from pydantic import model_validator

from dsp.emergence.model import Model
from dsp.settings import Section, option, setting, with_flag


class EmergenceSettings(Section):
    """The emergence score, the depth index, the state and its alert."""

    no_emg: bool = with_flag(
        "no_emg", option(False, "Use the model for paralysed patients, which sees nothing above 30 Hz.")
    )
    model: Model | Literal[""] = option("", "A file from `wakewatch fit`, to use in place of the shipped model.")
    alert_score: float = setting(0.5, 0.05, 0.95, "score", "A score above this speaks for waking. Lower alerts sooner.")
    alert_after_s: int = setting(4, 1, 120, "s", "The longer this is, the longer signs of waking must last to alert.")
    rearm_after_s: int = setting(
        60, 10, 1800, "s", "The longer this is, the longer it takes to be anaesthetised again."
    )

    @model_validator(mode="after")
    def _model_can_ignore_muscle(self) -> Self:
        if self.no_emg and self.model and not self.model.no_emg:
            raise ValueError(
                f"the model {self.model.name} reads muscle. Leave out --no-emg, or fit a model with that flag"
            )
        return self
