"""Writes raw.xdf on threads of its own, so that no disk can hold up acquisition."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import count, groupby
from pathlib import Path

import numpy as np

from monitor.files.xdf import XdfWriter
from monitor.live import jobs
from monitor.live.backlog import Backlog
from monitor.live.guard import Guard, GuardedThread
from monitor.source import StampedChunk

BACKLOG_BYTES = 512 * 2**20
WRITE_EVERY_S = 0.2
SYNC_EVERY_S = 0.8
_FLUSH_S = 0.25
_BATCH_BYTES = 4 * 2**20
_RECOVERED_S = 3.0
"""The disk works again once it has gone this long with no error."""


@dataclass(frozen=True)
class _Header:
    stream: int
    xml: str


@dataclass(frozen=True)
class _Samples:
    stream: int
    chunk: StampedChunk


@dataclass(frozen=True)
class _Offset:
    stream: int
    collected_at: float
    offset: float


_Entry = _Header | _Samples | _Offset | threading.Event


class Recorder:
    """Queues streams, chunks and clock offsets, and writes them to raw.xdf in that order.

    `on_trouble` gets a sentence when the disk fails, and None once it works again.
    """

    def __init__(self, path: Path, on_trouble: Callable[[str | None], None], guard: Guard) -> None:
        self._writer = XdfWriter(path)
        self._on_trouble, self._guard = on_trouble, guard
        self._backlog: Backlog[_Entry] = Backlog(BACKLOG_BYTES)
        self._numbers, self._ids = count(), dict[int, int]()
        self._refused = 0
        self._failed_at: float | None = None
        self.whole = True
        """Once closed: False if the disk has cost the file a sample."""
        self._closing, self._due = threading.Event(), threading.Event()
        self._threads = (
            GuardedThread(guard, jobs.RECORDING, self._keep_writing, self._close_file),
            GuardedThread(guard, jobs.RECORDING, self._keep_syncing),
        )
        for thread in self._threads:
            thread.start()

    @property
    def dropped_samples(self) -> int:
        return self._refused + self._writer.dropped_samples

    def add_stream(self, xml: str) -> int:
        self._backlog.put(_Header(stream := next(self._numbers), xml))
        return stream

    def add_chunk(self, stream: int, chunk: StampedChunk, spare: bool = False) -> None:
        """Queue a chunk. A `spare` one, of another device, is dropped first when the disk is slow."""
        if (spare and self._backlog.is_half_full) or not self._backlog.put(_Samples(stream, chunk), chunk.nbytes):
            self._refused += len(chunk.stamps)
            self._fail("the disk is too slow")

    def add_offset(self, stream: int, collected_at: float, offset: float) -> None:
        self._backlog.put(_Offset(stream, collected_at, offset))

    def flush(self) -> None:
        """Wait, though not for long, until all that was added so far is in the file."""
        self._backlog.put(written := threading.Event())
        self._due.set()
        written.wait(0.0 if self._closing.is_set() else _FLUSH_S)

    def close(self) -> None:
        self._closing.set()
        self._due.set()
        for thread in self._threads:
            thread.finish(progress=self._backlog.__len__)

    def _close_file(self) -> None:
        self.whole = not self.dropped_samples
        try:
            self._writer.close()
        except OSError:
            self.whole = False

    def _keep_writing(self) -> None:
        while True:
            self._due.wait(WRITE_EVERY_S)
            self._due.clear()
            closing = self._closing.is_set()
            while self._backlog:
                self._write(self._batch())
            if closing:
                return

    def _batch(self) -> list[_Entry]:
        entries: list[_Entry] = []
        size = 0
        while size < _BATCH_BYTES and (entry := self._backlog.take()):
            entries.append(entry)
            size += entry.chunk.nbytes if isinstance(entry, _Samples) else 0
        return entries

    def _write(self, entries: list[_Entry]) -> None:
        for stream, group in groupby(entries, lambda entry: entry.stream if isinstance(entry, _Samples) else None):
            run = list(group)
            if stream is not None:
                chunks = [entry.chunk for entry in run if isinstance(entry, _Samples)]
                samples = np.concatenate([chunk.samples for chunk in chunks])
                run = [_Samples(stream, StampedChunk(samples, np.concatenate([chunk.stamps for chunk in chunks])))]
            for entry in run:
                # Each by itself: a stream that cannot be written must not take the others' samples with it.
                with self._guard.catching(jobs.RECORDING), self._noting_disk_errors():
                    self._write_one(entry)

    def _write_one(self, entry: _Entry) -> None:
        if isinstance(entry, _Header):
            self._ids[entry.stream] = self._writer.add_stream(entry.xml)
        elif isinstance(entry, threading.Event):
            entry.set()
        elif isinstance(entry, _Offset):
            self._writer.write_offset(self._ids[entry.stream], entry.collected_at, entry.offset)
        else:
            self._writer.write_samples(self._ids[entry.stream], entry.chunk.samples, entry.chunk.stamps)

    def _keep_syncing(self) -> None:
        while not self._closing.wait(SYNC_EVERY_S):
            with self._noting_disk_errors():
                self._writer.sync()
                if self._failed_at is not None and time.monotonic() - self._failed_at >= _RECOVERED_S:
                    self._failed_at = None
                    self._on_trouble(None)

    @contextmanager
    def _noting_disk_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:  # the writer keeps the chunk, and writes it once it can
            self._fail((error.strerror or str(error)).lower())

    def _fail(self, cause: str) -> None:
        self._failed_at = time.monotonic()
        fate = "samples are being lost" if self.dropped_samples else "samples wait in memory"
        self._on_trouble(f"Cannot write {self._writer.path.name} ({cause}): {fate}. Free some space on its disk.")
