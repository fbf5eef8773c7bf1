"""BCI2000's `.dat`. MNE's reader passes over its gains."""

import re
from pathlib import Path
from urllib.parse import unquote

import numpy as np

from dsp.arrays import Floats
from monitor.files.readers.common.recording import ChunkedRecording, Segment, library_errors
from monitor.files.readers.common.storage import FileStore, StoredMatrix
from monitor.limits import MAX_DESCRIPTION_BYTES, check_shape
from monitor.session.channels.units import microvolts_per
from monitor.source import Channel, InputSettings, SourceInfo

_FORMATS = {"int16": "<i2", "int32": "<i4", "float32": "<f4"}
_QUANTITY = re.compile(r"([-+]?[\d.]+(?:e[-+]?\d+)?)(.*)", re.IGNORECASE)
_CODES = "StimulusCode"
"""The state that holds the experiment's events. It becomes a trigger channel."""


def open_bci2000(path: Path, settings: InputSettings) -> ChunkedRecording:
    store = FileStore(path)
    with library_errors(path.name, "a BCI2000 file"):
        first = dict(re.findall(r"(\w+)= *(\S+)", store.read(0, 256).decode("latin-1").partition("\n")[0].lower()))
        n_header, n_channels, n_state = (
            int(first[key])
            for key in ("headerlen", "sourcech", "statevectorlen" if "statevectorlen" in first else "statevectorlength")
        )
        header = store.read(0, min(n_header, MAX_DESCRIPTION_BYTES)).decode("latin-1")
        rate, rate_unit = _quantity(_parameter(header, "SamplingRate")[0])
        rate_hz = rate * (1000 if rate_unit.lower() == "khz" else 1)
        check_shape(path.name, n_channels, rate_hz)
        labels, offsets, gains = (
            _list(header, key, n_channels) for key in ("ChannelNames", "SourceChOffset", "SourceChGain")
        )
        zeros = np.array([_quantity(each)[0] for each in offsets] or 0.0)
        to_uv = np.array(
            [value * (microvolts_per(unit or "uV") or np.nan) for value, unit in map(_quantity, gains)] or 1.0
        )
        row = np.dtype(
            [("signal", _FORMATS[first.get("dataformat", "int16")], (n_channels,)), ("states", "u1", (n_state,))]
        )
        matrix = StoredMatrix(store, n_header, row, max(0, store.size - n_header) // row.itemsize, 1)
    state = re.search(rf"^{_CODES} (\d\d?) \d+ (\d{{1,5}}) (\d)\b", header, re.MULTILINE)
    n_bits, first_bit = (int(state[1]), 8 * int(state[2]) + int(state[3])) if state else (0, 0)

    def fetch(start: int, stop: int) -> Floats:
        rows = matrix.rows(start, stop)[:, 0]
        bits = np.unpackbits(rows["states"], axis=1, bitorder="little")[:, first_bit : first_bit + n_bits]
        codes = [bits @ 2.0 ** np.arange(bits.shape[1])] * bool(state)
        return np.column_stack([(rows["signal"] - zeros) * to_uv, *codes])

    channels = [Channel(unquote(label), unit="uV" if gains else "counts") for label in labels or [""] * n_channels]
    info = SourceInfo(path.name, rate_hz, (*channels, *[Channel(_CODES, "stim")] * bool(state)), path=path)
    return ChunkedRecording(info, fetch, [Segment(0, matrix.n_rows)])


def _parameter(header: str, name: str) -> list[str]:
    found = re.search(rf"^\S+ \w+ {name}= *(.*?)(?://|$)", header, re.MULTILINE)
    return found[1].split() if found else []


def _list(header: str, name: str, count: int) -> list[str]:
    """Return a list's first values, which follow its length or its labels in braces; none if it has too few."""
    words = _parameter(header, name)
    end = words.index("}") if words[:1] == ["{"] else 0
    length = end - 1 if end else int(words[0]) if words else 0
    return words[end + 1 : end + 1 + count] if min(length, len(words) - end - 1) >= count else []


def _quantity(text: str) -> tuple[float, str]:
    if not (found := _QUANTITY.fullmatch(text)):
        raise ValueError(f"its header has {text[:20]!r} for a number")
    return float(found[1]), found[2]
