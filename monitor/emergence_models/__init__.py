"""The fitted weights, as text, and the measure that uses them. `scripts/fit_emergence.py` writes the files."""

import tomllib
from functools import cache
from importlib.resources import files

from dsp.emergence import EmergenceMeasure, Model


def file_name(no_emg: bool) -> str:
    return "no_emg.toml" if no_emg else "standard.toml"


@cache
def load_model(no_emg: bool) -> Model:
    return Model.model_validate(tomllib.loads((files(__name__) / file_name(no_emg)).read_text(encoding="utf-8")))


class Emergence(EmergenceMeasure):
    """How far the EEG has moved from anaesthesia towards waking, with a state in words and one alert per episode."""

    def model(self, no_emg: bool) -> Model:
        return load_model(no_emg)
