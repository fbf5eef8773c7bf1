"""Signal quality, for each channel and second."""

from typing import NamedTuple

import numpy as np

from dsp.arrays import Ints, Mask
from dsp.frames import Artefact, Event
from dsp.settings import Section
from dsp.signal.resample import Second


class QualitySettings(Section):
    """What counts as an artefact."""


class Assessment(NamedTuple):
    artefacts: Ints
    """`Artefact` flags for each channel."""
    good: Mask
    quality: float
    events: tuple[Event, ...] = ()


class SignalQuality:
    def __init__(self, settings: QualitySettings, n_channels: int, rate_hz: float) -> None:
        self._settings = settings

    def assess(self, second: Second, mains_hz: int) -> Assessment:
        artefacts = second.missing * np.int32(Artefact.MISSING) | second.flat * np.int32(Artefact.FLAT)
        good = artefacts == 0
        return Assessment(artefacts, good, float(good.mean()))
