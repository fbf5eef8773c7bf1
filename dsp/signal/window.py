"""Sums over the last few seconds, at the cost of the newest one."""

import numpy as np

from dsp.arrays import Floats, Mask, kernel

MIN_SHARE = 0.5
"""A window gives a value while at least this share of its seconds is usable."""


class SlidingSum:
    """The sum of each channel's last `length` rows. A row that starts with NaN is a hole, and is left out.

    Nothing is ever subtracted, so a huge row leaves no rounding error behind once it has left the window.
    """

    def __init__(self, n_channels: int, length: int, width: int) -> None:
        self._rows = np.zeros((length + 1, n_channels, width + 1), np.float32)
        """Up to the slot, this round's rows; beyond it, the last round's sums from each row to its end."""
        self._this_round, self._totals = np.zeros((2, n_channels, width + 1), np.float32)
        self._length, self._slot = length, 0
        self.sums: Floats = self._totals[:, :-1]
        self.counts: Floats = self._totals[:, -1]

    def push(self, new: Floats) -> None:
        """Add channels × width."""
        new = np.ascontiguousarray(new, np.float32)
        _slide(new, self._slot, self._rows, self._this_round, self._totals)
        self._slot = (self._slot + 1) % self._length

    def has_enough(self) -> Mask:
        """Return the channels that have at least `MIN_SHARE` of their rows."""
        return self.counts >= MIN_SHARE * self._length

    def means(self, wanted: Mask) -> Floats:
        """Return channels × width; NaN for a channel that is not wanted, or has too many holes."""
        return self.sums / np.where(wanted & self.has_enough(), self.counts, np.nan)[:, None]


@kernel
def _slide(new: Floats, slot: int, rows: Floats, this_round: Floats, totals: Floats) -> None:
    """Put channels × width into its slot, and bring the sums up to date. Each row ends in its count."""
    n_channels, width = new.shape
    if slot == 0:
        this_round[:] = 0
        for index in range(len(rows) - 3, 0, -1):
            earlier, later = rows[index].ravel(), rows[index + 1].ravel()
            for i in range(len(earlier)):
                earlier[i] += later[i]
    for channel in range(n_channels):
        row, source = rows[slot, channel], new[channel]
        if np.isfinite(source[0]):
            for i in range(width):
                row[i] = source[i]
            row[width] = 1
        else:
            row[:] = 0
        recent, older, total = this_round[channel], rows[slot + 1, channel], totals[channel]
        for i in range(width + 1):
            recent[i] += row[i]
            total[i] = recent[i] + older[i]
