"""BrainVision: a header, a marker file, and the samples as 32-bit floats."""

from pathlib import Path

import numpy as np

from monitor.files.export.signal import ExportSignal
from monitor.files.xdf.encoding import RECORDER
from monitor.source import Marker

COMPANIONS = (".vmrk", ".eeg")
_MAX_EXACT_FLOAT32 = 2**24


def write_brainvision(signal: ExportSignal, path: Path) -> list[str]:
    """Write the three files. Return notes on what they could not hold."""
    markers, data = (path.with_suffix(suffix) for suffix in COMPANIONS)
    with data.open("wb") as file:
        for samples in signal.chunks():
            file.write(samples.astype("<f4").tobytes())
    common = ["", "[Common Infos]", "Codepage=UTF-8", f"DataFile={data.name}"]
    header = [
        "Brain Vision Data Exchange Header File Version 1.0",
        f"; {RECORDER}",
        *common,
        f"MarkerFile={markers.name}",
        "DataFormat=BINARY",
        "DataOrientation=MULTIPLEXED",
        f"NumberOfChannels={len(signal.channels)}",
        f"SamplingInterval={1e6 / signal.rate_hz!r}",
        *("", "[Binary Infos]", "BinaryFormat=IEEE_FLOAT_32", "", "[Channel Infos]"),
        *(
            f"Ch{number}={_field(channel.label)},,1,{_field(channel.unit) or 'n/a'}"
            for number, channel in enumerate(signal.channels, 1)
        ),
    ]
    entries = [f"Mk{number}={_entry(marker, signal.rate_hz)}" for number, marker in enumerate(signal.annotations, 2)]
    _write(path, header)
    title = "Brain Vision Data Exchange Marker File, Version 1.0"
    _write(markers, [title, *common, "", "[Marker Infos]", "Mk1=New Segment,,1,1,0", *entries])
    return _limitations(signal)


def _limitations(signal: ExportSignal) -> list[str]:
    notes = ["Gaps hold NaN, under an annotation that starts with BAD."] if signal.has_gaps else []
    if (large := np.maximum(np.abs(signal.lows), np.abs(signal.highs)) > _MAX_EXACT_FLOAT32).any():
        notes.append(f"32-bit floats keep 7 digits, so {signal.name_channels(large)} are rounded. .xdf keeps them.")
    return notes


def _entry(marker: Marker, rate_hz: float) -> str:
    kind = "Bad Interval" if marker.text.startswith("BAD_") else "Comment"
    position, size = round(marker.time * rate_hz) + 1, max(1, round(marker.duration_s * rate_hz))
    return f"{kind},{_field(marker.text)},{position},{size},0"


def _field(text: str) -> str:
    return text.replace(",", "\\1")


def _write(path: Path, lines: list[str]) -> None:
    path.write_text("\n".join([*lines, ""]), encoding="utf-8", newline="\r\n")
