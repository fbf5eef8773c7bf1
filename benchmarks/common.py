"""What the benchmarks share: a test signal, and ways to run `wakewatch` and to measure it."""

import os
import subprocess
import sys
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import edfio
import numpy as np
import psutil

from dsp.arrays import Floats
from dsp.frames import EventKind
from monitor.session.history import History

CORE_MEASURES = "acw,alpha,lz,frie"
_TAG, _THIS_RUN = "WAKEWATCH_BENCHMARK", uuid.uuid4().hex


class Usage(NamedTuple):
    cpu_s: float
    memory_mb: list[float]
    """Resident memory of all the processes together, at each poll."""


def noisy_alpha(n_channels: int, rate_hz: int, seconds: int) -> Floats:
    """Return channels × samples of a 10 Hz rhythm in white noise, in µV."""
    random, time_s = np.random.default_rng(0), np.arange(seconds * rate_hz) / rate_hz
    alpha = 20 * np.sin(2 * np.pi * (10 * time_s + random.random((n_channels, 1))))
    return np.asarray(alpha + random.normal(0, 10, alpha.shape))


def save_edf(path: Path, signal: Floats, rate_hz: int) -> Path:
    rows = [edfio.EdfSignal(row, rate_hz, label=f"E{n}", physical_dimension="uV") for n, row in enumerate(signal, 1)]
    edfio.Edf(rows, annotations=[]).write(path)
    return path


@contextmanager
def running(*arguments: object, is_harmed: bool = False) -> Iterator[psutil.Popen]:
    """Start `wakewatch`, and wait for it at the end of the block. Exit if it failed, unless it `is_harmed`."""
    command, environment = [sys.executable, "-m", "wakewatch", *map(str, arguments)], os.environ | {_TAG: _THIS_RUN}
    with psutil.Popen(command, stdout=subprocess.DEVNULL, env=environment) as process:
        try:
            yield process
        except BaseException:
            process.terminate()
            raise
    if process.returncode and not is_harmed:
        sys.exit(f"`wakewatch {arguments[0]}` ended with exit code {process.returncode}.")


def started_processes(of_window: bool | None = None) -> list[psutil.Process]:
    """Return all that `running` has started, at any remove; or only the window's process, or all but that."""
    found = []
    for process in psutil.process_iter():
        with suppress(psutil.Error):
            if process.environ().get(_TAG) == _THIS_RUN and process.status() != psutil.STATUS_ZOMBIE:
                found += [process] * (of_window in (None, "bedside_process" in " ".join(process.cmdline())))
    return found


def usage_until_exit(poll_s: float, at_each_poll: Callable[[], object] = lambda: None) -> Usage:
    """Return the CPU time and memory that those processes take from now until all have ended."""
    before_s = {process.pid: sum(process.cpu_times()[:2]) for process in started_processes()}
    cpu_s, memory_mb = {}, []
    while processes := started_processes():
        with suppress(psutil.Error):
            cpu_s |= {process.pid: sum(process.cpu_times()[:2]) for process in processes}
            memory_mb.append(sum(process.memory_info().rss for process in processes) / 1e6)
        at_each_poll()
        time.sleep(poll_s)
    return Usage(sum(cpu_s.values()) - sum(before_s.values()), [size for size in memory_mb if size])


def lag_warnings(history: History) -> list[str]:
    """Return what says that the analysis fell behind. A stored event has only its text to tell that by."""
    events = history.events_of(EventKind.WARNING, EventKind.ALARM)
    return [event.text for event in events if "behind" in event.text or "No new values" in event.text]
