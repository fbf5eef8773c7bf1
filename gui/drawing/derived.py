"""Trends that are no columns of the session: observations, the other devices' signals, and the two sides compared."""

from collections.abc import Iterator, Mapping

import numpy as np

from dsp.arrays import Floats
from dsp.asymmetry import compare_sides
from dsp.frames import Column
from monitor.session.devices import Signal
from monitor.session.history import History
from monitor.session.observations import HIGHEST_SCORE, MOAAS, OBSERVED

# The names hold a space or a slash, as no measure's column can.
LEFT_EDGE = Column("left sef95", "Left SEF95", "Hz", "The spectral edge of the left side, over its array.", 1, 2.0)
RIGHT_EDGE = Column("right sef95", "Right SEF95", "Hz", "The spectral edge of the right side, over its array.", 1, 2.0)
ASYMMETRY = Column("left less right", "Asymmetry", "%", "100 × (left − right) / (left + right), in 0.5–30 Hz.", 0, 2.0)
SIDE_COLUMNS = (LEFT_EDGE, RIGHT_EDGE, ASYMMETRY)
_SIDE_NAMES = [column.name for column in SIDE_COLUMNS]
SCORE_TRENDS = {f"{OBSERVED}/{score}": score for score in HIGHEST_SCORE}


def signal_column(signal: Signal) -> Column:
    if signal.stream == OBSERVED:
        return Column(signal.name, signal.channel.replace(MOAAS, "MOAA/S"), about="From the marks, as corrected.")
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
        if "/" not in name:
            raise KeyError(name)
        n_rows, n_readings = self._history.duration_s, [len(each.values) for each in self._history.signals()]
        key = n_rows, n_readings, self._history.observations()
        if name not in self._signals or self._signals[name][0] != key:
            signal = next((each for each in self._history.observed_and_signals() if each.name == name), None)
            # Its only mark may have been deleted.
            self._signals[name] = key, signal.by_second(n_rows) if signal else np.full(n_rows, np.nan)
        return self._signals[name][1]

    def __iter__(self) -> Iterator[str]:
        yield from _SIDE_NAMES if self._history.sides else ()
        yield from (signal.name for signal in self._history.observed_and_signals())

    def __len__(self) -> int:
        return sum(1 for _ in self)
