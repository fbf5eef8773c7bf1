"""The base of every plot, and pyqtgraph's items in the window's theme.

pyqtgraph draws the data and the axes. Captions are painted by a `Canvas`, which fits them to their room and, unlike
pyqtgraph's labels, never reads them as HTML.
"""

import cmath
import functools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyqtgraph as pg
from numpy.typing import ArrayLike
from PyQt6.QtCore import QPointF, QRectF, Qt
from PyQt6.QtGui import QGradient, QPainter, QResizeEvent, QTransform, QWheelEvent
from PyQt6.QtWidgets import QSizePolicy

from gui.drawing.painted import Canvas, DrawnText, fit_text, fitted_size
from gui.drawing.snapshot import Snapshot, show_each
from gui.drawing.theme import DARK, Theme

COLOUR_MAP = pg.colormap.get("viridis")
"""For every image and colour bar, in both themes."""
LIGHT_FROM = 0.55
"""From this level the colour map is light, and what is drawn on it must be dark."""
_TIME_AXIS_LEFT, _TIME_AXIS_RIGHT = 46, 14
"""The margins of every plot on the shared time axis, so that stacked plots line up."""
_WHEEL_NOTCH = 120


class Plot(pg.GraphicsView):  # type: ignore[misc]
    """A display made of pyqtgraph items, laid out in `grid`. It redoes only what a new snapshot changes."""

    theme = DARK
    snapshot: Snapshot | None = None

    def __init__(self) -> None:
        super().__init__()
        self.written: list[DrawnText] = []
        self._data_key: object = None
        self._overlay_key: object = None
        self._wheel = 0
        self.grid = pg.GraphicsLayout()
        self.grid.setSpacing(0)
        self.setCentralItem(self.grid)
        self.setInteractive(False)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.setViewportUpdateMode(self.ViewportUpdateMode.NoViewportUpdate)  # or each snapshot is painted twice
        self.viewport().setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.setCacheMode(self.CacheModeFlag.CacheNone)

    def data_key(self, snapshot: Snapshot) -> object:
        """Return a value that changes whenever `plot_data` must run again."""
        raise NotImplementedError

    def plot_data(self, snapshot: Snapshot) -> None:
        """Put the snapshot's data into the items."""
        raise NotImplementedError

    def overlay_key(self, snapshot: Snapshot) -> object:
        """Return a value that changes whenever the overlay or the captions change over the same data."""
        return None

    def plot_overlay(self, snapshot: Snapshot) -> None:
        """Move what lies over the data, such as a cursor."""

    def draw_captions(self, canvas: Canvas, snapshot: Snapshot) -> None:
        """Paint the words around and over the data."""

    def wheel_turned(self, up: bool, x: float) -> None:
        """Act on one notch of the wheel."""

    def card(self) -> QRectF:
        """Return the rounded panel behind the plot, if it has one."""
        return QRectF()

    def set_theme(self, theme: Theme) -> None:
        self.theme = theme
        self.setBackground(theme.background)
        self._data_key = self._overlay_key = None

    def show_snapshot(self, snapshot: Snapshot) -> None:
        self.snapshot = snapshot
        data_key = self.data_key(snapshot), self.size()
        overlay_key = data_key, self.overlay_key(snapshot)
        if overlay_key == self._overlay_key:
            return
        data_changed = data_key != self._data_key
        self._data_key = self._overlay_key = None  # after a failure, everything is plotted again
        if data_changed:
            self.grid.layout.activate()
            self.plot_data(snapshot)
        self.plot_overlay(snapshot)
        self._data_key, self._overlay_key = data_key, overlay_key
        self.viewport().update()

    def show_again(self) -> None:
        """Show the same snapshot after a change in the plot itself."""
        if self.snapshot:
            show_each([self], self.snapshot)

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        super().resizeEvent(event)
        self.show_again()

    def wheelEvent(self, event: QWheelEvent) -> None:
        self._wheel += event.angleDelta().y()  # a touchpad sends many small steps
        if abs(self._wheel) >= _WHEEL_NOTCH:
            self.wheel_turned(self._wheel > 0, event.position().x())
            self._wheel = 0

    def drawBackground(self, painter: QPainter, exposed: QRectF) -> None:
        painter.fillRect(exposed, self.backgroundBrush())
        Canvas(painter, self.theme).fill(self.card(), self.theme.panel, 6)

    def drawForeground(self, painter: QPainter, exposed: QRectF) -> None:
        canvas = Canvas(painter, self.theme)
        self.written = canvas.written
        if self.snapshot:
            self.draw_captions(canvas, self.snapshot)
        self.setAccessibleName(", ".join(written.text for written in self.written))


class DataBox(pg.ViewBox):  # type: ignore[misc]
    """The rectangle that holds a plot's data. Its range is set by the plot, never by pyqtgraph or the mouse."""

    def __init__(self) -> None:
        super().__init__(enableMouse=False, enableMenu=False)
        self.disableAutoRange()

    def add(self, item: Any) -> Any:
        """Add an item above the earlier ones, and return it."""
        self.addItem(item, ignoreBounds=True)
        return item

    def show_range(self, x: tuple[float, float], y: tuple[float, float]) -> None:
        self.setRange(xRange=x, yRange=y, padding=1e-6)  # or rounding may drop a tick at either end

    def area(self) -> QRectF:
        """Return the rectangle in the widget's pixels."""
        return QRectF(self.mapRectToScene(self.rect()))

    def to_pixel(self, x: float, y: float) -> QPointF:
        return QPointF(self.mapViewToScene(QPointF(x, y)))


class Axis(pg.AxisItem):  # type: ignore[misc]
    """An axis with no line of its own, and one level of ticks, which may run across the plot as a grid."""

    def __init__(self, side: str, box: DataBox | None = None, grid: bool = True) -> None:
        super().__init__(side, pen=pg.mkPen(None), linkView=box, maxTickLength=0)
        self.theme = DARK
        self._labels: object = None
        self.enableAutoSIPrefix(False)
        self.setStyle(maxTickLevel=0, tickAlpha=0.7, autoExpandTextSpace=False)
        self.setGrid(grid and 255)

    def set_theme(self, theme: Theme, thickness: float) -> None:
        """Style the axis, and set the room in pixels that it takes from the plot."""
        self.theme, self._labels = theme, None
        self.setZValue(-1000)  # the grid lies under the data
        self.setStyle(tickTextOffset=theme.px(6))
        self.setTextPen(theme.muted)
        self.setTickPen(theme.grid)
        self.setTickFont(theme.font(11))
        (self.setHeight if self.orientation == "bottom" else self.setWidth)(thickness)

    def set_labels(self, labels: Mapping[float, str], size: float = 11, room: float = math.inf) -> None:
        """Put ticks at these values. Labels are plain text; those wider than `room` shrink, then end in an ellipsis."""
        if self._labels == (key := (labels, size, room)):  # new labels would have the axis laid out again
            return
        self._labels = key
        size = min((fitted_size(self.theme, text, room, size, min_size=7) for text in labels.values()), default=size)
        self.setTickFont(self.theme.font(size))
        self.setTicks([[(value, fit_text(self.theme, text, room, size)) for value, text in labels.items()]])

    def tickStrings(self, values: list[float], scale: float, spacing: float) -> list[str]:
        return [tick_text(round(value / spacing) * spacing) for value in values]

    def boundingRect(self) -> QRectF:
        """Reach beyond the ends, since pyqtgraph drops a label that sticks out."""
        return QRectF(super().boundingRect().adjusted(-100, -100, 100, 100))

    def generateDrawSpecs(self, painter: QPainter) -> Any:
        """Move a label that the widget's right edge would cut."""
        if specs := super().generateDrawSpecs(painter):
            _line, _ticks, labels = specs
            right = self.mapRectFromScene(self.scene().views()[0].sceneRect()).right() - 1
            for place, _flags, _text in labels:
                place.moveRight(min(place.right(), right))
        return specs


class _FillsBox:
    """An item whose bounds are its whole box, which spares pyqtgraph a search of the data."""

    def boundingRect(self: Any) -> QRectF:
        box = self.getViewBox()
        return QRectF(box.viewRect() if box else QRectF())


class Curve(_FillsBox, pg.PlotCurveItem):  # type: ignore[misc]
    """A smooth line that breaks at NaN. It is hairlines side by side, which Qt draws far faster than a wide pen."""

    def __init__(self) -> None:
        self._width = 1.0
        super().__init__(antialias=True, connect="finite")

    def set_line(self, x: ArrayLike, y: ArrayLike, colour: str, width: float) -> None:
        self._width = width
        self.setData(x, y, pen=pg.mkPen(colour, width=0))

    def paint(self, painter: QPainter, *rest: object) -> None:
        device, transform = painter.device(), painter.worldTransform()
        ratio = device.devicePixelRatioF() if device else 1.0
        spread = max(0.0, self._width * ratio - 1)
        count = 1 if spread < 0.3 else max(3, round(2 * spread))
        for turn in range(count):
            offset = cmath.rect(spread / 2 / ratio, math.tau * turn / count)
            painter.setWorldTransform(transform * QTransform.fromTranslate(offset.real, offset.imag))
            super().paint(painter, *rest)
        painter.setWorldTransform(transform)


class Bars(_FillsBox, pg.BarGraphItem):  # type: ignore[misc]
    """Filled rectangles with no outline: bands, shaded stretches and ribbons."""

    def __init__(self) -> None:
        super().__init__(x0=[], x1=[], y0=0, y1=0, pen=pg.mkPen(None))

    def set_bars(self, spans: ArrayLike, bottom: ArrayLike, top: ArrayLike, brush: object) -> None:
        """Show a bar for each pair of left and right edge. None is thinner than a pixel."""
        left, right = np.reshape(spans, (-1, 2)).T
        self.setVisible(bool(len(left)))
        if len(left):
            pixel = self.boundingRect().width() / max(1, self.getViewBox().width())
            self.setOpts(x0=left, x1=np.maximum(right, left + pixel), y0=bottom, y1=top, brush=brush)


class TimePlot(Plot):
    """A plot on the window's shared time axis, with its data in `box`."""

    top_margin = 0

    def __init__(self) -> None:
        super().__init__()
        self.box = DataBox()
        self.axis = Axis("left", self.box)
        self.axis.setTicks([])
        self.grid.addItem(self.axis, 0, 0)
        self.grid.addItem(self.box, 0, 1)

    def set_theme(self, theme: Theme) -> None:
        super().set_theme(theme)
        self.grid.setContentsMargins(0, round(self.top_margin * theme.scale), theme.px(_TIME_AXIS_RIGHT), 0)
        self.axis.set_theme(theme, theme.px(_TIME_AXIS_LEFT))

    def x_of(self, time_s: float) -> float:
        return self.box.to_pixel(time_s, 0).x()

    def time_at(self, x: float) -> float:
        return float(self.box.viewRect().left() + self.seconds_in(x - self.box.area().left()))

    def seconds_in(self, pixels: float) -> float:
        return float(pixels * self.box.viewRect().width() / max(1, self.box.width()))


@functools.cache
def colour_gradient() -> QGradient:
    """Return the colour map as a gradient across whatever it fills."""
    gradient: QGradient = COLOUR_MAP.getGradient()
    gradient.setCoordinateMode(QGradient.CoordinateMode.ObjectMode)
    return gradient


def ink_on(level: float) -> str:
    """Return the colour of what is written on the colour map at this level, from 0 to 1."""
    return "#000000" if level >= LIGHT_FROM else "#ffffff"


def tick_text(value: float) -> str:
    return f"{value + 0.0:.5g}".replace("-", "−").replace("e+0", "e")


def round_limits(low: float, high: float) -> tuple[float, float]:
    """Widen a range to round numbers, so that an axis holds still while its data wander."""
    if high - low <= 1e-3 * max(abs(low), abs(high), 1e-20):  # too narrow for five digits to tell its ticks apart
        margin = abs(low) * 0.1 or 1.0
        low, high = low - margin * (low != 0), high + margin
    min_step = (high - low) / 12
    decade = 10.0 ** math.floor(math.log10(min_step))
    step = next(decade * factor for factor in (1, 2, 5, 10, 20) if decade * factor >= min_step)
    return math.floor(low / step + 1e-6) * step, math.ceil(high / step - 1e-6) * step
