"""The base of the window's pages."""

from PyQt6.QtWidgets import QVBoxLayout, QWidget

from gui.drawing.snapshot import Display, PaintedDisplay, Snapshot
from gui.drawing.theme import DARK, Theme
from gui.plots.eeg import EegPlot
from gui.plots.plot import Plot
from monitor.session.history import TRACE_SECONDS


class Page(QWidget):
    """A layout of displays. The window gives snapshots only to those of the open page, so the others cost nothing."""

    wants_details = False
    """Whether the page needs the measures' details, which the pipeline otherwise does not compute."""
    eeg: EegPlot | None = None
    snapshot: Snapshot | None = None

    def __init__(self) -> None:
        super().__init__()
        self.theme = DARK
        self.column = QVBoxLayout(self)
        self.column.setContentsMargins(0, 0, 0, 0)
        self.column.setSpacing(0)

    @property
    def trace_s(self) -> int:
        """How much signal its snapshots must hold."""
        return max(TRACE_SECONDS, self.eeg.span_s + 2 if self.eeg else 0)

    def displays(self) -> list[Display]:
        """Return the displays that need the next snapshot."""
        return displays_in(self)

    def set_theme(self, theme: Theme) -> None:
        self.theme = theme
        for display in displays_in(self):
            display.set_theme(theme)

    def show_snapshot(self, snapshot: Snapshot) -> None:
        """Update what the page holds besides its displays."""
        self.snapshot = snapshot

    def turn_page(self, pages: int) -> None:
        """Act on Up and Down, where the page holds more than it shows."""
        if self.eeg:
            self.eeg.turn_page(pages)


def displays_in(widget: QWidget) -> list[Display]:
    return [*widget.findChildren(Plot), *widget.findChildren(PaintedDisplay)]
