"""Micromed's `.TRC`, through Neo: its samples, notes, triggers and pauses. The patient's name is never read out."""

from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from dsp.arrays import Floats
from monitor.files.readers.common.recording import (
    ChunkedRecording,
    Concatenation,
    Loss,
    library_errors,
    segments_between,
    time_of_row,
)
from monitor.limits import check_shape
from monitor.source import Channel, InputSettings, Marker, SourceInfo

_WHAT = "a Micromed file"
_UNITS = {"1": "V", "dimensionless": ""}
"""Where Neo's name for a unit is not ours."""


def open_micromed(path: Path, settings: InputSettings) -> ChunkedRecording:
    with library_errors(path.name, _WHAT):
        from neo.rawio import MicromedRawIO

        file = MicromedRawIO(str(path))
        file.parse_header()
        described, rate_hz = file.header["signal_channels"], float(file.get_signal_sampling_rate(0))
        check_shape(path.name, len(described), rate_hz)
        pieces = range(file.segment_count(0))
        lengths = [int(file.get_signal_size(0, piece, 0)) for piece in pieces]
        if min(lengths) < 0:
            raise ValueError("it ends before its last piece begins")
        stored = Concatenation([(lengths[piece], partial(_samples, file, path.name, piece)) for piece in pieces])
        starts = [round(file.segment_t_start(0, piece) * rate_hz) for piece in pieces]
        steps = zip(stored.firsts[1:], pairwise(starts), lengths, strict=False)
        pauses = [Loss(row, after - before - length) for row, (before, after), length in steps]
        segments = segments_between(pauses, stored.firsts[-1], rate_hz)
        # Neo counts events in stored samples from the first piece's start, so pauses are added here.
        markers = [
            Marker(time_of_row(segments, row - starts[0], rate_hz), text, n_rows / rate_hz)
            for piece in pieces
            for row, n_rows, text in _events(file, piece)
        ]
    channels = tuple(
        Channel(_text(each["name"]), unit=_UNITS.get(str(each["units"]), str(each["units"]))) for each in described
    )
    return ChunkedRecording(SourceInfo(path.name, rate_hz, channels, path=path), stored.fetch, segments, markers)


def _samples(file: Any, name: str, piece: int, start: int, stop: int) -> Floats:
    with library_errors(name, _WHAT):
        counts = file.get_analogsignal_chunk(0, piece, start, stop, stream_index=0)
        return np.asarray(file.rescale_signal_raw_to_float(counts, "float64", stream_index=0))


def _events(file: Any, piece: int) -> list[tuple[int, int, str]]:
    """Return the stored row, the length in rows and the text of each trigger, note and marked stretch."""
    events = []
    for index, name in enumerate(file.header["event_channels"]["name"].tolist()):
        rows, lengths, labels = file.get_event_timestamps(0, piece, index)
        for at, (row, label) in enumerate(zip(rows.tolist(), labels.tolist(), strict=True)):
            events.append((row, 0, _text(label)) if lengths is None else (row, int(lengths[at]), f"{name} {label}"))
    return events


def _text(field: str) -> str:
    return field.partition("\0")[0].strip()
