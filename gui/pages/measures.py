"""Lists of trends: every column of the session, a user's own included, and observations and other devices' signals."""

from collections.abc import Sequence

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QScrollArea, QScrollBar, QVBoxLayout, QWidget

from dsp.columns import DEPTH_INDEX, FRIE_FREQUENCY, SEF95
from dsp.frames import Column
from gui.drawing.derived import signal_column
from gui.drawing.snapshot import Display, Snapshot, show_each
from gui.drawing.text import plain_label
from gui.drawing.theme import Theme
from gui.pages.page import displays_in
from gui.pages.rows import SPACING, TrendsPage, measure_row
from gui.plots.mouse import MouseSignals

_ROW_HEIGHT, _TALL_ROW_HEIGHT = 62, 92
_MAX_SIGNALS = 100
_NO_DEVICE = "Nothing yet. Scores, doses, and this bed's slow numeric streams, such as pumps, appear here."
_TALL_ROWS = (DEPTH_INDEX, SEF95, FRIE_FREQUENCY)


class MeasuresPage(TrendsPage):
    """A list of rows. The wheel scrolls it, and so does not zoom here."""

    def __init__(self, columns: Sequence[Column], mouse: MouseSignals) -> None:
        super().__init__()
        self._mouse = mouse

        content = QWidget()
        self._list = QVBoxLayout(content)
        self._list.setContentsMargins(0, 0, 0, 0)
        self._list.addStretch()
        for column in columns:
            self._add_row(column)
        self.scroller = QScrollArea()
        self.scroller.setWidget(content)
        self.scroller.setWidgetResizable(True)
        self.scroller.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.scroller.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOn)
        self._bar = QScrollBar()
        self.scroller.setVerticalScrollBar(self._bar)
        self._bar.valueChanged.connect(self._show_rows_in_view)
        self._bar.rangeChanged.connect(self._show_rows_in_view)
        for widget in (self.lane, self.scroller, self.axis):
            self.column.addWidget(widget)

    def turn_page(self, pages: int) -> None:
        self._bar.setValue(self._bar.value() + pages * self._bar.pageStep() // 2)

    def set_theme(self, theme: Theme) -> None:
        super().set_theme(theme)
        self._list.setSpacing(theme.px(SPACING))
        for name, row in self.rows.items():
            row.setFixedHeight(theme.px(_TALL_ROW_HEIGHT if name in _TALL_ROWS else _ROW_HEIGHT))
        for row in (self.lane, self.axis):
            row.setContentsMargins(0, 0, theme.px(10), 0)  # the scroll bar's width

    def displays(self) -> list[Display]:
        """Return only the displays that are scrolled into view."""
        top, bottom = self._bar.value(), self._bar.value() + self.scroller.height()
        in_view = [row for row in self.rows.values() if top - row.height() <= row.y() <= bottom]
        return [display for row in (self.lane, *in_view, self.axis) for display in displays_in(row)]

    def _add_row(self, column: Column) -> None:
        self.rows[column.name] = measure_row(column, self._mouse, wheel_zooms=False)
        self._list.insertWidget(len(self.rows) - 1, self.rows[column.name])

    def _show_rows_in_view(self) -> None:
        if self.snapshot:
            show_each(self.displays(), self.snapshot)


class DevicesPage(MeasuresPage):
    """The observations and the other devices' signals. A row is added when one first appears."""

    def __init__(self, mouse: MouseSignals) -> None:
        super().__init__((), mouse)
        self._none = plain_label(_NO_DEVICE)
        self._none.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self._list.addWidget(self._none, 9)

    def show_snapshot(self, snapshot: Snapshot) -> None:
        super().show_snapshot(snapshot)
        signals = snapshot.history.observed_and_signals()[:_MAX_SIGNALS]
        if new := [signal for signal in signals if signal.name not in self.rows]:
            self._none.hide()
            for signal in new:
                self._add_row(signal_column(signal))
            self.set_theme(self.theme)
