"""Rows of a number and its trend, and the base of the pages that stack them on one time axis."""

from PyQt6.QtCore import QPoint
from PyQt6.QtWidgets import QHBoxLayout, QWidget

from dsp.columns import DEPTH_INDEX, EMERGENCE_SCORE, FRIE_FREQUENCY, SEF95
from dsp.frames import Column
from gui.drawing.derived import LEFT_EDGE, RIGHT_EDGE
from gui.drawing.theme import Theme
from gui.pages.page import Page
from gui.plots.depth import DepthTrend, StateTrend
from gui.plots.frie import FrieTrend
from gui.plots.mouse import MouseSignals
from gui.plots.spectral import SpectralTrend
from gui.plots.time_axis import EventLane, TimeAxis, TimeAxisTitle
from gui.plots.trend import Trend
from gui.widgets.tiles import DepthTile, SignalTile, SpectralTile, Tile

NUMBERS_WIDTH = 340
SPACING = 4
_TRENDS: dict[str, type[Trend]] = {
    DEPTH_INDEX: DepthTrend,
    EMERGENCE_SCORE: StateTrend,
    FRIE_FREQUENCY: FrieTrend,
    SEF95: SpectralTrend,
    LEFT_EDGE.name: SpectralTrend,
    RIGHT_EDGE.name: SpectralTrend,
}


class Row(QWidget):
    """Two widgets side by side, the left one in the column of numbers."""

    def __init__(self, left: QWidget, right: QWidget) -> None:
        super().__init__()
        self.left, self.right = left, right
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(0)
        layout.addWidget(left)
        layout.addWidget(right, 1)


def measure_row(column: Column, mouse: MouseSignals, wheel_zooms: bool = True) -> Row:
    """Return a column's tile beside its trend."""
    trend = _TRENDS.get(column.name, Trend)(column, mouse)
    trend.wheel_zooms = wheel_zooms
    if isinstance(trend, SpectralTrend):
        return Row(SpectralTile(column, mouse, trend), trend)
    tile = DepthTile if column.name == DEPTH_INDEX else SignalTile if "/" in column.name else Tile
    return Row(tile(column, mouse), trend)


class TrendsPage(Page):
    """A page with `rows` of trends, by column name, between the event lane and the time axis."""

    def __init__(self) -> None:
        super().__init__()
        self.rows: dict[str, Row] = {}
        self.lane, self.axis = Row(QWidget(), EventLane()), Row(TimeAxisTitle(), TimeAxis())

    def set_theme(self, theme: Theme) -> None:
        super().set_theme(theme)
        self.lane.setFixedHeight(theme.px(22))
        self.axis.setFixedHeight(theme.px(20))
        for row in (self.lane, *self.rows.values(), self.axis):
            row.left.setFixedWidth(theme.px(NUMBERS_WIDTH))


class EnlargedPage(TrendsPage):
    """One row, as high as the window."""

    def __init__(self, column: Column, mouse: MouseSignals) -> None:
        super().__init__()
        self.enlarged, self.rows[column.name] = column, measure_row(column, mouse)
        self.column.addWidget(self.lane)
        self.column.addWidget(self.rows[column.name], 1)
        self.column.addWidget(self.axis)


def column_after(page: Page, column: Column | None) -> Column | None:
    """Return the column of the page's next row down: the first after None, and None after the last."""
    trends = sorted(page.findChildren(Trend), key=lambda trend: trend.mapTo(page, QPoint()).y())
    columns = [None, *(trend.column for trend in trends), None]
    return columns[columns.index(column) + 1] if column in columns else None
