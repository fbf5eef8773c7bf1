"""The second process of `watch` and `demo`: it analyses the case, and shows it. Only its `serve` loads the monitor."""

import io
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING

from dsp.errors import InputError
from gui import app, launch
from monitor.files import layout
from monitor.live import jobs
from monitor.live.interrupts import on_signals
from monitor.live.link import Connection, Link
from monitor.live.sound import SystemSound
from wakewatch.commands.flags import LiveFlags
from wakewatch.commands.launcher import TAKING_OVER
from wakewatch.terminal import bedside
from wakewatch.terminal.console import BAD_INPUT, print_error, ring_bell, warn

if TYPE_CHECKING:
    from monitor.live.analysis.session import LiveSession

_RETRY_S = 5.0
_ALARM_S = 60.0
"""With no window to go on in, a terminal sounds this long for a recorder that has died."""
_POLL_S = 0.1


@dataclass(frozen=True)
class Showing:
    """How the command wants the case shown."""

    flags: LiveFlags
    stream_name: str
    stream_host: str
    recorder_pid: int
    note: str = ""
    """For the view's title."""
    is_simulated: bool = False
    """Its stream ends, and comes from the recorder's own process."""


def serve(connection: Connection) -> None:
    """Follow the recorder at the other end until the case has ended. The signals that end a case are the recorder's."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    with on_signals(lambda *_: None):
        if sys.platform != "win32":  # there it stands for the console being closed
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
        try:
            with app.gc_paused():
                import scipy.signal  # noqa: F401 (a session needs it, and there is time for it now)

                from monitor.live.analysis.session import LiveSession

                if connection.recv():  # it may have a window
                    with suppress(ImportError):  # showing it will say so
                        import gui.windows.live  # noqa: F401
            showing, plan = connection.recv(), connection.recv()
        except (EOFError, OSError):  # the command has gone, and no case came of it
            return
        live, code = LiveSession(plan, link := Link(connection)), 0
        try:
            show(live, showing, plan.has_window and bool(showing.flags.screenshot or app.has_display()))
        except InputError as error:
            print_error(str(error))
            code = BAD_INPUT
        link.close()
    if live.follower.is_compiling:  # Python cannot shut down around a compiler
        os._exit(code)
    sys.exit(code)


def show(live: "LiveSession", showing: Showing, in_window: bool) -> None:
    """Start the session, and show it until it has finished."""
    flags, wants_review = showing.flags, False
    # A terminal view has lost its keyboard with its command, and a script that killed that may resume the case itself.
    if resumes := not (flags.headless or showing.is_simulated):
        live.on_orphaned, live.on_hung = lambda: _resume(live, showing), lambda: _kill(showing.recorder_pid)
    with _reporting_other_threads(live), ExitStack() as cleanup:
        if flags.publish or flags.bed:
            _publish(live, flags.bed or showing.stream_name, cleanup)
        if flags.protocol:
            live.protocol.start_once(flags.protocol)
        live.has_window = in_window
        live.start()
        if in_window:
            wants_review = _show_window(live, showing)
            live.has_window = False
        if not (in_window and live.finished.is_set()):
            bedside.show_live(live, showing.note)
        if flags.screenshot and flags.headless:
            os.environ["QT_QPA_PLATFORM"] = "offscreen"
            _show_window(live, showing)
    if live.is_orphaned and not resumes:
        _say_that_recording_stopped(live)
    elif wants_review:
        from monitor.files.folder.reader import open_session

        launch.show_review(open_session(live.out, salvage=True))


def _show_window(live: "LiveSession", showing: Showing) -> bool:
    """Show the window until it closes or fails. Return True if the user asks to review the case."""
    flags = showing.flags
    stay_open = showing.is_simulated and flags.duration is None and is_seen(flags)
    try:
        wants_review = launch.show_live(live, screenshot=flags.screenshot, note=showing.note, stay_open=stay_open)
        if not live.finished.is_set():
            raise ConnectionError("the window has closed by itself, as when the display server dies")
        return wants_review
    except Exception as error:
        if isinstance(error, InputError) and live.finished.is_set():  # the picture
            raise
        live.guard.report(jobs.DISPLAY, error)
        return False


def is_seen(flags: LiveFlags) -> bool:
    """Return True if there is a window, and it is not drawn only for a picture."""
    is_drawn_off_screen = os.environ.get("QT_QPA_PLATFORM", "").startswith(("offscreen", "minimal"))
    return not (flags.headless or flags.screenshot or is_drawn_off_screen)


def _resume(live: "LiveSession", showing: Showing) -> None:
    """Have a new command go on with the case, and end this process once it records. Return if the user ends it."""
    flags, earlier = showing.flags, layout.raw_files(live.out)
    kept = {"--duration": flags.duration, "--bed": flags.bed, "--screenshot": flags.screenshot}
    command = [
        *(sys.executable, "-P", "-m", "wakewatch", "watch", "--wait", f"--resume={live.out}"),
        f"--stream={showing.stream_name}@{showing.stream_host}",
        *(f"{flag}={value}" for flag, value in kept.items() if value is not None),
        *["--publish"] * flags.publish,
        *(f"--plugin={path}" for path in live.settings.plugins),
    ]
    environment = os.environ | {TAKING_OVER: "1", "PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    successor, tried_at = None, time.monotonic() - _RETRY_S
    while not live.asked_to_stop and {*layout.raw_files(live.out)} <= {*earlier}:
        if (not successor or successor.poll() is not None) and time.monotonic() - tried_at >= _RETRY_S:
            tried_at = time.monotonic()
            with suppress(OSError):
                successor = subprocess.Popen(command, stdin=subprocess.DEVNULL, env=environment)
        time.sleep(_POLL_S)
    if not live.asked_to_stop:
        os._exit(0)  # at once, to make room: the tables are closed
    if successor:
        successor.terminate()


def _kill(pid: int) -> None:
    with suppress(OSError):
        os.kill(pid, getattr(signal, "SIGKILL", signal.SIGTERM))


def _say_that_recording_stopped(live: "LiveSession") -> None:
    """Sound the alarm in a terminal whose command has died, and with it the keyboard."""
    sound, earlier = SystemSound(), layout.raw_files(live.out)
    until = time.monotonic() + (_ALARM_S if sys.stdout.isatty() else 0.0)
    with suppress(OSError):
        print_error(f"Recording has stopped. Go on with `wakewatch watch --resume {live.out}`.")
    while True:
        sound.update("high")
        with suppress(OSError):
            ring_bell()
        if time.monotonic() >= until or layout.raw_files(live.out) != earlier:
            break
        time.sleep(1.0)
    sound.close()


@contextmanager
def _reporting_other_threads(live: "LiveSession") -> Iterator[None]:
    """Raise an alarm when a thread dies that is not the session's own, such as one of a user's measure."""

    def report(failure: threading.ExceptHookArgs) -> None:
        if isinstance(failure.exc_value, Exception):
            live.guard.report(jobs.OTHER_THREAD, failure.exc_value)

    previous, threading.excepthook = threading.excepthook, report
    try:
        yield
    finally:
        threading.excepthook = previous


def _publish(live: "LiveSession", bed: str, cleanup: ExitStack) -> None:
    from monitor.live.publisher import Publisher

    try:
        publisher = Publisher(live.history, live.alarms, bed, live.guard)
    except InputError as error:
        warn(f"{error} The session goes on without publishing.")
        return
    live.listeners.append(publisher)
    # A case that has broken off has not ended, and the ward must see it fall silent.
    cleanup.callback(live.guard.catching(jobs.PUBLISHING)(lambda: None if live.is_orphaned else publisher.close()))
