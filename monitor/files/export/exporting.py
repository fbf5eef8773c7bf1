"""Picks the format from the suffix, and puts the result in place only when it is complete."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from dsp.errors import InputError
from dsp.frames import Event, EventKind
from monitor.files import layout
from monitor.files.export.bids import check_bids_target, write_bids
from monitor.files.export.brainvision import COMPANIONS, write_brainvision
from monitor.files.export.edf import write_edf
from monitor.files.export.fif import write_fif
from monitor.files.export.signal import Annotation, ExportSignal, Progress
from monitor.files.export.spans import true_spans
from monitor.files.folder.reader import StoredSession, open_session
from monitor.files.folder.recording import find_unchanged, reopen_recording
from monitor.files.readers import open_recording
from monitor.files.readers.common.recording import disk_errors
from monitor.files.readers.formats import has_suffix
from monitor.files.readers.xdf import XDF_SUFFIXES, open_raw_files
from monitor.files.replacing import exchange, scratch_folder
from monitor.files.xdf import XdfWriter, difference
from monitor.files.xdf.reader import Offset, Stream, XdfFile
from monitor.session.channels import select_channels
from monitor.session.channels.choosing import EXCLUDED
from monitor.session.clock import ClockSettings
from monitor.session.marks import MARK_KINDS
from monitor.session.settings import Settings
from monitor.source import InputSettings, Recording

WRITERS: dict[str, Callable[[ExportSignal, Path], list[str]]] = {
    ".edf": write_edf,
    ".bdf": write_edf,
    ".vhdr": write_brainvision,
    ".fif": write_fif,
}
_MAX_CLOCK_WARNINGS = 5
_ANONYMOUS_KINDS = (*MARK_KINDS, EventKind.STATE, EventKind.EMERGENCE, EventKind.SHIFT, EventKind.SUPPRESSION)
"""The text of other events may hold a date, or the name of a file or a computer."""


def _no_progress(share: float) -> None:
    pass


def export_source(
    source: Path, path: Path, changes: dict[str, object], *, overwrite: bool = False, progress: Progress = _no_progress
) -> list[str]:
    """Export a session folder or a recording's file. `changes` overrule the session's own input settings."""
    if path.suffix.lower() != ".xdf":
        _writer_of(path)  # refuse a wrong suffix before the slow part
    stored, settings = _read_session(source) if layout.is_session(source) else (None, Settings())
    source = find_unchanged(stored) if stored else source
    _check_target(path, overwrite, source)
    if path.suffix.lower() == ".xdf":
        return _repair_xdf(source, path, overwrite, progress)
    recording, settings = _opened(source, stored, settings, changes)
    return export_recording(
        recording,
        path,
        settings=settings.input,
        clock=settings.clock,
        events=stored.history.events if stored else None,
        spans=true_spans(stored.history, recording, settings) if stored else (),
        overwrite=overwrite,
        progress=progress,
    )


def export_bids(
    source: Path,
    root: Path,
    changes: dict[str, object],
    subject: str | None = None,
    *,
    overwrite: bool = False,
    progress: Progress = _no_progress,
) -> tuple[Path, list[str]]:
    """Add a session folder or a recording's file to a BIDS data set. Return the subject's folder, and notes."""
    stored, settings = _read_session(source) if layout.is_session(source) else (None, Settings())
    subject = check_bids_target(root, subject, stored.history.subject if stored else "", overwrite)
    recording, settings = _opened(find_unchanged(stored) if stored else source, stored, settings, changes)
    if recording.info.path and recording.info.path.resolve().is_relative_to((root / f"sub-{subject}").resolve()):
        raise InputError(f"sub-{subject} of {root} holds the recording itself. Give another --subject.")
    reasons = select_channels(recording.info, settings.input).left_out
    left_out, mains_hz = {label for label, reason in reasons.items() if reason == EXCLUDED}, None
    signal = ExportSignal(recording, settings.input, settings.clock, progress)
    if stored:
        events = (event for event in stored.history.events if event.kind in _ANONYMOUS_KINDS)
        signal.add_events(events, true_spans(stored.history, recording, settings))
        left_out, mains_hz = left_out | stored.history.channels_off, stored.summary.get("mains_hz")
    else:
        signal.add_events(())
    with _writing(root):
        losses = write_bids(signal, root, subject, left_out, mains_hz)
    return root / f"sub-{subject}", [*recording.warnings, *signal.notes, *losses]


def export_recording(
    recording: Recording,
    path: Path,
    *,
    settings: InputSettings | None = None,
    clock: ClockSettings | None = None,
    events: Iterable[Event] | None = None,
    spans: Iterable[Annotation] = (),
    overwrite: bool = False,
    progress: Progress = _no_progress,
) -> list[str]:
    """Write every channel, with markers, gaps and events as annotations. Return what the format could not hold.

    The recording is read twice. `progress` is given the share that is done, from 0 to 1.
    """
    write = _writer_of(path)
    _check_target(path, overwrite, recording.info.path)
    with _staged(path, overwrite) as staged:
        signal = ExportSignal(recording, settings or InputSettings(), clock or ClockSettings(), progress)
        signal.add_events(signal.warnings if events is None else events, spans)
        losses = write(signal, staged)
    return [
        *recording.warnings,
        *signal.notes,
        *(warning.text for warning in signal.warnings[:_MAX_CLOCK_WARNINGS]),
        *losses,
    ]


def _opened(
    source: Path, stored: StoredSession | None, settings: Settings, changes: dict[str, object]
) -> tuple[Recording, Settings]:
    settings = replace(settings, input=settings.input.model_copy(update=changes))
    if stored and changes.keys().isdisjoint(("rate_hz", "stream")):
        recording = reopen_recording(stored, source, settings)
    else:
        recording = open_recording(source, settings.input)
    recording.warnings += stored.history.cautions if stored else ()
    return recording, settings


def _read_session(folder: Path) -> tuple[StoredSession | None, Settings]:
    """Return a session and its settings; no session where only its recording can be read."""
    try:
        session = open_session(folder, salvage=True)
        settings = Settings.from_tables(session.summary["settings"])
    except InputError:
        if not layout.raw_files(folder):
            raise
        return None, Settings()  # the samples outlive the other files
    return session, settings


def _repair_xdf(source: Path, path: Path, overwrite: bool, progress: Progress) -> list[str]:
    """Copy every stream's complete chunks, bit for bit, with new footers. A resumed case's files become one."""
    paths = layout.raw_files(source) or [source]
    if not has_suffix(paths[0], XDF_SUFFIXES):
        raise InputError(f"Only an XDF recording can be exported as .xdf, and {source.name} is none. Use .fif.")
    with disk_errors(source.name):
        files = open_raw_files(paths) or [XdfFile(paths[0])]
    if not any(file.streams for file in files):
        raise InputError(f"{source.name} holds no stream, so there is nothing to repair. Look for another copy.")
    written: dict[int, Stream] = {}
    with _staged(path, overwrite) as staged, XdfWriter(staged, recorder=files[0].recorder) as writer:
        for done, file in enumerate(files):
            earlier, ids = dict(written), {}
            for id_, stream in file.streams.items():
                same = next((key for key, old in earlier.items() if _continues(stream, old, id_ == key == 1)), None)
                ids[id_] = same or writer.add_stream(stream.xml)
                earlier.pop(ids[id_], None)
                written[ids[id_]] = stream
            for record in file.read(ids):
                if isinstance(record, Offset):
                    writer.write_offset(ids[record.stream.id], record.collected_at, record.value)
                else:
                    writer.write_samples(ids[record.stream.id], record.rows, record.stamps)
                    progress((done + record.resume.position / file.size) / len(files))
    return [warning for file in files for warning in file.warnings]


def _continues(new: Stream, old: Stream, are_the_eeg: bool) -> bool:
    """Return True if a later file's stream goes on with an earlier one. The EEG may have been given another name."""
    return (are_the_eeg or new.info.name == old.info.name) and not difference(new, old)


def _writer_of(path: Path) -> Callable[[ExportSignal, Path], list[str]]:
    suffix = path.suffix.lower() if path.suffix.lower() in (".edf", ".bdf") else path.suffix
    if suffix not in WRITERS:
        raise InputError(f"{path.name} has no suffix that names a format. End it in one of {', '.join(WRITERS)}.")
    return WRITERS[suffix]


def _check_target(path: Path, overwrite: bool, source: Path | None) -> None:
    for target in (path, *(path.with_suffix(suffix) for suffix in COMPANIONS if path.suffix == ".vhdr")):
        _check_free(target, overwrite)
        if source and source.exists() and target.exists() and target.samefile(source):
            raise InputError(f"{target} is the recording itself. Export to another name.")


def _check_free(target: Path, overwrite: bool) -> None:
    if target.is_dir():
        raise InputError(f"{target} is a folder. Give the name of a file.")
    if layout.raw_number(target) and target.exists():
        raise InputError(f"{target} is a session's only recording, and is never replaced. Export to another name.")
    if target.exists() and not overwrite:
        raise InputError(f"{target} exists already. Choose another name, or add --overwrite.")


@contextmanager
def _staged(path: Path, overwrite: bool) -> Iterator[Path]:
    """Yield a path to write to, beside `path`. What is written there moves into place, unless writing fails."""
    with _writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        with scratch_folder(path.parent) as folder:
            yield folder / path.name
            written = sorted(folder.iterdir())
            targets = [path.with_name(file.name) for file in written]
            for target in targets:
                _check_free(target, overwrite)
            exchange(path.parent, targets, written)


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{path} cannot be written: {error.strerror or error}. Free some space, or choose another place."
        ) from error
