"""Waking as it spreads over the cortex: two maps of the contacts, over the trend of their common frequency."""

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QHBoxLayout

from dsp.columns import FRIE_FREQUENCY
from gui.drawing.text import plain_label
from gui.drawing.theme import Theme
from gui.pages.rows import SPACING, TrendsPage, measure_row
from gui.plots.mouse import MouseSignals
from gui.widgets.contact_map import FrequencyMap, SpreadMap
from monitor.session.history import History

_NO_LAYOUT = "This case has no layout. For grids and strips, give --grid, as G:8x8, or the contacts' positions."
_NO_FRIE = "This session does not run the measure frie. Add it to --measures."


class ContactsPage(TrendsPage):
    """The maps, or the reason why there are none."""

    def __init__(self, history: History, mouse: MouseSignals) -> None:
        super().__init__()
        self._maps = QHBoxLayout()
        frie = next((column for column in history.columns if column.name == FRIE_FREQUENCY), None)
        if not (frie and history.layout.contacts):
            self.column.addWidget(reason := plain_label(_NO_FRIE if history.layout.contacts else _NO_LAYOUT))
            reason.setAlignment(Qt.AlignmentFlag.AlignCenter)
            return
        self.frequency_map, self.spread_map = FrequencyMap(), SpreadMap()
        self._maps.addWidget(self.frequency_map)
        self._maps.addWidget(self.spread_map)
        self.rows[frie.name] = measure_row(frie, mouse)
        self.column.addLayout(self._maps, 7)
        self.column.addWidget(self.lane)
        self.column.addWidget(self.rows[frie.name], 2)
        self.column.addWidget(self.axis)

    def set_theme(self, theme: Theme) -> None:
        super().set_theme(theme)
        self._maps.setSpacing(theme.px(SPACING))
