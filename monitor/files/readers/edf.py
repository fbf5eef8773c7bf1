"""EDF, EDF+ and BDF. MNE and edfio both close the gaps of EDF+D, and MNE takes an unknown unit for volts."""

import math
import re
from array import array
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dsp.arrays import Floats, Ints
from dsp.errors import InputError
from dsp.labels import listing
from monitor.files.readers.common.bids import with_bids_channels, with_bids_events
from monitor.files.readers.common.channels import common_rate
from monitor.files.readers.common.recording import MAX_GAP_S, ChunkedRecording, Segment
from monitor.files.readers.common.resampling import FILTER_REACH, resample
from monitor.files.readers.common.storage import FileStore
from monitor.files.xdf.encoding import RECORDER
from monitor.limits import MAX_CHANNELS, MAX_DECOMPRESSED_BYTES, check_shape
from monitor.source import Channel, InputSettings, Marker, SourceInfo

_FIELD_WIDTHS = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)
_ANNOTATION_LIST = re.compile(rb"([+-]\d{1,15}(?:\.\d*)?)(?:\x15(\d{1,15}(?:\.\d*)?))?\x14([^\x00]*)")
_MAX_ANNOTATION_SIGNALS = 64
_MAX_RECORD_BYTES = MAX_DECOMPRESSED_BYTES // 8  # a record is read at once, and grows as floats
_ROUNDING_S = 0.002  # writers round a record's time to milliseconds
_MAX_CLOCK_WARNINGS = 3


@dataclass(frozen=True)
class _Signal:
    label: str
    unit: str
    gain: float
    """NaN where the header's ranges are empty or unreadable."""
    offset: float
    first: int
    """Its place in a record, in samples."""
    per_record: int

    @property
    def is_annotations(self) -> bool:
        return self.label.lower() in ("edf annotations", "bdf annotations")


class _AnnotationList(NamedTuple):
    """EDF+'s time-stamped annotation list. A record's first has no first text, and gives the record's time."""

    onset_s: float
    duration_s: float
    texts: bytes


class _Start(NamedTuple):
    """The first record of a segment."""

    record: int
    time_s: float
    after_join: bool = False


def start_of_edf(path: Path) -> datetime:
    """Return the date and time in a file's header."""
    try:
        return datetime.strptime(re.sub(r"\D", ".", _decode(FileStore(path).read(168, 16))), "%d.%m.%y%H.%M.%S")
    except ValueError:
        raise InputError(f"{path.name} has no readable time in its header. Copy or export it again.") from None


def open_edf(path: Path, settings: InputSettings) -> ChunkedRecording:
    file = _EdfFile(path)
    warnings = list(file.warnings)
    signals = [signal for signal in file.signals if not signal.is_annotations]
    described = with_bids_channels(path, [Channel(each.label, unit=each.unit) for each in signals], warnings)
    rates_hz = [signal.per_record / file.record_s for signal in signals]
    rate_hz, channels, rate_warnings = common_rate(path.name, described, rates_hz, settings, can_resample=True)
    check_shape(path.name, len(channels), rate_hz)
    per_record = signals[rates_hz.index(rate_hz)].per_record
    kept = [signals[index] for index in channels]
    warnings += rate_warnings
    starts, markers = _read_annotations(file, warnings)
    markers = with_bids_events(path, markers, warnings)
    edges = [*(start.record for start in starts), file.n_records]
    segments = [
        Segment(start.record * per_record, stop * per_record, start.time_s, start.after_join)
        for start, stop in zip(starts, edges[1:], strict=True)
    ]
    if unscaled := [signal.label for signal in kept if math.isnan(signal.gain)]:
        warnings.append(f"The header of {path.name} gives no range for {listing(unscaled)}, so it counts as missing.")
    counts = {signal.per_record for signal in kept}
    margin = math.ceil(FILTER_REACH / min(counts)) if len(counts) > 1 else 0

    def fetch(start: int, stop: int) -> Floats:
        # The resampling filter needs a margin of records, which must not cross a gap.
        after = bisect_right(edges, start // per_record)
        first = max(start // per_record - margin, edges[after - 1])
        last = min(-(-stop // per_record) + margin, edges[after])
        samples = _physical(file.read_records(first, last), kept, per_record)
        return samples[:, start - first * per_record : stop - first * per_record].T

    info = SourceInfo(path.name, rate_hz, tuple(channels.values()), path=path)
    return ChunkedRecording(info, fetch, segments, markers, warnings, per_record, file.is_our_export)


class _EdfFile:
    """The header and the records of a file. The fields that name the patient are never decoded."""

    def __init__(self, path: Path) -> None:
        self.path, self._store = path, FileStore(path)
        fixed = self._store.read(0, 256)
        n_signals = _number(fixed[252:256])
        if len(fixed) < 256 or not (n_signals >= 1 and n_signals.is_integer()):
            raise self._damaged("its header is missing or damaged")
        if n_signals > MAX_CHANNELS + _MAX_ANNOTATION_SIGNALS:
            raise InputError(f"{path.name} has {n_signals:.0f} channels. Give it between 1 and {MAX_CHANNELS}.")
        self._header_bytes = 256 * (int(n_signals) + 1)
        if self._store.size < self._header_bytes:
            raise self._damaged("it ends inside its header")
        self.signals = list(self._read_signals(int(n_signals)))
        self.is_discontinuous, self.record_s = fixed[195:197] == b"+D", _number(fixed[244:252])
        self.is_our_export = fixed[88:168].split()[-1:] == [RECORDER.encode()]
        self._sample_bytes = 3 if fixed[0] == 0xFF else 2
        self._record_bytes = self._sample_bytes * sum(signal.per_record for signal in self.signals)
        if all(signal.is_annotations for signal in self.signals):
            raise InputError(f"{path.name} holds annotations only, and no EEG. Give the recording that it belongs to.")
        if not self.record_s > 0:
            raise self._damaged("its records have no duration")
        if not 0 < self._record_bytes <= _MAX_RECORD_BYTES:
            raise self._damaged(f"its records take {self._record_bytes} bytes, and the limit is {_MAX_RECORD_BYTES}")
        # A recorder that crashed leaves -1, or the count of its last flush, so the file's size decides.
        self.n_records, declared = (
            (self._store.size - self._header_bytes) // self._record_bytes,
            _number(fixed[236:244]),
        )
        warning = f"{path.name} declares {declared:.0f} records but holds {self.n_records} whole ones, which are read."
        self.warnings = [warning] if 0 < declared != self.n_records else []

    def read_records(self, first: int, stop: int) -> Ints:
        """Return the digital values, as records × all their samples."""
        n_bytes = (stop - first) * self._record_bytes
        if self._sample_bytes == 2:
            return np.frombuffer(self._store.read(self._position(first), n_bytes), "<i2").reshape(stop - first, -1)
        # Each 24-bit sample is read as the top of a 32-bit one, so that the shift keeps its sign.
        stored = self._store.read(self._position(first) - 1, n_bytes + 1)
        overlapping: Ints = np.ndarray((n_bytes // 3,), "<i4", stored, strides=(3,))
        return (overlapping >> 8).reshape(stop - first, -1)

    def annotation_lists(self) -> Iterator[list[_AnnotationList]]:
        """Yield each record's annotation lists."""
        signals = [signal for signal in self.signals if signal.is_annotations]
        with self.path.open("rb", buffering=0) as file:
            for record in range(self.n_records if signals or self.is_discontinuous else 0):
                parts: list[bytes] = []
                for signal in signals:
                    file.seek(self._position(record) + signal.first * self._sample_bytes)
                    parts += file.read(signal.per_record * self._sample_bytes).rstrip(b"\0").split(b"\0")
                matches = (match.groups(b"0") for match in map(_ANNOTATION_LIST.match, parts) if match)
                yield [_AnnotationList(float(onset), float(duration), texts) for onset, duration, texts in matches]

    def _position(self, record: int) -> int:
        return self._header_bytes + record * self._record_bytes

    def _read_signals(self, n_signals: int) -> Iterator[_Signal]:
        header, columns, at, first = self._store.read(256, 256 * n_signals), [], 0, 0
        for width in _FIELD_WIDTHS:
            columns.append([header[at + row * width : at + (row + 1) * width] for row in range(n_signals)])
            at += width * n_signals
        for label, _, unit, *ranges, _, count, _ in zip(*columns, strict=True):
            low, high, digital_low, digital_high, per_record = map(_number, (*ranges, count))
            if not (per_record >= 0 and per_record.is_integer()):
                raise self._damaged("a signal's number of samples is unreadable")
            has_ranges = digital_high != digital_low and high != low
            gain = (high - low) / (digital_high - digital_low) if has_ranges else math.nan
            if _decode(label) == "Status" and digital_low == -(2**23):  # BioSemi's bits, whatever range they are given
                gain, low = 1.0, digital_low
            yield _Signal(_decode(label), _decode(unit), gain, low - gain * digital_low, first, int(per_record))
            first += int(per_record)

    def _damaged(self, cause: str) -> InputError:
        return InputError(f"{self.path.name} is no readable EDF or BDF file: {cause}. Copy or export it again.")


def _decode(field: bytes) -> str:
    try:
        return field.decode().strip("\0 ")
    except UnicodeDecodeError:
        return field.decode("latin-1").strip("\0 ")


def _number(field: bytes) -> float:
    try:
        number = float(_decode(field).replace(",", "."))
    except ValueError:
        return math.nan
    return number if math.isfinite(number) else math.nan


def _read_annotations(file: _EdfFile, warnings: list[str]) -> tuple[list[_Start], list[Marker]]:
    """Return where the segments start, and the markers. Time 0 is the first sample."""
    times_s, notes = array("d"), []
    for record, lists in enumerate(file.annotation_lists()):
        times_s.append(lists[0].onset_s if lists and lists[0].texts.startswith(b"\x14") else math.nan)
        if file.is_discontinuous and record and math.isnan(times_s[-1]):
            raise InputError(
                f"{file.path.name} is EDF+D, but record {record + 1} has no time, so its gaps are unknown. "
                "Export it again."
            )
        for onset_s, duration_s, texts in lists:
            notes += [
                (record, Marker(onset_s, text, duration_s)) for text in map(_decode, texts.split(b"\x14")) if text
            ]
    starts, origins_s = _place_records(file, np.array(times_s), warnings)
    records = [start.record for start in starts]
    return starts, [replace(note, time=note.time - origins_s[bisect_right(records, at) - 1]) for at, note in notes]


def _place_records(file: _EdfFile, times_s: Floats, warnings: list[str]) -> tuple[list[_Start], list[float]]:
    """Return where the segments start, and for each the reading of the file's clock at time 0.

    Record times count in EDF+C too, as some writers give that name to a file with pauses. Others round them, or leave
    them all at 0, so there a step must stand out.
    """
    starts, origins_s = [_Start(0, 0.0)], [float(np.nan_to_num(times_s[0])) if len(times_s) else 0.0]
    records = np.flatnonzero(np.isfinite(times_s))
    steps_s = np.diff(times_s[records]) - np.diff(records) * file.record_s
    is_exact = file.is_discontinuous or 2 * np.count_nonzero(np.abs(steps_s) <= _ROUNDING_S) >= len(steps_s)
    clock_warnings = []
    for at in np.flatnonzero(np.abs(steps_s) > (_ROUNDING_S if is_exact else 1 + file.record_s)):
        record = int(records[at + 1])
        expected_s = starts[-1].time_s + (record - starts[-1].record) * file.record_s
        step_s = float(times_s[record]) - origins_s[-1] - expected_s
        is_gap = 0 < step_s <= MAX_GAP_S
        is_join = not is_gap and abs(step_s) >= min(1.0, file.record_s)
        if not is_gap and abs(step_s) > _ROUNDING_S:
            clock_warnings.append(f"The clock of {file.path.name} steps by {step_s:+g} s at {expected_s:g} s.")
        starts.append(_Start(record, expected_s + step_s * is_gap, is_join))
        origins_s.append(origins_s[-1] + step_s * (not is_gap))
    warnings += clock_warnings[:_MAX_CLOCK_WARNINGS]
    return starts, origins_s


@np.errstate(all="ignore")
def _physical(records: Ints, signals: Sequence[_Signal], per_record: int) -> Floats:
    """Return signals × samples in the file's physical units, each resampled to `per_record` samples a record."""
    samples = np.empty((len(signals), len(records) * per_record))
    for row, signal in zip(samples, signals, strict=True):
        digital = records[:, signal.first : signal.first + signal.per_record].ravel()
        row[:] = digital if signal.per_record == per_record else resample(digital, signal.per_record, per_record)
    samples *= [[signal.gain] for signal in signals]
    samples += [[signal.offset] for signal in signals]
    return samples
