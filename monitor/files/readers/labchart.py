"""LabChart's MATLAB export: one long vector, with tables of where each channel of each block lies in it."""

from functools import partial
from pathlib import Path

import numpy as np

from dsp.arrays import Floats
from dsp.errors import InputError
from monitor.files.readers.common.channels import common_rate
from monitor.files.readers.common.recording import ChunkedRecording, Concatenation, Loss, segments_between, time_of_row
from monitor.files.readers.common.variables import Workspace
from monitor.files.readers.tables.cells import DAY_S
from monitor.source import Channel, InputSettings, Marker, SourceInfo

_COMMENT_FIELDS = 5
"""The channel, the block, the tick, the kind, and the number of its text."""


def is_labchart(space: Workspace) -> bool:
    return {"data", "datastart", "dataend", "samplerate"} <= {
        each.name for each in space.variables
    } and "titles" in space.texts


def labchart_recording(path: Path, space: Workspace, settings: InputSettings) -> ChunkedRecording:
    titles, variables = space.texts["titles"], {each.name: each for each in space.variables}

    def table(name: str, width: int = len(titles), default: float = np.nan) -> Floats:
        """Return a small matrix as blocks × channels, or with another width."""
        if not (variable := variables.get(name)):
            return np.full((variables["datastart"].n_samples, width), default)
        values = np.asarray(variable.fetch(0, variable.n_samples), float)
        return values if values.shape[1] == width else values.T

    starts, ends, rates_hz = (table(name) for name in ("datastart", "dataend", "samplerate"))
    unit_texts, unit_numbers = space.texts.get("unittext", []), table("unittextmap", default=1)
    units = [[unit_texts[int(at) - 1] if 0 < at <= len(unit_texts) else "" for at in row] for row in unit_numbers]
    longest = int((ends - starts).max(axis=1).argmax())
    present = np.flatnonzero(starts[longest] > 0).tolist()
    described = [Channel(titles[at], unit=units[longest][at]) for at in present]
    rate_hz, channels, warnings = common_rate(
        path.name, described, rates_hz[longest, present].tolist(), settings, can_resample=False
    )
    kept = [present[at] for at in channels]
    blocks = np.flatnonzero((starts[:, kept] > 0).any(axis=1)).tolist()
    if any(rates_hz[block, at] != rate_hz or units[block][at] != units[longest][at] for block in blocks for at in kept):
        raise InputError(f"The blocks of {path.name} differ in their channels, units or rate. Export each by itself.")
    gains, offsets = table("scaleunits", default=1), table("scaleoffset", default=0)

    def fetch(block: int, start: int, stop: int) -> Floats:
        firsts = starts[block, kept].astype(int) - 1
        values = np.hstack([variables["data"].fetch(first + start, first + stop) for first in firsts])
        return np.asarray((values + offsets[block, kept]) * gains[block, kept])

    if ends.max() > variables["data"].n_samples:
        raise InputError(f"{path.name} holds fewer samples than its tables say. Export it again.")
    lengths = [int((ends - starts)[block, kept].min()) + 1 for block in blocks]
    pieces = Concatenation([(length, partial(fetch, block)) for length, block in zip(lengths, blocks, strict=True)])
    n_missing = np.diff(table("blocktimes", 1)[blocks, 0]) * DAY_S * rate_hz - lengths[:-1]
    losses = [
        Loss(row, max(0.0, count) if count > -1 else np.inf)
        for row, count in zip(pieces.firsts[1:], n_missing, strict=False)
    ]
    segments = segments_between(losses, pieces.firsts[-1], rate_hz)
    texts, ticks_hz, markers = space.texts.get("comtext", []), table("tickrate", 1, rate_hz)[:, 0], []
    for _, block, tick, _, number in _comments(space):
        if block - 1 in blocks and 0 < number <= len(texts):
            row = pieces.firsts[blocks.index(block - 1)] + tick / ticks_hz[block - 1] * rate_hz
            markers.append(Marker(time_of_row(segments, row, rate_hz), texts[number - 1]))
    info = SourceInfo(path.name, rate_hz, tuple(channels.values()), path=path)
    return ChunkedRecording(info, pieces.fetch, segments, markers, warnings)


def _comments(space: Workspace) -> list[list[int]]:
    tables = (each.fetch(0, each.n_samples).astype(int) for each in space.variables if each.name == "com")
    return [row for each in tables for row in (each.T if len(each) == _COMMENT_FIELDS else each).tolist()]
