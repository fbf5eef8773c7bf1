"""Neurodata Without Borders, through PyNWB: an `ElectricalSeries`, with its electrodes, notes, intervals and pauses."""

import math
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from dsp.arrays import Floats
from dsp.errors import InputError
from dsp.labels import listing, sites_of
from monitor.files.compression import check_unpacked_size
from monitor.files.readers.common.channels import mark_bad
from monitor.files.readers.common.recording import (
    ChunkedRecording,
    Concatenation,
    Loss,
    library_errors,
    losses_from_stamps,
    segments_between,
)
from monitor.limits import check_shape
from monitor.source import Channel, InputSettings, Marker, SourceInfo, in_metres
from monitor.text import printable

_WHAT = "an NWB file"
_LABEL_COLUMNS, _TEXT_COLUMNS = ("label", "channel_name", "name"), ("label", "labels", "tags", "condition", "text")
_STAMPS_AT_ONCE = 2**20


def open_nwb(path: Path, settings: InputSettings) -> ChunkedRecording:
    """Open the series that `--stream` names, or the largest raw one. Others of the same electrodes continue it."""
    with library_errors(path.name, _WHAT), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # they are advice to the file's writer
        import pynwb

        _check_datasets(path)
        with pynwb.NWBHDF5IO(path, "r") as io:
            file = io.read()
            found = [each for each in file.objects.values() if type(each).__name__ == "ElectricalSeries"]
            pieces, notes = _chosen(path.name, found, settings.stream)
            rate_hz, channels = _rate_hz(pieces[0]), _channels(pieces[0], notes)
            check_shape(path.name, len(channels), rate_hz)
            stored = Concatenation([(len(each.data), _fetcher(path, each)) for each in pieces])
            losses = list(_losses(path.name, pieces, stored.firsts, rate_hz, notes))
            start_s = _span_s(pieces[0])[0]
            markers = [replace(marker, time=marker.time - start_s) for marker in _markers(file)]
    info, segments = (
        SourceInfo(path.name, rate_hz, channels, path=path),
        segments_between(losses, stored.firsts[-1], rate_hz),
    )
    return ChunkedRecording(info, stored.fetch, segments, markers, notes)


def _check_datasets(path: Path) -> None:
    """Refuse a file whose data lie in other files, or unpack to more than the limit."""
    import h5py

    unpacked: list[int] = []

    def is_outside(name: str, link: Any) -> bool | None:
        if isinstance(link, h5py.HardLink) and isinstance(stored := file[name], h5py.Dataset):
            unpacked.append(stored.nbytes if stored.nbytes > stored.id.get_storage_size() else 0)
            return bool(stored.is_virtual or stored.external) or None
        return isinstance(link, h5py.ExternalLink) or None

    with h5py.File(path, "r") as file:
        if file.visititems_links(is_outside):
            raise InputError(f"{path.name} points to data in other files. Export it as one NWB file.")
    check_unpacked_size(path.name, sum(unpacked))


def _chosen(name: str, found: Sequence[Any], wanted: str) -> tuple[list[Any], list[str]]:
    """Return the series to read, in order of time, and a warning about any that is passed over."""
    usable = [each for each in found if each.data.ndim <= 2 and len(each.data) > 1]
    if not usable:
        raise InputError(f"{name} holds no continuous ElectricalSeries. Give a file with the raw signal.")
    names = listing([printable(each.name) for each in usable], 20)
    if not (candidates := [each for each in usable if wanted in ("", each.name)]):
        raise InputError(f"{name} has no series {printable(wanted)}. Give --stream one of: {names}.")
    main = max(candidates, key=lambda each: (each.data.name.startswith("/acquisition"), each.data.size))
    pieces = [main]
    for each in sorted(candidates, key=_span_s):
        (start_s, end_s), half_s = _span_s(each), 0.5 / _rate_hz(main)
        is_alike = each.parent is main.parent and np.array_equal(each.electrodes.data[:], main.electrodes.data[:])
        is_apart = all(
            start_s > last_s - half_s or end_s < first_s + half_s for first_s, last_s in map(_span_s, pieces)
        )
        pieces += [each] * (is_alike and is_apart and math.isclose(_rate_hz(each), _rate_hz(main), rel_tol=1e-4))
    passed_over = len(pieces) < len(candidates)
    notes = [f"{name} holds the series {names}. {printable(main.name)} is read; --stream takes another."] * passed_over
    return sorted(pieces, key=_span_s), notes


def _rate_hz(series: Any) -> float:
    if series.timestamps is None:
        return float(series.rate)
    steps = np.diff(series.timestamps[:_STAMPS_AT_ONCE])
    return round(float(1 / steps[np.abs(steps / np.median(steps) - 1) < 0.5].mean()), 4)


def _span_s(series: Any) -> tuple[float, float]:
    if series.timestamps is None:
        return series.starting_time or 0.0, (series.starting_time or 0.0) + len(series.data) / series.rate
    return float(series.timestamps[0]), float(series.timestamps[-1]) + 1 / _rate_hz(series)


def _losses(
    name: str, pieces: Sequence[Any], firsts: Sequence[int], rate_hz: float, notes: list[str]
) -> Iterator[Loss]:
    for at, (series, first) in enumerate(zip(pieces, firsts, strict=False)):
        if at:
            yield Loss(first, max(0.0, _span_s(series)[0] - _span_s(pieces[at - 1])[1]) * rate_hz)
        if (stamps := series.timestamps) is not None:
            parts = (stamps[start : start + _STAMPS_AT_ONCE] for start in range(0, len(stamps), _STAMPS_AT_ONCE))
            losses, clock_warnings = losses_from_stamps(name, parts, rate_hz)
            notes += clock_warnings
            yield from (loss._replace(row=first + loss.row) for loss in losses)


def _fetcher(path: Path, series: Any) -> "partial[Floats]":
    """Return a function that gives the series in volts. It opens the file each time, so that none stays locked."""
    gains = series.conversion * (1 if series.channel_conversion is None else np.array(series.channel_conversion, float))
    return partial(_fetch, path, series.data.name, gains, series.offset)


def _fetch(path: Path, dataset: str, gains: Floats, offset: float, start: int, stop: int) -> Floats:
    import h5py

    with library_errors(path.name, _WHAT), h5py.File(path, "r") as file:
        return np.asarray(file[dataset][start:stop].reshape(stop - start, -1).astype(np.float64) * gains + offset)


def _channels(series: Any, notes: list[str]) -> tuple[Channel, ...]:
    """Return the series' electrodes. They are intracranial, unless their labels are the scalp's."""
    table, rows = series.electrodes.table, np.array(series.electrodes.data[:])
    if len(rows) != math.prod(series.data.shape[1:]):
        raise ValueError(f"its series has {math.prod(series.data.shape[1:])} columns for {len(rows)} electrodes")

    def column(name: str) -> list[Any]:
        return list(np.array(table[name].data[:], object)[rows]) if name in table.colnames else []

    if not (labels := [_text(each) for each in next(filter(None, map(column, _LABEL_COLUMNS)), [])]):
        groups = [_text(each) for each in table["group_name"].data[:]]
        labels = [
            f"{groups[row]}{'_' * groups[row][-1:].isdigit()}{groups[: row + 1].count(groups[row])}" for row in rows
        ]
    places = np.full((len(rows), 3), np.nan)
    for axes in (("rel_x", "rel_y", "rel_z"), ("x", "y", "z")):
        given = np.array([column(axis) or [0.0 if axis[-1] == "z" else np.nan] * len(rows) for axis in axes], float).T
        places = given if np.isfinite(given).all(axis=1).any() else places
    sites = sites_of(labels)
    channels = [
        Channel(label, "EEG", "V") if label in sites else Channel(label, "ECoG", "V", position=position)
        for label, position in zip(labels, in_metres(places.tolist()), strict=True)
    ]
    bad = {label for label, flag in zip(labels, column("bad"), strict=False) if flag}
    bad |= {label for label, flag in zip(labels, column("good"), strict=False) if not flag}
    return tuple(mark_bad(channels, bad, notes))


def _markers(file: Any) -> Iterator[Marker]:
    """Yield the annotations, and the rows of each table of intervals, such as the epochs and the trials."""
    for series in (each for each in file.objects.values() if type(each).__name__ == "AnnotationSeries"):
        notes = zip(series.get_timestamps()[:], series.data[:], strict=True)
        yield from (Marker(float(time_s), _text(text)) for time_s, text in notes)
    for name, table in file.intervals.items():
        texts = next((table[column][:] for column in _TEXT_COLUMNS if column in table.colnames), [""] * len(table))
        for start_s, stop_s, text in zip(table["start_time"][:], table["stop_time"][:], texts, strict=True):
            words = " ".join(map(_text, np.atleast_1d(text)))
            yield Marker(float(start_s), words or name, float(stop_s - start_s))


def _text(value: object) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
