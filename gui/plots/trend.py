"""A column's trend: hours of values reduced to what the screen can show, with markers, gaps and cursors over them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QEvent, QRectF, Qt
from PyQt6.QtGui import QBrush, QColor, QMouseEvent, QWheelEvent

from dsp import columns
from dsp.arrays import Floats
from dsp.frames import Column, EventKind
from gui.drawing.derived import ASYMMETRY, SCORE_TRENDS
from gui.drawing.painted import LEFT, RIGHT, Canvas
from gui.drawing.snapshot import Snapshot
from gui.drawing.text import with_unit
from gui.drawing.theme import Theme, translucent
from gui.plots.mouse import MouseSignals
from gui.plots.plot import Bars, Curve, TimePlot, round_limits, tick_text
from monitor.session.observations import HIGHEST_SCORE

_MIN_RANGES = {
    columns.EMERGENCE_SCORE: (0.0, 1.0),
    columns.WAKE_PROBABILITY: (0.0, 1.0),
    columns.QUALITY: (0.0, 1.0),
    columns.ACW0: (0.0, 0.2),
    columns.ALPHA_FREQUENCY: (8.0, 12.0),
    columns.LZ: (0.2, 0.6),
    columns.FRIE_FREQUENCY: (5.0, 20.0),
    columns.SUPPRESSION: (0.0, 20.0),
    ASYMMETRY.name: (-50.0, 50.0),
    **{name: (0.0, HIGHEST_SCORE[score]) for name, score in SCORE_TRENDS.items()},
}
"""An axis covers at least this, so that a steady patient draws a level line and not magnified noise."""
_MAX_MARKER_LINES = 30
"""With more events than this in view, lines across the trends would hide them; the flags above remain."""
_MAX_TICK_CHARACTERS = 6
"""The top tick carries the unit if it then fits beside the plot."""


@dataclass(frozen=True)
class Bins:
    """Runs of seconds that are each drawn as one point. They start at multiples of their width, so that a trend does
    not shimmer as it scrolls."""

    first: int
    """The first row."""
    width: int
    count: int

    @classmethod
    def over(cls, start_s: float, end_s: float, n_rows: int, max_count: float) -> "Bins":
        width = max(1, math.ceil((end_s - start_s) / max(max_count, 1)))
        first = max(0, int(start_s) - 1) // width * width
        return cls(first, width, max(0, math.ceil((min(n_rows, end_s + 1) - first) / width)))

    def times_s(self, n_rows: int) -> Floats:
        """Return the middle of the seconds that each bin holds."""
        starts = self.first + self.width * np.arange(self.count)
        return np.asarray((starts + 1 + np.minimum(starts + self.width, n_rows)) / 2)

    def quantiles(self, values: Floats, *levels: float) -> Floats:
        """Return levels × bins. Each is a value that occurred, never a blend of two; NaN where a bin has none."""
        table = np.full(self.count * self.width, np.nan, values.dtype)
        rows = values[self.first : self.first + len(table)]
        table[: len(rows)] = rows
        table[np.isinf(table)] = np.nan
        ordered = np.sort(table.reshape(self.count, self.width), axis=1)
        last = np.maximum(np.count_nonzero(~np.isnan(ordered), axis=1) - 1, 0)
        return np.asarray(ordered[np.arange(self.count), np.rint(np.outer(levels, last)).astype(int)], float)

    def medians(self, values: Floats) -> Floats:
        return np.asarray(self.quantiles(values, 0.5)[0])


class Trend(TimePlot):
    """One column over time. A point for several seconds is their median, in a band from the 10th to 90th centile."""

    top_margin, bottom_margin = 8, 8
    wheel_zooms = True

    def __init__(self, column: Column, mouse: MouseSignals) -> None:
        super().__init__()
        self.column, self._mouse = column, mouse
        self.limits = (0.0, 1.0)
        """The range of values. Below it the box has a margin, which the cursors cross."""
        self._dragged_from = 0.0
        add = self.box.add
        self._baseline, self._baseline_mean = add(Bars()), add(pg.InfiniteLine(angle=0))
        self.band, self.dots, self.dimmed, self.curve = add(Bars()), add(Curve()), add(Curve()), add(Curve())
        self._gaps, self._markers, self._alerts = add(Bars()), add(pg.VTickGroup()), add(pg.VTickGroup())
        self._cursor, self._pointer = add(pg.InfiniteLine()), add(pg.InfiniteLine())
        for item in (self._gaps, self._markers, self._alerts, self._cursor, self._pointer):
            item.setZValue(1)  # over the items of subclasses too

    @property
    def colour(self) -> str:
        return self.theme.column_colour(self.column.name)

    def set_theme(self, theme: Theme) -> None:
        super().set_theme(theme)
        self._baseline_mean.setPen(theme.pen(translucent(self.colour, 0.6), dashed=True))
        self._markers.setPen(theme.pen(translucent(theme.text, 0.2)))
        self._alerts.setPen(theme.pen(theme.red, 2))
        self._cursor.setPen(theme.pen(translucent(theme.text, 0.8)))
        self._pointer.setPen(theme.pen(theme.muted))

    def card(self) -> QRectF:
        return QRectF(self.rect()).adjusted(-self.theme.px(20), 0, 0, 0)  # it joins the tile's

    def data_height(self) -> float:
        return float(max(1, self.box.height() - self.theme.px(self.bottom_margin)))

    def bins(self, snapshot: Snapshot) -> Bins:
        return Bins.over(snapshot.start_s, snapshot.end_s, snapshot.duration_s, self.box.width() / self.theme.px(2.5))

    def data_key(self, snapshot: Snapshot) -> object:
        """A trend grows a bin at a time, so a long one is seldom plotted anew."""
        return (
            snapshot.duration_s // self.bins(snapshot).width,
            snapshot.start_s,
            snapshot.end_s,
            snapshot.history.status,
            "/" in self.column.name and snapshot.events.n_seen,  # a corrected mark changes an observation's past
        )

    def plot_data(self, snapshot: Snapshot) -> None:
        bins, values = self.bins(snapshot), snapshot.trends.values
        time_s = bins.times_s(snapshot.duration_s)
        low, median, high = bins.quantiles(values[self.column.name], 0.1, 0.5, 0.9)
        self.fit_axis(snapshot, median)
        if self.column.name == columns.ALPHA_FREQUENCY and columns.ALPHA_PEAK in values:
            weak = bins.medians(values[columns.ALPHA_PEAK]) < columns.MIN_ALPHA_PEAK_DB
            self.dimmed.set_line(time_s, median, self.theme.faint, 1)
            median, high = np.where(weak, np.nan, median), np.where(weak, np.nan, high)
        self.set_band(time_s, bins.width, low, high)
        self.curve.set_line(time_s, median, self.colour, 1.6 * self.theme.scale)
        exists = np.pad(np.isfinite(median), 1)
        isolated = exists[1:-1] & ~exists[:-2] & ~exists[2:]
        self.set_dots(time_s[isolated], median[isolated])

    def fit_axis(self, snapshot: Snapshot, values: Floats) -> None:
        """Set limits that hold these values, with as many of pyqtgraph's ticks as there is room for."""
        values = values[np.isfinite(values)]
        extremes = [float(values.min()), float(values.max())] if values.size else []
        extremes += _MIN_RANGES.get(self.column.name, ())
        low, high = round_limits(min(extremes, default=0.0), max(extremes, default=1.0))
        low, high = low - (high - low) * 0.03, high + (high - low) * 0.03
        ((step, ticks),) = self.axis.tickValues(low, high, self.data_height())
        stride = math.ceil(self.theme.px(12) / (step / (high - low) * self.data_height()))
        ticks = [round(tick / step) * step for tick in ticks[:: max(1, min(stride, len(ticks) - 1))]]
        self.set_limits(snapshot, low, high, ticks if extremes else [])

    def set_limits(self, snapshot: Snapshot, low: float, high: float, ticks: Sequence[float]) -> None:
        self.limits = low, high
        floor = high - (high - low) * max(1, self.box.height()) / self.data_height()
        self.box.show_range((snapshot.start_s, snapshot.end_s), (floor, high))
        labels = {tick: tick_text(tick) for tick in ticks}
        if ticks and len(labels[ticks[-1]] + self.column.unit) <= _MAX_TICK_CHARACTERS:
            labels[ticks[-1]] = f"{labels[ticks[-1]]} {self.column.unit}".strip()
        self.axis.set_labels(labels, room=self.axis.width() - self.theme.px(6))

    def set_band(self, time_s: Floats, width_s: float, low: Floats, high: Floats, opacity: float = 0.22) -> None:
        shown = high > low
        low, high = (np.clip(edge[shown], *self.limits) for edge in (low, high))
        spans_s = time_s[shown, None] + [-width_s / 2, width_s / 2]
        self.band.set_bars(spans_s, low, high, translucent(self.colour, opacity))

    def set_dots(self, time_s: Floats, values: Floats) -> None:
        """Draw each value as a stroke as short as it is wide, which costs a fraction of a scatter plot."""
        self.dots.setVisible(bool(len(values)))
        if len(values):
            half_s = self.seconds_in(0.7 * self.theme.scale)
            x, y = time_s[:, None] + [-half_s, half_s, 0], values[:, None] + [0, 0, np.nan]
            self.dots.set_line(x.ravel(), y.ravel(), self.colour, 2.4 * self.theme.scale)

    def overlay_key(self, snapshot: Snapshot) -> object:
        has_cursor = snapshot.pointer_s is not None or not snapshot.live
        n_events = snapshot.events.n_seen
        return n_events, snapshot.pointer_s, has_cursor and snapshot.now_s, snapshot.baseline, snapshot.clock_origin

    def plot_overlay(self, snapshot: Snapshot) -> None:
        events, baseline, (low, high) = snapshot.events, snapshot.baseline, self.limits
        gaps = list(events.gaps_between(snapshot.start_s, snapshot.end_s, self.seconds_in(4)))
        self._gaps.set_bars(gaps, low, high, QBrush(QColor(self.theme.faint), Qt.BrushStyle.BDiagPattern))
        flags = events.flags_between(snapshot.start_s, snapshot.end_s)
        markers = flags if len(flags) <= _MAX_MARKER_LINES else []
        self._markers.setXVals([each.time_s for each in markers if each.kind in (EventKind.MARKER, EventKind.NOTE)])
        self._alerts.setXVals([alert.time_s for alert in events.alerts])
        stretch = [(baseline.start_s, baseline.end_s)] if baseline else []
        self._baseline.set_bars(stretch, self.box.viewRect().top(), high, translucent(self.theme.muted, 0.11))
        mean = baseline.means.get(self.column.name, math.nan) if baseline else math.nan
        _move_line(self._baseline_mean, mean if low <= mean <= high else None)
        _move_line(self._cursor, None if snapshot.live else snapshot.now_s)
        _move_line(self._pointer, snapshot.pointer_s)

    def reading(self, snapshot: Snapshot, time_s: float) -> str:
        """Return the text beside the mouse pointer."""
        return with_unit(snapshot.value_at(self.column.name, time_s), self.column)

    def draw_captions(self, canvas: Canvas, snapshot: Snapshot) -> None:
        if snapshot.pointer_s is not None:
            area, x, px = self.box.area(), self.x_of(snapshot.pointer_s), self.theme.px
            x, align = (x - px(6), RIGHT) if x > area.center().x() else (x + px(6), LEFT)
            canvas.pill(x, area.top() + px(8), self.reading(snapshot, snapshot.pointer_s), self.theme.text, area, align)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._dragged_from = event.position().x()
        if self.snapshot and event.button() == Qt.MouseButton.LeftButton:
            self._mouse.pressed.emit(self.time_at(self._dragged_from))

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        self._mouse.enlarged.emit(self.column)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if not self.snapshot:
            return
        x = event.position().x()
        time_s = self.time_at(x)
        if event.buttons() & Qt.MouseButton.LeftButton:
            self._mouse.dragged.emit(time_s, self.seconds_in(x - self._dragged_from))
            self._dragged_from = x
        self._mouse.pointed.emit(time_s if self.snapshot.start_s <= time_s <= self.snapshot.end_s else None)

    def leaveEvent(self, event: QEvent | None) -> None:
        self._mouse.pointed.emit(None)

    def wheelEvent(self, event: QWheelEvent) -> None:
        if self.snapshot and self.wheel_zooms:
            super().wheelEvent(event)
        else:
            event.ignore()

    def wheel_turned(self, up: bool, x: float) -> None:
        self._mouse.zoomed.emit(up, self.time_at(x))


def _move_line(line: pg.InfiniteLine, value: float | None) -> None:
    """Move a line to a value, or hide it."""
    line.setVisible(value is not None)
    if value is not None:
        line.setValue(value)
