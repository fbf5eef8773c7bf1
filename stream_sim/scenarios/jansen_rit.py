"""The Jansen-Rit neural mass model, with the parameters of Boussen et al. (2018).

Four second-order synapses, each x'' = (H/τ)·u − (2/τ)·x' − x/τ², join pyramidal cells to excitatory and inhibitory
interneurons. A drive of 30.67 per second on the inhibitory ones gives a rhythm of 10 Hz, and no drive 18.6 Hz.
"""

import math

import numpy as np

from dsp.arrays import Floats, kernel

ANAESTHETIC_DRIVE = 30.67
"""The inhibitory interneurons' input under anaesthesia, per second."""
MODEL_RATE_HZ = 1000
MICROVOLTS_PER_MILLIVOLT = 10.0

_EXCITATORY_TAU_S = 0.0068
_TAU_RATIO = 26 / 17
_EXCITATORY_GAIN, _INHIBITORY_GAIN = 0.0325, -0.44  # H·τ, in mV·s
_INPUT_MEAN, _INPUT_SD = 245.0, 15.0
_STEPS_PER_SAMPLE = 4


class Columns:
    """Independent cortical columns. All their states start at zero."""

    def __init__(self, count: int, random: np.random.Generator) -> None:
        self._states = np.zeros((count, 8))
        self._random = random

    def run(self, drive: Floats, pace: Floats | None = None) -> Floats:
        """The pyramidal potential in mV, columns × milliseconds, for a drive given each millisecond.

        `pace`, columns × milliseconds, divides the time constants, and so multiplies the frequency.
        """
        count = len(self._states)
        # Drawn in order of time, so that the result does not depend on how the drive is cut up.
        inputs = self._random.normal(_INPUT_MEAN, _INPUT_SD, (len(drive), count))
        steps = np.full((count, len(drive)), 1 / (MODEL_RATE_HZ * _STEPS_PER_SAMPLE * _EXCITATORY_TAU_S))
        if pace is not None:
            steps *= pace
        return _integrate(self._states, np.ascontiguousarray(drive, dtype=np.float64), inputs, steps)


@kernel
def _firing(potential: float) -> float:
    return 5.0 / (1.0 + math.exp(0.56 * (6.0 - potential)))


@kernel
def _slopes(state: Floats, drive: float, outside: float, slopes: Floats) -> None:
    """Time is in units of the excitatory τ. The states are x13, x23, x31, x32, then their derivatives."""
    pyramidal = _firing(state[2] + state[3])
    for synapse in range(4):
        slopes[synapse] = state[4 + synapse]
    slopes[4] = _EXCITATORY_GAIN * 135.0 * pyramidal - 2 * state[4] - state[0]
    slopes[5] = _EXCITATORY_GAIN * (drive + 33.75 * pyramidal) - 2 * state[5] - state[1]
    slopes[6] = _EXCITATORY_GAIN * (outside + 108.0 * _firing(state[0])) - 2 * state[6] - state[2]
    slopes[7] = (_INHIBITORY_GAIN * 33.75 * _firing(state[1]) - state[3]) / _TAU_RATIO**2 - 2 * state[7] / _TAU_RATIO


@kernel
def _integrate(states: Floats, drive: Floats, inputs: Floats, steps: Floats) -> Floats:
    """Heun's method."""
    potential = np.empty((len(states), len(drive)))
    first, second, guess = np.empty(8), np.empty(8), np.empty(8)
    for column in range(len(states)):
        state = states[column]
        for sample in range(len(drive)):
            step = steps[column, sample]
            for _ in range(_STEPS_PER_SAMPLE):
                _slopes(state, drive[sample], inputs[sample, column], first)
                for index in range(8):
                    guess[index] = state[index] + step * first[index]
                _slopes(guess, drive[sample], inputs[sample, column], second)
                for index in range(8):
                    state[index] += 0.5 * step * (first[index] + second[index])
            potential[column, sample] = state[2] + state[3]
    return potential
