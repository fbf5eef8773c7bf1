"""Unpacks compressed files within the size limit."""

import gzip
import tempfile
import weakref
import zlib
from collections import deque
from collections.abc import Iterator
from pathlib import Path

from dsp.errors import InputError
from monitor import limits

BUFFER_BYTES = 2**20
"""How much is read or unpacked at once."""
_MAX_GZIP_RATIO = 1032


def check_unpacked_size(name: str, n_bytes: int) -> None:
    """Refuse a file that unpacks to more than the limit."""
    if n_bytes > limits.MAX_DECOMPRESSED_BYTES:
        raise InputError(
            f"{name} unpacks to over {limits.MAX_DECOMPRESSED_BYTES / 2**30:g} GiB, which is the limit. "
            "Unpack it yourself, save it uncompressed, or split it."
        )


def is_gzip(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(2) == b"\x1f\x8b"


def gunzip(path: Path, warnings: list[str]) -> Iterator[bytes]:
    """Yield a gzip file's content in pieces. A truncated file gives what it holds, and adds a warning.

    One that may be over the limit is measured first, since its reader could take hours to get that far.
    """
    if _MAX_GZIP_RATIO * path.stat().st_size > limits.MAX_DECOMPRESSED_BYTES:
        deque(_unpacked(path, []), maxlen=0)
    yield from _unpacked(path, warnings)


def _unpacked(path: Path, warnings: list[str]) -> Iterator[bytes]:
    with gzip.open(path) as file:
        try:
            while piece := file.read1(BUFFER_BYTES):
                check_unpacked_size(path.name, file.tell())
                yield piece
        except EOFError:
            warnings.append(f"{path.name} is cut short. What it still holds is read.")
        except (zlib.error, gzip.BadGzipFile) as error:
            raise InputError(f"{path.name} is damaged: it cannot be unpacked. Copy it again.") from error


class TemporaryFolder:
    """A folder at `path` that is deleted with this object."""

    def __init__(self) -> None:
        folder = tempfile.TemporaryDirectory(prefix="wakewatch-", ignore_cleanup_errors=True)
        weakref.finalize(self, folder.cleanup)
        self.path = Path(folder.name)


class UnpackedCopy:
    """A gzip file's content at `path`, for as long as this object lasts."""

    def __init__(self, packed: Path, suffix: str, warnings: list[str]) -> None:
        self._folder = TemporaryFolder()
        self.path = self._folder.path / f"unpacked{suffix}"
        with self.path.open("wb") as file:
            file.writelines(gunzip(packed, warnings))
