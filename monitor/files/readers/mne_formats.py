"""MNE's Raw objects, and the files that MNE reads: FIF, EEGLAB and others, with the checks it lacks."""

import os
import struct
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from dsp.arrays import Floats
from dsp.errors import InputError
from dsp.labels import site_named
from monitor.files.compression import UnpackedCopy, is_gzip
from monitor.files.readers.common.bids import with_bids_channels, with_bids_events
from monitor.files.readers.common.channels import mark_bad
from monitor.files.readers.common.recording import ChunkedRecording, Loss, library_errors, segments_between, time_of_row
from monitor.files.readers.matlab import load_matlab
from monitor.files.xdf.encoding import RECORDER
from monitor.limits import check_shape
from monitor.session.channels.units import microvolts_per
from monitor.source import Channel, InputSettings, Marker, SourceInfo
from monitor.text import printable

_STORED_IN_VOLTS = (".ds", ".con", ".sqd")
_FIFF_VOLTS = 107


def recording_from_raw(raw: Any) -> ChunkedRecording:
    """Return a recording of an `mne.io.Raw`, loaded or not. It names no file, as the Raw may have been changed."""
    import mne

    if not isinstance(raw, mne.io.BaseRaw):
        raise InputError(f"A {type(raw).__name__} is no continuous recording. Give a file's path or an mne.io.Raw.")
    return wrap_raw(raw, None, (), [])


def open_fif(path: Path, settings: InputSettings) -> ChunkedRecording:
    import mne

    warnings: list[str] = []
    with library_errors(path.name, "FIF"):
        # Unpacking first bounds the size, and a packed file would be read from its start for every chunk.
        copy = UnpackedCopy(path, "_raw.fif", warnings) if is_gzip(path) else None
        _check_fif(copy.path if copy else path, path.name)
        raw = _read_raw(partial(mne.io.read_raw_fif, allow_maxshield="yes"), copy.path if copy else path, path.name)
        raw.unpacked_copy = copy  # the copy must last as long as the Raw
        return wrap_raw(raw, path, (), warnings)


def open_with_mne(path: Path, settings: InputSettings) -> ChunkedRecording:
    import mne

    suffix = path.suffix.lower()
    if suffix == ".set":
        _check_eeglab(path)
    with library_errors(path.name, f"a {suffix} recording"):
        raw = _read_raw(mne.io.read_raw, path, path.name)
        if suffix == ".eeg":
            _fix_nihon_kohden_types(raw)
        return wrap_raw(raw, path, () if suffix in _STORED_IN_VOLTS else units_of(raw), [])


def units_of(raw: Any) -> list[str]:
    """Return the unit in which the file stores each channel."""
    stored = map((getattr(raw, "_orig_units", None) or {}).get, raw.ch_names)
    return [unit if unit in ("V", "mV", "nV") else "uV" for unit in stored]


def _read_raw(read: Callable[..., Any], path: Path, name: str) -> Any:
    try:
        raw = read(path, verbose="error")
    except (ValueError, TypeError) as error:
        if "No raw data" not in str(error) and "number of trials" not in str(error):
            raise
        raise InputError(f"{name} holds no continuous EEG, perhaps epochs or averages. Give the raw data.") from error
    folder = Path(os.path.normpath(path.absolute())).parent
    for part in filter(None, raw.filenames):
        # Both forms, as data sets under version control keep their files as links into a store.
        is_inside = Path(os.path.normpath(part)).is_relative_to(folder)
        if not (is_inside or Path(part).is_relative_to(path.resolve().parent)):
            raise InputError(f"{name} points outside its folder, to {printable(str(part))}. Put that file beside it.")
    return raw


def wrap_raw(
    raw: Any, path: Path | None, stored_units: Sequence[str], warnings: list[str], pauses: Sequence[Loss] = ()
) -> ChunkedRecording:
    """Return a Raw as a recording. `stored_units` undo MNE's scaling to volts, so that --unit applies to the file."""
    name, rate_hz = path.name if path else "MNE Raw", float(raw.info["sfreq"])
    check_shape(name, len(raw.ch_names), rate_hz)
    units = stored_units or ["V"] * len(raw.ch_names)
    channels = list(map(_channel, raw.info["chs"], raw.get_channel_types(), units))
    from_volts = np.array([[1e6 / (microvolts_per(channel.unit) or 1e6)] for channel in channels])
    channels = mark_bad(
        with_bids_channels(path, channels, warnings) if path else channels, set(raw.info["bads"]), warnings
    )

    def fetch(start: int, stop: int) -> Floats:
        with library_errors(name, "a recording"), np.errstate(all="ignore"):
            samples: Floats = raw.get_data(start=start, stop=stop, verbose="error")
            if np.iscomplexobj(samples) or samples.shape[1] != stop - start:
                raise ValueError("its samples are complex or incomplete")
            return (samples * from_volts if stored_units else samples).T

    notes = raw.annotations
    markers = [
        Marker(float(onset - raw.first_time), str(text), float(duration))
        for onset, duration, text in zip(notes.onset, notes.duration, notes.description, strict=True)
    ]
    segments = segments_between(pauses, int(raw.n_times), rate_hz)
    placed = [
        replace(marker, time=time_of_row(segments, marker.time * rate_hz, rate_hz))
        for marker in (with_bids_events(path, markers, warnings) if path else markers)
    ]
    info = SourceInfo(name, rate_hz, tuple(channels), path=path)
    return ChunkedRecording(info, fetch, segments, placed, warnings, is_our_export=raw.info["description"] == RECORDER)


def _channel(entry: dict[str, Any], kind: str, unit: str) -> Channel:
    x, y, z = map(float, entry["loc"][:3])
    position = (x, y, z) if 0 < abs(x) + abs(y) + abs(z) < 1 else None
    return Channel(
        entry["ch_name"], kind, unit if entry["unit"] == _FIFF_VOLTS and kind != "stim" else "", position=position
    )


def _check_fif(path: Path, name: str) -> None:
    """Refuse a file whose chain of tags is a loop, which MNE would follow for ever."""
    position, seen = 0, set()
    with path.open("rb", buffering=0) as file:
        while len(tag := file.read(16)) == 16:
            seen.add(position)
            size, following = struct.unpack(">8xii", tag)
            if following < 0:
                return
            position = following or position + 16 + size
            if size < 0 or position in seen:
                raise InputError(f"{name} cannot be read: it is a damaged FIF file. Copy or save it again.")
            file.seek(position)


def _check_eeglab(path: Path) -> None:
    """Refuse a set that is damaged or too large as a MATLAB file, or whose samples lie in another folder."""
    texts = load_matlab(path).texts
    for named in texts.get("data", []) + texts.get("EEG.data", []):
        if "/" in named or "\\" in named:
            raise InputError(f"{path.name} points outside its folder, to {printable(named)[:80]}. Save the set again.")


def _fix_nihon_kohden_types(raw: Any) -> None:
    """Give FZ, CZ and PZ the type EEG. MNE takes any label with a Z in it for something else."""
    kinds = zip(raw.ch_names, raw.get_channel_types(), strict=True)
    midline = {label: "eeg" for label, kind in kinds if kind == "misc" and site_named(label)}
    raw.set_channel_types(midline, on_unit_change="ignore", verbose="error")
