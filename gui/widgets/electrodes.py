"""The start dialog's channels: which are taken and how each works, over their live traces."""

from collections.abc import Iterable

from PyQt6.QtCore import pyqtSignal
from PyQt6.QtWidgets import QVBoxLayout, QWidget

from dsp.layout import Layout
from gui.drawing.event_index import EventIndex
from gui.drawing.snapshot import Snapshot, show_each
from gui.drawing.text import plain_label
from gui.drawing.theme import Theme
from gui.plots.eeg import EegPlot
from gui.widgets.commands import push_button, row_of
from gui.widgets.picker import ChannelPicker
from monitor.live.preview import ElectrodeCheck, ElectrodeVerdict, Preview, verdicts_of
from monitor.session.history import History

_LANES, _MANY_ROWS = 8, 6


class ElectrodePanel(QWidget):
    """Shows a source's channels to choose from. Of a live stream it also shows what each electrode picks up."""

    ticks_changed = pyqtSignal(arguments=[])

    def __init__(self, theme: Theme) -> None:
        super().__init__()
        self._theme = theme
        self.preview: Preview | None = None
        self.plot: EegPlot | None = None
        self._plotted: History | None = None
        self._on: set[str] = set()
        self._verdicts: dict[str, ElectrodeVerdict] = {}
        self.title, self.channels = plain_label("Channels"), ChannelPicker()
        self.eeg_button = push_button("All &EEG", lambda: self.tick(self.preview.eeg if self.preview else ()))
        self.none_button = push_button("&None", lambda: self.tick(()))
        self.channels.theme = theme
        self.channels.switched.connect(
            lambda labels, on: self._take(self._on | {*labels} if on else self._on - {*labels})
        )
        self._column = QVBoxLayout(self)
        self._column.setContentsMargins(0, 0, 0, 0)
        self._column.addLayout(row_of(self.title, self.eeg_button, self.none_button))
        self._column.addWidget(self.channels)

    @property
    def ticked(self) -> tuple[int, ...]:
        return tuple(row for row, label in enumerate(self._labels) if label in self._on)

    def show_channels(self, preview: Preview | None) -> None:
        self.preview = preview
        self.show_layout(Layout())
        self.tick(preview.eeg if preview else ())

    def show_layout(self, layout: Layout) -> None:
        self.channels.show_channels(self._labels, layout)
        self.channels.show_state(self._on, self._verdicts)
        self._column.setStretchFactor(self.channels, 5 if self.channels.rowCount() > _MANY_ROWS else 2)

    def tick(self, rows: Iterable[int]) -> None:
        self._take({self._labels[row] for row in rows})

    def show_check(self, check: ElectrodeCheck | None) -> None:
        """Show the latest verdicts and traces; with None, take them away."""
        history = check.history if check else None
        if (verdicts := verdicts_of(history) if history else {}) != self._verdicts:
            self._verdicts = verdicts
            self.channels.show_state(self._on, verdicts)
        if history is not self._plotted:
            self._replace_plot(history)
        if self.plot and history:
            show_each([self.plot], Snapshot.latest(history, EventIndex(), {}))
            self.plot.glide()

    @property
    def _labels(self) -> tuple[str, ...]:
        return self.preview.labels if self.preview else ()

    def _replace_plot(self, history: History | None) -> None:
        if self.plot:
            self.plot.hide()
            self.plot.deleteLater()
        self._plotted = history
        self.plot = EegPlot(history.channels, list(range(len(history.channels))), _LANES) if history else None
        if self.plot:
            self.plot.set_theme(self._theme)
            self._column.addWidget(self.plot, 3)

    def _take(self, labels: set[str]) -> None:
        self._on, listed = labels, len(self._labels)
        self.channels.show_state(labels, self._verdicts)
        self.title.setText(f"Channels: {len(labels)} of {listed}. Click or drag." if listed else "Channels")
        for button in (self.eeg_button, self.none_button):
            button.setEnabled(listed > 0)
        self.ticks_changed.emit()
