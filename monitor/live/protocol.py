"""The responsiveness protocol: when the observer is asked for a score, and whether the state is hidden from them.

Starting, hiding and stopping are events of the case, so they are on record, and outlast a restart of the window.
"""

import math
import re
import time
from collections.abc import Callable

from dsp.frames import Event, EventKind
from monitor.session.history import History, Status
from monitor.session.observations import MOAAS

USUAL_INTERVAL_S = 30.0
MOAAS_SCALE = (
    "No response to a painful squeeze",
    "Responds only to a painful squeeze",
    "Responds only to prodding or shaking",
    "Responds only to a loud or repeated call",
    "Responds sluggishly to their name",
    "Responds readily to their name",
)
"""What each score means, from 0."""
_OPEN_SHARE, _MAX_OPEN_S = 0.8, 60.0
"""A prompt closes before the next opens, so that a late key cannot pass for the next one's answer."""
_RUNNING = re.compile(r"every (?P<interval>[0-9.]+) s(?P<hidden>, state hidden)?")


class Protocol:
    """Prompts at an interval of the case's time. A view calls `update` often, and then reads the attributes."""

    def __init__(self, history: History, act: Callable[[Event], None]) -> None:
        self._history, self._act = history, act
        self.interval_s = USUAL_INTERVAL_S
        self.is_running = self.hides_state = self.is_open = False
        self.left_s = 0.0
        """Until the open prompt closes, or else until the next opens."""
        self._started_s, self._prompt, self._answered = 0.0, -1, -1
        self._was_started = False
        self._n_events, self._duration_s, self._now_s, self._grew_at = 0, 0, 0.0, time.monotonic()

    def start_once(self, interval_s: float) -> None:
        """Start at this interval, unless the case did so before: the user may have stopped it since."""
        self._follow_events()
        if not (self._was_started and self.interval_s == interval_s):
            self._record(interval_s, self.hides_state)

    def toggle(self) -> None:
        """Start the protocol, with a prompt at once, or stop it."""
        self._record(None if self.is_running else self.interval_s)

    def toggle_hiding(self) -> None:
        if self.is_running:
            self._record(self.interval_s, not self.hides_state)

    def answer(self, score: int) -> str:
        """Close an open prompt, and return the text to mark. Return nothing if this is no answer."""
        if not (self.is_open and score < len(MOAAS_SCALE)):
            return ""
        self.is_open, self._answered = False, self._prompt
        return f"{MOAAS}={score}"

    def update(self) -> bool:
        """Move on to the present. Return True if a prompt has just opened."""
        self._follow_events()
        if self._duration_s != self._history.duration_s:
            self._duration_s, self._grew_at = self._history.duration_s, time.monotonic()
        # With the stream lost the case's time stands still, and the patient must still be asked.
        self._now_s = max(self._now_s, self._duration_s + (time.monotonic() - self._grew_at) * self._history.stale)
        if self._history.status is Status.ENDED:
            self.is_running = self.hides_state = False
        if not self.is_running:
            self.is_open = False
            return False
        prompt, since_s = divmod(max(0.0, self._now_s - self._started_s), self.interval_s)
        scores_s = (each.time_s for each in reversed(self._history.observations()) if each.is_behaviour)
        is_answered = prompt == self._answered or next(scores_s, -math.inf) >= self._now_s - since_s
        is_new, self._prompt = prompt != self._prompt, int(prompt)
        open_s = min(_OPEN_SHARE * self.interval_s, _MAX_OPEN_S)
        self.is_open = since_s < open_s and not is_answered
        self.left_s = (open_s if self.is_open else self.interval_s) - since_s
        return is_new and self.is_open

    def _record(self, interval_s: float | None, hides_state: bool = False) -> None:
        text = f"every {interval_s:g} s{', state hidden' * hides_state}" if interval_s else "stopped"
        self._act(Event(self._history.duration_s, EventKind.PROTOCOL, text))

    def _follow_events(self) -> None:
        new = self._history.events[self._n_events :]
        self._n_events += len(new)
        for event in (event for event in new if event.kind == EventKind.PROTOCOL):
            running = _RUNNING.fullmatch(event.text)
            if running and not (self.is_running and float(running["interval"]) == self.interval_s):
                self.interval_s, self._started_s = float(running["interval"]), event.time_s
                self._prompt, self._answered, self._was_started = -1, -1, True
            self.is_running, self.hides_state = bool(running), bool(running and running["hidden"])
