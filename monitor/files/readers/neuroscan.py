"""Neuroscan's `.cnt`. MNE's reader has to be told the width of a sample, and passes over the marks of a pause."""

import struct
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from dsp.arrays import Floats
from dsp.errors import InputError
from monitor.files.readers.common.channels import mark_bad
from monitor.files.readers.common.recording import ChunkedRecording, Loss, segments_between
from monitor.files.readers.common.storage import FileStore, StoredMatrix
from monitor.limits import MAX_DESCRIPTION_BYTES, check_shape
from monitor.source import Channel, InputSettings, Marker, SourceInfo

_SETUP = struct.Struct("<370xH4xH486xi18xI4xi2x")
"""Channels, rate, samples, the place of the event table, and the bytes of one channel that are stored in a run."""
_ELECTRODE = struct.Struct("<10s4xB32xh10xf8xf")
"""Label, bad, baseline, sensitivity and calibration."""
_TABLE, _EVENT = struct.Struct("<BII"), struct.Struct("<HBBI")
_EVENT_BYTES = {1: 8, 2: 19, 3: 19}
_DC_RESET, _REJECT, _ACCEPT, _PAUSE, _KEYPAD_BITS = 0xB0, 0xC0, 0xD0, 0xE0, 0x0F
_COUNTS_PER_UNIT = 204.8
_PROBED_ROWS, _MIN_HALF_RATIO = 1024, 8
"""In 32-bit samples the upper half moves this many times less than the lower."""


def open_neuroscan(path: Path, settings: InputSettings) -> ChunkedRecording:
    name, store, warnings = path.name, FileStore(path), list[str]()
    n_channels, rate_hz, n_declared, table_at, run_bytes = _SETUP.unpack(store.read(0, _SETUP.size).ljust(_SETUP.size))
    data_at = _SETUP.size + n_channels * _ELECTRODE.size
    if store.size <= data_at:
        raise InputError(f"{name} is a Neuroscan file that ends inside its header. Copy it again.")
    check_shape(name, n_channels, rate_hz)
    labels, bad, baselines, sensitivities, calibrations = zip(
        *_ELECTRODE.iter_unpack(store.read(_SETUP.size, data_at - _SETUP.size)), strict=True
    )
    table_at += (store.size - table_at) // 2**32 * 2**32 if store.size > table_at else 0  # the field overflows
    end = table_at if data_at < table_at <= store.size else store.size
    width = next((each for each in (2, 4) if n_declared * n_channels * each == table_at - data_at > 0), None)
    width = width or _guess_width(name, store, data_at, end, n_channels)
    run = max(1, run_bytes // width) if run_bytes < MAX_DESCRIPTION_BYTES else 1
    runs = StoredMatrix(
        store, data_at, np.dtype(f"<i{width}"), (end - data_at) // (width * n_channels * run), n_channels * run
    )
    gains = np.array(sensitivities) * np.array(calibrations) / _COUNTS_PER_UNIT

    @np.errstate(all="ignore")
    def fetch(start: int, stop: int) -> Floats:
        first = start // run
        counts = runs.rows(first, -(-stop // run)).reshape(-1, n_channels, run).swapaxes(1, 2).reshape(-1, n_channels)
        return np.asarray((counts[start - first * run : stop - first * run] - np.array(baselines, float)) * gains)

    markers, pauses, rejected_s = [], [], None
    events = _events(name, store, table_at, data_at, width * n_channels, warnings)
    for row, flag, text in (*events, (runs.n_rows * run + 1, _ACCEPT, "")):
        time_s = max(0, row - 1) / rate_hz
        pauses += [Loss(row)] * (flag in (_PAUSE, _DC_RESET))  # no window may reach across a reset's step
        markers += [Marker(time_s, each) for each in (text, "DC reset" * (flag == _DC_RESET)) if each]
        if flag == _REJECT and rejected_s is None:
            rejected_s = time_s
        elif flag == _ACCEPT and rejected_s is not None:
            markers.append(Marker(rejected_s, "BAD_rejected", time_s - rejected_s))
            rejected_s = None
    channels = [Channel(label.partition(b"\0")[0].decode("latin-1").strip(), unit="uV") for label in labels]
    channels = mark_bad(channels, {each.label for each, flag in zip(channels, bad, strict=True) if flag}, warnings)
    info = SourceInfo(name, float(rate_hz), tuple(channels), path=path)
    return ChunkedRecording(info, fetch, segments_between(pauses, runs.n_rows * run, rate_hz), markers, warnings, run)


def _guess_width(name: str, store: FileStore, start: int, end: int, n_channels: int) -> int:
    """Return the bytes of a sample, 2 or 4, from the numbers. The count of samples, which would tell, is wrong."""
    n_rows = min(_PROBED_ROWS, (end - start) // (4 * n_channels))
    if n_rows < _MIN_HALF_RATIO:
        raise InputError(f"{name} holds too few samples to tell their width. Copy it again.")
    middle = start + ((end - start) // (4 * n_channels) - n_rows) // 2 * 4 * n_channels
    halves = StoredMatrix(store, middle, np.dtype("<i2"), n_rows, 2 * n_channels).rows(0, n_rows)
    moves = np.abs(np.diff(halves, axis=0).astype(float)).mean(axis=0)  # as int16, so that a carry is one step
    return 4 if np.median(moves[::2]) > _MIN_HALF_RATIO * np.median(moves[1::2]) else 2


def _events(
    name: str, store: FileStore, table_at: int, data_at: int, row_bytes: int, warnings: list[str]
) -> Iterator[tuple[int, int, str]]:
    """Yield the number of samples up to each event, the flag in its upper bits, and its text if it has one."""
    head = store.read(table_at, _TABLE.size) if table_at >= data_at else b""
    kind, n_bytes, _ = _TABLE.unpack(head) if len(head) == _TABLE.size else (0, 0, 0)
    table = store.read(table_at + _TABLE.size, min(n_bytes, MAX_DESCRIPTION_BYTES))
    if kind not in _EVENT_BYTES or len(table) < n_bytes:
        warnings.append(f"{name} is cut short, or was never closed, so some of its marks and pauses may be missing.")
    size = _EVENT_BYTES.get(kind, len(table) + 1)
    for at in range(0, len(table) - size + 1, size):
        code, key, flags, position = _EVENT.unpack_from(table, at)
        row = (position * (row_bytes if kind == 3 else 1) - data_at) // row_bytes
        keypad, flag = flags & _KEYPAD_BITS, flags & ~_KEYPAD_BITS
        text = f"keypad {keypad}" if keypad else f"key {key}" if key else str(code or "")
        yield row, flag, "" if flag == _PAUSE else text
