"""A pyqtgraph view whose axes and notes are painted by hand, so that stacked plots line up and text stays plain."""

import pyqtgraph as pg
from PyQt6.QtCore import QRectF, Qt
from PyQt6.QtGui import QPainter, QResizeEvent
from PyQt6.QtWidgets import QSizePolicy

from gui.drawing.scene import Scene
from gui.painted import Canvas, Written
from gui.theme import DARK, Theme


class Plot(pg.GraphicsView):  # type: ignore[misc]
    """Write `place` to put a scene's data into the items of `box`; `under` and `over` paint around them."""

    def __init__(self) -> None:
        self.box = pg.ViewBox(enableMouse=False, enableMenu=False, defaultPadding=0)
        self.theme = DARK
        self.shown: Scene | None = None
        self.written: list[Written] = []
        self._placed: object = None
        super().__init__()
        self.box.disableAutoRange()
        self.addItem(self.box)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.setViewportUpdateMode(self.ViewportUpdateMode.FullViewportUpdate)
        self.setCacheMode(self.CacheModeFlag.CacheNone)

    def area(self) -> QRectF:
        """Where the data go, in pixels."""
        raise NotImplementedError

    def data_key(self, scene: Scene) -> object:
        """Changes whenever `place` must run again."""
        raise NotImplementedError

    def place(self, scene: Scene) -> None:
        raise NotImplementedError

    def under(self, canvas: Canvas, scene: Scene) -> None:
        raise NotImplementedError

    def over(self, canvas: Canvas, scene: Scene) -> None:
        raise NotImplementedError

    def set_theme(self, theme: Theme) -> None:
        self.theme = theme
        self.setBackground(theme.background)

    def show_scene(self, scene: Scene) -> None:
        self.shown = scene
        key = self.data_key(scene), self.area(), self.theme
        if key != self._placed:
            self.box.setGeometry(self.area())
            self.box.hide()  # should placing fail, old curves must not stay under new axes
            self.place(scene)
            self.box.show()
            self._placed = key
        self.viewport().update()

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        super().resizeEvent(event)
        if self.shown:
            self.show_scene(self.shown)

    def drawBackground(self, painter: QPainter, exposed: QRectF) -> None:
        painter.fillRect(exposed, self.backgroundBrush())
        self.written = []
        if self.shown:
            self.written = self._paint(painter, self.shown, under=True)

    def drawForeground(self, painter: QPainter, exposed: QRectF) -> None:
        if self.shown:
            self.written += self._paint(painter, self.shown, under=False)

    def _paint(self, painter: QPainter, scene: Scene, under: bool) -> list[Written]:
        painter.save()
        try:
            canvas = Canvas(painter, self.theme)
            (self.under if under else self.over)(canvas, scene)
        finally:
            painter.restore()
        return canvas.written


def new_curve(box: pg.ViewBox) -> pg.PlotCurveItem:
    """A smooth line that breaks at NaN."""
    curve = pg.PlotCurveItem(antialias=True, connect="finite")
    curve.setSegmentedLineMode("on")  # Qt strokes a long wide path many times more slowly than its segments
    box.addItem(curve, ignoreBounds=True)
    return curve
