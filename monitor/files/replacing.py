"""Move, replace and remove files, losing none. Windows refuses all three while another program has the file open."""

import errno
import os
import secrets
import shutil
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from dsp.errors import InputError
from monitor.files import layout

PATIENCE_S = 3.0
"""Long enough for a virus scanner, an indexer or a script to let go."""
_RETRY_S = 0.02


class FileInUseError(InputError):
    """The system went on refusing to move or replace a file."""


def force_to_disk(descriptor: int) -> None:
    """Return once an open file's bytes would outlast a power cut. On macOS, `fsync` leaves them in the disk's cache."""
    if sys.platform == "darwin":
        import fcntl

        with suppress(OSError):  # a network share may not know it
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
    os.fsync(descriptor)


def move(source: Path, target: Path, patience_s: float | None = None) -> None:
    """Rename a file, replacing any at `target`, and try again while that is refused."""
    deadline = time.monotonic() + (PATIENCE_S if patience_s is None else patience_s)
    while True:
        try:
            source.replace(target)
            return
        except PermissionError:
            if target.is_dir():  # Windows gives the same error for this
                raise _is_a_folder(target) from None
            if time.monotonic() >= deadline:
                raise FileInUseError(
                    f"{target if target.exists() else source} is open in another program, or is protected. "
                    "Close it there."
                ) from None
        time.sleep(_RETRY_S)


def replace_file(path: Path, parts: Iterable[str | bytes], sync: bool = False, patience_s: float | None = None) -> None:
    """Write a file atomically, text as UTF-8. If it stays in use, keep the new one beside it: `FileInUseError`."""
    draft, whole = path.with_name(f"{path.name}.part"), path.with_name(path.name + layout.NEW)
    try:
        with draft.open("wb") as file:
            file.writelines(part.encode() if isinstance(part, str) else part for part in parts)
            if sync:
                file.flush()
                force_to_disk(file.fileno())
        move(draft, whole, patience_s)  # always by way of this name, so that a file of it is never the older one
        try:
            move(whole, path, patience_s)
        except FileInUseError as error:
            raise FileInUseError(f"{error} Its new version is kept beside it as {whole.name}.") from None
        except OSError:
            whole.unlink(missing_ok=True)
            raise
    finally:
        draft.unlink(missing_ok=True)


def move_together(files: Iterable[Path], folder: Path) -> None:
    """Move the files into a folder that has none of their names: all of them, or else none."""
    with ExitStack() as undo:
        for file in files:
            move(file, folder / file.name)
            undo.callback(move, folder / file.name, file)
        undo.pop_all()


def exchange(folder: Path, old: Iterable[Path], new: Iterable[Path] = ()) -> None:
    """Remove a folder's `old` files and move the `new` ones in. If any of that fails, the folder stays as it was."""
    old = [path for path in old if os.path.lexists(path)]
    if inner := next(filter(Path.is_dir, old), None):
        raise _is_a_folder(inner)
    if not old:
        move_together(new, folder)
        return
    aside = make_unique_folder(folder, ".replaced-")
    try:
        move_together(old, aside)
        with ExitStack() as undo:
            undo.callback(move_together, [aside / path.name for path in old], folder)
            move_together(new, folder)
            undo.pop_all()
        shutil.rmtree(aside, ignore_errors=True)
    finally:
        with suppress(OSError):  # it stays if it holds a file that could not be put back
            aside.rmdir()


def make_unique_folder(parent: Path, prefix: str, mode: int = 0o777) -> Path:
    """Make a folder with a new name.

    On Windows, `tempfile` retries without end where it may not write, and files moved out of its folders stay
    their owner's alone.
    """
    folder = parent / f"{prefix}{secrets.token_hex(6)}"
    folder.mkdir(mode)
    return folder


@contextmanager
def scratch_folder(parent: Path) -> Iterator[Path]:
    """Yield a hidden folder in `parent`, with its permissions, and remove it afterwards."""
    folder = make_unique_folder(parent, ".scratch-")
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _is_a_folder(path: Path) -> OSError:
    return IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR), str(path))
