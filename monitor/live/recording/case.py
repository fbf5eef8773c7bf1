"""Wires the recording of a live case, from its first sample to its closed folder.

    Reconnector ─inlets→ Acquisition ─→ Recorder ─→ raw.xdf
                                     └→ Feed ─→ the analysis's process, which the Supervisor keeps running

None waits for the one after it. A further thread checks that samples are saved, and ends the case.
"""

import logging
import math
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Any

from dsp.errors import InputError
from dsp.frames import Event, EventKind
from monitor.files import layout
from monitor.files.folder.place import locked, new_folder, set_aside
from monitor.files.folder.summary import describe_source, summarise
from monitor.files.folder.writer import FolderWriter
from monitor.live import jobs
from monitor.live.computer import DiskWatch
from monitor.live.guard import Guard, GuardedThread
from monitor.live.link import Link
from monitor.live.log import SessionLog
from monitor.live.messages import Beat, End, Flush, Flushed, Follow, Mark, Plan, Pulse, SaveElsewhere, Stop
from monitor.live.recording.acquisition import OTHER_SOURCE, Acquisition
from monitor.live.recording.feed import Feed
from monitor.live.recording.opening import Confirm, is_same_patient, new_session, resumed_source
from monitor.live.recording.reconnector import Reconnector
from monitor.live.recording.recorder import Recorder
from monitor.live.recording.supervisor import TICK_S, Launch, Supervisor
from monitor.live.resuming import StoredCase
from monitor.lsl.discovery import FoundStream, StreamFinder
from monitor.lsl.inlet import Inlet
from monitor.session.alarms import AlarmBoard, Fault
from monitor.session.settings import Settings
from monitor.version import __version__

POLL_S = 0.01
"""How often the inlets are emptied, which bounds the latency."""
UNATTENDED_S = 30.0
"""With nobody to ask, samples wait so long for a full disk at the end, and are then saved elsewhere."""
_LAST_MARKERS_S = 0.05
"""Markers come down their own connections, and may trail their samples."""
_DISK_FULL = "The disk is full: free some space, or save elsewhere (S in a terminal)."


class LiveCase:
    """Records one LSL stream. Making one checks the stream and makes the folder; `start` then asks for samples."""

    def __init__(
        self,
        finder: StreamFinder,
        stream: FoundStream,
        settings: Settings,
        out: Path,
        launch: Launch,
        *,
        duration_s: float | None = None,
        overwrite: bool = False,
        resume: bool = False,
        subject: str = "",
        has_window: bool = False,
        is_attended: bool = False,
        confirm: Confirm = lambda question: None,
    ) -> None:
        """The case keeps `finder` searching, and closes it at its end. To `resume`, give the stored settings.

        `launch` starts a process for the analysis. `confirm` is asked about another source id.
        """
        inlet, self.out, self._is_attended = Inlet(stream), out, is_attended
        earlier = finder.streams()  # one of this name that appears from now on may be the amplifier, restarted
        until_s = math.inf if duration_s is None else math.ceil(duration_s)
        self.alarms = AlarmBoard(settings.alarms.model_copy(update={"limits": ()}), ())
        """Those that this process raises. The analysis's board shows them too."""
        self.guard = guard = Guard(self.alarms)
        with ExitStack() as undoing:
            self._log = undoing.enter_context(closing(SessionLog()))
            self._log.write(logging.INFO, f"wakewatch {__version__} watches {stream.name}.")
            self._unlock = undoing.enter_context(ExitStack())
            self._unlock.enter_context(locked(out))
            case = StoredCase(out) if resume else None
            self.set_aside_in: Path | None = None
            """Where the recording that was in the folder has gone."""
            if case:
                info, summary = resumed_source(case, inlet, until_s), case.summary
                is_doubted = not is_same_patient(case, inlet, confirm)
            else:
                session = new_session(inlet, settings, subject)
                info, settings = session.info, session.settings
                self.set_aside_in = set_aside(out) if overwrite else None
                folder = FolderWriter(out, session, live=True, overwrite=overwrite)
                with suppress(InputError):  # a full disk has its alarm, and stops no alert
                    folder.close()  # so that the folder opens even if no analysis ever runs
                summary = summarise(session, describe_source(info, live=True))
            self._recorder = Recorder(out, case.anchor if case else None, self._warn, guard)
            undoing.pop_all()
        self._feed = Feed(self._recorder)
        self._log.start(out / layout.LOG, guard)
        self.finished = threading.Event()
        self.asked_to_stop = self._waits_for_disk = False
        self.n_interrupts = 0
        self._cautions: tuple[str, ...] = ()
        self._elsewhere: SaveElsewhere | None = None
        self._started, self._ending = threading.Event(), threading.Event()

        plan = Plan(
            out.absolute(),
            info,
            settings.to_tables(),
            summary,
            until_s,
            subject,
            not case,
            has_window,
            plugins=settings.plugins,
        )
        self.supervisor = Supervisor(launch, plan, self.alarms, self._take, self._warn)
        self._disk = DiskWatch(out, self.alarms, self._warn)
        self._reconnector = Reconnector(finder, inlet, earlier, self._warn, guard, settings.input.other_streams)
        self._acquisition = Acquisition(
            self._reconnector, self._recorder, self._feed, self.alarms, guard, until_s, info.rate_hz
        )
        self.alarms.on_action = lambda action: self._feed.report(action.kind, action.text)
        self.alarms.on_technical = self._note_alarm
        guard.listeners.append(self._warn)
        if case:
            self._acquisition.started, self._acquisition.silent_since = case.history.started, case.last_sample_at
            self._feed.report(EventKind.RESUMED, f"The case goes on in {self._recorder.path.name}.")
            if case.source_id != inlet.info.source_id:
                self._warn(f"{stream.name} has the source id {inlet.info.source_id!r}, not {case.source_id!r}.")
            self.alarms.set_technical(Fault.OTHER_SOURCE, OTHER_SOURCE if is_doubted else None)
        self._receiving = GuardedThread(guard, jobs.RECEIVING, self._receive)
        self._receiving.start()
        self._checking = GuardedThread(guard, jobs.SUPERVISING, self._keep_analysis_running)
        self._checking.start()
        # The one thread that Python waits for, so that a script which ends still leaves a whole folder.
        GuardedThread(guard, jobs.SUPERVISING, self._supervise, self._close, daemon=False).start()

    @property
    def failures(self) -> list[str]:
        """What went wrong, in a sentence each. Complete once the case has finished."""
        ours = *self.guard.messages.values(), *self._recorder.failures, self.supervisor.failure
        return list(filter(None, [*ours, *(self.supervisor.done.failures if self.supervisor.done else ())]))

    @property
    def n_samples(self) -> int:
        """How many samples of the EEG have been received."""
        return self._acquisition.n_samples

    def start(self) -> None:
        self._started.set()

    def caution(self, text: str) -> None:
        """Show and log a warning about this computer."""
        self._cautions += (text,)
        self._log.write(logging.WARNING, text)

    def interrupt(self) -> None:
        """End the case; a second call cuts short any waiting. It returns at once, and is safe in a signal handler."""
        self.n_interrupts += 1
        self.asked_to_stop = True

    def save_elsewhere(self) -> None:
        self._elsewhere = SaveElsewhere(None) if self._waits_for_disk else None

    def stop(self) -> int | None:
        """End the case, wait for its folder and its other process, and return that one's exit code."""
        self.asked_to_stop = True
        while not self.finished.wait(0.1):  # on Windows an endless wait ignores signals
            pass
        return self.supervisor.wait_for_exit(self._pulse)

    def _pulse(self) -> Pulse:
        return Pulse(
            self.alarms.active(),
            self._cautions,
            self._acquisition.started,
            self._acquisition.silent_since,
            is_ending=self.asked_to_stop or self._ending.is_set(),
            waits_for_disk=self._waits_for_disk,
            n_interrupts=self.n_interrupts,
            part=layout.raw_number(self._recorder.path),
        )

    def _take(self, link: Link, message: Any) -> None:
        match message:
            case Follow(number):
                self._feed.ask(link, number)
            case Flush():
                self._recorder.when_written(lambda: link.send(Flushed()))
            case Mark(text, _) if self._ending.is_set():
                self._warn(f"The recording had ended, so this was not marked: {text}")
            case Mark(text, made_at):
                self._acquisition.marks.add(text, made_at)
            case Stop():
                self.asked_to_stop = True
            case SaveElsewhere():
                self._elsewhere = message
            case Beat():
                self.alarms.time_s = message.time_s
                self._recorder.anchor = message.reached or self._recorder.anchor
                self._feed.forget_until(message.saved_notice)
                if Fault.OTHER_SOURCE in message.acknowledged:
                    self.alarms.set_technical(Fault.OTHER_SOURCE, None)

    def _receive(self) -> None:
        while not self._started.wait(POLL_S):
            if self._ending.is_set():
                return
        self._reconnector.start()
        while not self._ending.is_set():
            self._feed.answer()
            self._acquisition.step()
            time.sleep(POLL_S)
        time.sleep(_LAST_MARKERS_S)
        self._acquisition.step(ending=True)

    def _keep_analysis_running(self) -> None:
        while not self.supervisor.done and not self.supervisor.has_given_up:
            self.supervisor.check(self._pulse())
            time.sleep(TICK_S)

    def _supervise(self) -> None:
        """Check the recording until the case is over. A thread that hangs cannot tell of that itself."""
        while not self.asked_to_stop and threading.main_thread().is_alive():
            if self._acquisition.is_complete(self.supervisor.beat.time_s):
                return
            trouble = self._recorder.trouble(TICK_S)
            if self.alarms.set_technical(Fault.RECORDING, trouble):
                self._warn(trouble or f"{self._recorder.path.name} is being written again.")
            self.guard.end_recovered_alarms()
            self._disk.check(sum(inlet.bytes_per_s for inlet in (self._reconnector.eeg, *self._reconnector.side)))
            if not (self.out / layout.LOCK).exists() and (self.out / layout.SUMMARY).exists():
                with suppress(InputError):  # the folder has been made anew
                    self._unlock.enter_context(locked(self.out))
            time.sleep(TICK_S)

    def _close(self) -> None:
        self._ending.set()
        steps = (
            (jobs.RECEIVING, self._receiving.finish),
            (jobs.RECONNECTING, self._reconnector.stop),
            (jobs.RECORDING, self._recorder.stop),
            (jobs.RECORDING, self._wait_for_disk),
            (jobs.RECORDING, self._recorder.close),
            (jobs.SUPERVISING, self._finish_analysis),
            (jobs.RECONNECTING, self._reconnector.close),
            (jobs.LOGGING, self._log.close),
            (jobs.RECORDING, self._unlock.close),
        )
        try:
            for job, step in steps:
                with self.guard.catching(job):
                    step()
        finally:
            self.finished.set()

    def _wait_for_disk(self) -> None:
        """While samples are in no file, offer to wait or to save them elsewhere. Only a second interrupt drops them."""
        since = time.monotonic()
        while not self._recorder.save_rest():
            if not self._waits_for_disk:  # a new alarm, which sounds though the last was acknowledged
                self.alarms.set_technical(Fault.RECORDING, None)
                self.alarms.set_technical(Fault.RECORDING, _DISK_FULL)
            self._waits_for_disk, (wish, self._elsewhere) = True, (self._elsewhere, None)
            is_overdue = not self._is_attended and time.monotonic() - since >= UNATTENDED_S
            is_last_try = is_overdue or self.n_interrupts > 1
            if wish or is_last_try:
                parents = [wish.folder] if wish and wish.folder else _spare_places()
                if any(self._recorder.save_rest(new_folder(each, f"{self.out.name}-rest")) for each in parents):
                    break
                if is_last_try:
                    return
            self._feed.answer()
            time.sleep(4 * TICK_S)
        self._waits_for_disk = False
        self.alarms.set_technical(Fault.RECORDING, None)

    def _finish_analysis(self) -> None:
        self.supervisor.send(self._pulse())
        self.supervisor.end(End(tuple(self.failures)))
        self._checking.try_once_more()
        while self._checking.is_alive():
            self._feed.answer()
            self._checking.join(POLL_S)

    def _warn(self, text: str) -> None:
        self._feed.report(EventKind.WARNING, text)

    def _note_alarm(self, key: str, event: Event) -> None:
        self.supervisor.send(self._pulse())  # at once, so that it comes before the samples that follow it
        if key != Fault.STREAM_LOST:  # which has events of its own
            self._feed.report(event.kind, event.text)


def _spare_places() -> Iterator[Path]:
    for find in (Path.home, tempfile.gettempdir):
        with suppress(OSError, RuntimeError):
            yield Path(find())
