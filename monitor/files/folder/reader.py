"""Opens a session folder, finished or cut short by a crash."""

import csv
import io
import json
import math
import os
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, fields
from datetime import datetime
from pathlib import Path, PureWindowsPath
from typing import Any, TypeVar

import numpy as np
from pydantic import TypeAdapter

from dsp.arrays import Floats
from dsp.errors import InputError
from dsp.frames import ACTION_KINDS, DSA_FREQUENCIES_HZ, Column, Event, EventKind, Frame
from dsp.shift.sigmoid import Shift
from monitor.files import layout
from monitor.files.folder.files import DSA_TYPE, NPY_HEADER_BYTES, event_line, whole_lines
from monitor.session.history import Baseline, History, Status
from monitor.session.settings.model_file import model_name
from monitor.source import Channel, InputSettings
from monitor.text import from_cell

_Stored = TypeVar("_Stored")


@dataclass(frozen=True)
class StoredSession:
    """A session folder that has been read."""

    path: Path
    summary: Mapping[str, Any]
    history: History
    notes: Sequence[Event] = ()
    """What had been added in review: notes, and corrections of marks."""
    actions: Sequence[Event] = ()
    """What the user did during the case."""

    @property
    def recording_path(self) -> Path | None:
        """Where the samples were when the session ran. It may since have moved. A resumed case's is its folder."""
        source = self.summary["source"]
        if source["kind"] == "stream":
            return self.path if len(layout.raw_files(self.path)) > 1 else self.path / layout.RAW
        return Path(source["path"]) if source["path"] else None

    @property
    def preset_marks(self) -> Sequence[str]:
        with suppress(KeyError, TypeError, ValueError):
            return _validated(tuple[str, ...], self.summary["settings"]["input"]["preset_marks"])
        return InputSettings().preset_marks

    def find_recording(self) -> Path | None:
        """Look where the session says, and in or beside its folder, as when both were copied to another computer."""
        if (stated := self.recording_path) is None:
            return None
        name, folder = PureWindowsPath(stated).name, self.path.absolute()  # which knows both kinds of separator
        return next((path for path in (stated, folder / name, folder.parent / name) if path.exists()), None)

    def add_note(self, time_s: float, text: str) -> None:
        self.add_to_notes([Event(time_s, EventKind.NOTE, text)])

    def add_to_notes(self, events: Sequence[Event]) -> None:
        """Add notes, or corrections of marks. What was recorded stays as it is."""
        append_notes(self.path, events)
        for event in events:
            self.history.add_event(event)


def append_notes(folder: Path, events: Sequence[Event]) -> None:
    """Append events to a folder's notes.csv, and force them onto the disk."""
    path, lines = folder / layout.NOTES, "".join(map(event_line, events))
    try:
        kept = len(whole_lines(path))
        with path.open("ab") as file:
            file.truncate(kept)
            file.write((("" if kept else ",".join(layout.EVENT_HEADER) + "\n") + lines).encode())
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}. Copy the folder, and add notes there.") from None


def read_summary(folder: Path) -> dict[str, Any]:
    path = folder / layout.SUMMARY
    try:
        try:  # the latest is here if another program held the summary open
            summary = json.loads((folder / (layout.SUMMARY + layout.NEW)).read_bytes())
        except OSError:
            summary = json.loads(path.read_bytes())
        version = int(summary["format_version"])
    except OSError as error:
        remedy = "Give the folder that `watch`, `demo` or `analyze` wrote."
        raise InputError(f"{folder} is no session folder ({layout.SUMMARY}: {error.strerror}). {remedy}") from None
    except (ValueError, KeyError, TypeError, OverflowError, RecursionError) as error:
        raise damaged(path, error) from None
    if version > layout.FORMAT_VERSION:
        raise InputError(f"{folder} has format version {version}, from a later wakewatch. Upgrade to open it.")
    return dict(summary)


def open_session(folder: Path) -> StoredSession:
    """Read a session folder, finished or not."""
    summary = read_summary(folder)
    path = folder / layout.SUMMARY
    try:
        history = _history_from(summary)
        path = folder / layout.TRENDS
        values = _read_trends(path, history.columns)
        dsa_db, *sides_db = (_read_dsa(folder / name, len(values)) for name in dsa_names(history))
        history.add_rows(values, dsa_db, sides_db)
        events, notes = _read_events(path := folder / layout.EVENTS), _read_events(path := folder / layout.NOTES)
        for event in (*events, *notes):
            history.add_event(event)
        _read_signals(path := folder / layout.SIGNALS, history)
    except (OSError, ValueError, KeyError, TypeError, RecursionError, csv.Error) as error:
        raise damaged(path, error) from None
    if len(values):
        history.latest = Frame(len(values), {name: float(trend[-1]) for name, trend in history.trends().values.items()})
    if not summary.get("finished"):
        summary["duration_s"] = float(len(values))  # the summary is saved less often than the rows
    return StoredSession(folder, summary, history, notes, [event for event in events if event.kind in ACTION_KINDS])


def dsa_names(history: History) -> tuple[str, ...]:
    """Return the files of a history's spectral arrays: that of all channels, and then each side's."""
    return (layout.DSA, *layout.DSA_SIDES) if history.sides else (layout.DSA,)


def damaged(path: Path, error: Exception) -> InputError:
    cause = f"{type(error).__name__}: {str(error).partition(chr(10))[0][:120]}"
    return InputError(f"{path} is damaged ({cause}). Restore it, or run `wakewatch analyze` on the recording again.")


def _history_from(summary: Mapping[str, Any]) -> History:
    """Return an empty history with all that the summary says."""
    source = summary["source"]
    for text in (source["kind"], source["path"] or "", source["name"]):
        _validated(str, text)
    history = History(
        source["name"],
        _validated(tuple[Channel, ...], summary["channel_descriptions"]),
        _validated(tuple[Column, ...], summary["columns"]),
    )
    history.status = Status.RECORDED
    history.started = datetime.fromisoformat(summary["started"]) if summary["started"] else None
    history.subject = _validated(str, summary.get("subject") or "")
    history.silent_since = datetime.fromisoformat(summary["silent_since"]) if summary.get("silent_since") else None
    history.notes = _validated(tuple[str, ...], summary["notes"])
    history.model_name = model_name(_validated(dict[str, Any], summary.get("settings", {})))
    history.left_out = _validated(dict[str, str], summary.get("left_out", {}))
    history.shifts = _validated(tuple[Shift, ...], _with_nan(summary["shifts"]))
    history.baseline = _validated(Baseline, _with_nan(summary["baseline"])) if summary["baseline"] else None
    return history


def _validated(kind: type[_Stored], value: object) -> _Stored:
    return TypeAdapter(kind).validate_python(value)


_OPTIONAL = {field.name for field in fields(Shift) if field.default is None}


def _with_nan(value: Any) -> Any:
    """Turn null back into NaN, except where it stands for None."""
    if isinstance(value, list):
        return [_with_nan(item) for item in value]
    if isinstance(value, dict):
        return {key: item if item is None and key in _OPTIONAL else _with_nan(item) for key, item in value.items()}
    return math.nan if value is None else value


def _read_trends(path: Path, columns: tuple[Column, ...]) -> Floats:
    if not path.exists():
        raise FileNotFoundError("it is missing")
    header, _, body = whole_lines(path).decode("utf-8-sig").replace("\r", "").partition("\n")
    if not body.strip():
        return np.empty((0, len(columns)))
    names = header.split(",")
    wanted = [names.index(name) for name in ("time_s", *(column.name for column in columns))]
    filled = body.replace(",,", ",nan,").replace(",,", ",nan,").replace(",\n", ",nan\n")
    table = np.loadtxt(io.StringIO(filled), delimiter=",", usecols=wanted, ndmin=2, comments=None)
    if not np.array_equal(table[:, 0], np.arange(len(table)) + 1):
        raise ValueError("time_s does not run 1, 2, 3 …")
    return table[:, 1:]


def _read_dsa(path: Path, n_rows: int) -> Floats:
    """Read as many rows as the trends have, whatever a crash left in the header."""
    width = len(DSA_FREQUENCIES_HZ)
    rows = np.full((n_rows, width), np.nan, DSA_TYPE)
    if path.exists() and path.stat().st_size > NPY_HEADER_BYTES:
        stored = np.fromfile(path, DSA_TYPE, n_rows * width, offset=NPY_HEADER_BYTES)
        whole = len(stored) // width
        rows[:whole] = stored[: whole * width].reshape(whole, width)
    return rows


def _read_signals(path: Path, history: History) -> None:
    rows: defaultdict[tuple[str, str], list[tuple[float, float]]] = defaultdict(list)
    for row in _read_table(path):
        rows[row["stream"], row["channel"]].append((float(row["time_s"]), float(row["value"] or "nan")))
    for (stream, channel), readings in rows.items():
        history.add_readings(from_cell(stream), from_cell(channel), np.array(readings))


def _read_table(path: Path) -> Iterable[dict[str, str]]:
    return csv.DictReader(io.StringIO(whole_lines(path).decode("utf-8-sig"), newline=""), restval="")


def _read_events(path: Path) -> list[Event]:
    events = []
    for row in _read_table(path):
        event = Event(float(row["time_s"]), from_cell(row["kind"]), from_cell(row["text"]), float(row["duration_s"]))
        if not math.isfinite(event.time_s + event.duration_s):
            raise ValueError(f"an event has the time {row['time_s']}")
        events.append(event)
    return events
