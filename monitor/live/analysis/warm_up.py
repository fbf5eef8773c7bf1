"""Compiles or loads every kernel and SciPy module, so that none is first needed in the middle of a case."""

import sys
from collections.abc import Callable
from contextlib import AbstractContextManager
from threading import get_ident
from typing import Any, cast

import numpy as np

from dsp.arrays import Kernel
from dsp.pipeline import Pipeline
from dsp.shift.fit import Parameters, fit_sigmoid, max_support
from monitor.session.catalogue import BUILT_IN
from monitor.session.settings import Settings

_RATE_HZ = 125
"""Not 250 Hz, so that the resampler runs in full."""
_MAX_CHANNELS = 16
"""Enough for the average reference and for `coupling`; more need no other kernel."""
_SECONDS = 24
"""Fills the 20 s windows."""


def on_compiling(tell: Callable[[], None]) -> AbstractContextManager[None]:
    """Within the block, call `tell` before this thread compiles a kernel. Loading one from the cache does not count."""
    from numba.core import event

    class CompileListener(event.Listener):  # type: ignore[misc]
        def __init__(self, tell: Callable[[], None]) -> None:
            self._tell, self._thread = tell, get_ident()

        def on_start(self, event: Any) -> None:
            if get_ident() == self._thread:
                self._tell()

        def on_end(self, event: Any) -> None:
            pass

    installed: Any = event.install_listener
    return cast(AbstractContextManager[None], installed("numba:compile", CompileListener(tell)))


def share_loaded() -> float:
    """Return about how much of the compiling is done."""
    modules = [module for name, module in list(sys.modules.items()) if name.startswith("dsp.")]
    kernels = {each for module in modules for each in list(vars(module).values()) if isinstance(each, Kernel)}
    return sum(bool(kernel.dispatcher and kernel.dispatcher.signatures) for kernel in kernels) / len(kernels)


def warm_up(settings: Settings, n_channels: int) -> None:
    """Run the chosen built-in measures on a noisy 10 Hz sine, and fit one shift."""
    n_channels = min(n_channels, _MAX_CHANNELS)
    ours = [choice for choice in settings.measures if choice.measure in BUILT_IN]
    quick = settings.pipeline.model_copy(update={"per_channel": False})
    pipeline = Pipeline(_RATE_HZ, [str(index) for index in range(n_channels)], ours, quick, settings.quality)
    random = np.random.default_rng(0)
    phase = 2 * np.pi * (10 * np.arange(_SECONDS * _RATE_HZ) / _RATE_HZ + random.random((n_channels, 1)))
    for _ in pipeline.push(20 * np.sin(phase) + random.normal(0, 5, phase.shape)):
        pass
    time_s = np.arange(60.0)
    hz = 10 + time_s / 10
    max_support(hz)
    fit_sigmoid(time_s, hz, 1.0, low=Parameters(4, 4, 0, -7), high=Parameters(40, 40, 60, 0)).support()
