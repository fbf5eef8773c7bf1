"""The DSP thread: the only one that touches the `Session`."""

import threading
import time
import traceback
from dataclasses import dataclass

from monitor.live.backlog import Backlog
from monitor.live.condition import Condition
from monitor.session.session import Session
from monitor.source import Chunk, Marker

BACKLOG_BYTES = 256 * 2**20
BEHIND_S, CAUGHT_UP_S = 3.0, 0.5
"""How long a chunk has waited, by the wall clock."""
HURRY_S = 30.0
_REMEDY = "raw.xdf holds every sample: run `wakewatch analyze` on it."


@dataclass(frozen=True)
class _Report:
    kind: str
    text: str
    duration_s: float


class Worker:
    def __init__(self, session: Session, condition: Condition, duration_s: float) -> None:
        self._session, self._condition, self._duration_s = session, condition, duration_s
        self._backlog: Backlog[tuple[float, Chunk | Marker | _Report]] = Backlog(BACKLOG_BYTES)
        self._busy_with = float("inf")
        self._ending = False
        self._give_up_at = float("inf")
        self.failure: str | None = None
        self._thread = threading.Thread(target=self._run, name="dsp", daemon=True)
        self._thread.start()

    @property
    def time_s(self) -> float:
        return self._session.time_s

    def feed(self, item: Chunk | Marker) -> None:
        if self.failure:
            return
        size = item.samples.nbytes + 8 * len(item.samples) if isinstance(item, Chunk) else 0
        if not self._backlog.put((time.monotonic(), item), size):
            self._backlog.drop_samples()  # the stamps make a gap of it
            self.report("warning", f"The analysis fell so far behind that it skips to the present. {_REMEDY}")
            self.feed(item)

    def report(self, kind: str, text: str, duration_s: float = 0.0) -> None:
        """An event, placed after all that was fed so far. From any thread."""
        self._backlog.put((time.monotonic(), _Report(kind, text, duration_s)))

    def check_pace(self) -> None:
        """Called from another thread, because this one cannot speak while it is stuck."""
        waited_s = time.monotonic() - self._busy_with
        if waited_s > BEHIND_S and len(self._backlog) and self._condition.set_behind(True):
            self.report("warning", "The analysis fell behind the stream, and caught up here. Recording went on.")
        elif waited_s < CAUGHT_UP_S:
            self._condition.set_behind(False)

    def hurry(self) -> None:
        """The user is waiting: leave what cannot be analysed soon."""
        self._give_up_at = min(self._give_up_at, time.monotonic() + HURRY_S)

    def finish(self) -> None:
        """Work off the backlog, and close the session."""
        self._ending = True
        self._thread.join()

    def _run(self) -> None:
        while not self._ending or self._backlog:
            if time.monotonic() > self._give_up_at:
                self._give_up_at = float("inf")
                self._backlog.drop_samples()
                self.report("warning", f"The session ended before the analysis had caught up. {_REMEDY}")
            if not self._backlog:
                self._busy_with = float("inf")
            if entry := self._backlog.take(0.05):
                self._busy_with, item = entry
                self._attempt(item)
        try:
            self._session.close()
        except Exception as error:
            self._fail(error)

    def _attempt(self, item: Chunk | Marker | _Report) -> None:
        try:
            if isinstance(item, _Report):
                self._session.report(item.kind, item.text, item.duration_s)
            elif not self.failure and (isinstance(item, Marker) or self.time_s < self._duration_s):
                self._session.feed(item)
        except Exception as error:
            self._fail(error)

    def _fail(self, error: Exception) -> None:
        """Whatever went wrong here, the recording must go on."""
        if self.failure is None:
            traceback.print_exception(error)
            self.failure = f"The analysis stopped ({type(error).__name__}: {error}). {_REMEDY}"
            self._condition.set_broken(self.failure)
            self.report("warning", self.failure)
