"""The names and headers of a session folder."""

import re
from pathlib import Path

FORMAT_VERSION = 2

TRENDS = "trends.csv"
CHANNELS = "channels.csv"
EVENTS = "events.csv"
CHANGE = "change.csv"
NOTES = "notes.csv"
SIGNALS = "signals.csv"
OBSERVATIONS = "observations.csv"
DSA = "dsa.npy"
DSA_SIDES = ("dsa_left.npy", "dsa_right.npy")
CHANNEL_FRIE = "channel_frie.npy"
CHANNEL_SHIFTS = "channel_shifts.csv"
SUMMARY = "summary.json"
NEW = ".new"
"""Ends the name of a file's whole new version, until that can take its place."""
RAW = "raw.xdf"
LOG = "session.log"
LOCK = "session.lock"
REPORT = "report.html"
PICTURES = "pictures"
FILES = (
    SUMMARY,
    TRENDS,
    CHANNELS,
    EVENTS,
    CHANGE,
    NOTES,
    SIGNALS,
    OBSERVATIONS,
    CHANNEL_SHIFTS,
    DSA,
    *DSA_SIDES,
    CHANNEL_FRIE,
    LOG,
    REPORT,
)

EVENT_HEADER = ("time_s", "duration_s", "kind", "text")
SIGNAL_HEADER = ("time_s", "stream", "channel", "value")
OBSERVATION_HEADER = ("time_s", "name", "value", "unit")
CHANNEL_SHIFT_HEADER = ("channel", "t0_s", "f1_hz", "f2_hz", "transition_s")
_RAW_NAME = re.compile(r"raw(?:-([1-9][0-9]{0,5}))?\.xdf")


def raw_number(path: Path) -> int:
    """Return 1 for raw.xdf, 2 for raw-2.xdf and so on, and 0 for any other name."""
    match = _RAW_NAME.fullmatch(path.name)
    return int(match[1] or 1) if match else 0


def raw_files(folder: Path) -> list[Path]:
    """Return a live case's recordings in order: one for its start, and one for each time that it was resumed."""
    return sorted(filter(raw_number, folder.glob("raw*.xdf")), key=raw_number)


def raw_name(number: int) -> str:
    return f"raw-{number}.xdf" if number > 1 else RAW


def next_raw_file(folder: Path, after: int = 0) -> Path:
    """Return the path of a new part. Its number is above `after`, so that a part which was moved away can come back."""
    return folder / raw_name(max([after, *map(raw_number, raw_files(folder))]) + 1)


def recording_in(folder: Path) -> Path:
    """Return the path that stands for a live case's recording: raw.xdf, or the folder if it has other parts."""
    return folder if any(path.name != RAW for path in raw_files(folder)) else folder / RAW


def session_files(folder: Path) -> list[Path]:
    """Return the files of a session that are in the folder. Anything else there is the user's."""
    paths = (folder / f"{name}{ending}" for name in FILES for ending in ("", NEW))
    return [*filter(Path.exists, paths), *raw_files(folder)]


def is_session(path: Path) -> bool:
    """Return True for a folder with a session's summary or recording."""
    try:
        return (path / SUMMARY).is_file() or bool(raw_files(path))
    except (OSError, ValueError):  # such as a name that is too long
        return False
