"""Detects columns that are no EEG from their values: counters, clocks, flags, sensors, an ECG or a pressure."""

from collections.abc import Sequence
from enum import StrEnum

import numpy as np

from dsp.arrays import Floats, Mask
from dsp.labels import listing
from dsp.quality import heart

# RMS. The lower bound is under any amplifier's own noise, and the upper one is several times the largest ECoG.
SMALLEST_EEG_UV, LARGEST_EEG_UV = 0.15, 3000.0
MIN_SAMPLES = 25
"""A second with fewer numbers cannot be judged."""
_CLEARLY_EEG_UV = 10 * SMALLEST_EEG_UV
_SECONDS_TO_TRUST = 5
"""After this many seconds of EEG in a row a channel is an electrode, and whatever follows is an artefact."""
_SECONDS_TO_JOIN, _SECONDS_ON_PROBATION = 3, 60
"""One that was left out must show EEG for longer: a motion sensor may look like it while the head moves."""
_MAX_COMPARED = 8
"""So many trusted channels are enough to show what this amplifier's EEG is like."""

_MIN_COUNTER_SHARE = 0.9
"""The share of a counter's steps that are alike. The rest are wraps and lost packets."""
_EXACT_TOLERANCE, _ROUNDED_TOLERANCE, _MAX_KINDS_OF_STEP = 1e-3, 0.25, 8
"""A file's scaling rounds a counter, whose steps are then of a few sizes. A drifting electrode's are of many."""
_CLOCK_TICKS = np.array([1.0, 1e3, 1e6, 1e9])
_BURST_TOLERANCE, _JITTER_TOLERANCE = 0.6, 0.03
"""How far a clock's rise over a second may be off: if it never falls, as packets share stamps, and if it jitters."""
_HELD_SHARE, _MOSTLY_HELD_SHARE = 0.95, 0.7
"""EEG changes at nearly every sample. Coarse steps can make it repeat, but then they do so on every channel."""
_MAX_FLAG_LEVELS, _MIN_LEVEL_RATIO = 8, 4
"""A flag or a code takes few values, where the EEG takes this many times as many."""
_RIPPLE_LAGS = 50
"""Ripple is the second difference over a fiftieth of a second: EEG's rhythms pass, and drift and movement do not."""
_MAX_DRIFT_OVER_RIPPLE = 40
"""A blink comes to about 15."""
_HUM_STEP_RATIO = 4
"""Hum at 50 Hz has no ripple either, but its steps are large."""
_SENSOR_RIPPLE, _SENSOR_RATIO = 0.5, 8
"""Motion in g or degrees a second has less ripple than this, and this many times less than the EEG beside it."""
_NOISE_UV, _NOISE_RATIO, _MAX_WHITE_RATIO = 2.5, 2.5, 1.3
"""A larger sensor, or an open input, is known by being white noise: its steps are as large as its swings."""


class Content(StrEnum):
    """What a column holds in place of EEG."""

    EMPTY = "empty or constant"
    COUNTER = "a counter"
    CLOCK = "a clock"
    HELD = "a flag or a slow sensor"
    SENSOR = "a motion sensor or an open input"
    ECG = heart.ECG
    PRESSURE = heart.PRESSURE


def amplitudes(rows: Floats) -> Floats:
    """Return each row's RMS about its straight line, free of offset and drift; NaN if flat or incomplete."""
    time = np.linspace(-1.0, 1.0, rows.shape[1])
    with np.errstate(all="ignore"):
        centred = rows - rows.mean(axis=1, keepdims=True, dtype=np.float64)
        residual = centred - np.outer(centred @ time / (time @ time), time)
        rms = np.sqrt(np.mean(residual**2, axis=1))
        return np.where((np.ptp(rows, axis=1) > 0) & (rms > 0), rms, np.nan)


class HousekeepingCheck:
    """Leaves out the channels whose numbers are no EEG, and lets one join once they are.

    An `unconfirmed` channel may be a counter or a clock. An `unlabelled` one may be anything. Any that the user has not
    `asked` for may be an ECG or a pressure.
    """

    def __init__(
        self, labels: Sequence[str], to_microvolts: Floats, unconfirmed: Mask, unlabelled: Mask, asked: Mask
    ) -> None:
        self._heart = heart.HeartCheck(~asked)
        self._labels, self._to_microvolts, self._unlabelled = labels, to_microvolts, unlabelled
        self._eeg_s = np.zeros(len(labels), np.int64)
        self._trusted_at_s = np.where(unconfirmed, _SECONDS_TO_TRUST, 0)
        self._watched = np.flatnonzero(unconfirmed)
        self._reported: set[tuple[int, bool]] = set()
        self.excluded: Mask = np.zeros(len(labels), dtype=bool)
        self.left_out: dict[str, str] = {}
        """By label, what each excluded channel holds. A change makes a new dict."""

    def inspect(self, second: Floats) -> list[str]:
        """Judge a second of channels × samples in µV, and return the warnings that are new."""
        if second.shape[1] < MIN_SAMPLES:
            return []
        self._heart.update(second)
        watched = np.union1d(self._watched, list(self._heart.found)) if self._heart.found else self._watched
        if not watched.size:
            return []
        rows = np.append(watched, np.flatnonzero(self._eeg_s >= self._trusted_at_s)[:_MAX_COMPARED])
        unlabelled = self._unlabelled[rows] & (np.arange(len(rows)) < len(watched))
        contents, is_eeg = _classify(second[rows], self._to_microvolts[rows], unlabelled)
        before, left_out = self.excluded.copy(), dict(self.left_out)
        for channel, other, holds_eeg in zip(watched.tolist(), contents, is_eeg, strict=False):
            if content := other or self._heart.found.get(channel):
                self.excluded[channel], self._eeg_s[channel] = True, 0
                self._trusted_at_s[channel] = _SECONDS_ON_PROBATION
                if left_out.get(self._labels[channel], Content.EMPTY) == Content.EMPTY:
                    left_out[self._labels[channel]] = content
            elif holds_eeg:
                self._eeg_s[channel] += 1
                if self._eeg_s[channel] >= _SECONDS_TO_JOIN:
                    self.excluded[channel] = False
                    left_out.pop(self._labels[channel], None)
        self._watched = np.flatnonzero(self._eeg_s < self._trusted_at_s)
        if left_out == self.left_out:
            return []
        self.left_out = left_out
        return self._warnings(np.flatnonzero(self.excluded != before).tolist())

    def _warnings(self, changed: list[int]) -> list[str]:
        """Tell once of each channel's leaving, and once of its joining."""
        changes = {(channel, bool(self.excluded[channel])) for channel in changed} - self._reported
        self._reported |= changes
        labels = [self._labels[channel] for channel, _ in sorted(changes)]
        by_content = {each: [label for label in labels if self.left_out.get(label) == each] for each in Content}
        warnings = []
        if reasons := "; ".join(f"{listing(named)} ({content})" for content, named in by_content.items() if named):
            warnings.append(f"Left out, as its numbers are no EEG: {reasons}. --channels takes it all the same.")
        if joined := [label for label in labels if label not in self.left_out]:
            warnings.append(f"Analysed from now on, as it has begun to hold EEG: {listing(joined)}.")
        return warnings


@np.errstate(all="ignore")
def _classify(microvolts: Floats, to_microvolts: Floats, unlabelled: Mask) -> tuple[list[Content | None], Mask]:
    """Return what each row holds in place of EEG, and which rows hold EEG. A row with a gap may be neither."""
    numbers = microvolts / to_microvolts[:, None]
    steps, amplitude, ripple = np.diff(numbers, axis=1), amplitudes(microvolts), _ripples(microvolts)
    varies, held_share = np.ptp(numbers, axis=1) > 0, np.mean(steps == 0, axis=1)
    is_counter = varies & _is_counter(steps, unlabelled)
    is_clock = varies & _is_clock(numbers, steps, amplitude / np.abs(to_microvolts))
    is_held = varies & (held_share > _HELD_SHARE)
    step_uv = np.diff(microvolts, axis=1).std(axis=1) / np.sqrt(2)
    is_smooth = amplitude > _MAX_DRIFT_OVER_RIPPLE * np.maximum(ripple, step_uv / _HUM_STEP_RATIO)
    is_sensor = is_empty = np.zeros(len(numbers), bool)

    # The other rules rest on a contrast, so they leave a source alone until some channel of it looks like EEG.
    eeg = ~(is_counter | is_clock | is_smooth) & (held_share < _MOSTLY_HELD_SHARE / 2) & (ripple > _CLEARLY_EEG_UV)
    if eeg.any():
        levels = 1 + np.count_nonzero(np.diff(np.sort(numbers, axis=1), axis=1), axis=1)
        has_few_levels = (levels <= _MAX_FLAG_LEVELS) & (levels * _MIN_LEVEL_RATIO <= levels[eeg].max())
        is_held |= varies & ((held_share > _MOSTLY_HELD_SHARE) | has_few_levels)
        is_whole = varies & _is_whole_beside_fractions(numbers, ripple, eeg & ~is_held)
        others = ripple[eeg & ~is_held & ~is_whole]
        eeg_ripple = np.quantile(others, 0.9) if others.size else 0.0
        is_white = amplitude < _MAX_WHITE_RATIO * step_uv
        is_small = ripple < min(_SENSOR_RIPPLE, eeg_ripple / _SENSOR_RATIO)
        is_noise = is_white & (ripple < min(_NOISE_UV, (eeg_ripple - _CLEARLY_EEG_UV) / _NOISE_RATIO))
        is_sensor = varies & (is_smooth | is_whole | is_small | is_noise)
        is_empty = (np.ptp(numbers, axis=1) == 0) | (np.mean(np.isfinite(numbers), axis=1) < 0.5)

    found = {
        Content.CLOCK: is_clock,
        Content.COUNTER: is_counter,
        Content.EMPTY: unlabelled & is_empty,
        Content.HELD: unlabelled & is_held,
        Content.SENSOR: unlabelled & is_sensor,
    }
    contents = [next((content for content, rows in found.items() if rows[row]), None) for row in range(len(numbers))]
    is_lively = (ripple >= _SENSOR_RIPPLE) & (held_share <= _MOSTLY_HELD_SHARE)
    return contents, (amplitude >= SMALLEST_EEG_UV) & (is_lively | ~unlabelled)


def _ripples(rows: Floats) -> Floats:
    """Return the size of each row's quick part, scaled so that white noise gives its RMS."""
    lag = max(1, rows.shape[1] // _RIPPLE_LAGS)
    return np.asarray((rows[:, 2 * lag :] - 2 * rows[:, lag:-lag] + rows[:, : -2 * lag]).std(axis=1) / np.sqrt(6))


def _is_counter(steps: Floats, may_be_rounded: Mask) -> Mask:
    """Find the rows that move by one step, or by twice that where a packet was lost."""
    multiples = steps / np.median(steps, axis=1, keepdims=True)
    n_kinds = 1 + np.count_nonzero(np.diff(np.sort(multiples, axis=1), axis=1) > _EXACT_TOLERANCE, axis=1)
    tolerance = np.where(may_be_rounded & (n_kinds <= _MAX_KINDS_OF_STEP), _ROUNDED_TOLERANCE, _EXACT_TOLERANCE)[
        :, None
    ]
    return np.asarray(np.mean(np.abs(np.abs(multiples - 1.5) - 0.5) < tolerance, axis=1) > _MIN_COUNTER_SHARE)


def _is_clock(numbers: Floats, steps: Floats, jitter: Floats) -> Mask:
    """Find the rows that tell the time in seconds or a thousandth part of them, or the milliseconds of each second."""
    wrapped = np.where(steps < -_CLOCK_TICKS[1] / 2, steps + _CLOCK_TICKS[1], steps)
    rise = np.where((numbers.min(axis=1) >= 0) & (numbers.max(axis=1) < _CLOCK_TICKS[1]), wrapped.sum(1), steps.sum(1))
    error = np.abs(rise[:, None] / _CLOCK_TICKS - 1).min(axis=1)
    never_falls = (wrapped >= 0).all(axis=1) & (error < _BURST_TOLERANCE)
    return np.asarray(never_falls | ((error < _JITTER_TOLERANCE) & (jitter < rise * _JITTER_TOLERANCE / 3)))


def _is_whole_beside_fractions(numbers: Floats, ripple: Floats, eeg: Mask) -> Mask:
    """Find the rows of whole numbers where the EEG has fractions. An amplifier's channels share one step."""
    is_whole = (np.abs(numbers - np.round(numbers)) < 1e-6).all(axis=1)
    fractional = eeg & ~is_whole
    are_most = 2 * np.count_nonzero(fractional) > np.count_nonzero(eeg)
    return np.asarray(is_whole & (are_most | (ripple < ripple[fractional].max(initial=0.0))))
