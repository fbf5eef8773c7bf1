"""The measure `emergence`, less its weights, which a subclass supplies."""

import math

import numpy as np

from dsp.arrays import Floats
from dsp.emergence.alerts import Watch
from dsp.emergence.features import Features
from dsp.emergence.model import INPUTS, Model
from dsp.emergence.settings import EmergenceSettings
from dsp.emergence.spectra import WITH_MUSCLE, WITHOUT_MUSCLE
from dsp.frames import Artefact, Column
from dsp.measure import Measure, Setup, UnavailableError, Values
from dsp.signal.block import Block

_DELAY_S = 20.0
_DRIVERS = (
    ("Fast over alpha", "Steady fast activity against the 7–16 Hz rhythms of anaesthesia."),
    ("Rise in fast over alpha", "That ratio's rise over the patient's own last 20 min."),
    ("Rise in centroid", "The FRIE centroid's rise over the patient's own last 20 min."),
)
_NAMES = tuple(f"driver_{name}" for name in INPUTS)


class EmergenceMeasure(Measure):
    """How far the EEG has moved from anaesthesia towards waking, with a state in words and one alert per episode."""

    name = "emergence"
    Settings = EmergenceSettings
    columns = (
        Column(
            "emergence_score", "Emergence score", "", "0 anaesthetised, 1 awake; alerts at 0.5.", 2, _DELAY_S, False
        ),
        *(
            Column(name, label, "log-odds", about, 1, _DELAY_S, False)
            for name, (label, about) in zip(_NAMES, _DRIVERS, strict=True)
        ),
    )
    settings: EmergenceSettings

    def __init__(self, settings: EmergenceSettings, setup: Setup) -> None:
        super().__init__(settings, setup)
        if setup.carried_hz < max(WITHOUT_MUSCLE.fast_hz):
            needed_hz = max(WITHOUT_MUSCLE.fast_hz)
            raise UnavailableError(f"it needs {needed_hz:g} Hz, and this rate carries only {setup.carried_hz:.3g} Hz")
        self._falls_back = not settings.no_emg and setup.carried_hz < max(WITH_MUSCLE.fast_hz)
        no_emg = settings.no_emg or self._falls_back
        self._model = self.model(no_emg)
        self._features = Features(setup, no_emg)
        self._watch = Watch(settings.model_copy(update={"no_emg": no_emg}))
        self._threshold = math.log(settings.alert_score / (1 - settings.alert_score))

    def model(self, no_emg: bool) -> Model:
        raise NotImplementedError

    def update(self, block: Block) -> Values:
        if self._falls_back:
            self._falls_back = False
            block.report("warning", "This rate is too low to carry muscle activity, so the --no-emg model is used.")
        reading = self._features.update(block)
        drivers = self._model.drivers(np.array(reading.features), np.array(reading.baselines))
        log_odds = self._model.intercept + float(drivers.sum()) if reading.has_eeg else math.nan
        before = self._watch.state
        if self._watch.update(log_odds - self._threshold, reading.fresh, reading.suppressed):
            block.report("emergence", _explain(drivers, block))
        if self._watch.state not in (before, None):
            block.report("state", str(self._watch.state))
        if math.isnan(log_odds):
            return {}
        return {
            "emergence_score": 0.5 + 0.5 * math.tanh(log_odds / 2),
            **dict(zip(_NAMES, drivers.tolist(), strict=True)),
        }


def _explain(drivers: Floats, block: Block) -> str:
    causes = [f"{_DRIVERS[i][0].lower()} {drivers[i]:+.1f}" for i in np.argsort(-drivers) if drivers[i] >= 0.05]
    muscle = "; muscle is active" if (block.artefacts & int(Artefact.MUSCLE)).any() else ""
    return f"Signs of waking: {', '.join(causes) or 'the score passed its threshold'}{muscle}"
