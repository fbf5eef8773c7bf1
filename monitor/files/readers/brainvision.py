"""BrainVision, through MNE. Where MNE could not follow the header, it is given a mended copy."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from functools import partial
from itertools import pairwise
from pathlib import Path, PureWindowsPath

import numpy as np

from dsp.errors import InputError
from monitor.files.compression import BUFFER_BYTES, TemporaryFolder, check_unpacked_size
from monitor.files.readers.common.recording import ChunkedRecording, Loss, library_errors
from monitor.files.readers.common.storage import FileStore
from monitor.files.readers.mne_formats import units_of, wrap_raw
from monitor.files.xdf.encoding import RECORDER
from monitor.limits import MAX_CHANNELS, MAX_DESCRIPTION_BYTES
from monitor.source import InputSettings
from monitor.text import printable

_NEW_SEGMENT = re.compile(r"^Mk\d+=New Segment,[^,\n]*,(\d{1,15}),[^,\n]*,[^,\n]*,(\d{20})", re.MULTILINE)
_SUFFIXES = {"DataFile": ".eeg .dat .seg", "MarkerFile": ".vmrk .amrk"}
_SAMPLE_BYTES = {"INT_16": 2, "UINT_16": 2}
_MAX_CELL_BYTES = 256


def open_brainvision(path: Path, settings: InputSettings) -> ChunkedRecording:
    import mne

    header, warnings, folder = _read_text(path), list[str](), TemporaryFolder()
    _check(path.name, header)
    data, markers = (_companion(path, header, key, warnings) for key in _SUFFIXES)
    if data is None:
        named = printable(_entry(header, "DataFile"))[:80] or "file of samples"
        raise InputError(f"{path.name} is only a header, and its {named} is not beside it. Put that file there.")
    if _entry(header, "DataFormat").upper() == "ASCII":
        data = _as_binary(data, header, folder.path / "samples.eeg", warnings)
        header = re.sub(
            r"(?ims)^\[(?:ASCII|Binary) Infos\].*?(?=^\[|\Z)", "", _with_entry(header, "DataFormat", "BINARY")
        )
        header = re.sub(r"(?im)^(?=\[Channel Infos\])", "[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n", header, count=1)
    else:
        data = _bare_samples(data, header, folder.path / "samples.eeg")
    _check_whole(path.name, header, data)
    marker_text = _read_text(markers) if markers else "Brain Vision Data Exchange Marker File, Version 1.0\n"
    mended = folder.path / ("header.ahdr" if path.suffix.lower() == ".ahdr" else "header.vhdr")
    mended.with_suffix(".vmrk").write_text(_with_entry(marker_text, "Codepage", "UTF-8"), "utf-8")
    for key, value in (("DataFile", str(data.absolute())), ("MarkerFile", "header.vmrk"), ("Codepage", "UTF-8")):
        header = _with_entry(header, key, value)
    mended.write_text(header, "utf-8")
    with library_errors(path.name, "BrainVision"):
        raw = mne.io.read_raw_brainvision(mended, verbose="error")
        raw.info["description"] = RECORDER if f"; {RECORDER}\n" in header else None
        raw.temporary_folder = folder  # it must last as long as the Raw
        return wrap_raw(raw, path, units_of(raw), warnings, list(_pauses(marker_text, raw.info["sfreq"])))


def _check(name: str, header: str) -> None:
    """Refuse a header with too many channels, with files in another folder, or of anything but continuous EEG."""
    count = _entry(header, "NumberOfChannels")
    if not (count.isdecimal() and 1 <= float(count) <= MAX_CHANNELS):
        raise InputError(f"{name} has {printable(count)[:20] or 'no'} channels. Give it between 1 and {MAX_CHANNELS}.")
    for key in _SUFFIXES:
        named = _entry(header, key)
        if PureWindowsPath(named).name != named:
            raise InputError(
                f"{name} points outside its folder, to {printable(named)[:80]}. "
                f"Put that file beside it, and give its bare name after {key}=."
            )
    if _entry(header, "DataType").upper().startswith("FREQ") or _entry(header, "Averaged").upper() == "YES":
        raise InputError(f"{name} holds averages or spectra, and no continuous EEG. Export the raw data.")
    if _entry(header, "SegmentationType").upper() in ("MARKERBASED", "FIXTIME", "MANUAL"):
        raise InputError(f"{name} holds epochs, and no continuous EEG. Export the data before it was segmented.")


def _check_whole(name: str, header: str, data: Path) -> None:
    """Refuse a cut file that holds one channel after another: each would be read from the wrong place."""
    n_values = _count(header, "DataPoints") * _count(header, "NumberOfChannels")
    n_bytes = n_values * _SAMPLE_BYTES.get(_entry(header, "BinaryFormat").upper(), 4)
    if _is_vectorised(header) and data.stat().st_size < n_bytes:
        raise InputError(f"The samples of {name} are cut short, so its last channels are missing. Copy it again.")


def _companion(path: Path, header: str, key: str, warnings: list[str]) -> Path | None:
    """Return the file that the header names, or else the one with the header's own name, as after a renaming."""
    named = _entry(header, key).replace("$b", path.stem)
    suffixes = [PureWindowsPath(named).suffix, *_SUFFIXES[key].split(), *_SUFFIXES[key].upper().split()]
    namesake = next(filter(Path.is_file, (path.with_name(path.stem + suffix) for suffix in suffixes if suffix)), None)
    shown = f"{path.name} names {printable(named)[:80]}"
    with suppress(ValueError, OSError):  # a name that no file can have
        if named and (found := path.with_name(named)).is_file():
            if namesake and namesake.stem.casefold() != found.stem.casefold():
                warnings.append(
                    f"{shown}, which is read, and not {namesake.name}. If that is wrong, mend {key}= in it."
                )
            return found
    if named:
        warnings.append(
            f"{shown}, which is not there. " + (f"{namesake.name} is read instead." if namesake else "It has no marks.")
        )
    return namesake


def _bare_samples(source: Path, header: str, target: Path) -> Path:
    """Return a file of the samples alone, low byte first: MNE passes over the entries that say otherwise."""
    start, trailer = _count(header, "DataOffset"), _count(header, "TrailerSize")
    kind = _entry(header, "BinaryFormat").upper()
    is_swapped = _entry(header, "UseBigEndianOrder").upper() == "YES" and "INT" in kind  # it holds for integers only
    if not (start or trailer or is_swapped):
        return source
    width, store = _SAMPLE_BYTES.get(kind, 4), FileStore(source)
    end = start + max(0, store.size - trailer - start) // width * width
    with target.open("wb") as file:
        for at in range(start, end, BUFFER_BYTES):
            words = np.frombuffer(store.read(at, min(BUFFER_BYTES, end - at)), f"u{width}")
            file.write((words.byteswap() if is_swapped else words).tobytes())
    return target


def _as_binary(source: Path, header: str, target: Path, warnings: list[str]) -> Path:
    """Write a text file's numbers as float32, in their order. A line holds a sample, or a whole channel."""
    n_channels, n_skipped = _count(header, "NumberOfChannels"), _count(header, "SkipColumns")
    is_vectorised, has_decimal_comma = _is_vectorised(header), _entry(header, "DecimalSymbol") == ","
    lengths, length, n_lines = set[int](), -n_skipped, -_count(header, "SkipLines")
    with target.open("wb") as file:
        for cells, ends_line in _cells(source, has_decimal_comma):
            numbers = cells[max(0, -length) :] if n_lines >= 0 else []
            length += len(cells)
            try:
                file.write(np.array(numbers, "<f4").tobytes())
            except ValueError:
                raise InputError(
                    f"{source.name} has text among its numbers. Check the [ASCII Infos] of its header."
                ) from None
            check_unpacked_size(source.name, file.tell())
            if ends_line and (n_lines < 0 or length > -n_skipped):
                lengths |= {length} if n_lines >= 0 else set()
                n_lines, length = n_lines + 1, -n_skipped
        if length > 0 and is_vectorised:
            lengths, n_lines = lengths | {length}, n_lines + 1
        elif 0 < length != n_channels:
            warnings.append(f"{source.name} is cut short. Its whole lines are read.")
            file.truncate(4 * n_channels * n_lines)
    if len(lengths) > 1 or (n_lines if is_vectorised else max(lengths, default=0)) != n_channels:
        raise InputError(f"{source.name} does not hold {n_channels} whole channels, as its header says. Copy it again.")
    return target


def _cells(path: Path, has_decimal_comma: bool) -> Iterator[tuple[list[bytes], bool]]:
    """Yield the cells of each line in parts, as one may hold hours, and whether the part ends its line."""
    rest = b""
    with path.open("rb") as file:
        for part in iter(partial(file.readline, BUFFER_BYTES), b""):
            text = (rest + part.removeprefix(b"\xef\xbb\xbf")).replace(b",", b"." if has_decimal_comma else b" ")
            cells = text.replace(b";", b" ").split()
            is_cut = cells and not text[-1:].isspace() and len(cells[-1]) < _MAX_CELL_BYTES
            rest = cells.pop() if is_cut else b""
            yield cells, part.endswith(b"\n")
    yield rest.split(), False


def _pauses(marker_text: str, rate_hz: float) -> Iterator[Loss]:
    """Yield the recorder's pauses, from the date and time that each `New Segment` marker carries."""
    starts = []
    for position, stamp in _NEW_SEGMENT.findall(marker_text):
        with suppress(ValueError):
            starts.append((int(position) - 1, datetime.strptime(stamp, "%Y%m%d%H%M%S%f")))
    for (row_before, moment_before), (row, moment) in pairwise(starts):
        if (n_missing := (moment - moment_before).total_seconds() * rate_hz - (row - row_before)) >= 1:
            yield Loss(row, n_missing)


def _read_text(path: Path) -> str:
    if path.stat().st_size > MAX_DESCRIPTION_BYTES * (4 if path.suffix.lower().endswith("mrk") else 1):
        raise InputError(f"{path.name} is too large to be a BrainVision header or marker file. Check the file.")
    stored = path.read_bytes().replace(b"\r\n", b"\n")
    try:
        return stored.decode("utf-8-sig")
    except UnicodeDecodeError:
        return stored.decode("cp1252", "replace")


def _is_vectorised(header: str) -> bool:
    return _entry(header, "DataOrientation").upper() == "VECTORIZED"


def _entry(text: str, key: str) -> str:
    found = re.search(rf"^[ \t]*{key}[ \t]*[=:](.*)$", text, re.MULTILINE | re.IGNORECASE)
    return found[1].strip() if found else ""


def _count(header: str, key: str) -> int:
    return int(entry) if (entry := _entry(header, key)).isdecimal() and len(entry) < 16 else 0


def _with_entry(text: str, key: str, value: str) -> str:
    """Return the text with this entry in its [Common Infos]."""
    text = re.sub(rf"(?im)^[ \t]*{key}[ \t]*[=:].*\n?", "", text)
    return re.sub(r"(?im)^\[Common Infos\].*\n", lambda heading: f"{heading[0]}{key}={value}\n", text, count=1)
