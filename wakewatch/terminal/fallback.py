"""Keep a live session's alarms in view and audible while its terminal view fails."""

import math
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING

from monitor.live import jobs
from monitor.session.alarms import AlarmBoard
from wakewatch.terminal.console import ring_bell, say
from wakewatch.terminal.keys import keyboard
from wakewatch.terminal.screen import TICK_S, View, alarm_in_words, run_view

if TYPE_CHECKING:
    from monitor.live.analysis.session import LiveSession

RETRY_S = 4.0
"""Well under the guard's `RECOVERED_S`, so that a lasting fault is one alarm, which stays acknowledged."""
_BELL_EVERY_S = 2.0


def run_with_fallback(make_view: Callable[[], View], live: "LiveSession") -> None:
    """Run the view until the session finishes. A view that fails gives way to plain alarms, and is tried again."""
    view: View | None = None
    plain = PlainAlarms(live.alarms)

    def is_over() -> bool:
        live.view_turns += 1
        return live.finished.is_set()

    with suppress(KeyboardInterrupt):
        while True:
            with live.guard.catching(jobs.DISPLAY):
                view = view or make_view()
                run_view(view, is_over)
                return
            retry_at = time.monotonic() + RETRY_S
            with live.guard.catching(jobs.DISPLAY), suppress(OSError), keyboard() as keys:
                plain.show()
                while time.monotonic() < retry_at and not is_over():
                    time.sleep(TICK_S)
                    if keys and view:
                        _press(view, keys(), live)
                    plain.show()
            if live.finished.wait(max(0.0, retry_at - time.monotonic())):
                return


def _press(view: View, keys: str, live: "LiveSession") -> None:
    for key in keys:
        with live.guard.catching(jobs.DISPLAY):
            view.press(key)


class PlainAlarms:
    """Prints a line for each new alarm and rings the bell. It shows no number, as a printed one would go stale."""

    def __init__(self, alarms: AlarmBoard, always_rings: bool = False) -> None:
        """Unless it `always_rings`, a pipe or a file gets no bell."""
        self._alarms, self._rings = alarms, always_rings or sys.stdout.isatty()
        self._printed: dict[str, str] = {}
        self._rang_at = -math.inf

    def show(self) -> None:
        lines = {alarm.key: alarm_in_words(alarm) for alarm in self._alarms.active()}
        for key, line in lines.items():
            if line != self._printed.get(key):
                say(f"ALARM {line}")
        for key in self._printed.keys() - lines.keys():
            say(f"Over: {self._printed[key]}")
        self._printed = lines
        if self._alarms.sounding() and self._rings and time.monotonic() - self._rang_at >= _BELL_EVERY_S:
            self._rang_at = time.monotonic()
            ring_bell()
