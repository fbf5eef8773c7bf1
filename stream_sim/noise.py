"""Seeded, coloured noise that goes on from block to block."""

import zlib

import numpy as np
from scipy import signal

from dsp.arrays import Floats
from dsp.errors import InputError


def seeded(seed: int, purpose: str) -> np.random.Generator:
    """A generator for one purpose, so that what one part of the simulator draws never changes another."""
    if seed < 0:
        raise InputError(f"The seed {seed} is negative. Give --seed a whole number from 0.")
    return np.random.default_rng([seed, zlib.crc32(purpose.encode())])


def band(low_hz: float, high_hz: float, rate_hz: float, order: int = 2) -> Floats:
    """Butterworth sections. An edge at 0, or one that the rate cannot carry, is left open."""
    low_hz = min(low_hz, 0.3 * rate_hz)
    if high_hz >= 0.48 * rate_hz:
        return np.asarray(signal.butter(order, low_hz, "highpass", fs=rate_hz, output="sos"))
    edges, kind = ((low_hz, high_hz), "bandpass") if low_hz else (high_hz, "lowpass")
    return np.asarray(signal.butter(order, edges, kind, fs=rate_hz, output="sos"))


def pink(rate_hz: float) -> Floats:
    """Sections whose power falls as 1/f from 1 Hz: each pole is followed by a zero, evenly on a log scale."""
    poles_hz = 0.7 * 5.0 ** np.arange(4)
    zeros, poles = (np.exp(-2 * np.pi * hz / rate_hz) for hz in (poles_hz * 5**0.5, poles_hz))
    return np.asarray(signal.zpk2sos(zeros, poles, 1.0))


class Filter:
    """Filters rows of samples, block after block."""

    def __init__(self, sections: Floats, n_rows: int) -> None:
        self._sections = sections
        self._state = np.zeros((len(sections), n_rows, 2))

    def __call__(self, rows: Floats) -> Floats:
        filtered, self._state = signal.sosfilt(self._sections, rows, zi=self._state)
        return np.asarray(filtered)


class Noise:
    """Independent rows of Gaussian noise of unit variance, with the filter's spectrum."""

    def __init__(self, sections: Floats, n_rows: int, rate_hz: float, random: np.random.Generator) -> None:
        self._filter, self._n_rows, self._random = Filter(sections, n_rows), n_rows, random
        impulse = signal.unit_impulse(round(20 * rate_hz))
        self._gain = 1 / np.linalg.norm(signal.sosfilt(sections, impulse))

    def take(self, n_samples: int) -> Floats:
        # Drawn in order of time, so that the result does not depend on the size of the blocks.
        return self._filter(self._random.standard_normal((n_samples, self._n_rows)).T * self._gain)
