"""The snapshot of a session that one refresh of the window shows, and how it reaches the widgets."""

import math
import sys
from collections import ChainMap
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from itertools import pairwise
from typing import Protocol, cast

from PyQt6.QtCore import QRectF
from PyQt6.QtWidgets import QWidget

from dsp.arrays import Floats
from dsp.frames import Column, EventKind, Frame, State
from dsp.measure import Details
from gui.drawing.event_index import EventIndex
from gui.drawing.painted import Canvas, Painted
from gui.drawing.theme import Theme
from monitor.session.history import TRACE_SECONDS, Baseline, History, Trace, Trends
from monitor.text import clock_time, time_of_day

_STATES = {state.value: state for state in State}


@dataclass(frozen=True)
class Snapshot:
    """One reading of the history. All widgets draw from the same one, so they agree while the session runs on."""

    history: History
    trends: Trends
    events: EventIndex
    start_s: float
    end_s: float
    """The ends of the time axis."""
    now_s: int
    """The second that the numbers describe: the latest, or in review the cursor's."""
    stale: bool
    live: bool
    trace: Trace
    frame: Frame | None
    details: Details
    """The results of `now_s`, for the research views. A stale snapshot has neither frame nor details."""
    baseline: Baseline | None
    pointer_s: float | None
    """The time under the mouse."""
    clock_origin: datetime | None
    """Set while times are shown by the clock."""
    trace_note: str = ""
    """Why there is no trace, and nothing for the research views."""

    @classmethod
    def latest(
        cls, history: History, events: EventIndex, derived: Mapping[str, Floats], trace_s: int = TRACE_SECONDS
    ) -> "Snapshot":
        """Read the history at its latest second, with the whole case on the time axis."""
        trends, stale = history.trends(), history.stale
        values = ChainMap(cast(dict[str, Floats], trends.values), cast(dict[str, Floats], derived))
        return cls(
            history=history,
            trends=replace(trends, values=values),
            events=events,
            start_s=0.0,
            end_s=len(trends.time_s),
            now_s=len(trends.time_s),
            stale=stale,
            live=True,
            trace=history.trace(trace_s),
            frame=None if stale else history.latest,
            details={} if stale else history.details,
            baseline=history.baseline,
            pointer_s=None,
            clock_origin=None,
        )

    @property
    def duration_s(self) -> int:
        return len(self.trends.time_s)

    @property
    def labels(self) -> list[str]:
        return [channel.label for channel in self.history.channels]

    @property
    def state(self) -> State | None:
        return None if self.stale else self.history.state(self.now_s)

    @cached_property
    def state_spans(self) -> list[tuple[float, float, State]]:
        """The start, the end and the state of each stretch of the session so far."""
        changes = [event for event in self.history.events_of(EventKind.STATE) if event.text in _STATES]
        times_s = pairwise([*(event.time_s for event in changes), self.duration_s])
        return [(start_s, end_s, _STATES[event.text]) for event, (start_s, end_s) in zip(changes, times_s, strict=True)]

    def column(self, name: str) -> Column | None:
        return next((column for column in self.history.columns if column.name == name), None)

    def value(self, name: str) -> float:
        """Return a column's value at `now_s`; NaN if it is stale, blank or not measured."""
        return math.nan if self.stale else self.value_at(name, self.now_s)

    def value_at(self, name: str, time_s: float) -> float:
        values, row = self.trends.values.get(name), round(time_s) - 1
        return float(values[row]) if values is not None and 0 <= row < len(values) else math.nan

    def time_text(self, time_s: float, seconds: bool = True) -> str:
        """Format a time as elapsed time or by the clock, whichever the user chose."""
        return time_of_day(self.clock_origin, time_s, seconds) if self.clock_origin else clock_time(time_s)


class Display(Protocol):
    """A widget that shows snapshots."""

    def set_theme(self, theme: Theme) -> None: ...

    def show_snapshot(self, snapshot: Snapshot) -> None: ...


def show_each(displays: Iterable[Display], snapshot: Snapshot) -> None:
    """Give each display the snapshot. One that fails is hidden until it works again, so no old value stays in view."""
    for display in displays:
        try:
            display.show_snapshot(snapshot)
        except Exception as error:
            set_failed(display, True)
            sys.excepthook(type(error), error, error.__traceback__)
        else:
            set_failed(display, False)


def set_failed(display: Display, failed: bool) -> None:
    """Hide a display that has failed, or show it again. It keeps its place, so that the others do not move."""
    if isinstance(display, QWidget) and (failed or display.property("failed")):
        policy = display.sizePolicy()
        policy.setRetainSizeWhenHidden(failed)
        display.setSizePolicy(policy)
        display.setProperty("failed", failed)
        display.setHidden(failed)


class PaintedDisplay(Painted):
    """A display of words and numerals. Subclasses write `draw_snapshot`."""

    snapshot: Snapshot | None = None

    def show_snapshot(self, snapshot: Snapshot) -> None:
        self.snapshot = snapshot
        self.update()

    def draw(self, canvas: Canvas, box: QRectF) -> None:
        if self.snapshot:
            self.draw_snapshot(canvas, box, self.snapshot)

    def draw_snapshot(self, canvas: Canvas, box: QRectF, snapshot: Snapshot) -> None:
        raise NotImplementedError
