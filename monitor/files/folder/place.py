"""Where a session folder goes: a free name, one writer at a time, and no recording ever replaced."""

import errno
import itertools
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path

from dsp.errors import InputError
from monitor.files import layout
from monitor.files.replacing import FileInUseError, move_together

_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EINVAL, errno.EOPNOTSUPP, errno.ENOTSUP)


def new_folder(parent: Path = Path(), stem: str = "wakewatch") -> Path:
    """Return a dated path that does not exist yet."""
    name = f"{stem}-{datetime.now():%Y-%m-%d-%H%M%S}"
    candidates = (parent / (f"{name}-{count}" if count > 1 else name) for count in itertools.count(1))
    return next(path for path in candidates if not path.exists())


def find_sessions(paths: Sequence[Path]) -> dict[str, Path]:
    """Return the session folders by name. Each path is a session folder, or a folder of them.

    Where names clash, all take as many of their parents' names as it needs to tell them apart.
    """
    if not paths:
        raise InputError("There is no case. Give session folders, or a folder of them.")
    folders: dict[Path, None] = {}
    for path in paths:
        summaries = [*path.glob(layout.SUMMARY)] or sorted(path.glob(f"*/{layout.SUMMARY}"))
        if not summaries:
            raise InputError(f"{path} holds no session. Give folders that `watch` or `analyze` wrote, or their parent.")
        folders |= dict.fromkeys(summary.parent.resolve() for summary in summaries)
    for depth in range(1, max(len(folder.parts) for folder in folders)):
        named = {"-".join(folder.parts[1:][-depth:]): folder for folder in folders}
        if len({name.casefold() for name in named}) == len(folders):
            return named
    raise InputError("Two session folders have the same name. Rename one of them.")


def check_unused(out: Path, overwrite: bool = False) -> None:
    """Refuse a path that is a file, is in use by a monitor or, without `overwrite`, already holds a session."""
    try:
        if out.exists() and not out.is_dir():
            raise InputError(f"{out} is a file. Give --out a folder.")
        if (out / layout.LOCK).exists():
            with locked(out):
                pass
        if not overwrite and layout.session_files(out):
            resume = f" To go on with that case, use `wakewatch watch --resume {out}`." * bool(layout.raw_files(out))
            raise InputError(f"{out} already holds a session. Give --out another folder, or add --overwrite.{resume}")
    except OSError as error:
        raise unwritable(out, error) from None


def unwritable(out: Path, error: OSError) -> InputError:
    return InputError(f"{out} cannot be written: {error.strerror or error}. Give --out another folder.")


@contextmanager
def locked(out: Path) -> Iterator[None]:
    """Make the folder, and keep other monitors out. The system frees the lock when a process ends, however it ends."""
    import filelock

    lock = filelock.FileLock(out / layout.LOCK, timeout=0, thread_local=False)
    try:
        is_new = not out.exists()
        out.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire()
        except (NotImplementedError, OSError) as error:  # a disk that has no locks is still better than no recording
            if isinstance(error, OSError) and error.errno not in _NO_LOCKS:
                raise
    except filelock.Timeout:
        raise InputError(f"Another monitor is writing {out}. End that one first, or use another folder.") from None
    except OSError as error:
        raise unwritable(out, error) from None
    try:
        yield
    finally:
        with suppress(OSError):  # Windows refuses, and there the release removes it
            (out / layout.LOCK).unlink()
        lock.release()
        with suppress(OSError):  # only a case that never began leaves it empty
            if is_new:
                out.rmdir()


def is_in_use(folder: Path) -> bool:
    """Return True if a monitor is writing this folder, or if it cannot be locked."""
    try:
        with locked(folder):
            return False
    except InputError:
        return True


def set_aside(out: Path) -> Path | None:
    """If the folder holds a recording, move that session's files to a dated folder beside it, and return that."""
    if not layout.raw_files(out):
        return None
    out = out.resolve()
    aside = new_folder(out.parent, f"{out.name}-until")
    try:
        aside.mkdir()
        move_together([*layout.session_files(out), *out.glob(layout.PICTURES)], aside)
    except (OSError, FileInUseError) as error:
        with suppress(OSError):
            aside.rmdir()
        cause = f"{error.strerror or error}." if isinstance(error, OSError) else error
        raise InputError(
            f"The recording in {out} is never replaced, and it cannot be moved to {aside}: {cause} "
            "Give --out another folder."
        ) from None
    return aside
