"""Builds `summary.json`."""

import hashlib
import math
import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import fields, is_dataclass
from pathlib import Path, PureWindowsPath
from typing import Any

from dsp.frames import DSA_FREQUENCIES_HZ, EventKind
from dsp.shift.sigmoid import main_shift
from dsp.signal.resample import carried_hz
from monitor.files import layout
from monitor.files.readers.formats import files_of
from monitor.session.response import response_summary
from monitor.session.session import Session
from monitor.source import SourceInfo
from monitor.version import __version__

_FINGERPRINT_BYTES = 2**16


def summarise(session: Session, source: Mapping[str, Any]) -> dict[str, Any]:
    """Return what `summary.json` holds. `source` is from `describe_source`, which reads files and so runs once."""
    history, pipeline = session.history, session.pipeline
    named_reference = session.settings.pipeline.reference_channels
    summary = {
        "format_version": layout.FORMAT_VERSION,
        "version": __version__,
        "finished": session.finished,
        "source": {**source, "measured_rate_hz": session.timeline.measured_rate_hz},
        "subject": history.subject or None,
        "started": history.started and history.started.isoformat(timespec="milliseconds"),
        "silent_since": history.silent_since and history.silent_since.isoformat(timespec="milliseconds"),
        "duration_s": session.time_s,
        "channels": [channel.label for channel in history.listed],
        "left_out": history.left_out,
        "reference": "average" if pipeline.average_reference else ",".join(named_reference) or "none",
        "mains_hz": pipeline.mains_hz,
        "carried_hz": carried_hz(session.info.rate_hz),
        "notes": history.notes,
        "alerts_s": [event.time_s for event in history.events_of(EventKind.EMERGENCE)],
        **response_summary(history),
        "shift": main_shift(history.shifts),
        "shifts": history.shifts,
        "channel_shifts": history.contact_shifts,
        "baseline": history.baseline,
        "signals": [signal.name for signal in history.signals()],
        "unanalysed": history.unanalysed,
        "reached": history.reached,
        "bookmark": history.bookmark,
        "dsa": {"first_hz": DSA_FREQUENCIES_HZ[0], "last_hz": DSA_FREQUENCIES_HZ[-1], "bins": len(DSA_FREQUENCIES_HZ)},
        "settings": session.settings.to_tables(),
        "columns": history.columns,
        "layout": history.layout,
        "channel_descriptions": history.listed,
    }
    return {key: plain(value) for key, value in summary.items()}


def describe_source(info: SourceInfo, live: bool) -> dict[str, Any]:
    return {
        "kind": "stream" if live else "file" if info.path else "memory",
        "name": info.name,
        "type": info.kind,
        "source_id": info.source_id if live else None,
        "rate_hz": info.rate_hz,
        "n_channels": len(info.channels),
        "path": str(info.path.resolve()) if info.path and not live else None,
        "fingerprint": fingerprint(info.path) if info.path and not live else None,
        "sha256": content_hash(info.path) if info.path and not live else None,
    }


def is_unchanged(source: Mapping[str, Any], path: Path) -> bool:
    """Return True if a recording is the one that a summary describes. Format 1 kept a fingerprint of its ends only."""
    if stated := source.get("sha256"):
        return bool(stated == content_hash(path))
    return source.get("fingerprint") is None or has_fingerprint(path, source["fingerprint"])


def has_fingerprint(path: Path, stated: str) -> bool:
    """Return True if the recording has this fingerprint, or had it in version 0.1 where letter case is ignored."""
    with suppress(OSError):
        files = files_of(path)
        # That sorted a folder's files without regard to case, and took each file beside a header twice.
        if path.is_dir():
            earlier = sorted(files, key=PureWindowsPath)
        else:
            earlier = [path, *(file for file in files[1:] for _ in range(2))]
        return stated in (_ends(files), _ends(earlier))
    return False


def content_hash(path: Path) -> str | None:
    """Return the SHA-256 of a recording's files, one after the other; None if one cannot be read."""
    with suppress(OSError):
        digest = hashlib.sha256()
        for part in files_of(path):
            with part.open("rb") as file:
                hashlib.file_digest(file, lambda: digest)
        return digest.hexdigest()
    return None


def fingerprint(path: Path) -> str | None:
    """Return a hash of the size and both ends of each of a recording's files; None if one cannot be read."""
    with suppress(OSError):
        return _ends(files_of(path))
    return None


def _ends(files: Iterable[Path]) -> str:
    digest = hashlib.sha256()
    for part in files:
        with part.open("rb") as file:
            start, size = file.read(_FINGERPRINT_BYTES), file.seek(0, os.SEEK_END)
            file.seek(max(0, size - _FINGERPRINT_BYTES))
            digest.update(b"%d:%b%b" % (size, start, file.read()))
    return digest.hexdigest()[:16]


def plain(value: Any) -> Any:
    """Convert to what JSON holds. NaN becomes null."""
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if is_dataclass(value):
        return {field.name: plain(getattr(value, field.name)) for field in fields(value)}
    return value
