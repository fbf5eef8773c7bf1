"""Chooses the EEG among an XDF file's streams, with the streams that continue it after a restart."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dsp.arrays import Floats
from dsp.errors import InputError, RateNeededError
from dsp.labels import listing
from monitor.files.readers.xdf.beside import MARKER_TYPE
from monitor.files.xdf.clocks import StreamClock
from monitor.files.xdf.description import difference
from monitor.files.xdf.encoding import RECORDER, STRING
from monitor.files.xdf.reader import Samples, Stream, XdfFile
from monitor.limits import check_shape
from monitor.session.channels import choose_channels
from monitor.session.channels.kinds import is_eeg_type, is_other_type
from monitor.session.clock.spacing import corrected_rate
from monitor.source import InputSettings, SourceInfo
from monitor.text import printable

_MAX_OVERLAP_S = 1.0
"""Streams that ran together for longer are two amplifiers."""
_MAX_RESTART_S = 600.0
"""With no clock offsets, streams that lie further apart may be on two clocks, and only the file tells their order."""
_JUDGED_ROWS = 256
_RATE_STAMPS = 2**14
"""The rate is measured on this many."""


class ChosenEeg(NamedTuple):
    """The stream that was chosen, all `pieces` of its amplifier in order, and how to read them."""

    stream: Stream
    pieces: tuple[Stream, ...]
    info: SourceInfo
    warnings: list[str]


def choose_eeg(file: XdfFile, settings: InputSettings) -> ChosenEeg:
    """Choose the first stream of a session's own file, which was analysed live; else the largest of type EEG.

    --stream, --channels and --rate pick another.
    """
    candidates, refusals = [], []
    for stream in _ranked(file, settings):
        declared = stream.info
        info = replace(declared, name=declared.name or file.name, rate_hz=declared.rate_hz or settings.rate_hz)
        is_other = MARKER_TYPE.search(info.kind) or (is_other_type(info.kind) and not settings.channels)
        if is_other and not settings.stream:
            continue
        try:
            if not info.rate_hz:
                raise RateNeededError(f"{info.name} states no sampling rate. Give it with --rate HZ.")
            check_shape(info.name, len(info.channels), info.rate_hz)
            choose_channels(info, settings)
            candidates.append((stream, info))
        except InputError as refusal:
            refusals.append(refusal)
    if not candidates:
        raise _no_eeg_error(file, refusals)
    (stream, info), warnings = candidates[0], []
    pieces = (stream,) if file.recorder == RECORDER else _pieces(stream, [each for each, _ in candidates])
    if others := [_describe(other) for other, _ in candidates if other.id not in {piece.id for piece in pieces}]:
        warnings.append(
            f"{file.name} holds several streams of EEG. {_describe(stream)} is taken, not {listing(others, 4)}. "
            "Pick another by its name or number with --stream."
        )
    if settings.rate_hz and stream.info.rate_hz and not _has_rate(stream, settings.rate_hz):
        info = replace(info, rate_hz=corrected_rate(info.rate_hz, settings.rate_hz, _first_stamps(file, stream)))
        check_shape(info.name, len(info.channels), info.rate_hz)
        if info.rate_hz != settings.rate_hz:
            warnings.append(f"{file.name} states a rate of {info.rate_hz:g} Hz, so --rate is not used.")
    return ChosenEeg(stream, pieces, replace(info, may_hide_pauses=file.recorder != RECORDER), warnings)


def _ranked(file: XdfFile, settings: InputSettings) -> list[Stream]:
    """Return the streams that may be taken, the likeliest first."""
    streams = list(file.streams.values())
    numeric = [stream for stream in streams if stream.n_samples and stream.sample_format != STRING]
    if settings.stream:
        numeric = _named(file.name, numeric, settings.stream)
    elif file.recorder == RECORDER and not settings.channels:  # the other devices are no candidates
        numeric = [stream for stream in numeric if stream.info.name == streams[0].info.name]
    if file.recorder != RECORDER:
        numeric.sort(key=lambda stream: _eeg_rank(file, stream), reverse=True)
    return sorted(numeric, key=lambda stream: not _has_rate(stream, settings.rate_hz))


def _named(file_name: str, streams: Sequence[Stream], wanted: str) -> list[Stream]:
    by_name = [stream for stream in streams if stream.info.name == wanted]
    by_number = [stream for stream in streams if str(stream.id) == wanted.removeprefix("#")]
    if found := by_name or by_number or [each for each in streams if each.info.name.casefold() == wanted.casefold()]:
        return found
    held = listing([_describe(stream) for stream in streams], 12) or "none"
    raise InputError(f"{file_name} has no stream of numbers {printable(wanted)[:60]}. Give --stream one of: {held}.")


def _pieces(chosen: Stream, candidates: Sequence[Stream]) -> tuple[Stream, ...]:
    """Return the chosen stream with those of its name and shape that ran before and after it."""
    pieces = [chosen]
    for stream in candidates:
        is_alike = stream is not chosen and stream.info.name == chosen.info.name and not difference(stream, chosen)
        if is_alike and not any(_ran_together(stream, piece) for piece in pieces):
            pieces.append(stream)
    clocks = {piece.id: StreamClock(piece) for piece in pieces}
    in_time = sorted(pieces, key=lambda piece: clocks[piece.id].span)
    are_on_one_clock = all(clock.is_measured for clock in clocks.values()) or all(
        clocks[after.id].span[0] - clocks[before.id].span[1] < _MAX_RESTART_S for before, after in pairwise(in_time)
    )
    return tuple(in_time if are_on_one_clock else sorted(pieces, key=lambda piece: piece.first_position))


def _ran_together(one: Stream, other: Stream) -> bool:
    (start, end), (other_start, other_end) = StreamClock(one).span, StreamClock(other).span
    return bool(min(end, other_end) - max(start, other_start) > _MAX_OVERLAP_S)


def _first_stamps(file: XdfFile, stream: Stream) -> Floats:
    stamps: list[float] = []
    for record in file.read([stream.id]):
        stamps += record.stamps.tolist() if isinstance(record, Samples) else []
        if len(stamps) >= _RATE_STAMPS:
            break
    return np.array(stamps)


def _eeg_rank(file: XdfFile, stream: Stream) -> tuple[bool, bool, bool, int]:
    info, is_other = stream.info, is_other_type(stream.info.kind)
    may_be_eeg = not is_other and not (len(file.streams) > 1 and _holds_powers(file, stream))
    return may_be_eeg, is_eeg_type(info.kind), not is_other, stream.n_samples * len(info.channels)


def _holds_powers(file: XdfFile, stream: Stream) -> bool:
    """Return True for spectra or band powers, which are never negative. EEG with an offset stays far from zero."""
    rows: list[Floats] = []
    for record in file.read([stream.id]):
        rows += list(np.asarray(record.rows[:_JUDGED_ROWS], float)) if isinstance(record, Samples) else []
        if len(rows) >= _JUDGED_ROWS:
            break
    with np.errstate(all="ignore"):
        return bool(rows and np.min(rows) >= 0 and np.mean(np.min(rows, axis=0) < np.median(rows, axis=0) / 2) > 0.5)


def _has_rate(stream: Stream, rate_hz: float) -> bool:
    return bool(rate_hz) and math.isclose(stream.info.rate_hz, rate_hz, rel_tol=1e-3)


def _describe(stream: Stream) -> str:
    info = stream.info
    return f"{info.name[:60]} ({len(info.channels)} channels at {info.rate_hz:g} Hz, number {stream.id})"


def _no_eeg_error(file: XdfFile, refusals: list[InputError]) -> InputError:
    if refusals:
        return type(refusals[0])(f"{file.name} has no stream that can be analysed. {refusals[0]}")
    streams = [
        f"{stream.info.name[:60]} ({stream.info.kind[:20] or 'no type'}, {stream.n_samples} samples)"
        for stream in file.streams.values()
    ]
    found = f"only {listing(streams, 4)}" if streams else "and no stream at all"
    sentences = f"{file.name} holds no continuous EEG, {found}.", *file.warnings[:1], "Give a recording of EEG."
    return InputError(" ".join(sentences))
