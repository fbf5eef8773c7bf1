"""ANT Neuro's `.cnt`, through antio. MNE's reader closes up its pauses, and takes the process down on some files."""

import json
import re
import shutil
import subprocess
import sys
from collections.abc import Sequence
from importlib.util import find_spec
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np

from dsp.arrays import Floats
from dsp.errors import InputError
from monitor import limits
from monitor.files.compression import TemporaryFolder, check_unpacked_size
from monitor.files.readers import ant_unpacking
from monitor.files.readers.common.recording import (
    MISSING,
    ChunkedRecording,
    Loss,
    missing_package,
    segments_between,
    time_of_row,
)
from monitor.files.readers.common.storage import FileStore, StoredMatrix
from monitor.source import Channel, InputSettings, Marker, SourceInfo

_MIN_PATIENCE_S, _SLOWEST_BYTES_PER_S = 60, 2**18
"""A damaged file can also make the library loop for ever."""
_DISCONNECTED, _RECONNECTED, _DISCONTINUITY = "9001", "9002", "__"
_SEGMENT = re.compile(r"^\s*(\d[\d.e+-]*)\s+(-?\d[\d.e+-]*)\s+(\d{1,15})\s*$", re.MULTILINE | re.IGNORECASE)
_NEAR_S = 1.0
"""A trigger this near a pause is that pause's, and one this near an end of the file marks none."""


def open_ant(path: Path, settings: InputSettings) -> ChunkedRecording:
    if find_spec("antio") is None:
        raise missing_package(path.name, "an ANT Neuro file", "antio")
    folder = TemporaryFolder()
    found = _unpack(path, folder.path / "samples")
    rate_hz, n_samples, n_channels = float(found["rate_hz"]), found["n_samples"], len(found["channels"])
    limits.check_shape(path.name, n_channels, rate_hz)
    check_unpacked_size(path.name, 4 * n_channels * n_samples)
    matrix = StoredMatrix(FileStore(folder.path / "samples"), 0, np.dtype("<f4"), n_samples, n_channels)

    def fetch(start: int, stop: int, _kept_until_then: TemporaryFolder = folder) -> Floats:
        return matrix.rows(start, stop)

    pauses, near = _timed_pauses(path, found["start_s"], n_samples, rate_hz), _NEAR_S * rate_hz
    spans, off_since = [], None
    for code, row, length, condition, description in found["triggers"]:
        text = "/".join(filter(None, (code, condition, description)))
        is_break = code in (_DISCONNECTED, _RECONNECTED, _DISCONTINUITY) or (description or "").lower() == "impedance"
        if is_break and near < row < n_samples - near and all(abs(row - pause.row) > near for pause in pauses):
            pauses.append(Loss(row))
        if code == _RECONNECTED and off_since is not None and row - off_since > near:
            spans.append((off_since, row - off_since, MISSING))
        off_since = row if code == _DISCONNECTED else None if code == _RECONNECTED else off_since
        spans += [] if code == _DISCONTINUITY else [(row, length, text)]
    segments = segments_between(pauses, n_samples, rate_hz)
    markers = [Marker(time_of_row(segments, row, rate_hz), text, length / rate_hz) for row, length, text in spans]
    info = SourceInfo(
        path.name, rate_hz, tuple(Channel(label, unit=unit) for label, unit in found["channels"]), path=path
    )
    return ChunkedRecording(info, fetch, segments, markers)


def _unpack(path: Path, target: Path) -> Any:
    source = path.absolute()
    if not source.name.isascii():  # on Windows antio opens only ASCII paths, so it is given a bare name
        for part in filter(Path.is_file, (path, path.with_suffix(".evt"), path.with_suffix(".trg"))):
            shutil.copyfile(part, target.with_name("copy.cnt" if part is path else f"copy{part.suffix}"))
        source = target.with_name("copy.cnt")
    arguments = ant_unpacking.__file__, source.name, str(target), str(limits.MAX_DECOMPRESSED_BYTES)
    patience_s = _MIN_PATIENCE_S + path.stat().st_size / _SLOWEST_BYTES_PER_S
    try:
        subprocess.run(
            [sys.executable, "-P", *arguments], cwd=source.parent, capture_output=True, check=True, timeout=patience_s
        )
        return json.loads(target.with_suffix(".json").read_text("utf-8"))
    except (subprocess.SubprocessError, FileNotFoundError):
        raise InputError(
            f"{path.name} is an ANT Neuro file that antio cannot read: it is damaged or cut short. "
            "Copy it again, or export it from eego as BrainVision."
        ) from None


def _timed_pauses(path: Path, start_s: float, n_samples: int, rate_hz: float) -> list[Loss]:
    """Return the pauses in the `.seg` file: it has the day, second and length of each segment but the first."""
    table = path.with_suffix(".seg")
    text = FileStore(table).read(0, limits.MAX_DESCRIPTION_BYTES).decode("latin-1") if table.is_file() else ""
    try:
        later = [(float(day) * 86_400 + float(second), int(count)) for day, second, count in _SEGMENT.findall(text)]
    except ValueError:
        return []
    counts: Sequence[int] = [n_samples - sum(count for _, count in later), *(count for _, count in later)]
    starts_s = [start_s, *(time_s for time_s, _ in later)]
    steps = zip(accumulate(counts), counts, np.diff(starts_s).tolist(), strict=False)
    return [Loss(row, step_s * rate_hz - count) for row, count, step_s in steps if abs(step_s * rate_hz - count) >= 1]
