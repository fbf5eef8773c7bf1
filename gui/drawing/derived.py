"""Trends that are no columns of the session: the other devices' signals, and the two sides compared."""

from collections.abc import Iterator, Mapping

import numpy as np

from dsp.arrays import Floats
from dsp.asymmetry import compare_sides
from dsp.frames import Column
from monitor.session.devices import Signal
from monitor.session.history import History

# The names hold a space or a slash, as no measure's column can.
LEFT_EDGE = Column("left sef95", "Left SEF95", "Hz", "The spectral edge of the left side, over its array.", 1, 2.0)
RIGHT_EDGE = Column("right sef95", "Right SEF95", "Hz", "The spectral edge of the right side, over its array.", 1, 2.0)
ASYMMETRY = Column("left less right", "Asymmetry", "%", "100 × (left − right) / (left + right), in 0.5–30 Hz.", 0, 2.0)
SIDE_COLUMNS = (LEFT_EDGE, RIGHT_EDGE, ASYMMETRY)
_SIDE_NAMES = [column.name for column in SIDE_COLUMNS]


def signal_column(signal: Signal) -> Column:
    return Column(signal.name, signal.channel, about=f"From {signal.stream}, as that device sent it.")


class DerivedTrends(Mapping[str, Floats]):
    """Gives those trends by name, with a value for each second. Each is computed only when a display asks for it."""

    def __init__(self, history: History) -> None:
        self._history = history
        self._sides, self._n_fills = np.empty((0, len(SIDE_COLUMNS))), history.n_fills
        self._signals: dict[str, tuple[object, Floats]] = {}

    def __getitem__(self, name: str) -> Floats:
        if name in _SIDE_NAMES and self._history.sides:
            if self._n_fills != self._history.n_fills:
                self._sides, self._n_fills = self._sides[:0], self._history.n_fills
            done, n_rows = len(self._sides), self._history.duration_s
            if done < n_rows:
                new = compare_sides(*(rows[done:n_rows] for rows in self._history.dsa_sides_db()))
                self._sides = np.concatenate([self._sides, new])
            return self._sides[:, _SIDE_NAMES.index(name)]
        signal = {each.name: each for each in self._history.signals() if "/" in name}[name]
        key = len(signal.values), self._history.duration_s
        if name not in self._signals or self._signals[name][0] != key:
            self._signals[name] = key, signal.by_second(self._history.duration_s)
        return self._signals[name][1]

    def __iter__(self) -> Iterator[str]:
        yield from _SIDE_NAMES if self._history.sides else ()
        yield from (signal.name for signal in self._history.signals())

    def __len__(self) -> int:
        return sum(1 for _ in self)
