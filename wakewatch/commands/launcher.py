"""Starts the second process of `watch` and `demo`: the first time early, so that it loads during the search."""

import os
from contextlib import suppress

from monitor.live.link import Connection, Process, start_child

TAKING_OVER = "WAKEWATCH_TAKING_OVER"
"""Set by a window that resumes its case. No second one is loaded until that has gone, as each takes much memory."""
_SERVE = "wakewatch.commands.bedside_process:serve"


class Launcher:
    """Gives a process that waits to be told of its case. Make it once LSL's settings are chosen."""

    def __init__(self, may_show_window: bool) -> None:
        self._may_show_window = may_show_window
        self._early: tuple[Process, Connection] | None = None
        with suppress(OSError):  # the case will try again, and say so
            self._early = None if TAKING_OVER in os.environ else self._start()

    def launch(self, showing: object) -> tuple[Process, Connection]:
        early, self._early = self._early, None
        process, connection = early if early and early[0].poll() is None else self._start()
        connection.send(showing)
        return process, connection

    def close(self) -> None:
        """End the early one, if no case came of it."""
        if self._early:
            self._early[0].kill()
            self._early[1].close()

    def _start(self) -> tuple[Process, Connection]:
        process, connection = start_child(_SERVE)
        connection.send(self._may_show_window)
        return process, connection
