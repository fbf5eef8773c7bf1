"""Thinning hours of values to what the screen can show, and round numbers for their axes."""

import math
from typing import NamedTuple

import numpy as np

from dsp.arrays import Floats


class Bins(NamedTuple):
    """Bins start at multiples of their width, so a trend does not shimmer as it scrolls."""

    first: int
    """The first row."""
    width: int
    count: int

    @classmethod
    def over(cls, start_s: float, end_s: float, n_rows: int, most: float) -> "Bins":
        width = max(1, math.ceil((end_s - start_s) / max(most, 1)))
        first = max(0, int(start_s) - 1) // width * width
        return cls(first, width, max(0, math.ceil((min(n_rows, end_s + 1) - first) / width)))

    def times_s(self, n_rows: int) -> Floats:
        """The middle of the seconds that each bin holds."""
        starts = self.first + self.width * np.arange(self.count)
        return np.asarray((starts + 1 + np.minimum(starts + self.width, n_rows)) / 2)

    def quantiles(self, values: Floats, *shares: float) -> Floats:
        """Shares × bins. Each is a value that occurred, never a blend of two; NaN where a bin has none."""
        table = np.full(self.count * self.width, np.nan)
        rows = values[self.first : self.first + len(table)]
        table[: len(rows)] = np.where(np.isfinite(rows), rows, np.nan)
        ordered = np.sort(table.reshape(self.count, self.width), axis=1)
        last = np.maximum(np.isfinite(ordered).sum(axis=1) - 1, 0)
        return ordered[np.arange(self.count), np.rint(np.outer(shares, last)).astype(int)]


def round_axis(low: float, high: float, most_steps: int) -> list[float]:
    """Evenly spaced round numbers, from at or below `low` to at or above `high`."""
    if high - low <= 1e-6 * max(abs(low), abs(high), 1e-24):
        margin = abs(low) * 0.1 or 1.0
        low, high = low - margin * (low != 0), high + margin
    most_steps = max(2, most_steps)
    decade = 10.0 ** math.floor(math.log10((high - low) / most_steps))
    for step in (decade * factor for factor in (1, 2, 4, 5, 10, 20, 40, 50)):
        first, last = math.floor(low / step + 1e-6), math.ceil(high / step - 1e-6)
        if last - first <= most_steps:
            break
    return [index * step for index in range(first, last + 1)]
