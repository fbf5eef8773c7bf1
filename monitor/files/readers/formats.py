"""Picks the reader for a file, by its first bytes where they show the format, else by its name."""

import gzip
import math
import re
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from dsp.errors import InputError
from monitor.files import layout
from monitor.files.compression import is_gzip
from monitor.files.readers.ant import open_ant
from monitor.files.readers.bci2000 import open_bci2000
from monitor.files.readers.bis import bis_file_in, open_bis
from monitor.files.readers.brainvision import open_brainvision
from monitor.files.readers.common.recording import ChunkedRecording, disk_errors
from monitor.files.readers.edf import open_edf
from monitor.files.readers.matlab import open_matlab
from monitor.files.readers.micromed import open_micromed
from monitor.files.readers.mne_formats import open_fif, open_with_mne
from monitor.files.readers.neuroscan import open_neuroscan
from monitor.files.readers.numpy_arrays import open_numpy
from monitor.files.readers.nwb import open_nwb
from monitor.files.readers.sedline import open_sedline, sedline_files, sedline_folder_in
from monitor.files.readers.tables.reader import open_table
from monitor.files.readers.vital import open_vital
from monitor.files.readers.xdf import XDF_SUFFIXES, XdfRecording, open_case
from monitor.session.clock import ClockSettings
from monitor.source import InputSettings
from monitor.text import printable

FileRecording = ChunkedRecording | XdfRecording
"""Either has `placed`: its samples, gaps and markers with no stamps."""


class Format(NamedTuple):
    """A kind of file, and how to know it."""

    name: str
    open: Callable[[Path, InputSettings], FileRecording]
    suffixes: str = ""
    start: bytes = b""
    """A pattern for its first bytes."""
    may_be_gzipped: bool = False
    needs_suffix: bool = False
    """Its reader goes by the suffix."""


_MATLAB, _TABLE = rb"MATLAB [57]\.", Format("text table", open_table, may_be_gzipped=True)
FORMATS = (
    Format("EDF", open_edf, ".edf .rec", rb"0       [^\n]{244} *\d+ *"),
    Format("BDF", open_edf, ".bdf", rb"\xffBIOSEMI"),
    Format("XDF", XdfRecording, XDF_SUFFIXES, rb"XDF:", may_be_gzipped=True),
    Format("BrainVision", open_brainvision, ".vhdr .ahdr", rb"(?:\xef\xbb\xbf)?Brain ?Vision[^\n]*Header"),
    Format("FIF", open_fif, ".fif .fif.gz", rb"\0\0\0\x64\0\0\0\x1f", may_be_gzipped=True),
    Format("MATLAB", open_matlab, ".mat", _MATLAB),
    Format("EEGLAB", open_with_mne, ".set", _MATLAB, needs_suffix=True),
    Format("NumPy", open_numpy, ".npy .npz", rb"\x93NUMPY|PK\x03\x04.{26}[^/]{1,200}\.npy"),
    Format("Vital Recorder", open_vital, ".vital", rb"VITA", may_be_gzipped=True),
    Format("Neuroscan", open_neuroscan, ".cnt", rb"Version [34]\.\d\0"),
    Format("ANT Neuro", open_ant, start=rb"RIFF.{4}CNT |RF64.{8}CNT "),
    Format("BIS export", open_bis, ".r2a .r4a .spa", rb"S_HDR\d"),
    Format("Micromed", open_micromed, ".trc", rb"\* MICROMED"),
    Format("NWB", open_nwb, ".nwb", rb"(?!)"),  # other formats are HDF5 too
    Format("GDF", open_with_mne, ".gdf", rb"GDF \d\.\d", needs_suffix=True),
    Format("Nihon Kohden", open_with_mne, ".eeg", rb"(?:EEG|QI|DAE)-\d{3}", needs_suffix=True),
    Format("BCI2000", open_bci2000, ".dat", rb"BCI2000V|HeaderLen"),
)
_MNE = Format("another that MNE reads", open_with_mne, ".nxe .data .cdt .nedf .ns3 .sqd .con .bin .snirf")
_MNE_TEXT_HEADERS, _MNE_FOLDERS = ".dap .rs3 .cef .dpa .lay .hdr", ".mff .mefd .ds"
_HEADERS = {
    ".eeg": ".vhdr",
    ".dat": ".vhdr .lay .dap",
    ".vmrk": ".vhdr",
    ".fdt": ".set",
    ".21e": ".eeg",
    ".pnt": ".eeg",
    ".spa": ".r2a .r4a",
    ".h_a": ".r2a .r4a",
}
"""The headers that a file may belong to. People often pick the largest file of a set."""
_REFUSED = {
    ".xlsx .xls .ods .numbers": "is a spreadsheet. Save it as CSV",
    ".pkl .pickle .joblib .pt": "is a pickle, which can run code and is never loaded. Save the array with numpy.save",
    ".json .toml .yaml .yml .html .pdf .png .jpg .docx": "is no recording of EEG. Give the file that holds the samples",
    ".zip .7z .rar .tar .tgz .tar.gz": "is an archive. Unpack it, and give the recording inside",
    ".vmrk .fdt .21e .pnt .eeg": "is one file of a set whose header is missing. Put its .vhdr, .set or .EEG beside it",
}
_STAND_INS = {
    rb"version https://git-lfs": "is only Git LFS's pointer to a file. Fetch that with `git lfs pull`",
    rb"[./]*(?:\.git)?/annex/objects/": "is only git-annex's pointer to a file. Fetch that with `datalad get`",
    rb"(?i)\s*<(?:!doctype html|html)": "is a web page, as a failed download leaves. Download the recording again",
}
_START_BYTES = 512
_ROWS_OF_NUMBERS = re.compile(rb"[^\0]*\d[,;\t.\d ]*\r?\n[^\0]*")


def open_recording(
    path: Path | str, settings: InputSettings | None = None, clock: ClockSettings | None = None
) -> FileRecording:
    """Open any supported file. The settings give a missing rate, and choose among streams, arrays or rates."""
    path, settings = Path(path), settings or InputSettings()
    with disk_errors(printable(str(path))):
        if not path.exists():
            raise InputError(f"{printable(str(path))} does not exist. Check the path.")
        path = header_of(path)
        found = _folder_format(path) if path.is_dir() else _file_format(path)
        recording = found.open(path, settings)
    recording.format = found.name
    if clock and isinstance(recording, XdfRecording):
        recording.clock = clock
    if settings.stream and not isinstance(recording, XdfRecording) and found.open is not open_nwb:
        recording.warnings += (f"{path.name} is no XDF file, so --stream is not used.",)
    rate_hz = recording.info.rate_hz
    if (
        settings.rate_hz
        and not isinstance(recording, XdfRecording)
        and not math.isclose(settings.rate_hz, rate_hz, rel_tol=1e-3)
    ):
        recording.warnings += (f"{path.name} states {rate_hz:g} Hz, so --rate {settings.rate_hz:g} is not used.",)
    return recording


def header_of(path: Path) -> Path:
    """Return the header file that `path` belongs to, or the recording in a monitor's folder, or else `path` itself."""
    if path.is_dir():
        return path if layout.is_session(path) else bis_file_in(path) or sedline_folder_in(path) or path
    return next(_siblings(path, _HEADERS.get(path.suffix.lower(), "").split()), path)


def files_of(header: Path) -> list[Path]:
    """Return the files of one recording: a folder's contents, or a file and those that it is the header of."""
    if header.is_dir():
        # By their parts, as paths themselves sort otherwise on Windows.
        files = sedline_files(header) or filter(Path.is_file, header.rglob("*"))
        return layout.raw_files(header) or sorted(files, key=lambda file: file.parts)
    suffixes = (suffix for suffix, headers in _HEADERS.items() if header.suffix.lower() in headers.split())
    return [header, *_siblings(header, suffixes)]


def has_suffix(path: Path, suffixes: str) -> bool:
    """Return whether the name ends in one of the space-separated suffixes, in any letter case."""
    return path.name.lower().endswith(tuple(suffixes.split()))


def _siblings(path: Path, suffixes: Iterable[str]) -> Iterator[Path]:
    for suffix in suffixes:
        found = [each for each in (path.with_suffix(suffix), path.with_suffix(suffix.upper())) if each.is_file()]
        # Where the disk ignores letter case, both names lead to one file.
        are_two = len(found) == 2 and {each.name for each in found} <= {each.name for each in path.parent.iterdir()}
        yield from found if are_two else found[:1]


def is_recording_folder(folder: Path) -> bool:
    """Return True if the folder itself holds a recording's files."""
    return has_suffix(folder, _MNE_FOLDERS) or bool(sedline_files(folder) or [*folder.glob("*.[rR][24][aA]")])


def _folder_format(folder: Path) -> Format:
    if has_suffix(folder, _MNE_FOLDERS):
        return _MNE
    if layout.raw_files(folder):
        return Format("XDF", open_case)
    if sedline_files(folder):
        return Format("SedLine", open_sedline)
    raise InputError(f"{folder} is a folder. Give a recording's file, or the folder of a session, BIS or SedLine.")


def _file_format(path: Path) -> Format:
    if not path.is_file():
        raise InputError(f"{path} is no ordinary file. Save the recording to disk, and give that.")
    start, is_packed = _first_bytes(path), is_gzip(path)
    if not start and not is_packed:
        raise InputError(f"{path.name} is empty. Give a recording of continuous EEG.")
    named = next((each for each in (*FORMATS, _MNE) if has_suffix(path, each.suffixes)), None)
    if shown := [each for each in FORMATS if re.match(each.start, start, re.DOTALL)]:
        found = named if named in shown else shown[0]
        if is_packed and not found.may_be_gzipped:
            raise InputError(f"{path.name} is an archive. Unpack it, and give the recording inside.")
        if (found.needs_suffix and found is not named) or (found.open is open_fif and not path.suffix):
            raise InputError(
                f"{path.name} is a {found.name} file. Rename it, so that it ends in {found.suffixes.split()[0]}."
            )
        return found
    refusals = [refusal for pattern, refusal in _STAND_INS.items() if re.match(pattern, start)]
    is_text = _ROWS_OF_NUMBERS.fullmatch(start) is not None
    refusals += [text for ends, text in _REFUSED.items() if has_suffix(path, ends) and not (is_text and ".eeg" in ends)]
    if refusals:
        raise InputError(f"{path.name} {refusals[0]}.")
    if has_suffix(path, _MNE_TEXT_HEADERS):
        return _MNE
    return _TABLE if named is None or has_suffix(path, ".dat") or (is_text and named.open is not open_bis) else named


def _first_bytes(path: Path) -> bytes:
    """Return the start of a file's content, unpacked. Its reader names any damage."""
    with (
        suppress(EOFError, zlib.error, gzip.BadGzipFile),
        gzip.open(path) if is_gzip(path) else path.open("rb") as file,
    ):
        return file.read(_START_BYTES)
    return b""
