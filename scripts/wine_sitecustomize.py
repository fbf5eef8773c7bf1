"""Gives Python under Wine the coarse clocks that it has on Windows. Dask hangs on finer ones."""

import time
from collections.abc import Callable
from functools import partial

TICKS_PER_S = 64


def coarse(clock: Callable[[], float]) -> float:
    return int(clock() * TICKS_PER_S) / TICKS_PER_S


time.time, time.monotonic = partial(coarse, time.time), partial(coarse, time.monotonic)
