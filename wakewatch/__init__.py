"""A research monitor of waking from anaesthesia. The names in `__all__` are its Python API; all else is internal."""

from importlib import import_module
from typing import TYPE_CHECKING

from wakewatch.shadowing import refuse_if_shadowed

refuse_if_shadowed()

if TYPE_CHECKING:
    from dsp.errors import InputError as InputError
    from dsp.frames import Column as Column
    from dsp.frames import Event as Event
    from dsp.frames import Frame as Frame
    from dsp.measure import Measure as Measure
    from dsp.measure import UnavailableError as UnavailableError
    from dsp.settings import Section as Section
    from dsp.settings import setting as setting
    from dsp.signal.block import Block as Block
    from dsp.signal.ring import RingBuffer as RingBuffer
    from monitor.study.result import Result as Result
    from monitor.version import __version__ as __version__
    from stream_sim import SimulatedAmplifier as SimulatedAmplifier
    from wakewatch.api import Analyzer as Analyzer
    from wakewatch.api import analyze as analyze
    from wakewatch.studies import compare as compare
    from wakewatch.studies import fit as fit
    from wakewatch.studies import load as load

# Loaded when first used, so that the command line starts without NumPy.
_HOMES = {
    "analyze": "wakewatch.api",
    "Analyzer": "wakewatch.api",
    "load": "wakewatch.studies",
    "compare": "wakewatch.studies",
    "fit": "wakewatch.studies",
    "Result": "monitor.study.result",
    "Frame": "dsp.frames",
    "Event": "dsp.frames",
    "InputError": "dsp.errors",
    "Measure": "dsp.measure",
    "Column": "dsp.frames",
    "Block": "dsp.signal.block",
    "RingBuffer": "dsp.signal.ring",
    "Section": "dsp.settings",
    "setting": "dsp.settings",
    "UnavailableError": "dsp.measure",
    "SimulatedAmplifier": "stream_sim",
    "__version__": "monitor.version",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'wakewatch' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
