"""The bedside view."""

from PyQt6.QtWidgets import QHBoxLayout, QVBoxLayout

from dsp.columns import ACW0, ALPHA_FREQUENCY, DEPTH_INDEX, EMERGENCE_SCORE, FRIE_FREQUENCY, LZ, SEF95, is_driver
from dsp.frames import Column
from dsp.pipeline import QUALITY_COLUMNS
from gui.drawing.derived import SCORE_TRENDS, SIDE_COLUMNS, signal_column
from gui.drawing.snapshot import Snapshot
from gui.drawing.theme import Theme
from gui.pages.rows import NUMBERS_WIDTH, SPACING, TrendsPage, measure_row
from gui.plots.eeg import EegPlot, frontal_first
from gui.plots.mouse import MouseSignals
from gui.widgets.contact_map import FrequencyMap
from gui.widgets.state_card import ShiftCard, StateCard
from gui.widgets.tiles import GAUGE_RANGES, Gauge
from monitor.session.catalogue import BUILT_IN
from monitor.session.history import History

MAX_ROWS = 8
_USUAL_ROWS = {
    DEPTH_INDEX: 20,
    EMERGENCE_SCORE: 10,
    SEF95: 14,
    FRIE_FREQUENCY: 19,
    ALPHA_FREQUENCY: 10,
    ACW0: 10,
    LZ: 10,
}
"""The rows that are shown at first, with their shares of the height."""
_SHIFT_FIRST = {FRIE_FREQUENCY: 0} | _USUAL_ROWS | {FRIE_FREQUENCY: 28, DEPTH_INDEX: 11}
_MIN_ROWS = 4


def first_rows(columns: tuple[Column, ...]) -> list[str]:
    """Return the usual rows and the first column of a user's own measure. If those are few, other columns fill in."""
    present = [column.name for column in columns if not is_driver(column.name)]
    if DEPTH_INDEX in present:  # it takes the score's row, and the state's card shows the score
        present = [name for name in present if name != EMERGENCE_SCORE]
    ours = {column.name for measure in BUILT_IN for column in measure.columns} | {c.name for c in QUALITY_COLUMNS}
    own = [name for name in present if name not in {*ours, *_USUAL_ROWS}]
    rows = [name for name in _USUAL_ROWS if name in present] + own[:1]
    leading = [measure.columns[0].name for measure in BUILT_IN]
    others = [name for name in dict.fromkeys((*own, *leading, *present)) if name in present and name not in rows]
    return rows + others[: max(0, _MIN_ROWS - len(rows))]


class BedsidePage(TrendsPage):
    """The state, the EEG and the gauges, over the rows that the user has chosen."""

    def __init__(self, history: History, mouse: MouseSignals) -> None:
        super().__init__()
        self._columns = {column.name: column for column in history.columns}
        self._history, self._mouse, self._unseen_scores = history, mouse, dict(SCORE_TRENDS)
        leads_with_shift = history.state_is_untried and FRIE_FREQUENCY in self._columns
        self.state = ShiftCard() if leads_with_shift else StateCard()
        self._usual = _SHIFT_FIRST if leads_with_shift else _USUAL_ROWS
        self.map = FrequencyMap(is_small=True) if history.layout.contacts and FRIE_FREQUENCY in self._columns else None
        self.eeg = EegPlot(history.channels, frontal_first(history.channels), 4 if len(history.channels) <= 4 else 2)
        self.gauges = [Gauge(self._columns[name]) for name in GAUGE_RANGES if name in self._columns]

        top, gauges, self._trends = QHBoxLayout(), QVBoxLayout(), QVBoxLayout()
        for gauge in self.gauges:
            gauges.addWidget(gauge)
        top.addWidget(self.state)
        if self.map:
            top.addWidget(self.map)
        top.addWidget(self.eeg, 1)
        top.addLayout(gauges)
        self.column.addLayout(top, 23)
        self.column.addWidget(self.lane)
        self.column.addLayout(self._trends, 77)
        self.column.addWidget(self.axis)
        self._spaced = top, gauges, self._trends
        for name in first_rows(history.columns):
            self._add_row(name)

    def toggle(self, name: str) -> str:
        """Add a column's row or remove it, and return a message for the user."""
        self._columns |= {
            each.name: each for each in (*SIDE_COLUMNS, *map(signal_column, self._history.observed_and_signals()))
        }
        if name not in self._columns:
            return "Its marks have been deleted."
        label = self._columns[name].label or name
        if row := self.rows.pop(name, None):
            row.hide()
            row.deleteLater()
            return f"{label} is off the bedside view."
        if len(self.rows) >= MAX_ROWS:
            return "The bedside view is full. Double-click one of its numbers to remove it."
        self._add_row(name)
        self.set_theme(self.theme)
        return f"{label} is on the bedside view."

    def _add_row(self, name: str) -> None:
        row = self.rows[name] = measure_row(self._columns[name], self._mouse)
        order = [usual for usual in self._usual if usual in self.rows]
        self._trends.insertWidget(order.index(name) if name in order else -1, row, self._usual.get(name, 10))

    def show_snapshot(self, snapshot: Snapshot) -> None:
        self.state.shows_score = EMERGENCE_SCORE not in self.rows
        for name, score in list(self._unseen_scores.items()):  # a scale gets its row with its first score
            if any(each.name == score for each in snapshot.history.observations()):
                del self._unseen_scores[name]
                if name not in self.rows:
                    self.toggle(name)

    def set_theme(self, theme: Theme) -> None:
        super().set_theme(theme)
        for layout in self._spaced:
            layout.setSpacing(theme.px(SPACING))
        self.state.setFixedWidth(theme.px(NUMBERS_WIDTH - SPACING))
        self.state.setMinimumHeight(theme.px(140))
        if self.map:
            self.map.setFixedWidth(theme.px(190))
        for gauge in self.gauges:
            gauge.setFixedWidth(theme.px(180))
