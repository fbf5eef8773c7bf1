"""EDF+ and BDF+, written record by record."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from pathlib import Path

import numpy as np

from dsp.arrays import Floats
from monitor.files.export.signal import ExportSignal, ascii_labels, to_ascii
from monitor.files.readers.common.recording import PADDING
from monitor.files.xdf.encoding import RECORDER
from monitor.session.channels.kinds import is_trigger
from monitor.source import Marker

COARSE_UV = 0.25  # steps above this are near an amplifier's noise, and worth a note
MAX_TEXT_BYTES = 512
_MAX_RECORD_BYTES = 8_000_000  # with its annotations, a record stays under the 10 MB that EDFlib reads
_LABEL_WIDTH, _NUMBER_WIDTH, _CLOCK_BYTES = 16, 8, 24


def write_edf(signal: ExportSignal, path: Path) -> list[str]:
    """Write EDF+ or BDF+, by the suffix. Return notes on what it could not hold.

    The file is continuous, with gaps filled in: MNE and most other readers misplace all that follows a real one.
    """
    width = 3 if path.suffix.lower() == ".bdf" else 2
    per_record, duration = _record_size(signal.rate_hz, _MAX_RECORD_BYTES // (width * len(signal.channels)))
    n_records = math.ceil(signal.n_samples / per_record)
    padding_s = (n_records * per_record - signal.n_samples) / signal.rate_hz
    padding = [Marker(signal.n_samples / signal.rate_hz, PADDING, padding_s)] if padding_s else []
    lists = deque(map(_annotation_list, signal.annotations + padding))
    annotation_bytes = _CLOCK_BYTES + max(map(len, lists), default=0) + math.ceil(sum(map(len, lists)) / n_records)
    annotation_bytes += -annotation_bytes % width
    labels, renamed = ascii_labels(signal.labels, _LABEL_WIDTH, ("EDF Annotations", "BDF Annotations"))
    scale = _Scale(signal, width)

    with path.open("wb") as file:
        file.write(_header(signal, labels, scale, n_records, duration, per_record, annotation_bytes // width))
        for index, record in enumerate(_records(signal.chunks(), per_record)):
            notes = f"+{index * Decimal(duration):f}\x14\x14\x00".encode()
            while lists and len(notes) + len(lists[0]) <= annotation_bytes:
                notes += lists.popleft()
            file.write(scale.encode(record) + notes.ljust(annotation_bytes, b"\x00"))
    return renamed + _limitations(signal, scale, padding_s)


class _Scale:
    """Maps each channel's own range onto the format's integers."""

    def __init__(self, signal: ExportSignal, width: int) -> None:
        self.width, self.lowest = width, -(2 ** (8 * width - 1))
        self.format_name = "BDF" if width == 3 else "EDF"
        self.low_texts = [_number(low, ROUND_FLOOR) for low in signal.lows]
        self._lows = np.array(self.low_texts, float)
        highs = np.where(signal.highs > self._lows, signal.highs, self._lows + np.maximum(1, np.abs(self._lows) / 100))
        self.high_texts = [_number(high, ROUND_CEILING) for high in highs]
        spans, max_levels = np.array(self.high_texts, float) - self._lows, -2 * self.lowest - 1
        self.exact = signal.is_integer & (spans <= max_levels) & (spans == np.rint(spans))  # trigger codes stay whole
        self.levels = np.where(self.exact, spans, max_levels)
        self.steps = spans / self.levels
        # MNE reads a trigger's stored integers, and not what they stand for. So whole numbers are stored as they are.
        fits = self.exact & (self._lows >= self.lowest) & (self._lows + spans < -self.lowest)
        self.firsts = np.where(fits, self._lows, self.lowest).astype(int)
        self.are_shifted = ~fits & [is_trigger(channel) for channel in signal.channels]

    def encode(self, record: Floats) -> bytes:
        levels = np.clip(np.rint((np.nan_to_num(record) - self._lows) / self.steps), 0, self.levels)
        numbers = np.ascontiguousarray((levels + self.firsts).T, "<i4")
        return numbers.view(np.uint8).reshape(-1, 4)[:, : self.width].tobytes()


def _header(
    signal: ExportSignal,
    labels: list[str],
    scale: _Scale,
    n_records: int,
    duration: str,
    per_record: int,
    n_annotation_samples: int,
) -> bytes:
    name, count = scale.format_name, len(labels) + 1
    fields: list[tuple[int, Sequence[object]]] = [
        (80, ["X X X X", f"Startdate X X X {RECORDER}"]),  # no patient, and no date that could point to one
        (8, ["01.01.85", "00.00.00", 256 * (count + 1)]),
        (44, [f"{name}+C"]),
        (8, [n_records, duration]),
        (4, [count]),
        (_LABEL_WIDTH, [*labels, f"{name} Annotations"]),
        (80, [""] * count),
        (8, [*(to_ascii(channel.unit) for channel in signal.channels), ""]),
        (8, [*scale.low_texts, -1, *scale.high_texts, 1]),
        (8, [*scale.firsts, scale.lowest]),
        (8, [*(scale.firsts + scale.levels.astype(int)), -scale.lowest - 1]),
        (80, [""] * count),
        (8, [*[per_record] * len(labels), n_annotation_samples]),
        (32, [""] * count),
    ]
    text = "".join(str(value)[:size].ljust(size) for size, values in fields for value in values)
    return (b"\xffBIOSEMI" if scale.width == 3 else b"0       ") + text.encode("ascii")


def _records(chunks: Iterator[Floats], per_record: int) -> Iterator[Floats]:
    """Regroup the samples into records. The last is padded with its last sample."""
    rest: Floats = np.empty((0, 0))
    for samples in chunks:
        rest = np.concatenate([rest, samples]) if len(rest) else samples
        while len(rest) >= per_record:
            yield rest[:per_record]
            rest = rest[per_record:]
    if len(rest):
        yield np.pad(rest, ((0, per_record - len(rest)), (0, 0)), mode="edge")


def _record_size(rate_hz: float, max_samples: int) -> tuple[int, str]:
    """Return a record's samples, and its duration in the header's eight characters. Their ratio is the rate."""
    least = round(rate_hz) if round(rate_hz) <= max_samples else max_samples // 2
    counts = np.arange(least, min(2 * least, max_samples + 1))
    durations = np.round(counts / rate_hz, 6)
    best = int(np.maximum(np.abs(counts / durations / rate_hz - 1), 1e-9).argmin())
    return int(counts[best]), _decimal(float(durations[best]))


def _number(value: float, rounding: str) -> str:
    """Return the nearest number on the given side that fits the header."""
    exact = Decimal(repr(float(value)))
    if -9_999_999 <= value <= 99_999_999:
        for places in range(6, -1, -1):
            text = f"{exact.quantize(Decimal(1).scaleb(-places), rounding):f}"
            if len(text) <= _NUMBER_WIDTH:
                return text
    power = exact.adjusted() - 2
    return f"{exact.scaleb(-power).quantize(Decimal(1), rounding)}e{power}"


def _decimal(seconds: float) -> str:
    return f"{seconds:.6f}".rstrip("0").rstrip(".")


def _annotation_list(marker: Marker) -> bytes:
    duration = f"\x15{_decimal(marker.duration_s)}" if marker.duration_s else ""
    text = marker.text.encode()[:MAX_TEXT_BYTES].decode(errors="ignore")
    return f"+{_decimal(marker.time)}{duration}\x14{text}\x14\x00".encode()


def _limitations(signal: ExportSignal, scale: _Scale, padding_s: float) -> list[str]:
    name, notes = scale.format_name, []
    coarse = (scale.steps > COARSE_UV) & ~scale.exact & signal.is_eeg
    if coarse.any():
        notes.append(
            f"{name} has {8 * scale.width} bits, so {signal.name_channels(coarse)} keep steps of up to "
            f"{scale.steps[coarse].max():.2g} µV only. {'.bdf and .fif keep' if name == 'EDF' else '.fif keeps'} more."
        )
    if scale.are_shifted.any():
        notes.append(
            f"The codes of {signal.name_channels(scale.are_shifted)} do not fit {name}'s integers, "
            "so MNE misreads that channel. The annotations have them, and .fif keeps them."
        )
    if signal.has_gaps:
        notes.append(f"{name} has no empty value: gaps hold a constant, under an annotation that starts with BAD.")
    if signal.has_missing.any():
        notes.append(
            f"{name} has no empty value: where {signal.name_channels(signal.has_missing)} had no number, "
            "a constant stands unmarked. .fif and .vhdr keep NaN."
        )
    if any(len(annotation.text.encode()) > MAX_TEXT_BYTES for annotation in signal.annotations):
        notes.append(f"Annotations are cut to {MAX_TEXT_BYTES} bytes.")
    if padding_s:
        notes.append(f"{name} holds whole records, so {padding_s:.3f} s are added at the end, marked {PADDING}.")
    return notes
