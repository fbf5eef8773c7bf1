"""The raw EEG of many channels."""

from gui.pages.page import Page
from gui.plots.eeg import EegPlot
from monitor.session.history import History

_LANES = 16


class EegPage(Page):
    """The EEG alone, in recording order, over a time axis. While it is open, the window's spans are its own."""

    eeg: EegPlot

    def __init__(self, history: History) -> None:
        super().__init__()
        self.eeg = EegPlot(history.channels, list(range(len(history.channels))), _LANES, has_times=True)
        self.column.addWidget(self.eeg)
