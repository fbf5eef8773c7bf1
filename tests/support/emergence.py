"""Running the emergence measure through the pipeline."""

from functools import cache

import numpy as np
import pytest

from dsp.emergence.measure import Emergence
from dsp.emergence.settings import EmergenceSettings
from dsp.pipeline import Pipeline
from dsp.runner import ChosenMeasure
from stream_sim.scenarios import make_scenario
from tests.support.pipeline import columns_of
from tests.support.samples import samples_of

both_models = pytest.mark.parametrize("no_emg", [False, True], ids=["standard", "no-emg"])


class Run:
    def __init__(self, signal, rate_hz=250, no_emg=False, labels=None, also=(), measure=Emergence, **settings):
        choices = [*(ChosenMeasure(one, one.Settings()) for one in also)]
        choices.append(ChosenMeasure(measure, EmergenceSettings(no_emg=no_emg, **settings)))
        self.pipeline = Pipeline(rate_hz, labels or [f"E{index}" for index in range(len(signal))], choices)
        frames = list(self.pipeline.push(signal))
        self.columns = columns_of(frames)
        self.score, self.index = self.columns["emergence_score"], self.columns["depth_index"]
        self.events = [event for frame in frames for event in frame.events]
        self.alerts_s = [event.time_s for event in self.events if event.kind == "emergence"]
        self.states = self.texts("state")

    def texts(self, kind):
        return [event.text for event in self.events if event.kind == kind]

    def share_shown(self, states, end_s):
        """Of the first `end_s` seconds, those in one of these states."""
        shown = np.zeros(end_s, bool)
        for event in self.events:
            if event.kind == "state":
                shown[event.time_s - 1 :] = event.text in states
        return shown.mean()


@cache
def scenario(name, n_channels=1, rate_hz=250, duration_s=None):
    return samples_of(make_scenario(name, n_channels, rate_hz, duration_s=duration_s))
