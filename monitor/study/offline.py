"""Wires an offline case: recording → session → folder, on the caller's thread and as fast as it goes."""

from collections.abc import Callable, Mapping
from contextlib import closing, nullcontext, suppress
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from dsp.errors import InputError
from dsp.frames import EventKind
from monitor.files import layout
from monitor.files.folder.reader import StoredSession, append_notes, open_session, read_summary
from monitor.files.folder.recording import find_unchanged, has_stored_axis
from monitor.files.folder.writer import FolderWriter
from monitor.files.readers import open_recording
from monitor.session.history import Status
from monitor.session.session import Listener, Session
from monitor.session.settings import Settings
from monitor.session.settings.model import lacking_measures
from monitor.source import Recording
from monitor.text import clock_time


def stored_settings(path: Path) -> Mapping[str, Any]:
    """Return the settings of a session folder, as `make_settings` takes them; none for a file or a damaged folder."""
    with suppress(InputError):
        if path.is_dir() and isinstance(tables := read_summary(path).get("settings"), dict):
            return tables
    return {}


def open_source(path: Path, settings: Settings) -> tuple[Recording, StoredSession | None]:
    """Open a recording's file, or a session folder and the recording that it was made from."""
    if not layout.is_session(path):
        return open_recording(path, settings.input), None
    try:
        stored = open_session(path, salvage=True)
    except InputError as error:
        if not layout.raw_files(path):
            raise
        recording = open_recording(path, settings.input)  # the samples outlive the other files
        recording.warnings += (f"Corrections of marks and channels are left out, as {error}",)
        return recording, None
    recording = open_recording(find_unchanged(stored), settings.input, settings.clock)
    recording.warnings += tuple(lacking_measures(stored_settings(path), settings))
    if stored.notes and stored.summary["source"]["kind"] == "file" and not has_stored_axis(stored, recording):
        recording.warnings += (f"{path.name} was made on another time axis. Check the times of its notes.",)
    for name in stored.problems.keys() & {layout.EVENTS, layout.NOTES}:
        recording.warnings += (f"{name} {stored.problems[name]}. Corrections that it has lost are left out.",)
    if layout.raw_files(path) and recording.duration_s < stored.history.duration_s - 1:
        recording.warnings += (
            f"The recording ends at {clock_time(recording.duration_s)}, and the case at "
            f"{clock_time(stored.history.duration_s)}. Put back the part of it that is missing.",
        )
    return recording, stored


def recording_of(path: Path) -> Path:
    """Return the path itself, or the recording that an offline session's folder was made from."""
    return (
        find_unchanged(open_session(path, salvage=True))
        if layout.is_session(path) and not layout.raw_files(path)
        else path
    )


def analyze_recording(
    recording: Recording,
    settings: Settings,
    out: Path | None,
    *,
    overwrite: bool = False,
    stored: StoredSession | None = None,
    progress: Callable[[float], None] | None = None,
    listener: Listener | None = None,
) -> Session:
    """Analyse a recording, write the folder `out` if there is one, and return the finished session.

    `stored` is an earlier session of this recording, whose name, notes and corrections are kept.
    `progress` is given the seconds done. What was analysed before an error is kept.
    """
    if recording.duration_s < 1:
        raise InputError(
            f"{recording.info.name} holds only {recording.duration_s:.2g} s of signal, less than one frame. "
            "Give a longer recording (the core measures need 20 s), or check its rate."
        )
    if stored and out and out.exists() and out.samefile(stored.path):
        raise InputError(f"{out} is the case itself, which is never changed. Give --out another folder.")
    actions, notes = (stored.actions, stored.notes) if stored else ((), ())
    session = Session(recording.info, settings, actions=actions, notes=notes)
    if stored:
        session.history.subject, session.history.started = stored.history.subject, stored.history.started
    folder = FolderWriter(out, session, overwrite=overwrite) if out else None
    if listener:
        session.listen(listener)
    with closing(folder) if folder else nullcontext(), threadpool_limits(1):  # more threads would only spin
        complete = False
        try:
            if out and notes:
                append_notes(out, notes)
            for warning in recording.warnings:
                session.report(EventKind.WARNING, warning)
            for item in recording.read():
                session.feed(item)
                if folder:
                    folder.save_if_due()
                if progress:
                    progress(session.time_s)
            complete = True
        finally:
            session.finish(complete=complete)
    session.history.status = Status.RECORDED
    return session
