"""Cuts the input into whole seconds, bridges short losses, and brings each to 250 Hz."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import RATE_HZ, Floats, Ints, Mask, kernel
from dsp.signal.bridge import LARGEST_SHARE, BridgeSizes, bridge_sizes, fill, measure_runs

FLAT_UV = 0.1
"""Under this, peak to peak, a second is flat."""
LARGEST_UV = 1e12
"""Beyond this a sample counts as infinite: its square would overflow."""

_LOBES = 16
_POINTS_PER_LOBE = 512
_LOBE_AXIS = np.linspace(-_LOBES, _LOBES, 2 * _LOBES * _POINTS_PER_LOBE + 1)
_PROTOTYPE = np.sinc(_LOBE_AXIS) * np.kaiser(len(_LOBE_AXIS), 7.8)  # 80 dB down from 0.58 of the lower rate
_FLAT_SHARE = 0.42


def carried_hz(rate_hz: float) -> float:
    """The highest frequency that passes unchanged."""
    return _FLAT_SHARE * min(rate_hz, RATE_HZ)


def delay_s(rate_hz: float) -> float:
    return 0.0 if rate_hz == RATE_HZ else _LOBES / min(rate_hz, RATE_HZ)


@dataclass(frozen=True)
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


class Resampler:
    """A causal windowed-sinc resampler from any rate.

    It works on whole seconds only, so nothing after it can depend on how the input was cut into chunks.
    Short losses are bridged first, at the input's own rate.
    """

    def __init__(self, rate_hz: float, n_channels: int) -> None:
        self._rate_hz = rate_hz
        self._taps = max(1, math.ceil(2 * delay_s(rate_hz) * rate_hz))
        self._sizes = bridge_sizes(rate_hz)
        self._past = max(self._taps, self._sizes.past)
        self._staged = np.zeros((n_channels, self._past + math.ceil(rate_hz) + 1))
        self._lost = np.zeros((n_channels, math.ceil(rate_hz) + 1), bool)
        self._bridged = np.zeros(n_channels)
        self._open_runs = np.zeros(n_channels, np.int64)  # the lost samples with which the last second ended
        self._signal = np.zeros((n_channels, RATE_HZ))
        self._lowest, self._highest = np.zeros(n_channels), np.zeros(n_channels)
        self._unprimed = np.ones(n_channels, bool)
        self._seconds = 0
        self._filled = 0
        self._may_bridge = True
        self._weights, self._starts = self._phases()

    @property
    def time_s(self) -> float:
        """The time taken in so far, gaps counted."""
        return (self._first_sample(self._seconds) + self._filled) / self._rate_hz

    def push(self, samples: NDArray[Any], gain: Floats | None = None) -> Iterator[Second]:
        """Take channels × samples, times each channel's `gain`, and give each second that they complete."""
        taken = 0
        while taken < samples.shape[1]:
            count = min(self._room(), samples.shape[1] - taken)
            start = self._past + self._filled
            part, target = samples[:, taken : taken + count], self._staged[:, start : start + count]
            with np.errstate(over="ignore", invalid="ignore"):
                np.multiply(part, 1.0 if gain is None else gain[:, None], out=target, dtype=np.float64)
            taken += count
            yield from self._advance(count)

    def skip(self, duration_s: float, *, bridge: bool = True) -> Iterator[Second]:
        """Let this much time pass with no signal. `bridge=False` keeps even a short gap open."""
        left = round(duration_s * self._rate_hz)
        bridge = bridge and left <= self._sizes.longest_run
        while left > 0:
            count = min(self._room(), left)
            start = self._past + self._filled
            self._staged[:, start : start + count] = np.nan
            self._may_bridge &= bridge
            left -= count
            yield from self._advance(count)

    def _first_sample(self, second: int) -> int:
        return math.ceil(second * self._rate_hz - 1e-6)

    def _room(self) -> int:
        return self._first_sample(self._seconds + 1) - self._first_sample(self._seconds) - self._filled

    def _advance(self, count: int) -> Iterator[Second]:
        self._filled += count
        if self._room() == 0:
            yield self._cut()

    def _cut(self) -> Second:
        if self._rate_hz % 1:
            self._weights, self._starts = self._phases()
        _resample(
            self._staged, self._past, self._filled, self._weights, self._starts, self._unprimed,
            self._sizes, self._may_bridge, self._open_runs, self._lost, self._bridged,
            self._signal, self._lowest, self._highest,
        )  # fmt: skip
        raw = self._staged[:, self._past : self._past + self._filled]
        missing, flat = np.isnan(self._lowest), self._highest - self._lowest < FLAT_UV
        self._unprimed = missing | flat
        self._seconds, self._filled, self._may_bridge = self._seconds + 1, 0, True
        return Second(
            self._seconds, raw, self._signal, self._lowest, self._highest, missing, flat, self._bridged, self._lost
        )

    def _phases(self) -> tuple[Floats, NDArray[np.int64]]:
        """Each output's weights, and where in the staged samples they start."""
        rate_hz = self._rate_hz
        now = (self._seconds + np.arange(RATE_HZ) / RATE_HZ) * rate_hz - self._first_sample(self._seconds)
        newest = np.floor(now + 1e-6)
        ago_s = ((now - newest)[:, None] + np.arange(self._taps)[::-1]) / rate_hz
        weights = np.interp((delay_s(rate_hz) - ago_s) * min(rate_hz, RATE_HZ), _LOBE_AXIS, _PROTOTYPE, 0, 0)
        return (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32), newest.astype(np.int64) + 1


@kernel
def _resample(
    staged: Floats, past: int, count: int, weights: Floats, starts: NDArray[np.int64], unprimed: Mask,
    sizes: BridgeSizes, may_bridge: bool, open_runs: Ints, lost: Mask, bridged: Floats,
    signal: Floats, lowest: Floats, highest: Floats,
) -> None:  # fmt: skip
    """Each row of `staged` holds `past` samples of the last second, then `count` new ones."""
    taps = weights.shape[1]
    centred = np.empty(taps + count, np.float32)
    for channel in range(len(staged)):
        row = staged[channel]
        new = row[past : past + count]
        lowest[channel], highest[channel] = _extremes(new)
        bridged[channel] = 0
        if np.isnan(lowest[channel]) or open_runs[channel]:
            holes, guessed = lost[channel, :count], 0 if unprimed[channel] else open_runs[channel]
            lowest[channel], highest[channel] = _mark_lost(new, holes)
            n_lost, longest, open_runs[channel] = measure_runs(holes, open_runs[channel])
            if not may_bridge or longest > sizes.longest_run or n_lost > LARGEST_SHARE * count:
                signal[channel] = lowest[channel] = highest[channel] = np.nan
                continue
            # The last second ended on a guess. As many samples again lead back to the real signal without a step.
            holes[:guessed] = True
            bridged[channel] = holes.sum() / count
            if bridged[channel]:
                fill(new if unprimed[channel] else row[past - sizes.past : past + count], holes, sizes)
        level = new[0]  # taken out first, so that a large offset costs float32 no precision
        if unprimed[channel]:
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


@kernel
def _mark_lost(samples: Floats, lost: Mask) -> tuple[float, float]:
    """Mark the samples that are not finite, and give the lowest and highest of the others."""
    low, high = np.inf, -np.inf
    for i in range(len(samples)):
        lost[i] = not abs(samples[i]) < LARGEST_UV
        if not lost[i]:
            low, high = min(low, samples[i]), max(high, samples[i])
    return low, high


@kernel
def _extremes(samples: Floats) -> tuple[float, float]:
    """The lowest and highest sample; NaN if any is not finite. Integers that sort like the floats allow SIMD."""
    bits = samples.view(np.int64)
    magnitude = np.int64(0x7FFFFFFFFFFFFFFF)
    low, high = magnitude, ~magnitude
    for i in range(len(bits)):
        key = bits[i] ^ ((bits[i] >> 63) & magnitude)
        low, high = min(low, key), max(high, key)
    both = np.array([low ^ ((low >> 63) & magnitude), high ^ ((high >> 63) & magnitude)]).view(np.float64)
    if abs(both[0]) < LARGEST_UV and abs(both[1]) < LARGEST_UV:
        return both[0], both[1]
    return np.nan, np.nan
