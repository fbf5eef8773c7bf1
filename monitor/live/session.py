"""A live session from its first sample to its closed folder."""

import math
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from dsp.errors import InputError
from dsp.frames import Event, Frame
from monitor.folder import layout
from monitor.live.acquisition import Acquisition
from monitor.live.condition import Condition
from monitor.live.recorder import Recorder
from monitor.live.scout import Scout, Source
from monitor.live.worker import Worker
from monitor.lsl.discovery import FoundStream, StreamFinder
from monitor.session.session import Session
from monitor.settings import Settings

POLL_S = 0.01
PATIENCE_S = 30.0
_LAST_MARKERS_S = 0.05
"""Markers come down their own connections, and may trail their samples."""


class LiveSession:
    """Making one checks the stream, compiles the kernels and makes the folder. `start` then asks for samples."""

    def __init__(
        self,
        finder: StreamFinder,
        stream: FoundStream,
        settings: Settings,
        out: Path,
        *,
        duration_s: float | None = None,
        overwrite: bool = False,
    ) -> None:
        """The session keeps `finder` searching, and closes it at its end."""
        source = Source.connect(stream)
        # Before the slow part: a namesake that appears while the kernels compile may be the amplifier, restarted.
        self._scout = Scout(finder, source, self._warn)
        limit_s = math.inf if duration_s is None else math.ceil(duration_s)
        self._session = Session(source.info, settings, out, live=True, overwrite=overwrite, until_s=limit_s)
        self.out, self._baseline_marker = out, settings.baseline.marker
        self.history, self.alarms = self._session.history, self._session.alarms
        self.listeners: list[Callable[[Frame | Event], None]] = self._session.listeners
        """Called on the DSP thread. Add them before `start`."""
        self.finished = threading.Event()
        self.failures: list[str] = []
        """Once finished: why the folder is not all that it should be."""
        self._condition = Condition(self.history, self.alarms)
        self.listeners.append(self._note_result)
        try:
            self._recorder = Recorder(out / layout.RAW, self._note_recording)
        except OSError as error:
            self._session.close()
            raise InputError(f"{out / layout.RAW} cannot be made: {error.strerror}. Give another --out.") from None
        self._worker = Worker(self._session, self._condition)
        self._acquisition = Acquisition(self._scout, self._recorder, self._worker, self._condition, limit_s)
        self._started = threading.Event()
        self.asked_to_stop = False
        threading.Thread(target=self._run, name="acquisition").start()

    @property
    def n_samples(self) -> int:
        """How many samples of the EEG have been received."""
        return self._acquisition.n_samples

    def start(self) -> None:
        self._started.set()

    def mark(self, text: str, ago_s: float = 0.0) -> None:
        """A marker, `ago_s` back by the wall clock, in the events and in raw.xdf. From any thread."""
        self._acquisition.marks.add(text, ago_s)

    def set_baseline(self) -> None:
        """Take the stretch up to now as the baseline."""
        self.mark(self._baseline_marker)

    def ask_to_stop(self, patience_s: float = PATIENCE_S) -> None:
        """Returns at once, and is safe in a signal handler. An analysis that is behind gets `patience_s` more."""
        self._worker.hurry(patience_s)
        self.asked_to_stop = True

    def stop(self) -> None:
        """End the session whole, and wait for that."""
        self.ask_to_stop()
        while not self.finished.wait(0.1):  # on Windows an endless wait is deaf to signals
            pass

    def _run(self) -> None:
        with ExitStack() as ending:  # in reverse, and each even if the one before it raised
            ending.callback(self.finished.set)
            ending.callback(self._condition.end)
            ending.callback(self._scout.close)
            ending.callback(self._finish_analysis)
            ending.callback(self._finish_recording)
            ending.callback(self._scout.stop)
            try:
                self._acquire()
            except Exception as error:
                traceback.print_exception(error)
                self._note_failure(f"Receiving stopped ({type(error).__name__}: {error}). Start a new session.")

    def _acquire(self) -> None:
        while not self._started.wait(POLL_S):
            if self._should_stop():
                return
        self._scout.start()
        while not self._should_stop() and not self._acquisition.complete:
            self._acquisition.step()
            self._worker.check_pace()
            self._condition.check_overdue()
            time.sleep(POLL_S)
        time.sleep(_LAST_MARKERS_S)
        self._acquisition.step(ending=True)

    def _should_stop(self) -> bool:
        """A script that ends without `stop` still leaves a whole folder."""
        return self.asked_to_stop or not threading.main_thread().is_alive()

    def _finish_recording(self) -> None:
        self._recorder.close()
        if not self._recorder.whole:
            self._note_failure(f"{self.out / layout.RAW} lacks samples, because its disk was full or too slow.")

    def _finish_analysis(self) -> None:
        self._worker.finish()
        if self._worker.failure:
            self.failures.append(self._worker.failure)

    def _warn(self, text: str) -> None:
        self._worker.report("warning", text)

    def _note_failure(self, text: str) -> None:
        self.failures.append(text)
        self._warn(text)

    def _note_result(self, result: Frame | Event) -> None:
        if isinstance(result, Frame):
            self._condition.note_frame()

    def _note_recording(self, trouble: str | None) -> None:
        if self._condition.set_recording_trouble(trouble):
            self._warn(trouble or "raw.xdf is being written again.")
