"""The power-law exponent of the fractal spectrum, by IRASA.

Resampling by h and then cutting a segment is the same as cutting a segment 1/h as long, and reading it at frequencies
h times as high. So nothing is resampled by h here: each stretch of the time axis has its own small Fourier matrix.
"""

import math

import numpy as np

from dsp.arrays import RATE_HZ, Floats, Ints, Mask, kernel
from dsp.frames import Column
from dsp.measure import Details, Measure, Setup, UnavailableError, Values
from dsp.settings import Section, setting
from dsp.signal.block import Block
from dsp.signal.curves import line_fitter
from dsp.signal.window import LEAST_SHARE, SlidingSum

_LEAST_BINS = 8
_GUARD_HZ = 10
"""Between the highest frequency read and its alias. It is the transition band of a filter that reaches `_REACH_S`."""
_REACH_S = 0.2
_KAISER_BETA = 6.0
_STAND_IN_WEIGHT = 1e-4
"""Of a segment that Welch's method would not take. It counts only where artefacts have removed the others."""


class PleSettings(Section):
    """The power-law exponent."""

    low_hz: float = setting(2.0, 1, 20, "Hz", "The line is fitted from here.")
    high_hz: float = setting(20.0, 5, 45, "Hz", "The line is fitted up to here. Keep this × the largest h under mains.")
    window_s: int = setting(20, 10, 60, "s", "The stretch whose spectrum is taken.")
    segment_s: float = setting(4.0, 2, 4, "s", "The length of the half-overlapping Hann segments.")
    smallest_h: float = setting(1.1, 1.05, 1.45, "factor", "The smallest resampling factor.")
    largest_h: float = setting(1.9, 1.5, 2.4, "factor", "The largest resampling factor.")
    factors: int = setting(17, 3, 33, "factors", "How many resampling factors are spaced evenly between those two.")

    @property
    def highest_hz(self) -> float:
        """Resampling reads the signal well above the fitted band."""
        return self.high_hz * self.largest_h


class PowerLawExponent(Measure):
    """How steeply the spectrum's rhythm-free part falls: β of power ∝ 1/f^β, fitted on log-log axes.

    Resampling by h and 1/h moves a rhythm's peak both ways and leaves a power law in place, so the median over h of
    their geometric mean is the fractal spectrum. White noise gives 0, pink noise 1, and brown noise 2.
    """

    name = "ple"
    source = "Northoff et al. 2021, with Wen and Liu's IRASA"
    Settings = PleSettings
    columns = (
        Column(
            "ple", "Power-law exponent", "",
            "How steeply the rhythm-free spectrum falls over 2–20 Hz. Strong alpha biases it low.", 2, 10.0,
        ),
    )  # fmt: skip
    settings: PleSettings

    def __init__(self, settings: PleSettings, setup: Setup) -> None:
        super().__init__(settings, setup)
        high_hz = min(settings.high_hz, setup.carried_hz / settings.largest_h)
        bins = np.arange(math.ceil(settings.low_hz * settings.segment_s), math.floor(high_hz * settings.segment_s) + 1)
        if len(bins) < _LEAST_BINS:
            raise UnavailableError(f"{settings.low_hz:g} to {high_hz:.3g} Hz is too narrow a band to fit a line to")
        self._frequencies = bins / settings.segment_s
        self._fitter = line_fitter(np.log10(self._frequencies)).astype(np.float32)
        factors = np.linspace(settings.smallest_h, settings.largest_h, settings.factors)
        self._shortened = _Welch(1 / factors, bins, settings, setup.n_channels)
        self._lengthened = _Welch(np.append(factors, 1), bins, settings, setup.n_channels)  # 1: the plain spectrum
        self._pairs = np.empty((setup.n_channels, len(bins), len(factors)), np.float32)
        self._good_seconds = SlidingSum(setup.n_channels, settings.window_s, 1)
        self._good_run_s = np.zeros(setup.n_channels, np.int64)
        self._log_fractal: Floats = np.full((setup.n_channels, len(bins)), np.nan, np.float32)

    def update(self, block: Block) -> Values:
        window_s = self.settings.window_s
        self._good_run_s = (self._good_run_s + 1) * block.good
        self._good_seconds.push(block.wide[:, :1])
        signal = np.where(block.good[:, None], block.wide, np.float32(0))
        shortened = self._shortened.push(signal, self._good_run_s)
        lengthened = self._lengthened.push(signal, self._good_run_s)
        ready = block.filled(window_s) & (self._good_seconds.counts >= LEAST_SHARE * window_s)
        counts = _pair_up(shortened, lengthened, self._pairs)
        self._pairs.sort()
        self._log_fractal = np.log10(_medians(self._pairs, counts, ready))
        return {"ple": -(self._log_fractal @ self._fitter[:, 1])}

    def details(self) -> Details:
        """`density`, `fractal` and the fitted `line`, in µV²/Hz at `frequencies_hz`: geometric means of channels."""
        plain = self._lengthened.sums[-1]
        used = np.isfinite(self._log_fractal).all(axis=1) & (plain > 0).all(axis=1)
        if not used.any():
            return {}
        log_fractal = self._log_fractal[used].mean(axis=0)
        intercept, slope = log_fractal @ self._fitter
        return {
            "frequencies_hz": self._frequencies,
            "density": 10 ** np.log10(plain[used, :-1] / plain[used, -1:]).mean(axis=0),
            "fractal": 10**log_fractal,
            "line": 10**intercept * self._frequencies**slope,
        }


class _Welch:
    """Welch spectra of the window for several stretches of the time axis, at the cost of one new segment each.

    Welch's segments start where the window does, so they move every second. Here one starts on every whole second
    and is kept, and each of Welch's is taken as a blend of the two that it lies between.
    """

    def __init__(self, stretches: Floats, bins: Ints, settings: PleSettings, n_channels: int) -> None:
        lengths_s = stretches * settings.segment_s
        self._rate_hz = rate_hz = min(RATE_HZ, math.ceil(2 * bins[-1] / lengths_s.min()) + _GUARD_HZ)
        self._spans_s = np.ceil(lengths_s - 1e-9).astype(np.int64)
        self._decimator = _decimator(rate_hz)
        self._tail = (self._decimator.shape[1] - rate_hz) // 2
        self._signal = np.zeros((n_channels, (self._spans_s.max() + 1) * rate_hz + self._tail), np.float32)
        self._starts = (self._spans_s.max() + 1 - self._spans_s) * rate_hz

        waves = [_hann_waves(length_s * rate_hz, bins, rate_hz) for length_s in lengths_s]
        self._waves = np.concatenate(waves, axis=1)
        self._wave_rows = np.cumsum([0, *(wave.shape[1] for wave in waves)])
        weights = [
            _blend(length_s, settings.window_s - span_s + 1, settings.window_s)
            for length_s, span_s in zip(lengths_s, self._spans_s, strict=True)
        ]
        self._weights = np.concatenate(weights)
        self._kept_rows = np.cumsum([0, *map(len, weights)])
        self._kept = np.zeros((len(self._weights), n_channels, len(bins) + 1), np.float32)
        self._seconds = 0
        self.sums: Floats = np.zeros((len(stretches), n_channels, len(bins) + 1), np.float32)
        """Stretches × channels × the weighted sum of each bin, and last the sum of the weights."""

    def push(self, second: Floats, good_run_s: Ints) -> Floats:
        _overlap_add(second @ self._decimator, self._rate_hz, self._signal)
        slots = self._kept_rows[:-1] + self._seconds % np.diff(self._kept_rows)
        _transform(
            self._signal, self._starts, self._waves, self._wave_rows, self._spans_s, good_run_s, slots, self._kept
        )
        self._seconds += 1
        _weigh(self._kept, self._kept_rows, self._weights, self._seconds, self.sums)
        return self.sums


def _decimator(rate_hz: int) -> Floats:
    """The matrix that takes a second to this lower rate with no delay. It spills into the seconds on either side."""
    tail = math.ceil(_REACH_S * rate_hz)
    apart_s = np.subtract.outer(np.arange(RATE_HZ) / RATE_HZ, np.arange(-tail, rate_hz + tail) / rate_hz)
    kaiser = np.kaiser(257, _KAISER_BETA)
    taper = np.interp(apart_s, np.linspace(-_REACH_S, _REACH_S, len(kaiser)), kaiser, 0, 0)
    return np.asarray(np.sinc(apart_s * rate_hz) * taper * rate_hz / RATE_HZ, np.float32)


def _hann_waves(length: float, bins: Ints, rate_hz: int) -> Floats:
    """Hann-tapered cosines and sines, from the segment's centre outwards, scaled to give a one-sided density."""
    from_centre = (np.arange(math.floor(length / 2 + 1e-9)) + 0.5) / length
    taper = np.cos(np.pi * from_centre) ** 2
    taper /= np.sqrt(rate_hz * (taper @ taper))
    turns = np.outer(2 * np.pi * from_centre, bins).astype(np.float32)
    return np.asarray(np.stack([np.cos(turns), np.sin(turns)]) * taper[:, None], np.float32)


def _blend(length_s: float, n_kept: int, window_s: int) -> Floats:
    """The weight of each kept segment, oldest first."""
    starts_s = np.minimum(np.arange(0, window_s - length_s + 1e-9, length_s / 2), n_kept - 1)
    nearness = np.maximum(0, 1 - np.abs(np.subtract.outer(starts_s, np.arange(n_kept))))
    return np.asarray(nearness.sum(axis=0) + _STAND_IN_WEIGHT, np.float32)


@kernel
def _overlap_add(new: Floats, step: int, signal: Floats) -> None:
    for channel in range(len(signal)):
        row, later, added = signal[channel], signal[channel, step:], new[channel]
        for i in range(len(later)):
            row[i] = later[i]
        row[-step:] = 0
        end = row[-len(added) :]
        for i in range(len(added)):
            end[i] += added[i]


@kernel
def _transform(
    signal: Floats, starts: Ints, waves: Floats, rows: Ints, spans_s: Ints, good_run_s: Ints, slots: Ints, kept: Floats
) -> None:
    """Keep the power of each stretch's newest segment. Folding it about its centre halves the products."""
    n_channels, n_bins = len(signal), waves.shape[2]
    work = np.empty((2, n_channels * np.diff(rows).max()), np.float32)
    real, imaginary = np.empty((n_channels, n_bins), np.float32), np.empty((n_channels, n_bins), np.float32)
    for stretch in range(len(starts)):
        first, last = rows[stretch], rows[stretch + 1]
        half, start = last - first, starts[stretch]
        even = work[0, : n_channels * half].reshape(n_channels, half)
        odd = work[1, : n_channels * half].reshape(n_channels, half)
        for channel in range(n_channels):
            _fold(signal[channel, start : start + 2 * half], even[channel], odd[channel])
        np.dot(even, waves[0, first:last], real)
        np.dot(odd, waves[1, first:last], imaginary)
        for channel in range(n_channels):
            power, a, b = kept[slots[stretch], channel], real[channel], imaginary[channel]
            whole = np.float32(good_run_s[channel] >= spans_s[stretch])
            for i in range(n_bins):
                power[i] = whole * (a[i] * a[i] + b[i] * b[i])
            power[n_bins] = whole


@kernel
def _fold(segment: Floats, even: Floats, odd: Floats) -> None:
    half = np.uint64(len(even))  # unsigned indices need no check for wrapping, which would prevent SIMD
    for i in range(half):
        before, after = segment[half - np.uint64(1) - np.uint64(i)], segment[half + np.uint64(i)]
        even[i], odd[i] = after + before, after - before


@kernel
def _weigh(kept: Floats, rows: Ints, weights: Floats, seconds: int, sums: Floats) -> None:
    for stretch in range(len(sums)):
        first, last = rows[stretch], rows[stretch + 1]
        in_slot_order = np.roll(weights[first:last], seconds % (last - first))
        np.dot(in_slot_order, kept[first:last].reshape(last - first, -1), sums[stretch].reshape(-1))


@kernel
def _pair_up(shortened: Floats, lengthened: Floats, pairs: Floats) -> Ints:
    """Fill channels × bins × factors with geometric means, and count the factors that have one. The rest sort last."""
    n_channels, n_bins, n_factors = pairs.shape
    counts, means = np.zeros(n_channels, np.int64), np.empty(n_bins, np.float32)
    for channel in range(n_channels):
        for factor in range(n_factors):
            a, b = shortened[factor, channel], lengthened[factor, channel]
            if a[n_bins] * b[n_bins] > 0:
                counts[channel] += 1
                scale = np.float32(1) / np.sqrt(a[n_bins] * b[n_bins])
                for i in range(n_bins):
                    means[i] = np.sqrt(a[i]) * np.sqrt(b[i]) * scale
            else:
                means[:] = np.inf
            for i in range(n_bins):
                pairs[channel, i, factor] = means[i]
    return counts


@kernel
def _medians(ordered: Floats, counts: Ints, ready: Mask) -> Floats:
    n_channels, n_bins, n_factors = ordered.shape
    medians = np.full((n_channels, n_bins), np.nan, np.float32)
    for channel in range(n_channels):
        count = counts[channel]
        if ready[channel] and count >= LEAST_SHARE * n_factors:
            for i in range(n_bins):
                medians[channel, i] = (ordered[channel, i, (count - 1) // 2] + ordered[channel, i, count // 2]) / 2
    return medians
