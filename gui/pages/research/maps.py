"""Each channel's values: on the scalp where positions are known, else in their grids, or ranked."""

import math
from functools import lru_cache

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QPointF, QRectF
from PyQt6.QtGui import QPainter

from dsp.arrays import Floats
from dsp.columns import ACW0, ALPHA_FREQUENCY, ALPHA_POWER, EMG, GOOD_CHANNELS, LZ, PATTERN_FAST_ALPHA, PLE, SEF95
from dsp.frames import Column
from dsp.layout import Layout
from gui.drawing.painted import CENTRE, Canvas
from gui.drawing.snapshot import Snapshot
from gui.drawing.text import number, with_unit
from gui.drawing.theme import Theme
from gui.pages.research.view import WAITING, ResearchView
from gui.plots.chart import Chart, ColourBar
from gui.plots.plot import COLOUR_MAP, LIGHT_FROM, Axis, ink_on
from gui.plots.scalp import Scalp

_FIRST = (ACW0, ALPHA_FREQUENCY, LZ, PLE, SEF95, ALPHA_POWER, EMG, PATTERN_FAST_ALPHA)
_COLUMNS, _ROWS = 4, 2
_MAX_LISTED = 16
_MAX_DOTS = 128
"""More electrodes than this would hide the map under their dots."""
_RIM = np.exp(2j * np.pi * np.linspace(0, 1, 73))
_scalp_of = lru_cache(maxsize=1)(Scalp.of)


class ChannelMap(Chart):
    """One column's values over the channels, with a colour bar."""

    title_align = CENTRE

    def __init__(self) -> None:
        super().__init__()
        self.value_axis, self.colour_bar = Axis("right", grid=False), ColourBar()
        self.setAxisItems({"right": self.value_axis})
        self.y_axis.setGrid(False)
        self.showAxes(False, showValues=None)
        self.invertY()
        self.layout.addItem(self.colour_bar, 5, 0, 1, 3)
        self.places: dict[int, QPointF] = {}
        """Where each channel is drawn, in pixels."""
        self.readings: list[str] = []
        """What the mouse reads at each channel."""
        self._cell_labels: list[tuple[float, float, str, str]] = []

    def set_theme(self, theme: Theme) -> None:
        super().set_theme(theme)
        self.colour_bar.set_theme(theme)
        self.value_axis.set_theme(theme, 0)
        self.value_axis.setTextPen(theme.text)
        self.layout.setContentsMargins(*map(theme.px, (9, 24, 9, 12)))
        self.layout.setRowFixedHeight(4, theme.px(9))

    def reset(self) -> None:
        super().reset()
        self.places, self._cell_labels = {}, []

    def show_column(
        self, column: Column, values: Floats, labels: list[str], scalp: Scalp | None, layout: Layout
    ) -> None:
        self.titles = ((column.label or column.name) + (f" ({column.unit})" if column.unit else ""),)
        if not np.isfinite(values).any():
            self.show_message("No channel has a value at this time.")
            return
        low, high = float(np.nanmin(values)), float(np.nanmax(values))
        levels = (values - low) / (high - low) if high > low else values * 0 + 0.5
        self.colour_bar.set_ends(number(low, column.decimals), number(high, column.decimals))
        self.readings = [f"{with_unit(value, column)} at {label}" for value, label in zip(values, labels, strict=True)]
        if scalp:
            x, y = self._plot_scalp(levels, scalp)
        elif len(values) <= _MAX_LISTED and not layout.grids:
            x, y = self._plot_list(levels, labels, [number(value, column.decimals) for value in values])
        else:
            x, y = self._plot_grid(levels, labels, layout)
        placed = np.flatnonzero(np.isfinite(x)).tolist()
        self.places = {channel: self.box.to_pixel(x[channel], y[channel]) for channel in placed}

    def _plot_scalp(self, levels: Floats, scalp: Scalp) -> tuple[Floats, Floats]:
        theme, (x, y) = self.theme, scalp.places.T
        self.layout.activate()
        self.setAspectLocked()
        self.box.show_range((-1.02, 1.02), (-1.12, 1.02))
        self.add_image(scalp.interpolate(levels), QRectF(-1, -1, 2, 2))
        # Covering the image's ragged rim is smoother and quicker than clipping it.
        self.add_curve(1.035 * _RIM.real, 1.035 * _RIM.imag, pg.mkPen(theme.panel, width=0.07, cosmetic=False))
        self.add_curve(
            [*_RIM.real, np.nan, -0.1, 0, 0.1], [*_RIM.imag, np.nan, -1, -1.1, -1], theme.pen(theme.muted, 2)
        )
        placed = np.isfinite(x)
        marks = [(np.isnan(levels), theme.red, 9, "x")]
        if placed.sum() <= _MAX_DOTS:
            marks += [(levels >= LIGHT_FROM, "#202020", 3, "o"), (levels < LIGHT_FROM, "#e0e0e0", 3, "o")]
        for chosen, colour, size, symbol in marks:
            self.add_points(x[chosen & placed], y[chosen & placed], colour, size, symbol)
        return x, y

    def _plot_list(self, levels: Floats, labels: list[str], texts: list[str]) -> tuple[Floats, Floats]:
        theme, ranks = self.theme, np.argsort(np.argsort(-levels, kind="stable")) + 0.5
        self.layout.activate()
        n_rows = max(len(levels), self.box.height() / theme.px(44))
        size = min(12, 0.85 * self.box.height() / n_rows / theme.scale)
        for axis, names in ((self.y_axis, labels), (self.value_axis, texts)):
            room = min(self.width() / 2, max(theme.text_width(name, size) for name in names) + 2)
            axis.show()
            axis.setWidth(room + theme.px(6))
            axis.set_labels(dict(zip(ranks, names, strict=True)), size, room)
        self.layout.activate()
        self.box.show_range((0, 1), (0, n_rows))
        # Colour alone shows the value: a bar that does not start at zero would exaggerate.
        self._add_cells(np.full(len(ranks), 0.5), ranks, 0.7, levels)
        return np.full(len(ranks), 0.5), ranks

    def _plot_grid(self, levels: Floats, labels: list[str], layout: Layout) -> tuple[Floats, Floats]:
        self.layout.activate()
        square = 2 ** math.floor(math.log2(len(levels)) / 2 + 0.5)  # as electrode grids are numbered
        theme, rows = self.theme, layout.arrange(labels, self.box.width() / max(1, self.box.height()), square)
        places = {label: (across, down) for down, row in enumerate(rows) for across, label in enumerate(row)}
        x, y = np.array([places[label] for label in labels]).T + 0.5
        self.box.show_range((0, len(rows[0])), (0, len(rows)))
        self._add_cells(x, y, 1, levels)
        cell = QRectF(self.box.to_pixel(0, 0), self.box.to_pixel(1, 1))
        if cell.height() >= theme.px(12) and all(theme.text_width(label, 9) < cell.width() for label in labels):
            for across, down, label, level in zip(x, y, labels, levels, strict=True):
                colour = theme.faint if math.isnan(level) else ink_on(level)
                self._cell_labels.append((across, down, label, colour))
        return x, y

    def _add_cells(self, x: Floats, y: Floats, height: float, levels: Floats) -> None:
        known = np.isfinite(levels)
        brushes = COLOUR_MAP.map(levels[known], mode="qcolor")
        cells = self.add(pg.BarGraphItem, x=[], width=1, height=1)
        cells.setOpts(x=x[known], y=y[known], height=height, brushes=brushes, pen=self.theme.panel)

    def draw_captions(self, canvas: Canvas) -> None:
        super().draw_captions(canvas)
        for x, y, label, colour in self._cell_labels:  # placed only now: a neighbour's layout may have moved the box
            cell = QRectF(self.box.to_pixel(x - 0.5, y - 0.5), self.box.to_pixel(x + 0.5, y + 0.5))
            canvas.text(cell, label, 9, colour, CENTRE)


class MapsView(ResearchView):
    """A page of maps, one for each per-channel column. A click turns the page."""

    title = "Channel maps"
    top_margin = 8

    def __init__(self) -> None:
        super().__init__()
        self.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
        for index in range(_COLUMNS * _ROWS):
            self.add_chart(ChannelMap(), row=index // _COLUMNS)
        self.maps: dict[str, ChannelMap] = {}
        """The maps on show, by column name."""
        self._page = 0

    def click(self, at: QPointF) -> None:
        self._page += 1

    def data_key(self, snapshot: Snapshot) -> object:
        return super().data_key(snapshot), self._page

    def plot_charts(self, snapshot: Snapshot) -> None:
        self.maps, labels = {}, snapshot.labels
        values = snapshot.frame.channel_values if snapshot.frame else {}
        if len(labels) == 1 or not any(np.isfinite(each).any() for each in values.values()):
            self.message = _why_empty(snapshot)
            return
        columns = [column for column in snapshot.history.columns if column.name in values]
        columns.sort(key=lambda column: _FIRST.index(column.name) if column.name in _FIRST else len(_FIRST))
        n_pages = math.ceil(len(columns) / len(self.charts))
        page, layout = self._page % n_pages, snapshot.history.layout
        scalp = None if layout.is_intracranial else _scalp_of(snapshot.history.channels, (*layout.sites.items(),))
        turning = f" Page {page + 1} of {n_pages}: click for the next." if n_pages > 1 else ""
        self.caption = _caption(scalp, layout, len(labels)) + turning
        for chart, column in zip(self.charts, columns[page * len(self.charts) :], strict=False):
            self.maps[column.name] = chart
            chart.show_column(column, values[column.name], labels, scalp, layout)
        for chart in self.charts[len(self.maps) :]:
            chart.show_message("")

    def draw_captions(self, canvas: Canvas, snapshot: Snapshot) -> None:
        super().draw_captions(canvas, snapshot)
        for chart in self.maps.values():
            channel = self.nearest(chart.places)
            if channel is not None and chart.sceneBoundingRect().contains(self.pointer):
                foot = chart.colour_bar.sceneBoundingRect().adjusted(0, -self.theme.px(7), 0, self.theme.px(7))
                canvas.fill(foot, self.theme.panel)  # the reading takes the colour bar's place
                canvas.text(foot, chart.readings[channel], 13, self.theme.orange, CENTRE, bold=True)


def _why_empty(snapshot: Snapshot) -> str:
    if len(snapshot.labels) == 1:
        return "A map needs more than one channel, and this session has only one."
    if snapshot.stale:
        return f"No present value: {snapshot.history.status}."
    if snapshot.value(GOOD_CHANNELS) > 0 and not (snapshot.frame and snapshot.frame.signal is not None):
        return WAITING
    return "No channel has a value at this time. It needs a few seconds of clean signal."


def _caption(scalp: Scalp | None, layout: Layout, n_channels: int) -> str:
    if scalp:
        unplaced = int(np.isnan(scalp.places[:, 0]).sum())
        left_out = f" Left out, with no known position: {unplaced} of {n_channels}." if unplaced else ""
        return f"From above, nose up. A cross is a channel with no value. Point at one to read it.{left_out}"
    if layout.grids:
        return "The contacts as they lie. Point at one to read it."
    order = "ranked" if n_channels <= _MAX_LISTED else "in recording order; point at one to read it"
    return f"Too few positions are known for a scalp map, so the channels are {order}."
