"""Files that survive a crash or a full disk: they hold whole rows only, and nothing is dropped while it waits."""

import os
import struct
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import numpy as np

from dsp.arrays import Floats
from dsp.frames import Event
from monitor.text import to_cell

DSA_TYPE = np.dtype("<f2")
NPY_HEADER_BYTES = 128


def number_cells(numbers: Iterable[float]) -> str:
    """Format numbers as CSV cells of six significant digits. NaN is an empty cell."""
    row = tuple(numbers)
    return ("%.6g," * len(row) % row)[:-1].replace("nan", "")  # one format for the row takes half the time


def text_cell(text: str) -> str:
    cell = to_cell(text)
    # Quotes around a semicolon too: many spreadsheets split there, and would find a formula behind it.
    return '"' + cell.replace('"', '""') + '"' if any(mark in cell for mark in ',";') else cell


def event_line(event: Event) -> str:
    times = f"{round(event.time_s, 4):.12g},{round(event.duration_s, 4):.12g}"
    return f"{times},{text_cell(event.kind)},{text_cell(event.text)}\n"


def whole_lines(path: Path) -> bytes:
    """Read a file up to its last complete line. A crash may leave half a number, or zeros, at the end."""
    content = path.read_bytes() if path.exists() else b""
    content = content.partition(b"\0")[0]
    return content[: content.rfind(b"\n") + 1]


class AppendedFile:
    """A file that grows at each `save`."""

    def __init__(self, path: Path, kept_bytes: int | None = None) -> None:
        """Make a new file, or with `kept_bytes` go on after that much of one which may exist."""
        self._file = path.open("r+b" if kept_bytes is not None and path.exists() else "xb", buffering=0)
        self._size = kept_bytes or 0
        self._file.truncate(self._size)
        self.waiting = bytearray()

    def add_line(self, line: str) -> None:
        self.waiting += line.encode()

    def save(self, sync: bool) -> None:
        if not self.waiting:
            return
        try:
            self._file.seek(self._size)
            written = 0
            while written < len(self.waiting):
                written += self._file.write(self.waiting[written:])
        except OSError:
            with suppress(OSError):
                self._file.truncate(self._size)
            raise
        self._size += written
        self.waiting.clear()
        self._grown()
        if sync:
            os.fsync(self._file.fileno())

    def close(self) -> None:
        self._file.close()

    def _grown(self) -> None:
        pass


class AppendedArray(AppendedFile):
    """A .npy file of rows. Its header is rewritten after the rows, so it never counts one that is not there."""

    def __init__(self, path: Path, width: int, kept_rows: int | None = None) -> None:
        """Make a new file, or go on after `kept_rows` rows. Those that a crash has cost it become blank."""
        row_bytes = width * DSA_TYPE.itemsize
        stored_rows = max(0, path.stat().st_size - NPY_HEADER_BYTES) // row_bytes if path.exists() else 0
        n_rows = min(stored_rows, kept_rows or 0)
        super().__init__(path, None if kept_rows is None else n_rows and NPY_HEADER_BYTES + n_rows * row_bytes)
        self._width = width
        if n_rows:
            self._grown()
        else:
            self.waiting += self._header(0)
        for _ in range(n_rows, kept_rows or 0):
            self.add_row(None)

    def add_row(self, row: Floats | None) -> None:
        self.waiting += (np.full(self._width, np.nan) if row is None else row).astype(DSA_TYPE).tobytes()

    def _grown(self) -> None:
        self._file.seek(0)
        self._file.write(self._header((self._size - NPY_HEADER_BYTES) // (self._width * DSA_TYPE.itemsize)))

    def _header(self, n_rows: int) -> bytes:
        lead = np.lib.format.magic(1, 0) + struct.pack("<H", NPY_HEADER_BYTES - 10)
        fields = repr({"descr": DSA_TYPE.str, "fortran_order": False, "shape": (n_rows, self._width)})
        return (lead + fields.encode()).ljust(NPY_HEADER_BYTES - 1) + b"\n"
