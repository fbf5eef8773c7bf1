"""Appends to an XDF file, so that it holds complete chunks at every moment."""

import contextlib
import struct
import threading
from collections import deque
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import NamedTuple, Self
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np
from numpy.typing import ArrayLike

from dsp.arrays import Floats
from monitor.files.held import HeldFile
from monitor.files.xdf.description import parse_description, parse_sample_format, parse_xml
from monitor.files.xdf.encoding import BOUNDARY, MAGIC, RECORDER, Rows, SampleCodec, Tag, pack_chunk
from monitor.source import Anchor
from monitor.version import __version__

MAX_BACKLOG_BYTES = 256 * 2**20
CHUNK_BYTES = 4 * 2**20
BOUNDARY_EVERY_BYTES = 2**16  # a reader resumes at the next boundary, so damage costs about this much


@dataclass
class _Stream:
    codec: SampleCodec
    header: bytes
    offset: bytes = b""
    """The latest chunk of its clock offset."""
    count: int = 0
    first_stamp: float = 0.0
    last_stamp: float = 0.0


class _Waiting(NamedTuple):
    chunk: bytes
    stream: _Stream | None = None
    """Set for a chunk of samples, as are its `stamps`."""
    stamps: Floats = np.empty(0)


class XdfWriter:
    """A new XDF file, for use from any thread. Every write goes to the operating system at once.

    A write that fails raises `OSError` and leaves the file valid. Do not repeat it: it waits in memory, and the next
    call that succeeds writes it in its place. Past `backlog_bytes` new samples are dropped, and counted.
    """

    def __init__(
        self,
        path: Path,
        *,
        backlog_bytes: int = MAX_BACKLOG_BYTES,
        recorder: str = RECORDER,
        anchor: Anchor | None = None,
    ) -> None:
        self.dropped_samples = 0
        self._lock, self._recorder = threading.Lock(), recorder
        self._streams: dict[int, _Stream] = {}
        self._backlog: deque[_Waiting] = deque()
        self._backlog_bytes, self._since_boundary = backlog_bytes, 0
        self.begin_file(path, anchor)

    @property
    def is_behind(self) -> bool:
        """Whether samples wait in memory."""
        with self._lock:
            return any(each.stream for each in self._backlog)

    def begin_file(self, path: Path, anchor: Anchor | None) -> None:
        """Go on in a new file, with the same streams and the samples that wait. The old `file` is left open."""
        file = HeldFile(path)
        with self._lock:
            self.file, heads = file, [MAGIC + pack_chunk(Tag.FILE_HEADER, _file_header(self._recorder, anchor))]
            for stream in self._streams.values():
                heads.append(stream.header + stream.offset)
                stream.count = 0
            self._backlog = deque([*map(_Waiting, heads), *(each for each in self._backlog if each.stream)])
            self._free_bytes = self._backlog_bytes - sum(len(each.chunk) for each in self._backlog)
            with contextlib.suppress(OSError):
                self._drain()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def add_stream(self, header_xml: str | bytes) -> int:
        """Declare a stream, and return its id. A full disk shows at the next write, so that the id is never lost."""
        codec = SampleCodec(parse_description(header_xml), parse_sample_format(header_xml))
        header = _stream_header(header_xml)
        with self._lock:
            stream_id = len(self._streams) + 1
            self._streams[stream_id] = stream = _Stream(codec, pack_chunk(Tag.STREAM_HEADER, header, stream_id))
            self._queue(_Waiting(stream.header))
            with contextlib.suppress(OSError):
                self._drain()
        return stream_id

    def write_samples(self, stream_id: int, samples: Rows, stamps: ArrayLike) -> None:
        """Append samples × channels, as an array or as rows of strings, each with its stamp."""
        stream, times = self._streams[stream_id], np.asarray(stamps, dtype=np.float64)
        if len(samples) != len(times):
            raise ValueError(f"{len(samples)} samples came with {len(times)} stamps")
        step = CHUNK_BYTES // (9 + 8 * stream.codec.n_channels)
        with self._lock:
            if self._free_bytes <= 0:
                with contextlib.suppress(OSError):
                    self._drain()
            if self._free_bytes <= 0:
                self.dropped_samples += len(times)
            else:
                for start in range(0, len(times), step):
                    content = stream.codec.encode(samples[start : start + step], part := times[start : start + step])
                    self._queue(_Waiting(pack_chunk(Tag.SAMPLES, content, stream_id), stream, part))
            self._drain()

    def write_offset(self, stream_id: int, collected_at: float, offset: float) -> None:
        """Record that at `collected_at` on the stream's clock, adding `offset` gave the recorder's clock."""
        with self._lock:
            stream = self._streams[stream_id]
            stream.offset = pack_chunk(Tag.CLOCK_OFFSET, struct.pack("<dd", collected_at, offset), stream_id)
            self._queue(_Waiting(stream.offset))
            self._drain()

    def flush(self) -> None:
        """Write what waits."""
        with self._lock:
            self._drain()

    def close(self) -> None:
        """Write the footers and close. The file is closed even if that fails, and closing again does nothing."""
        with self._lock:
            if self.file.closed:
                return
            with contextlib.closing(self.file):
                self._drain()
                for stream_id, stream in self._streams.items():
                    self._queue(_Waiting(pack_chunk(Tag.STREAM_FOOTER, _footer(stream), stream_id)))
                self._drain()
                self.file.sync()

    def _queue(self, waiting: _Waiting) -> None:
        if self._since_boundary >= BOUNDARY_EVERY_BYTES:
            waiting = waiting._replace(chunk=pack_chunk(Tag.BOUNDARY, BOUNDARY) + waiting.chunk)
            self._since_boundary = 0
        self._since_boundary += len(waiting.chunk)
        self._free_bytes -= len(waiting.chunk)
        self._backlog.append(waiting)

    def _drain(self) -> None:
        while self._backlog:
            self.file.append(self._backlog[0].chunk)
            chunk, stream, stamps = self._backlog.popleft()
            self._free_bytes += len(chunk)
            if stream:
                stream.first_stamp = stream.first_stamp if stream.count else float(stamps[0])
                stream.count, stream.last_stamp = stream.count + len(stamps), float(stamps[-1])


def _file_header(recorder: str, anchor: Anchor | None) -> bytes:
    now = datetime.now().astimezone().strftime("%Y-%m-%dT%H:%M:%S%z")
    place = {"after_s": anchor.time_s, "after_stamp": anchor.stamp} if anchor else {}
    return _info(version="1.0", datetime=now, recorder=recorder, written_by=f"{RECORDER} {__version__}", **place)


def _footer(stream: _Stream) -> bytes:
    return _info(first_timestamp=stream.first_stamp, last_timestamp=stream.last_stamp, sample_count=stream.count)


def _info(**fields: object) -> bytes:
    root = Element("info")
    for name, value in fields.items():
        SubElement(root, name).text = str(value)
    return _serialise(root)


def _stream_header(xml: str | bytes) -> bytes:
    """Return the description without the patient's details."""
    root = parse_xml(xml)
    for description in root.findall("desc"):
        for subject in description.findall("subject"):
            description.remove(subject)
    return _serialise(root)


def _serialise(root: Element) -> bytes:
    return b'<?xml version="1.0"?>' + tostring(root, encoding="unicode").encode()
