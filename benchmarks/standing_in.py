"""A stand-in for a live session, so that the live window can show a history with no stream behind it."""

import threading
from pathlib import Path

from monitor.live.guard import Guard
from monitor.live.protocol import Protocol
from monitor.session.alarms import AlarmBoard
from monitor.session.history import History, Status
from monitor.session.settings import Settings


class StandIn:
    """As much of a `LiveSession` as the window reads."""

    def __init__(self, history: History, alarms: AlarmBoard, out: Path) -> None:
        self.history, self.alarms, self.out = history, alarms, out
        self.guard, self.settings, self.finished = Guard(alarms), Settings(), threading.Event()
        self.asked_to_stop = self.is_interrupted = self.waits_for_disk = False
        self.view_turns, self.protocol = 0, Protocol(history, history.add_event)
        history.status = Status.LIVE

    def set_channel(self, label: str, on: bool) -> None:
        """Do nothing: there is no analysis to tell."""

    def save_elsewhere(self, folder: Path) -> None:
        """Do nothing: there is no recorder to tell."""
