"""What the eyes add to the EEG: blinks, and the steps that follow a change of gaze."""

from typing import NamedTuple

import numpy as np

from dsp.arrays import Floats
from stream_sim import scalp

LONGEST_S = 8.0
"""By this long after its start, a blink or a glance has died away."""
_SACCADE_S = 0.015
"""A time constant: the eyes arrive within about 50 ms."""
_AMPLIFIER_DECAY_S = 1.0
"""The eyes stay where they went, but an amplifier's high-pass lets the step decay."""


class Blink(NamedTuple):
    start_s: float
    height_uv: float = 110.0
    """Between the eyes. Fp1 and Fp2 get about 0.88 of it."""
    stretch: float = 1.0
    """How many times longer than usual it takes."""

    def potential(self, sites: Floats, times_s: Floats) -> Floats:
        """Sites × times, in µV."""
        shape = scalp.blink_shape((times_s - self.start_s) / self.stretch)
        return np.outer(self.height_uv * scalp.blink_weights(sites), shape)


class Glance(NamedTuple):
    """An eye movement. The cornea is positive, so the sites that it turns towards rise."""

    start_s: float
    right_uv: float
    up_uv: float

    def potential(self, sites: Floats, times_s: Floats) -> Floats:
        """Sites × times, in µV."""
        left, right = scalp.nearness(sites, scalp.TEMPLES, 0.6).T
        since_s = np.maximum(times_s - self.start_s, 0.0)
        shape = np.exp(-since_s / _AMPLIFIER_DECAY_S) - np.exp(-since_s / _SACCADE_S)
        return np.outer(self.right_uv * (right - left) + self.up_uv * scalp.blink_weights(sites), shape)
