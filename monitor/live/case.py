"""Wires a live case, from its first sample to its closed folder.

    Reconnector ─inlets→ Acquisition ─→ Recorder ─→ raw.xdf
                                     └→ AnalysisThread ─→ Session ─→ History, FolderWriter, listeners

Each of the four has a thread, and none waits for the one after it. A fifth thread checks their pace and ends the case.
"""

import logging
import math
import threading
import time
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

from dsp.errors import InputError
from dsp.frames import Event, EventKind, Frame
from monitor.files import layout
from monitor.files.folder.place import locked, set_aside
from monitor.files.folder.writer import FolderWriter
from monitor.live import jobs
from monitor.live.acquisition import Acquisition
from monitor.live.analysis import AnalysisThread
from monitor.live.computer import DiskWatch
from monitor.live.guard import Guard, GuardedThread
from monitor.live.health import SessionHealth
from monitor.live.log import SessionLog
from monitor.live.rate import settle_rate
from monitor.live.reconnector import Reconnector
from monitor.live.recorder import Recorder
from monitor.live.resuming import StoredCase
from monitor.lsl.discovery import FoundStream, StreamFinder
from monitor.lsl.inlet import Inlet
from monitor.session.alarms import Fault
from monitor.session.session import Listener, Session
from monitor.session.settings import Settings
from monitor.text import clock_time
from monitor.version import __version__

POLL_S = 0.01
"""How often the inlets are emptied, which bounds the latency."""
CATCH_UP_S = 30.0
"""At the end, an analysis that is behind gets this long to catch up."""
_CHECK_EVERY_S = 0.05
_LAST_MARKERS_S = 0.05
"""Markers come down their own connections, and may trail their samples."""


class LiveSession:
    """Records and analyses one LSL stream.

    Making one checks the stream and makes the folder. `start` then asks for samples, which are recorded at once.
    """

    def __init__(
        self,
        finder: StreamFinder,
        stream: FoundStream,
        settings: Settings,
        out: Path,
        *,
        duration_s: float | None = None,
        overwrite: bool = False,
        resume: bool = False,
        subject: str = "",
    ) -> None:
        """The session keeps `finder` searching, and closes it at its end. To `resume`, give the stored settings."""
        inlet = Inlet(stream)
        earlier = finder.streams()  # one of this name that appears from now on may be the amplifier, restarted
        until_s = math.inf if duration_s is None else math.ceil(duration_s)
        with ExitStack() as undoing:
            self._log = undoing.enter_context(closing(SessionLog()))
            self._log.write(logging.INFO, f"wakewatch {__version__} watches {stream.name}.")
            self._unlock = undoing.enter_context(ExitStack())
            self._unlock.enter_context(locked(out))
            case = StoredCase(out) if resume else None
            session = _resumed(case, inlet, settings, until_s) if case else _begun(inlet, settings, until_s)
            self.set_aside_in = set_aside(out) if overwrite and not case else None
            """Where the recording that was in the folder has gone."""
            self.history, self.alarms = session.history, session.alarms
            self.history.subject = subject or self.history.subject
            self.guard = guard = Guard(self.alarms)
            """Whatever serves this session, a view or a publisher too, reports its exceptions here."""
            self._health = health = SessionHealth(self.history, self.alarms, guard)
            stored = case.stored if case else None
            folder = FolderWriter(out, session, live=True, overwrite=overwrite and not case, stored=stored)
            undoing.callback(folder.close)
            self.raw_path = layout.next_raw_file(out)
            try:
                self._recorder = Recorder(self.raw_path, self._note_recording, guard)
            except OSError as error:
                raise InputError(f"{self.raw_path} cannot be made: {error.strerror}. Give another --out.") from None
            undoing.pop_all()
        self._log.start(out / layout.LOG, guard)
        self.out, self.settings = out, session.settings
        self.n_stored_events = len(stored.history.events) if stored else 0
        """How many of the history's events are from before the case was resumed."""
        self.listeners: list[Listener] = []
        """Called on the analysis thread. Add them before `start`."""
        self.finished = threading.Event()
        self.asked_to_stop = False
        self._started, self._ending = threading.Event(), threading.Event()

        session.listen(self._pass_on)
        earlier_items = case.items(settings.input) if case else ()
        self._analysis = AnalysisThread(session, folder, self._recorder, health, guard, earlier_items)
        self._disk = DiskWatch(out, health, self._warn)
        self.alarms.on_action = self.act
        if case:
            self.act(Event(0.0, EventKind.RESUMED, f"The case goes on in {self.raw_path.name}."))
        guard.listeners.append(self._note_failure)
        self._reconnector = Reconnector(finder, inlet, earlier, self._warn, guard, settings.input.other_streams)
        self._acquisition = Acquisition(
            self._reconnector,
            self._recorder,
            self._analysis,
            health,
            guard,
            self.history,
            until_s,
            session.info.rate_hz,
        )
        self._receiving = GuardedThread(guard, jobs.RECEIVING, self._receive)
        self._receiving.start()
        # The one thread that Python waits for, so that a script which ends still leaves a whole folder.
        GuardedThread(guard, jobs.SUPERVISING, self._supervise, self._close, daemon=False).start()

    @property
    def failures(self) -> list[str]:
        """What went wrong, in a sentence each. Complete once the session has finished."""
        return [*self.guard.messages.values(), *([] if self._recorder.whole else [self._samples_lost_text])]

    @property
    def _samples_lost_text(self) -> str:
        return f"{self.raw_path} lacks samples, because its disk was full or too slow."

    @property
    def n_samples(self) -> int:
        """How many samples of the EEG have been received."""
        return self._acquisition.n_samples

    def start(self) -> None:
        self._started.set()

    def mark(self, text: str, ago_s: float = 0.0) -> bool:
        """Add a marker to the events and raw.xdf, `ago_s` back by the wall clock. Any thread may call it.

        Return False if the recording has ended, as it may have while the analysis still catches up.
        """
        if self._ending.is_set():
            self._warn(f"The recording had ended, so this was not marked: {text}")
            return False
        self._acquisition.marks.add(text, ago_s)
        return True

    def act(self, *actions: Event) -> None:
        """Record and carry out what the user does, such as a correction of a mark. Any thread may call it."""
        for action in actions:
            self._analysis.act(action)

    def set_channel(self, label: str, on: bool) -> None:
        """Take a channel out of the analysis from the next second, or back in. It is recorded either way."""
        self.act(Event(0.0, EventKind.CHANNEL_ON if on else EventKind.CHANNEL_OFF, label))

    def caution(self, text: str) -> None:
        """Show and log a warning about this computer."""
        self.history.cautions += (text,)
        self._log.write(logging.WARNING, text)

    def set_baseline(self) -> None:
        """Take the stretch up to now as the baseline."""
        self.mark(self.settings.baseline.marker)

    def ask_to_stop(self, patience_s: float = CATCH_UP_S) -> None:
        """Begin to end the session. An analysis that is behind gets `patience_s` more.

        It returns at once, and is safe in a signal handler.
        """
        self._analysis.set_deadline(patience_s)
        self.asked_to_stop = True

    def stop(self) -> None:
        """End the session, and wait until its folder is complete."""
        self.ask_to_stop()
        while not self.finished.wait(0.1):  # on Windows an endless wait ignores signals
            pass

    def _receive(self) -> None:
        while not self._started.wait(POLL_S):
            if self._ending.is_set():
                return
        self._reconnector.start()
        while not self._ending.is_set():
            self._acquisition.step()
            time.sleep(POLL_S)
        time.sleep(_LAST_MARKERS_S)
        self._acquisition.step(ending=True)

    def _supervise(self) -> None:
        """Check the other threads until the session is over. One that hangs cannot tell of that itself."""
        while not self.asked_to_stop and threading.main_thread().is_alive() and not self._acquisition.complete:
            self._analysis.check_pace()
            self._health.check_overdue()
            self.guard.end_recovered_alarms()
            self._disk.check(sum(inlet.bytes_per_s for inlet in (self._reconnector.eeg, *self._reconnector.side)))
            time.sleep(_CHECK_EVERY_S)

    def _close(self) -> None:
        self._ending.set()
        steps = (
            (jobs.RECEIVING, self._receiving.finish),
            (jobs.RECONNECTING, self._reconnector.stop),
            (jobs.RECORDING, self._finish_recording),
            (jobs.ANALYSIS, self._analysis.finish),
            (jobs.RECONNECTING, self._reconnector.close),
            (jobs.SUPERVISING, self._health.end),
            (jobs.LOGGING, self._log.close),
            (jobs.RECORDING, self._unlock.close),
        )
        try:
            for job, step in steps:
                with self.guard.catching(job):
                    step()
        finally:
            self.finished.set()

    def _finish_recording(self) -> None:
        self._recorder.close()
        if not self._recorder.whole:
            self._warn(self._samples_lost_text)

    def _warn(self, text: str) -> None:
        self._analysis.report(EventKind.WARNING, text)

    def _note_failure(self, text: str) -> None:
        self._health.note_failure()
        self._warn(text)

    def _pass_on(self, result: Frame | Event) -> None:
        if isinstance(result, Frame):
            self._health.note_frame()
        elif result.kind == EventKind.WARNING:
            self._log.write(logging.WARNING, f"At {clock_time(result.time_s)}: {result.text}")
        for listener in self.listeners:
            with self.guard.catching(jobs.PUBLISHING):
                listener(result)

    def _note_recording(self, trouble: str | None) -> None:
        if self._health.set_fault(Fault.RECORDING, trouble):
            self._warn(trouble or f"{self.raw_path.name} is being written again.")


def _begun(inlet: Inlet, settings: Settings, until_s: float) -> Session:
    """Return a new session. Its settings keep --rate only if that is used, so that they tell what was done."""
    info, warnings = settle_rate(inlet, settings.input.rate_hz)
    kept = {"stream": "", "rate_hz": 0.0 if info.rate_hz == inlet.info.rate_hz else info.rate_hz}
    session = Session(info, replace(settings, input=settings.input.model_copy(update=kept)), until_s=until_s)
    for warning in warnings:
        session.report(EventKind.WARNING, warning)
    return session


def _resumed(case: StoredCase, inlet: Inlet, settings: Settings, until_s: float) -> Session:
    """Return a session that goes on with the case, if this stream can."""
    case.check_stream(inlet)
    stored = case.stored
    if until_s <= stored.history.duration_s:
        raise InputError(
            f"--duration counts from the start of the case, and {stored.path} is {stored.history.duration_s} s long "
            "already. Give more, or leave the flag out."
        )
    info = replace(inlet.info, rate_hz=stored.summary["source"].get("rate_hz") or inlet.info.rate_hz)
    session = Session(info, settings, until_s=until_s, actions=stored.actions, stored=stored.history)
    session.history.silent_since = case.last_sample_at
    return session
