"""Vital Recorder's .vital files. Its own library loads them whole, with no limit, so they are parsed here."""

import struct
from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from heapq import merge
from operator import attrgetter
from pathlib import Path

import numpy as np

from dsp.arrays import Floats
from dsp.errors import InputError
from monitor.files.compression import gunzip
from monitor.files.readers.common.channels import common_rate
from monitor.files.readers.common.recording import (
    MAX_GAP_S,
    ChunkedRecording,
    Segment,
    losses_from_stamps,
    segments_between,
)
from monitor.files.readers.common.series import BATCH_ROWS
from monitor.files.readers.common.storage import Spool
from monitor.limits import MAX_DESCRIPTION_BYTES, MAX_MARKER_CHARACTERS, check_shape
from monitor.session.channels import choose_channels
from monitor.session.devices import ReadingMaker
from monitor.source import Channel, InputSettings, Marker, Reading, SourceInfo

_MAGIC = b"VITA"
_TRACK_PACKET, _RECORD_PACKET, _COMMAND_PACKET, _DEVICE_PACKET = 0, 1, 6, 9
_RESET_EVENTS = b"\x06"
"""The command that withdraws all events so far. Those that still hold are written again after it."""
_WAVE_TRACK, _NUMBER_TRACK, _TEXT_TRACK = 1, 2, 5
_FORMATS = {1: "<f4", 2: "<f8", 3: "i1", 4: "u1", 5: "<i2", 6: "<u2", 7: "<i4", 8: "<u4"}
_MAX_UNIX_S = 1e11  # a later time is damage


@dataclass
class _Wave:
    """A waveform track, and for each of its records the time, the count of samples and their place in the spool."""

    channel: Channel
    rate_hz: float
    dtype: np.dtype[np.number]
    gain: float
    offset: float
    times: "array[float]" = field(default_factory=lambda: array("d"))
    counts: "array[int]" = field(default_factory=lambda: array("q"))
    positions: "array[int]" = field(default_factory=lambda: array("q"))


@dataclass
class _Numbers:
    """A numeric track, such as an index or a pump's rate."""

    device: str
    name: str
    dtype: np.dtype[np.number]
    times: "array[float]" = field(default_factory=lambda: array("d"))
    data: bytearray = field(default_factory=bytearray)

    def readings(self, start_time: float) -> Iterator[Reading]:
        """Yield the readings in order of time."""
        maker = ReadingMaker(SourceInfo(self.device, 0.0, (Channel(self.name),)))
        values = np.frombuffer(self.data, self.dtype)
        for index in np.argsort(self.times, kind="stable"):
            yield from maker.readings(values[index : index + 1], self.times[index] - start_time)


def open_vital(path: Path, settings: InputSettings) -> ChunkedRecording:
    name, file = path.name, _VitalFile(path)
    waves = [wave for wave in file.waves.values() if wave.times and wave.rate_hz > 0]
    if not waves:
        raise InputError(f"{name} holds no waveform, so no EEG. Give a file in which an EEG track was recorded.")
    described, rates_hz = [wave.channel for wave in waves], [wave.rate_hz for wave in waves]
    rate_hz, channels, warnings = common_rate(name, described, rates_hz, settings, can_resample=False)
    chosen, _ = choose_channels(SourceInfo(name, rate_hz, tuple(channels.values())), settings)
    analysed = [index for place, index in enumerate(channels) if place in chosen]
    kept = [index for index in channels if index in analysed or channels[index].kind == "EEG"]  # a reference, perhaps
    check_shape(name, len(kept), rate_hz)
    start_time = min(min(waves[index].times) for index in analysed)
    tracks = [_AlignedWave(name, waves[index], file.spool, start_time) for index in kept]

    def fetch(start: int, stop: int) -> Floats:
        return np.stack([track.samples(start, stop) for track in tracks]).T

    info = SourceInfo(name, rate_hz, tuple(channels[index] for index in kept), path=path)
    markers = [replace(event, time=event.time - start_time) for event in file.events]
    timed = [track for index, track in zip(kept, tracks, strict=True) if index in analysed]
    warnings += dict.fromkeys(warning for track in timed for warning in track.warnings)
    recording = ChunkedRecording(info, fetch, _merge_segments(timed, rate_hz), markers, file.warnings + warnings)
    if settings.other_streams:
        numbers = file.numbers.values()
        recording.readings = lambda: merge(*(each.readings(start_time) for each in numbers), key=attrgetter("time"))
    return recording


class _VitalFile:
    """The waves, numbers and events of a file, whose unpacked bytes lie in `spool`."""

    def __init__(self, path: Path) -> None:
        self.spool = Spool()
        self.waves: dict[int, _Wave] = {}
        self.numbers: dict[int, _Numbers] = {}
        self.events: list[Marker] = []
        self.warnings: list[str] = []
        self._devices: dict[int, str] = {}
        self._event_tracks: set[int] = set()
        for piece in gunzip(path, self.warnings):
            self.spool.append(piece)
            if not _MAGIC.startswith(self.spool.read(0, 4)):
                break
        if self.spool.size < 10 or self.spool.read(0, 4) != _MAGIC:
            raise InputError(f"{path.name} is no file of Vital Recorder. Check its name, or copy it again.")
        try:
            self._read_packets(10 + int.from_bytes(self.spool.read(8, 2), "little"))
        except struct.error:
            self.warnings.append(f"{path.name} is damaged. What comes before the damage is read.")

    def _read_packets(self, at: int) -> None:
        while at + 5 <= self.spool.size:
            kind, size = struct.unpack("<BI", self.spool.read(at, 5))
            at += 5
            if not size or at + size > self.spool.size:
                raise struct.error
            if kind == _RECORD_PACKET:
                self._add_record(at, size)
            elif kind == _TRACK_PACKET:
                self._add_track(self.spool.read(at, min(size, MAX_DESCRIPTION_BYTES)))
            elif kind == _COMMAND_PACKET and self.spool.read(at, 1) == _RESET_EVENTS:
                self.events.clear()
            elif kind == _DEVICE_PACKET:
                packet = self.spool.read(at, min(size, MAX_DESCRIPTION_BYTES))
                model, after = _unpack_text(packet, 4)
                device_name, _ = _unpack_text(packet, after)
                self._devices[int.from_bytes(packet[:4], "little")] = device_name or model
            at += size

    def _add_track(self, packet: bytes) -> None:
        number, kind, code = struct.unpack_from("<HBB", packet)
        name, at = _unpack_text(packet, 4)
        if kind == _TEXT_TRACK and name == "EVENT":
            self._event_tracks.add(number)
        if code not in _FORMATS or number in self.waves or number in self.numbers:
            return
        unit, at = _unpack_text(packet, at)
        rate_hz, gain, offset, _, device = struct.unpack_from("<12xfddBI", packet.ljust(at + 37, b"\0"), at)
        if kind == _NUMBER_TRACK:
            self.numbers[number] = _Numbers(self._devices.get(device, "Vital Recorder"), name, np.dtype(_FORMATS[code]))
        elif kind == _WAVE_TRACK:
            label = f"{self._devices[device]}/{name}" if device in self._devices else name
            # A patient monitor's waves are EEG only where their label has that word.
            channel = Channel(label, "EEG" if "EEG" in label.upper() else "vital sign", unit)
            self.waves[number] = _Wave(channel, rate_hz, np.dtype(_FORMATS[code]), gain, offset)

    def _add_record(self, at: int, size: int) -> None:
        info_size, time, number = struct.unpack("<HdH", self.spool.read(at, min(size, 12)))
        body, size = at + 2 + info_size, size - 2 - info_size
        if not 0 <= time < _MAX_UNIX_S:
            return
        if (numbers := self.numbers.get(number)) and size >= numbers.dtype.itemsize:
            numbers.times.append(time)
            numbers.data += self.spool.read(body, numbers.dtype.itemsize)
        elif size < 4:
            return
        elif wave := self.waves.get(number):
            count = int.from_bytes(self.spool.read(body, 4), "little")
            if 0 < count * wave.dtype.itemsize <= size - 4:
                wave.times.append(time)
                wave.counts.append(count)
                wave.positions.append(body + 4)
        elif number in self._event_tracks:
            text, _ = _unpack_text(self.spool.read(body, min(size, 4 * MAX_MARKER_CHARACTERS)), 4)
            self.events.append(Marker(time, text))


def _unpack_text(packet: bytes, at: int) -> tuple[str, int]:
    """Return the text at `at`, and where it ends."""
    (size,) = struct.unpack_from("<I", packet, at)
    text = packet[at + 4 : at + 4 + size]
    return text.decode(errors="replace"), at + 4 + len(text)


class _AlignedWave:
    """A wave's samples by their number from the recording's start; NaN where it has none."""

    def __init__(self, name: str, wave: _Wave, spool: Spool, start_time: float) -> None:
        self._wave, self._spool = wave, spool
        order = np.argsort(wave.times, kind="stable")
        self._times, self._positions = np.array(wave.times)[order], np.array(wave.positions)[order]
        self._firsts = np.concatenate([[0], np.cumsum(np.array(wave.counts)[order])])
        losses, self.warnings = losses_from_stamps(name, self._stamps(), wave.rate_hz)
        segments = segments_between(losses, int(self._firsts[-1]), wave.rate_hz)
        late_s = self._times[0] - start_time if self._times[0] - start_time <= MAX_GAP_S else 0.0
        self.segments = [(round((late_s + each.start_s) * wave.rate_hz), each) for each in segments]
        """Each with the number of its first sample in the recording."""

    def samples(self, start: int, stop: int) -> Floats:
        samples = np.full(stop - start, np.nan)
        for number, segment in self.segments:
            low, high = max(start, number), min(stop, number + segment.n_samples)
            if low < high:
                samples[low - start : high - start] = self._read(segment.first + low - number, high - low)
        return samples

    def _stamps(self) -> Iterator[Floats]:
        for first in range(0, self._firsts[-1], BATCH_ROWS):
            rows = np.arange(first, min(first + BATCH_ROWS, self._firsts[-1]))
            records = np.searchsorted(self._firsts, rows, side="right") - 1
            yield self._times[records] + (rows - self._firsts[records]) / self._wave.rate_hz

    @np.errstate(all="ignore")
    def _read(self, first: int, count: int) -> Floats:
        wave, pieces = self._wave, []
        record, size = int(np.searchsorted(self._firsts, first, side="right")) - 1, wave.dtype.itemsize
        while count:
            taken = min(count, int(self._firsts[record + 1]) - first)
            position = int(self._positions[record] + (first - self._firsts[record]) * size)
            pieces.append(self._spool.read(position, taken * size))
            record, first, count = record + 1, first + taken, count - taken
        stored = np.frombuffer(b"".join(pieces), wave.dtype)
        if wave.dtype.kind == "f":
            return stored.astype(np.float64)
        bounds = np.iinfo(wave.dtype.name)
        is_filler = stored == (bounds.min or bounds.max)  # how a packed file marks its gaps
        return np.where(is_filler, np.nan, stored * wave.gain + wave.offset)


def _merge_segments(tracks: Sequence[_AlignedWave], rate_hz: float) -> list[Segment]:
    """Return the segments in which any track has samples."""
    merged: list[Segment] = []
    spans = ((first, first + each.n_samples, each.after_join) for track in tracks for first, each in track.segments)
    for first, stop, after_join in sorted(spans):
        if merged and first + after_join <= merged[-1].stop:
            merged[-1] = replace(merged[-1], stop=max(stop, merged[-1].stop))
        else:
            merged.append(Segment(first, stop, first / rate_hz, after_join))
    return merged
