"""Record one live case for a command: the checks before it, its second process, and the summary after it.

This module loads most of the monitor, so a command imports it only when it runs.
"""

import math
import os
import sys
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import typer

from dsp.errors import InputError
from gui import app, launch
from monitor.files import layout
from monitor.files.folder.place import check_unused, new_folder
from monitor.live.computer import kept_awake
from monitor.live.interrupts import on_signals
from monitor.live.link import call_in_child
from monitor.live.recording.case import LiveCase
from monitor.live.resuming import Resumable
from monitor.lsl.discovery import FoundStream, StreamFinder
from monitor.session.settings import Settings
from monitor.session.settings.model import lacking_measures
from monitor.text import clock_time, printable
from wakewatch.commands.bedside_process import Showing, is_seen
from wakewatch.commands.flags import AnalysisFlags, LiveFlags
from wakewatch.commands.launcher import Launcher
from wakewatch.terminal.console import BAD_INPUT, print_error, say, warn
from wakewatch.terminal.standing_in import stand_by

_MIN_PROTOCOL_S, _MAX_PROTOCOL_S = 2, 3600
_MAX_WARNINGS = 10
"""More would push the folder's path off the screen. All are in events.csv."""


def resumed_case(folder: Path, analysis: AnalysisFlags) -> tuple[Settings, str]:
    """Return the settings and the stream's name of a case that is to go on. Flags may repeat them, but not differ."""
    case = Resumable.read(folder)
    asked = analysis.settings(case.tables)
    kept = Settings.from_tables(case.tables, asked.plugins)
    warn(*lacking_measures(case.tables, kept))
    if differing := [table for table, values in asked.to_tables().items() if values != kept.to_tables().get(table)]:
        raise InputError(
            f"A resumed case keeps its settings, and the flags change [{differing[0]}]. Leave them out; "
            f"`wakewatch analyze {folder}` takes other settings afterwards."
        )
    return kept, case.stream_name


def prepare(flags: LiveFlags) -> LiveFlags:
    """Check the flags, before any search for a stream. Return them, with `headless` if it must be."""
    if flags.duration is not None and not 0 < flags.duration < math.inf:
        raise InputError(f"--duration {flags.duration:g} is not a length of time. Give a number of seconds above 0.")
    if flags.protocol is not None and not _MIN_PROTOCOL_S <= flags.protocol <= _MAX_PROTOCOL_S:
        raise InputError(
            f"--protocol {flags.protocol:g} is no interval to score at. Give {_MIN_PROTOCOL_S} to {_MAX_PROTOCOL_S} s."
        )
    if flags.resume and (flags.overwrite or (flags.out and flags.out.resolve() != flags.resume.resolve())):
        raise InputError("--resume goes on in the case's own folder. Leave out --out and --overwrite.")
    if flags.out is not None and not flags.resume:
        check_unused(flags.out, flags.overwrite)
    headless = app.choose_terminal_view(flags.headless, flags.screenshot)
    if headless and not flags.headless:
        say("No window can open here, so this is the terminal view.")
    return replace(flags, headless=headless)


def run_session(
    finder: StreamFinder,
    stream: FoundStream,
    settings: Settings,
    flags: LiveFlags,
    launcher: Launcher,
    note: str = "",
    ends_at_s: float | None = None,
) -> None:
    """Record and show a stream until the session ends. Exit with code 1 if a part of the monitor failed.

    `flags` come from `prepare`. `note` goes in the view's title. `ends_at_s` is the length of a stream that ends.
    """
    out = flags.resume or flags.out or new_folder()
    showing = Showing(flags, stream.name, stream.host, os.getpid(), note, is_simulated=ends_at_s is not None)

    case = LiveCase(
        finder,
        stream,
        settings,
        out,
        lambda: launcher.launch(showing),
        duration_s=flags.duration or ends_at_s,
        overwrite=flags.overwrite,
        resume=flags.resume is not None,
        subject=(flags.subject or "").strip(),
        has_window=not flags.headless,
        is_attended=is_seen(flags) or _has_terminal(),
        confirm=lambda question: _confirm(question, flags),
    )
    with on_signals(lambda *_: case.interrupt()):
        try:
            case.start()
            with suppress(OSError):
                if case.set_aside_in:
                    say(f"The case that was in {out} is now in {case.set_aside_in}")
                say(f"Recording {stream.name} in {out.absolute()}")
            with kept_awake(lambda text: _caution(case, text)):
                stand_by(case)
        finally:
            code = case.stop()
            _print_summary(case)
    if code == BAD_INPUT or case.failures:
        raise typer.Exit(BAD_INPUT if code == BAD_INPUT else 1)


def _has_terminal() -> bool:
    return bool(sys.stdin and sys.stdin.isatty() and sys.stdout.isatty())


def _confirm(question: str, flags: LiveFlags) -> bool | None:
    """Ask in a window, or else at the terminal. Return None if there is nobody to ask."""
    if is_seen(flags):
        return call_in_child(launch.ask, question)
    with suppress(EOFError):
        while _has_terminal():
            if (answer := input(f"{printable(question)} (y/n) ").strip().lower()[:1]) in ("y", "n"):
                return answer == "y"
    return None


def _caution(case: LiveCase, text: str) -> None:
    case.caution(text)
    with suppress(OSError):
        warn(text)


def _print_summary(case: LiveCase) -> None:
    done, out = case.supervisor.done, case.out.absolute()
    with suppress(OSError):  # the terminal may be gone
        warn(
            *[text for text in dict.fromkeys(done.warnings if done else ()) if text not in case.failures][
                :_MAX_WARNINGS
            ]
        )
        if case.failures:
            print_error(*case.failures, f"The details are in {out / layout.LOG}")
        if done:
            say(f"The session of {clock_time(done.duration_s)} is in {out}")
        else:
            say(f"The recording is in {out}, but its tables are not finished. `wakewatch analyze` gives them.")
