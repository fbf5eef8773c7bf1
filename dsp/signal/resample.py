"""Cuts the input into whole seconds, bridges short losses, and brings each to 250 Hz."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from dsp.arrays import RATE_HZ, Floats, Ints, Mask, kernel, kernel_part
from dsp.signal.bridge import MAX_LOST_SHARE, BridgeSizes, bridge_sizes, fill, measure_runs

FLAT_UV = 0.1
"""Under this, peak to peak, a second is flat."""
_MAX_UV = 1e12
"""Beyond this a sample counts as infinite: its square would overflow."""

_LOBES, _KAISER_BETA = 16, 7.8
"""The sinc's lobes to each side, and its window: 80 dB down from 0.58 of the lower rate."""
_PASSBAND_SHARE = 0.42
"""The filter is flat up to this share of the lower rate."""
_LOBE_AXIS = np.linspace(-_LOBES, _LOBES, 2**14 + 1)
"""Where the filter is tabulated: finely enough for linear interpolation to keep the 80 dB."""
_ROUNDING = 1e-6
"""In samples. A time that is a whole sample but for rounding counts as that sample."""


def carried_hz(rate_hz: float) -> float:
    """Return the highest frequency that passes unchanged."""
    return _PASSBAND_SHARE * min(rate_hz, RATE_HZ)


@cache
def _prototype() -> Floats:
    """Return the windowed sinc at `_LOBE_AXIS`."""
    return np.asarray(scipy.signal.firwin(len(_LOBE_AXIS), np.diff(_LOBE_AXIS)[0], window=("kaiser", _KAISER_BETA)))


def delay_s(rate_hz: float) -> float:
    """Return the resampler's delay."""
    return 0.0 if rate_hz == RATE_HZ else _LOBES / min(rate_hz, RATE_HZ)


@dataclass(slots=True)
class Second:
    """One second of all channels, in µV, before any filter. Its arrays last until the next second is cut."""

    time_s: int
    raw: Floats
    """Channels × samples at the input's own rate, with short losses filled."""
    signal: Floats
    """Channels × 250; NaN where `missing`."""
    lowest: Floats
    highest: Floats
    """The extremes of the samples that were received."""
    missing: Mask
    """Channels with a loss that was not bridged: a gap, or samples that are not finite."""
    flat: Mask
    bridged: Floats
    """The share of each channel's samples that were filled."""
    lost: Mask
    """Which samples of `raw` were filled. Only the rows of `bridged` channels are up to date."""
    excluded: Mask | None = None
    """The missing channels that were left out on purpose, as they hold no EEG."""
    no_contact: Mask | None = None
    """The channels with an electrode that the device rates as off, or that is flat behind a difference."""


class _Buffers(NamedTuple):
    """The resampler's arrays, with a row or a value for each channel. Most become the fields of a `Second`."""

    staged: Floats
    """The end of the last second, then the samples of this one."""
    signal: Floats
    lowest: Floats
    highest: Floats
    missing: Mask
    flat: Mask
    bridged: Floats
    lost: Mask
    open_runs: Ints
    """The lost samples with which the last second ended."""


class Resampler:
    """A causal windowed-sinc resampler from any rate.

    It works on whole seconds only, so nothing after it can depend on how the input was cut into chunks.
    Short losses are bridged first, at the input's own rate.
    """

    def __init__(self, rate_hz: float, n_channels: int, start_s: int = 0) -> None:
        self._rate_hz = rate_hz
        self._taps = max(1, math.ceil(2 * delay_s(rate_hz) * rate_hz))
        self._sizes = bridge_sizes(rate_hz)
        self._past = max(self._taps, self._sizes.past)
        self._buffers = _Buffers(
            staged=np.zeros((n_channels, self._past + math.ceil(rate_hz) + 1)),
            signal=np.zeros((n_channels, RATE_HZ)),
            lowest=np.zeros(n_channels),
            highest=np.zeros(n_channels),
            missing=np.ones(n_channels, bool),
            flat=np.zeros(n_channels, bool),
            bridged=np.zeros(n_channels),
            lost=np.zeros((n_channels, math.ceil(rate_hz) + 1), bool),
            open_runs=np.zeros(n_channels, np.int64),
        )
        self._seconds = start_s
        self._filled, self._length = 0, self._first_sample(start_s + 1) - self._first_sample(start_s)
        self._may_bridge = True
        self._weights, self._starts = self._phases()

    @property
    def time_s(self) -> float:
        """The time taken in so far, gaps counted."""
        return (self._first_sample(self._seconds) + self._filled) / self._rate_hz

    def push(self, samples: NDArray[Any], gain: Floats | None = None) -> Iterator[Second]:
        """Take channels × samples, times each channel's `gain`, and yield each second that they complete."""
        while samples.shape[1]:
            target = self._stage(samples.shape[1])
            part, samples = samples[:, : target.shape[1]], samples[:, target.shape[1] :]
            with np.errstate(over="ignore", invalid="ignore"):
                np.multiply(part, 1.0 if gain is None else gain[:, None], out=target, dtype=np.float64)
            if self._filled == self._length:
                yield self._cut()

    def skip(self, duration_s: float, *, bridge: bool = True) -> Iterator[Second]:
        """Let this much time pass with no signal. `bridge=False` keeps even a short gap open."""
        left = round(duration_s * self._rate_hz)
        bridge = bridge and left <= self._sizes.max_run
        while left > 0:
            target = self._stage(left)
            target[:] = np.nan
            self._may_bridge &= bridge
            left -= target.shape[1]
            if self._filled == self._length:
                yield self._cut()

    def _first_sample(self, second: int) -> int:
        return math.ceil(second * self._rate_hz - _ROUNDING)

    def _stage(self, wanted: int) -> Floats:
        """Return the place for this many more samples, or for as many as complete the second."""
        start = self._past + self._filled
        self._filled = min(self._filled + wanted, self._length)
        return self._buffers.staged[:, start : self._past + self._filled]

    def _cut(self) -> Second:
        if self._rate_hz % 1:
            self._weights, self._starts = self._phases()
        out = self._buffers  # numba takes a plain tuple faster than a named one
        _resample(tuple(out), self._past, self._filled, self._weights, self._starts, self._sizes, self._may_bridge)
        raw = out.staged[:, self._past : self._past + self._filled]
        self._seconds, self._filled, self._may_bridge = self._seconds + 1, 0, True
        self._length = self._first_sample(self._seconds + 1) - self._first_sample(self._seconds)
        return Second(
            self._seconds, raw, out.signal, out.lowest, out.highest, out.missing, out.flat, out.bridged, out.lost
        )

    def _phases(self) -> tuple[Floats, NDArray[np.int64]]:
        """Return each output's weights, and where in the staged samples they start."""
        rate_hz = self._rate_hz
        now = (self._seconds + np.arange(RATE_HZ) / RATE_HZ) * rate_hz - self._first_sample(self._seconds)
        newest = np.floor(now + _ROUNDING)
        ago_s = ((now - newest)[:, None] + np.arange(self._taps)[::-1]) / rate_hz
        weights = np.interp((delay_s(rate_hz) - ago_s) * min(rate_hz, RATE_HZ), _LOBE_AXIS, _prototype(), 0, 0)
        return (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32), newest.astype(np.int64) + 1


@kernel
def _resample(
    buffers: tuple[Any, ...], past: int, count: int, weights: Floats, starts: Ints, sizes: BridgeSizes, may_bridge: bool
) -> None:
    """Bridge and resample one second. Each staged row holds `past` samples of the last second, then `count` new."""
    staged, signal, lowest, highest, missing, flat, bridged, lost, open_runs = buffers
    taps = weights.shape[1]
    centred = np.empty(taps + count, np.float32)
    for channel in range(len(staged)):
        row, unprimed = staged[channel], missing[channel] or flat[channel]  # with no usable last second
        new = row[past : past + count]
        lowest[channel], highest[channel] = _extremes(new)
        bridged[channel] = 0
        if np.isnan(lowest[channel]) or open_runs[channel]:
            holes, extrapolated = lost[channel, :count], 0 if unprimed else open_runs[channel]
            lowest[channel], highest[channel] = _mark_lost(new, holes)
            n_lost, longest, open_runs[channel] = measure_runs(holes, open_runs[channel])
            if not may_bridge or longest > sizes.max_run or n_lost > MAX_LOST_SHARE * count:
                signal[channel] = lowest[channel] = highest[channel] = np.nan
                missing[channel], flat[channel] = True, False
                continue
            # The last second ended in a fill. As many samples again lead back to the real signal without a step.
            holes[:extrapolated] = True
            bridged[channel] = holes.sum() / count
            if bridged[channel]:
                fill(new if unprimed else row[past - sizes.past : past + count], holes, sizes)
        missing[channel], flat[channel] = False, highest[channel] - lowest[channel] < FLAT_UV
        level = new[0]  # taken out first, so that a large offset costs float32 no precision
        if unprimed:
            row[:past] = level
        needed = row[past - taps :]
        for i in range(taps + count):
            centred[i] = needed[i] - level
        for output in range(len(starts)):
            part, weight = centred[starts[output] : starts[output] + taps], weights[output]
            total = np.float32(0)
            for i in range(taps):
                total += part[i] * weight[i]
            signal[channel, output] = level + total
        kept = row[count:]
        for i in range(past):
            row[i] = kept[i]


@kernel_part
def _mark_lost(samples: Floats, lost: Mask) -> tuple[float, float]:
    """Mark the samples that are not finite, and return the lowest and highest of the others."""
    low, high = np.inf, -np.inf
    for i in range(len(samples)):
        lost[i] = not abs(samples[i]) < _MAX_UV
        if not lost[i]:
            low, high = min(low, samples[i]), max(high, samples[i])
    return low, high


@kernel_part
def _extremes(samples: Floats) -> tuple[float, float]:
    """Return the lowest and highest sample; NaN if any is not finite. Integers that sort like the floats allow SIMD."""
    bits = samples.view(np.int64)
    magnitude = np.int64(0x7FFFFFFFFFFFFFFF)
    low, high = magnitude, ~magnitude
    for i in range(len(bits)):
        key = bits[i] ^ ((bits[i] >> 63) & magnitude)
        low, high = min(low, key), max(high, key)
    both = np.array([low ^ ((low >> 63) & magnitude), high ^ ((high >> 63) & magnitude)]).view(np.float64)
    if abs(both[0]) < _MAX_UV and abs(both[1]) < _MAX_UV:
        return both[0], both[1]
    return np.nan, np.nan
