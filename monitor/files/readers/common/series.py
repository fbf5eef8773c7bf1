"""A column of a table or array, and the step by which it rises."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dsp.arrays import Floats
from monitor.files.readers.common.recording import Fetch, Loss
from monitor.session.clock.spacing import burst_ends, span_steps
from monitor.text import printable

BATCH_ROWS, BATCH_VALUES = 2**14, 2**18
"""How much is held at once: of one column, and of the matrix that it is cut from."""

MIN_UNIX_S, MAX_UNIX_S = 9e8, 5e9  # 1998 to 2128

# Shares of a column's steps.
_MIN_RISING, _MIN_RISING_IF_NAMED = 0.95, 0.55  # EEG rises half the time; a named time column may jitter widely
_MIN_ON_GRID = 0.99  # whole multiples of one step: even times, with rows missing
_MIN_EVEN_SPANS, _MIN_EVEN_LONG_SPANS = 0.75, 0.5  # leaves room for gaps
_BURST_ROWS = (240, 48, 12, 1)  # multiples of the usual packet sizes, over which bursts average out

_MIN_BURSTS, _MAX_STEP_IN_BURST = 3, 1e-4  # in seconds; with a longer step they are stretches between pauses
_JITTER_QUANTILE = 0.9  # of the steps; the largest are pauses
_MAX_BURSTY_RATIO = 5  # of the usual step over a span to the median single one; rows are never so sparse
_GRID_TOLERANCE, _SPAN_TOLERANCE = 1e-3, 0.15  # relative
_JITTER_UNCERTAINTY = 0.003  # of a rate from jittering times; covers an amplifier's drift


@dataclass(frozen=True)
class Series:
    """The column `index` of a table or array, whose rows `fetch` gives."""

    heading: str
    fetch: Fetch
    index: int
    n_rows: int
    n_columns: int
    is_seconds: bool = False

    @property
    def name(self) -> str:
        return printable(self.heading)[:40] or "the rising column"

    def head(self) -> Floats:
        return np.asarray(self._read(0, min(self.n_rows, BATCH_ROWS)), dtype=np.float64)

    def batches(self, overlap: int = 0) -> Iterator[tuple[int, Floats]]:
        """Yield each batch's first row and its values. Floats keep their width, which shows their precision."""
        for start in range(0, self.n_rows - overlap, BATCH_ROWS):
            yield start, self._read(start, min(start + BATCH_ROWS + overlap, self.n_rows))

    def _read(self, start: int, stop: int) -> Floats:
        step = max(1, BATCH_VALUES // self.n_columns)
        parts = [self.fetch(first, min(first + step, stop))[:, self.index].copy() for first in range(start, stop, step)]
        values = np.concatenate(parts)
        return values if values.dtype.kind == "f" else values.astype(np.float64)


class Spacing(NamedTuple):
    """How a column rises, in its own unit."""

    step: float
    uncertainty: float = _JITTER_UNCERTAINTY
    """Of the step, as a share of it."""
    losses: Sequence[Loss] | None = None
    """None where the column jitters or steps back, so that single steps show nothing."""


@np.errstate(all="ignore")
def typical_step(head: Floats, is_named_time: bool) -> float | None:
    """Return the step of values that rise evenly, be it with rounding, jitter, bursts or gaps; None for any others."""
    steps = np.diff(head)
    steps = steps[np.isfinite(steps)]
    min_rising = _MIN_RISING_IF_NAMED if is_named_time else _MIN_RISING
    if len(steps) < max(2, len(head) // 2) or np.mean(steps >= 0) < min_rising:
        return None
    median = float(np.median(steps))
    multiples = steps / median
    is_on_grid = np.mean((np.abs(multiples - np.round(multiples)) < _GRID_TOLERANCE) & (multiples > 0.5)) > _MIN_ON_GRID
    # 1, 2, 1, 1, 2 ms may be a rounded 750 Hz, so a step of one last digit proves nothing.
    long_spans = span_steps(head)
    is_at_once = median < max(_MAX_STEP_IN_BURST, _MAX_STEP_IN_BURST * float(np.nanmin(head)) / MIN_UNIX_S)
    is_bursty = is_at_once and long_spans.size > 0 and np.median(long_spans) > _MAX_BURSTY_RATIO * median
    if median > 0 and is_on_grid and median > 1.5 * _last_digit(head) and not is_bursty:
        return median
    lags = [lag for lag in _BURST_ROWS if lag == 1 or 4 * lag <= len(head)]
    fixed_spans = [(head[lag:] - head[:-lag]) / lag for lag in lags]
    may_be_bursts = is_bursty and (is_named_time or np.nanmin(head) > MIN_UNIX_S) and len(long_spans) >= _MIN_BURSTS
    if may_be_bursts and (step := _even_step(long_spans, _MIN_EVEN_LONG_SPANS)):
        return step
    return next(filter(None, (_even_step(spans, _MIN_EVEN_SPANS) for spans in fixed_spans)), None)


def _even_step(spans: Floats, min_share: float) -> float | None:
    spans = spans[np.isfinite(spans)]
    span = float(np.median(spans)) if spans.size else 0.0
    return span if span > 0 and np.mean(np.abs(spans - span) < _SPAN_TOLERANCE * span) > min_share else None


def _last_digit(values: Floats) -> float:
    """Return the decimal place to which all the values are rounded; 0 if there is none."""
    values = values[np.abs(values) < 1e19]  # drops NaN and damage, and keeps Unix time in ns
    float_error = 4 * float(np.spacing(np.abs(values).max(initial=0.0)))
    for place in 10.0 ** np.arange(0, -10, -1):
        errors = np.abs(values - np.round(values / place) * place)
        if place > 8 * float_error and (errors <= float_error + 1e-6 * place).all():
            return float(place)
    return 0.0


def measure_spacing(series: Series, step: float) -> Spacing:
    """Measure the step over the whole column. Where it is even but for rounding, every longer step is a loss."""
    digit = _last_digit(series.head())
    rounding = 0.0 if digit and abs(step / digit - round(step / digit)) < 1e-4 and step > digit / 2 else digit
    long_steps: dict[int, float] = {}
    total, count, float_error = 0.0, 0, 0.0
    for start, times in series.batches(overlap=1):
        with np.errstate(all="ignore"):
            steps = np.diff(times.astype(np.float64))
            float_error = max(float_error, float(np.spacing(np.abs(times[np.isfinite(times)]).max(initial=0))))
        slack = 1.01 * rounding + 2 * float_error
        if (steps <= max(0.0, step - max(slack, step / 10))).any():  # only jitter makes a step short
            return Spacing(_fit_step(series, step))
        is_long = np.isfinite(steps) & (steps > step + max(slack, step / 2))
        even = steps[np.isfinite(steps) & ~is_long]
        total, count = total + float(even.sum()), count + len(even)
        long_steps |= {start + int(row) + 1: float(steps[row]) for row in np.flatnonzero(is_long)}
    if count < max(1, len(long_steps)):
        return Spacing(_fit_step(series, step))
    step = total / count
    uncertainty = min((len(long_steps) + 1) * (digit + 2 * float_error) / total, _JITTER_UNCERTAINTY)
    return Spacing(step, uncertainty, [Loss(row, size / step - 1) for row, size in long_steps.items()])


def _fit_step(series: Series, rough: float) -> float:
    """Return the slope of parallel lines through jittering times, with a new line after each gap."""
    products = squares = 0.0
    for _, times in series.batches():
        rows = np.flatnonzero(np.abs(times) < 1e20)
        ends = rows[burst_ends(times[rows], rough)]
        rows = ends if len(rows) > _MAX_BURSTY_RATIO * len(ends) else rows
        if len(rows) < 3:
            continue
        lags = times[rows].astype(np.float64) - float(times[rows[0]]) - rough * rows
        jumps = np.abs(np.diff(lags))
        min_gap = max(
            10 * rough, 3 * float(np.quantile(jumps, _JITTER_QUANTILE))
        )  # well above both a step and the jitter
        lines = np.append(0, np.cumsum(jumps > min_gap))
        centred = rows - (np.bincount(lines, rows) / np.bincount(lines))[lines]
        products, squares = products + float(centred @ lags), squares + float(centred @ centred)
    correction = products / squares if squares else 0.0
    return rough + correction if abs(correction) < rough / 2 else rough
