"""Welch spectra of a sliding window, for many segment lengths at once, at the cost of one new segment each."""

import math

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import RATE_HZ, Floats, Ints, kernel

_GUARD_HZ = 10
"""Between the highest frequency read and its alias: the transition band of a filter that reaches `_REACH_S`."""
_REACH_S = 0.2
_KAISER = np.kaiser(257, 6.0)


class SlidingWelch:
    """For each length, the mean over half-overlapping Hann segments of the same few bins of their transform.

    Welch's segments start where the window does, so they all move every second. Here one starts on every whole
    second and is kept, and each of Welch's is taken as a blend of the two that it lies between. The signal is first
    brought to the lowest rate that carries the bins, and each length is rounded to an even number of its samples.
    Channels lie along the last axis of every array, where they run in SIMD.
    """

    def __init__(self, lengths_s: Floats, bins: Ints, window_s: int, n_channels: int) -> None:
        """`bins` are consecutive. Bin k of a segment of length L lies at k/L."""
        self._rate_hz = rate_hz = min(RATE_HZ, math.ceil(2 * bins[-1] / lengths_s.min()) + _GUARD_HZ)
        self._halves = np.rint(lengths_s * rate_hz / 2).astype(np.int64)
        self._spans_s = np.ceil(lengths_s - 1e-9).astype(np.int64)
        self._decimator = _decimator(rate_hz)
        kept_s, tail = self._spans_s.max() + 1, (len(self._decimator) - rate_hz) // 2
        self._signal = np.zeros((kept_s * rate_hz + tail, n_channels), np.float32)
        self._centres = (kept_s - self._spans_s) * rate_hz + self._halves
        self._first_bin = int(bins[0])
        self._waves = np.concatenate([_waves(half, bins, rate_hz).ravel() for half in self._halves])
        self._tapers = np.concatenate(
            [np.cos(np.pi / 2 * (np.arange(half) + 0.5) / half) ** 2 for half in self._halves]
        )

        n_slots = window_s - self._spans_s + 1
        self._weights = np.concatenate([_blend(*each, window_s) for each in zip(lengths_s, n_slots, strict=True)])
        self._first_slots = np.cumsum([0, *n_slots])
        self._kept = np.zeros((n_slots.sum(), len(bins) + 1, n_channels), np.uint16)
        """Powers as the upper halves of float32, good to 0.4 %: reading them back is what takes the time."""
        self._seconds = 0
        self.sums: Floats = np.zeros((len(lengths_s), len(bins) + 1, n_channels), np.float32)
        """Lengths × bins × channels: weighted sums of densities in µV²/Hz, with the weights' sum as a last bin."""

    def push(self, second: Floats, good_run_s: Ints) -> Floats:
        """Take channels × 250 finite samples, and for how many seconds each channel has been good. Returns `sums`."""
        _overlap_add(self._decimator @ second.T, self._rate_hz, self._signal)
        _transform(
            self._signal, self._centres, self._halves, self._tapers, self._waves, self._first_bin,
            self._spans_s, good_run_s, self._first_slots, self._seconds, self._kept,
        )  # fmt: skip
        self._seconds += 1
        _weigh(self._kept, self._first_slots, self._weights, self._seconds, self.sums)
        return self.sums


def _decimator(rate_hz: int) -> Floats:
    """The matrix that takes a second to this lower rate with no delay. It spills into the seconds on either side."""
    tail = math.ceil(_REACH_S * rate_hz)
    apart_s = np.subtract.outer(np.arange(-tail, rate_hz + tail) / rate_hz, np.arange(RATE_HZ) / RATE_HZ)
    taper = np.interp(apart_s, np.linspace(-_REACH_S, _REACH_S, len(_KAISER)), _KAISER, 0, 0)
    return np.asarray(np.sinc(apart_s * rate_hz) * taper * rate_hz / RATE_HZ, np.float32)


def _waves(half: int, bins: Ints, rate_hz: int) -> Floats:
    """Cosines and sines of every second bin, then of the others, over the quarter of a segment after its centre."""
    interleaved = (bins[0] + np.arange(len(bins) + len(bins) % 2)).reshape(-1, 2).T
    turns = np.multiply.outer(interleaved, np.pi * (np.arange((half + 1) // 2) + 0.5) / half).astype(np.float32)
    waves = np.stack([np.cos(turns), np.sin(turns)], axis=1) * np.float32((3 / 8 * half * rate_hz) ** -0.5)
    if half % 2:
        waves[..., -1] /= 2  # the middle sample is folded onto itself
    return np.asarray(waves)


def _blend(length_s: float, n_slots: int, window_s: int) -> Floats:
    """The weight of each kept segment, oldest first."""
    starts_s = np.minimum(np.arange(0, window_s - length_s + 1e-9, length_s / 2), n_slots - 1)
    nearness = np.maximum(0, 1 - np.abs(np.subtract.outer(starts_s, np.arange(n_slots))))
    return np.asarray(nearness.sum(axis=0), np.float32)


@kernel
def _overlap_add(new: Floats, step: int, signal: Floats) -> None:
    for start in range(0, len(signal) - step, step):
        source = signal[start + step : start + 2 * step].ravel()
        target = signal[start : start + step].ravel()
        for i in range(len(source)):
            target[i] = source[i]
    signal[-step:] = 0
    source, target = new.ravel(), signal[-len(new) :].ravel()
    for i in range(len(source)):
        target[i] += source[i]


@kernel
def _transform(
    signal: Floats, centres: Ints, halves: Ints, tapers: Floats, waves: Floats, first_bin: int,
    spans_s: Ints, good_run_s: Ints, first_slots: Ints, seconds: int, kept: NDArray[np.uint16],
) -> None:  # fmt: skip
    """Keep the power of the newest segment of each length; zeros where a channel was not good throughout."""
    n_bins, n_channels = kept.shape[1] - 1, kept.shape[2]
    folded = np.empty((2, 2, (halves.max() + 1) // 2, n_channels), np.float32)
    parts = np.empty((2, (n_bins + 1) // 2, n_channels), np.float32)
    whole = np.empty(n_channels, np.float32)
    for length, half in enumerate(halves):
        quarter = (half + 1) // 2
        _fold(signal, centres[length], tapers[:half], folded)
        size = 4 * parts.shape[1] * quarter
        own, waves, tapers = waves[:size].reshape(2, 2, -1, quarter), waves[size:], tapers[half:]
        power = kept[first_slots[length] + seconds % (first_slots[length + 1] - first_slots[length])]
        for channel in range(n_channels):
            whole[channel] = good_run_s[channel] >= spans_s[length]
            power[n_bins, channel] = _shorten(whole[channel])
        for offset in range(2):
            for part in range(2):
                wave, samples = own[offset, part], folded[(first_bin + offset) % 2, part, :quarter]
                if n_channels == 1:  # BLAS is slow to see that this matrix is a vector
                    np.dot(wave, samples.ravel(), parts[part].ravel())
                else:
                    np.dot(wave, samples, parts[part])
            for row in range((n_bins + 1 - offset) // 2):
                for channel in range(n_channels):
                    real, imaginary = parts[0, row, channel], parts[1, row, channel]
                    power[2 * row + offset, channel] = _shorten(whole[channel] * (real * real + imaginary * imaginary))


@kernel
def _fold(signal: Floats, centre: int, taper: Floats, folded: Floats) -> None:
    """Fold a tapered segment about its centre and its quarters, which leaves a quarter of the products to do.

    `folded` takes what the cosines and the sines of even bins multiply, then the same for odd bins.
    """
    half = len(taper)
    for near in range((half + 1) // 2):
        far = half - 1 - near
        near_weight, far_weight = np.float32(taper[near]), np.float32(taper[far])
        for part in range(2):
            sign = np.float32(1 - 2 * part)
            for i in range(signal.shape[1]):
                inner = near_weight * (signal[centre + near, i] + sign * signal[centre - 1 - near, i])
                outer = far_weight * sign * (signal[centre + far, i] + sign * signal[centre - 1 - far, i])
                folded[0, part, near, i], folded[1, part, near, i] = inner + outer, inner - outer


@kernel
def _weigh(kept: NDArray[np.uint16], first_slots: Ints, weights: Floats, seconds: int, sums: Floats) -> None:
    powers, totals = kept.reshape(len(kept), -1), sums.reshape(len(sums), -1)
    for length in range(len(totals)):
        first, n_slots = first_slots[length], first_slots[length + 1] - first_slots[length]
        totals[length] = 0
        for age in range(n_slots):
            weight, slot = weights[first + age], first + (seconds + age) % n_slots
            if weight:
                for i in range(totals.shape[1]):
                    totals[length, i] += weight * _lengthen(powers[slot, i])


@kernel
def _shorten(value: float) -> np.uint16:
    return np.uint16(np.uint32(np.float32(value).view(np.uint32) + 0x8000) >> 16)


@kernel
def _lengthen(upper: np.uint16) -> np.float32:
    return np.uint32(np.uint32(upper) << 16).view(np.float32)
