"""Turns the exceptions of a live session into alarms, and keeps its threads running."""

import logging
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from monitor.live.jobs import Job
from monitor.session.alarms import AlarmBoard

RETRY_S = 0.5
"""Samples wait in the inlet and in the backlogs for far longer, so the pause loses none."""
RECOVERED_S = 10.0
"""An alarm ends after this long with no further failure. Even a single failure is thus seen and heard."""
HUNG_S = 30.0
"""At the end of a session, a thread that makes no progress for this long is left behind."""
_WAIT_S = 0.1
_MAX_CAUSE_CHARACTERS = 200

logger = logging.getLogger(__name__)


class Guard:
    """Catches the exceptions of one live session's jobs, and raises their alarms. Any thread may use it."""

    def __init__(self, alarms: AlarmBoard) -> None:
        self._alarms = alarms
        self._lock = threading.Lock()
        self._failed_at: dict[Job, float] = {}
        self.messages: dict[Job, str] = {}
        """A sentence on the first failure of each job that ever failed."""
        self.listeners: list[Callable[[str], None]] = []
        """Given such a sentence whenever an alarm begins."""

    @contextmanager
    def catching(self, job: Job) -> Iterator[None]:
        """Report an exception as a failure of the job, and go on after the block."""
        try:
            yield
        except Exception as error:
            self.report(job, error)

    def report(self, job: Job, error: BaseException) -> None:
        """Log the traceback, and raise the job's alarm."""
        logger.error(job.headline, exc_info=error)
        cause = traceback.format_exception_only(error)[-1].strip()[:_MAX_CAUSE_CHARACTERS]
        message = f"{job.headline} ({cause}). {job.aftermath}"
        with self._lock:
            begins = job not in self._failed_at
            self._failed_at[job] = time.monotonic()
            self.messages.setdefault(job, message)
            self._alarms.set_technical(job.key, job.alarm_text, job.priority)
        if begins:
            for listener in self.listeners:
                listener(message)

    def is_failing(self, job: Job) -> bool:
        return job in self._failed_at

    def end_recovered_alarms(self) -> None:
        with self._lock:
            for job, failed_at in list(self._failed_at.items()):
                if job.recovers and time.monotonic() - failed_at >= RECOVERED_S:
                    del self._failed_at[job]
                    self._alarms.set_technical(job.key, None)


class GuardedThread(threading.Thread):
    """A thread that calls `work` until it returns: each exception is reported, and `work` is called again.

    `close` is called once, at the very end.
    """

    def __init__(
        self,
        guard: Guard,
        job: Job,
        work: Callable[[], None],
        close: Callable[[], None] = lambda: None,
        daemon: bool = True,
    ) -> None:
        super().__init__(name=job.key, daemon=daemon)
        self.guard, self._job, self._work, self._close = guard, job, work, close
        self._finishing = threading.Event()

    def run(self) -> None:
        while True:
            last_try = self._finishing.is_set()
            if self._succeeds(self._work) or last_try:
                break
            self._finishing.wait(RETRY_S)
        self._succeeds(self._close)

    def try_once_more(self) -> None:
        """Let work that is failing end after its next try."""
        self._finishing.set()

    def finish(self, progress: Callable[[], object] = lambda: None) -> None:
        """Wait for the thread, whose work has been told to end. Work that is failing gets one more try.

        It is waited for as long as the value of `progress` keeps changing.
        """
        self.try_once_more()
        seen, idle_s = progress(), 0.0
        while self.is_alive():
            if idle_s > HUNG_S:
                self.guard.report(self._job, TimeoutError(f"it hung for {HUNG_S:g} s as the session ended"))
                return
            self.join(_WAIT_S)
            before, seen = seen, progress()
            idle_s = idle_s + _WAIT_S if seen == before else 0.0  # counted in waits: a suspension is no hang

    def _succeeds(self, call: Callable[[], None]) -> bool:
        try:
            call()
        except BaseException as error:  # a `sys.exit` would end the thread without a word
            self.guard.report(self._job, error)
            return False
        return True
