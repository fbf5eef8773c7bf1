"""What a case needs of its computer: to stay awake, to have room on the disk, and a clock that runs in sleep."""

import logging
import shutil
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from monitor.session.alarms import AlarmBoard, Fault

DISK_EVERY_S = 10.0
_ROOM_S = {Fault.DISK_NEARLY_FULL: 1800, Fault.DISK_LOW: 4 * 3600}
"""The second is longer than most operations have left. The first is still time enough to free some space."""
_TO_RECOVER = 1.2
"""An alarm ends only with this many times its room, as free space wanders."""
_RESULT_BYTES_PER_S = 1000
_NOT_AWAKE = "This computer cannot be kept awake. Turn off sleep and screen saver."

logging.getLogger("wakepy").setLevel(logging.ERROR)


@contextmanager
def kept_awake(warn: Callable[[str], None]) -> Iterator[None]:
    """Keep the computer from sleeping and its screen on, or warn that this failed. Leave it on the same thread."""
    with ExitStack() as stack:
        active = False
        with suppress(Exception):  # whatever the desktop's services answer, the case must go on
            from wakepy import keep

            active = bool(stack.enter_context(keep.presenting(on_fail="pass")).active)
        if not active:
            warn(_NOT_AWAKE)
        yield


class DiskWatch:
    """Raises an alarm when the disk will not hold some hours more, and a more urgent one shortly before it is full."""

    def __init__(self, folder: Path, alarms: AlarmBoard, warn: Callable[[str], None]) -> None:
        self._folder, self._alarms, self._warn = folder, alarms, warn
        self._raised: Fault | None = None
        self._due_at = 0.0

    def check(self, bytes_per_s: float) -> None:
        """Look at the disk if that is due. `bytes_per_s` is how fast the recording grows."""
        if time.monotonic() < self._due_at:
            return
        self._due_at = time.monotonic() + DISK_EVERY_S
        try:
            room_s = shutil.disk_usage(self._folder).free / (bytes_per_s + _RESULT_BYTES_PER_S)
        except OSError:  # a disk that is gone has its own alarm
            return
        limits_s = {fault: limit * (_TO_RECOVER if fault is self._raised else 1) for fault, limit in _ROOM_S.items()}
        self._raised = next((fault for fault, limit_s in limits_s.items() if room_s < limit_s), None)
        text = f"The disk is full in about {room_s // 60:.0f} min. Free some space on it."
        for fault in _ROOM_S:
            if self._alarms.set_technical(fault, text if fault is self._raised else None) and fault is self._raised:
                self._warn(text)


def slept_s() -> float:
    """Return how long this computer has slept since some fixed time, as far as the monotonic clock has missed it."""
    if sys.platform == "win32":
        return 0.0  # its monotonic clock runs on in sleep
    running_on = getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC)  # the latter is macOS's
    return time.clock_gettime(running_on) - time.monotonic()
