"""Shows the alarms while the window's own drawing fails."""

import sys
from collections.abc import Sequence
from contextlib import suppress

from PyQt6.QtWidgets import QWidget

from gui.widgets.strip import WarningStrip
from monitor.session.alarms import Alarm, Priority

_TITLE = "DISPLAY FAILED – "


class FailureNotice(WarningStrip):
    """The alarms as plain text. The title and stderr report them too."""

    def __init__(self, window: QWidget) -> None:
        super().__init__(Priority.HIGH)
        self._window = window
        self._alarms: Sequence[Alarm] = ()

    def show_alarms(self, alarms: Sequence[Alarm]) -> None:
        """Show these alarms; with none, hide the notice."""
        if alarms == self._alarms:
            return
        known, self._alarms = {alarm.key for alarm in self._alarms}, alarms
        self.setText("\n".join(map(_in_words, alarms)))
        self.setVisible(bool(alarms))
        self._window.setWindowTitle((_TITLE if alarms else "") + self._window.windowTitle().removeprefix(_TITLE))
        with suppress(OSError):  # the terminal may be gone
            for alarm in alarms:
                if alarm.key not in known:
                    print(f"ALARM {_in_words(alarm)}", file=sys.stderr, flush=True)


def _in_words(alarm: Alarm) -> str:
    return f"{alarm.heading}: {alarm.text}{' (acknowledged)' if alarm.acknowledged else ''}"
