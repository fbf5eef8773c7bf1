"""Sums over the last few seconds, at the cost of the newest one."""

import numpy as np

from dsp.arrays import Floats, Mask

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
        rows, slot = self._rows, self._slot
        if slot == 0:
            self._this_round[:] = 0
            for index in range(self._length - 2, 0, -1):
                rows[index] += rows[index + 1]
        row = rows[slot]
        row[:, :-1], row[:, -1] = new, 1
        row[~np.isfinite(new[:, 0])] = 0
        self._this_round += row
        np.add(self._this_round, rows[slot + 1], out=self._totals)
        self._slot = (slot + 1) % self._length

    def has_enough(self) -> Mask:
        """Return the channels that have at least `MIN_SHARE` of their rows."""
        return self.counts >= MIN_SHARE * self._length

    def means(self, wanted: Mask) -> Floats:
        """Return channels × width; NaN for a channel that is not wanted, or has too many holes."""
        return self.sums / np.where(wanted & self.has_enough(), self.counts, np.nan)[:, None]
