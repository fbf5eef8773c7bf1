"""Reads an XDF file chunk by chunk. What is cut or damaged is left out, and reported."""

import itertools
import struct
import sys
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO, NamedTuple

from dsp.arrays import Floats
from dsp.errors import InputError
from monitor.files.compression import UnpackedCopy, is_gzip
from monitor.files.xdf.description import parse_anchor, parse_description, parse_sample_format, parse_xml
from monitor.files.xdf.encoding import BOUNDARY, MAGIC, RECORDER, Rows, SampleCodec, Tag, unpack_count
from monitor.source import Anchor, SourceInfo

MAX_CHUNK_BYTES = 2**29
MAX_STREAMS = 1024
_BUFFER_BYTES = 2**18
_STREAM_TAGS = (Tag.STREAM_HEADER, Tag.SAMPLES, Tag.CLOCK_OFFSET, Tag.STREAM_FOOTER)


@dataclass
class Stream:
    """A stream of the file. `offsets` are its clock offsets, each after the time at which it was measured."""

    id: int
    xml: bytes
    info: SourceInfo
    sample_format: str
    n_samples: int = 0
    offsets: list[tuple[float, float]] = field(default_factory=list)
    first_stamp: float = 0.0
    last_stamp: float = 0.0
    first_position: int = 0
    """Of its first chunk of samples, in the file."""

    def add_chunk(self, position: int, stamps: Floats) -> None:
        if len(stamps):
            if not self.n_samples:
                self.first_stamp, self.first_position = float(stamps[0]), position
            self.n_samples, self.last_stamp = self.n_samples + len(stamps), float(stamps[-1])

    def codec(self, last_stamp: float = 0.0) -> SampleCodec:
        return SampleCodec(self.info, self.sample_format, last_stamp)


class ResumePoint(NamedTuple):
    """Where reading can resume: a chunk's position, and its stream's last stamp before it."""

    position: int
    last_stamp: float


class Samples(NamedTuple):
    """A chunk of samples."""

    stream: Stream
    rows: Rows
    stamps: Floats
    resume: ResumePoint


class Offset(NamedTuple):
    """A clock offset."""

    stream: Stream
    collected_at: float
    value: float


class XdfFile:
    """An XDF file as it was when opened, even if a session is still adding to it."""

    def __init__(self, path: Path, max_bytes: int = sys.maxsize, headers: Sequence[int] = (), start: int = 0) -> None:
        """It is read up to `max_bytes`. Of a case's own file before `start`, only the chunks at `headers` are."""
        self.name, self._start = path.name, start or len(MAGIC)
        self.anchor: Anchor | None = None
        self.streams: dict[int, Stream] = {}
        self.recorder = RECORDER if start else ""
        self.warnings: list[str] = []
        self._copy = UnpackedCopy(path, ".xdf", self.warnings) if is_gzip(path) else None
        self._path = self._copy.path if self._copy else path
        if not _starts_with(self._path, MAGIC):
            raise InputError(f"{self.name} is no XDF file: it does not start as one. Check its format and suffix.")
        self.size = min(self._path.stat().st_size, max_bytes)
        self._damaged: set[int] = set()
        self._cut_bytes = 0
        self._scan(headers)

    def read(self, ids: Collection[int], resume: ResumePoint | None = None) -> Iterator[Samples | Offset]:
        """Yield these streams' samples and clock offsets, in the order of the file. `resume` belongs to one stream."""
        position, last_stamp = resume or (self._start, 0.0)
        codecs = {id_: self.streams[id_].codec(last_stamp) for id_ in ids}
        for start, tag, id_, content in self._chunks(position):
            if id_ not in codecs or start in self._damaged:
                continue
            if tag == Tag.CLOCK_OFFSET:
                yield Offset(self.streams[id_], *struct.unpack("<dd", content))
            elif tag == Tag.SAMPLES:
                here = ResumePoint(start, codecs[id_].last_stamp)
                try:
                    rows, stamps = codecs[id_].decode(content)
                except ValueError:
                    raise InputError(f"{self.name} changed while it was read. Open it again.") from None
                yield Samples(self.streams[id_], rows, stamps, here)

    def _scan(self, headers: Sequence[int]) -> None:
        codecs: dict[int, SampleCodec] = {}
        earlier = (chunk for position in headers for chunk in itertools.islice(self._chunks(position), 1))
        for start, tag, id_, content in itertools.chain(earlier, self._chunks(self._start)):
            try:
                if tag == Tag.SAMPLES:
                    self.streams[id_].add_chunk(start, codecs[id_].decode(content)[1])
                elif tag == Tag.CLOCK_OFFSET:
                    self.streams[id_].offsets.append(struct.unpack("<dd", content))
                elif tag == Tag.FILE_HEADER:
                    self.recorder = parse_xml(content).findtext("recorder") or ""
                    self.anchor = parse_anchor(content)
                elif tag == Tag.STREAM_HEADER and id_ not in self.streams:
                    if len(self.streams) >= MAX_STREAMS:
                        raise InputError(f"The file has over {MAX_STREAMS} streams. Record fewer.")
                    self.streams[id_] = Stream(id_, content, parse_description(content), parse_sample_format(content))
                    codecs[id_] = self.streams[id_].codec()
            except (ValueError, KeyError, struct.error) as error:
                self._damaged.add(start)
                if tag == Tag.STREAM_HEADER and not self.warnings:
                    self.warnings.append(f"A stream of {self.name} is left out. {error}")
        if self._damaged:
            self.warnings.append(f"{self.name} is damaged in {len(self._damaged)} place(s), which are left out.")
        if self._cut_bytes:
            self.warnings.append(
                f"{self.name} is cut short, as after a crash. Its last {self._cut_bytes} bytes are no whole chunk."
            )

    def _chunks(self, position: int) -> Iterator[tuple[int, int, int, bytes]]:
        """Yield each complete chunk's position, tag, stream and content, and note what lies between them."""
        for start, stop, tag, id_, content in chunks_in(self._path, position, self.size):
            if start != position:
                self._damaged.add(position)
            yield start, tag, id_, content
            position = stop
        self._cut_bytes = max(0, self.size - position)


def chunks_in(path: Path, position: int, size: int) -> Iterator[tuple[int, int, int, int, bytes]]:
    """Yield each complete chunk's start, stop, tag, stream (-1 if it has none) and content. Damage is passed over."""
    with path.open("rb", buffering=_BUFFER_BYTES) as file:
        while position < size:
            file.seek(position)
            if head := _parse_chunk_head(file.read(15), size - position):
                tag, id_, first, stop = head
                file.seek(position + first)
                content = file.read(stop - first)
                if len(content) == stop - first:
                    yield position, position + stop, tag, id_, content
                    position += stop
                    continue
            position = _after_boundary(file, position, size) or size


def _starts_with(path: Path, magic: bytes) -> bool:
    with path.open("rb") as file:
        return file.read(len(magic)) == magic


def _parse_chunk_head(data: bytes, bytes_left: int) -> tuple[int, int, int, int] | None:
    """Return a chunk's tag and stream, and its content's start and stop; None if no complete chunk starts here."""
    try:
        length, at = unpack_count(data, 0)
    except ValueError:
        return None
    tag = int.from_bytes(data[at : at + 2], "little")
    first = at + (6 if tag in _STREAM_TAGS else 2)
    if not (0 < tag < 256 and first <= at + length <= min(bytes_left, MAX_CHUNK_BYTES)):
        return None
    return tag, int.from_bytes(data[at + 2 : first], "little") if tag in _STREAM_TAGS else -1, first, at + length


def _after_boundary(file: BinaryIO, position: int, size: int) -> int | None:
    """Return the position after the next boundary mark, if there is one."""
    span = 256  # it grows, so that a file full of damage is not read over and over
    while position < size:
        file.seek(position)
        found = file.read(min(span + len(BOUNDARY), size - position)).find(BOUNDARY)
        if found >= 0:
            return position + found + len(BOUNDARY)
        position, span = position + span, min(2 * span, _BUFFER_BYTES)
    return None
