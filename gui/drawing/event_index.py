"""The events that are drawn along the time axis: their index by time, their labels and their colours."""

from bisect import bisect_left, bisect_right, insort
from collections.abc import Iterator
from itertools import filterfalse
from operator import attrgetter

from dsp.frames import Event, EventKind
from gui.drawing.theme import Theme
from monitor.session.history import History
from monitor.session.marks import MARK_KINDS
from monitor.session.observations import is_score

_FLAGGED = {
    EventKind.MARKER,
    EventKind.NOTE,
    EventKind.EMERGENCE,
    EventKind.SUPPRESSION,
    EventKind.ALARM,
    EventKind.SHIFT,
    EventKind.STREAM_LOST,
}
_LABELS: dict[str, str] = {
    EventKind.EMERGENCE: "Emergence alert",
    EventKind.SUPPRESSION: "Suppression",
    EventKind.SHIFT: "Shift seen",
    EventKind.STREAM_LOST: "Stream lost",
}
_time = attrgetter("time_s")


def event_label(event: Event) -> str:
    text = event.text.partition(": ")[0] if event.kind == EventKind.ALARM else event.text
    return _LABELS.get(event.kind, text[:200])


def event_colour(event: Event, theme: Theme) -> str:
    colours: dict[str, str] = {
        EventKind.EMERGENCE: theme.red,
        EventKind.SUPPRESSION: theme.pink,
        EventKind.SHIFT: theme.blue,
        EventKind.ALARM: theme.yellow,
    }
    return colours.get(event.kind, theme.muted if event.kind == EventKind.STREAM_LOST else theme.text)


class EventIndex:
    """A history's events, sorted by how they are drawn, so that a repaint need not search them all."""

    def __init__(self) -> None:
        self.flags: list[Event] = []
        """The events that get a flag above the trends, in order of time."""
        self.alerts: list[Event] = []
        self.gaps: list[Event] = []
        self.warnings: list[Event] = []
        self.n_seen = 0
        self._is_corrected = False

    def update(self, history: History) -> None:
        """Take in the events that were appended since the last call."""
        new = history.events[self.n_seen :]
        self.n_seen += len(new)
        for event in new:
            self._is_corrected |= event.kind in (EventKind.MARK_ADDED, EventKind.MARK_REMOVED)
            if event.kind == EventKind.EMERGENCE:
                self.alerts.append(event)
            if event.kind in _FLAGGED and not is_score(event):
                insort(self.flags, event, key=_time)
            elif event.kind == EventKind.GAP:
                insort(self.gaps, event, key=_time)
            elif event.kind == EventKind.WARNING:
                self.warnings.append(event)
        if self._is_corrected and any(event.kind in MARK_KINDS for event in new):
            others = (flag for flag in self.flags if flag.kind not in MARK_KINDS)
            self.flags = sorted([*others, *filterfalse(is_score, history.marks())], key=_time)

    def flags_between(self, start_s: float, end_s: float) -> list[Event]:
        return self.flags[bisect_left(self.flags, start_s, key=_time) : bisect_right(self.flags, end_s, key=_time)]

    def spaced_flags(self, start_s: float, end_s: float, step_s: float) -> list[Event]:
        """Return the flags worth drawing: every alert, then one in each step from the latest back."""
        alerts = [alert for alert in self.alerts if start_s <= alert.time_s <= end_s]
        others, index = [], bisect_right(self.flags, end_s, key=_time)
        while index and (flag := self.flags[index - 1]).time_s >= start_s:
            others.append(flag)
            index = min(index - 1, bisect_right(self.flags, flag.time_s - step_s, key=_time))
        return alerts[::-1] + [flag for flag in others if flag.kind != EventKind.EMERGENCE]

    def gaps_between(self, start_s: float, end_s: float, step_s: float) -> Iterator[tuple[float, float]]:
        """Yield the start and end of each gap. Those that begin within one step are joined."""
        index = max(0, bisect_right(self.gaps, start_s, key=_time) - 1)
        while index < len(self.gaps) and (first_s := self.gaps[index].time_s) <= end_s:
            index = bisect_right(self.gaps, first_s + step_s, key=_time)
            yield first_s, self.gaps[index - 1].time_s + self.gaps[index - 1].duration_s
