"""The sizes of one second's slow, rhythmic, fast and mains parts. No filter here keeps state between seconds."""

from functools import cache
from typing import NamedTuple

import numpy as np
import scipy

from dsp.arrays import RATE_HZ, Floats, Ints, Mask

_SPLIT_HZ, _TAPS, _KAISER_BETA = 26, 25, 4.5
"""The low-pass that parts the EEG's rhythms from fast activity. It is short, as its length is lost from each second."""
_BLOCK = RATE_HZ // 10
"""A tenth of a second holds whole cycles of either mains frequency."""
_BLOCKS = 9
_INPUTS = _BLOCK * np.arange(_BLOCKS)[:, None] + np.arange(_BLOCK + _TAPS - 1)
"""The samples that the low-pass takes for each block."""
_RHYTHM, _FAST, _HUM, _MEAN = slice(0, _BLOCK), slice(_BLOCK, 2 * _BLOCK), slice(2 * _BLOCK, -1), -1
"""The parts of a block: the low-passed samples less their mean, the rest, its four components of hum, and the mean."""


class Levels(NamedTuple):
    """The sizes of one second's parts, in µV, for each channel."""

    swing: Floats
    """The range of the means of each 0.1 s: waves under about 4 Hz, and steps."""
    rhythm: Floats
    """The RMS of the rest, up to 26 Hz."""
    fast: Floats
    """The RMS above 26 Hz, without the mains."""
    fast_peak: Floats
    """The same in the largest 0.1 s…"""
    fast_trough: Floats
    """…and in the smallest."""
    hum: Floats
    """The amplitude of the mains and its second harmonic."""
    hum_parts: Floats
    """4 × channels: the cosine and the sine of each."""
    fast_samples: Floats
    """Channels × blocks × samples: the signal above 26 Hz."""

    def own_hum(self, channels: Mask) -> Floats:
        """Return the amplitude of the hum that is left once the mean of these channels is taken out."""
        left = self.hum_parts - self.hum_parts[:, channels].mean(axis=1, keepdims=True)
        return np.asarray(np.linalg.norm(left, axis=0))

    def fast_part(self, channels: Ints | int) -> Floats:
        """Return the signal above 26 Hz, a row for each of these channels."""
        return self.fast_samples[channels].reshape(*np.shape(channels), _BLOCKS * _BLOCK)


@cache
def _matrices(mains_hz: int) -> tuple[Floats, Floats]:
    """Return the matrix from a block's inputs to its parts, and that from their squares to rhythmic and fast power."""
    taps = scipy.signal.firwin(_TAPS, _SPLIT_HZ, window=("kaiser", _KAISER_BETA), fs=RATE_HZ)
    low = scipy.linalg.convolution_matrix(taps, _INPUTS.shape[1], "valid")
    fast, mean = np.eye(_BLOCK, low.shape[1], _TAPS // 2) - low, low.mean(axis=0)
    phases = 2 * np.pi * np.outer((mains_hz, 2 * mains_hz), np.arange(_BLOCK)) / RATE_HZ
    hum_basis = np.vstack([np.cos(phases), np.sin(phases)]) * np.sqrt(2 / _BLOCK)
    to_parts = np.vstack([low - mean, fast, hum_basis @ fast, mean])
    to_powers = np.zeros((2, len(to_parts)), np.float32)
    to_powers[0, _RHYTHM], to_powers[1, _FAST], to_powers[1, _HUM] = 1 / _BLOCK, 1 / _BLOCK, -1 / _BLOCK
    return to_parts.astype(np.float32), to_powers


def measure_levels(signal: Floats, mains_hz: int) -> Levels:
    """Return the levels of channels × 250 samples."""
    to_parts, to_powers = _matrices(mains_hz)
    centred = (signal - signal[:, RATE_HZ // 2, None]).astype(np.float32)
    # Channels lie along the last axis, where the sums over a few blocks run in SIMD.
    parts = to_parts @ centred.T[_INPUTS]
    powers = np.maximum(to_powers @ np.square(parts), 0, dtype=np.float64)
    rhythm, fast = np.sqrt(powers.sum(axis=0) / _BLOCKS)
    means, fast_by_block, hum = parts[:, _MEAN], np.sqrt(powers[:, 1]), parts[:, _HUM].sum(axis=0, dtype=np.float64)
    hum_parts = hum * np.sqrt(2 / _BLOCK) / _BLOCKS
    return Levels(
        swing=np.subtract(means.max(axis=0), means.min(axis=0), dtype=np.float64),
        rhythm=rhythm,
        fast=fast,
        fast_peak=fast_by_block.max(axis=0),
        fast_trough=fast_by_block.min(axis=0),
        hum=np.sqrt(np.vecdot(hum_parts.T, hum_parts.T)),
        hum_parts=hum_parts,
        fast_samples=parts[:, _FAST].transpose(2, 0, 1),
    )
