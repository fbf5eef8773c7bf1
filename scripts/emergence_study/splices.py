"""Stories that the cases lack, spliced from each patient's own sleep and waking."""

from dataclasses import dataclass

import numpy as np

from dsp.arrays import Floats
from emergence_study.runs import Case

_SLEEP_ENDS_S = 600
"""The sleep is taken from this long before BIS 70, and earlier."""
_AWAKE_FROM_S, _AWAKE_S = 30, 90
"""The waking is taken from this long before BIS 80, which trails the EEG, and for this long."""


@dataclass(frozen=True)
class Splice:
    sleeps_s: tuple[int, ...]
    """The patient sleeps this long, wakes, and so on."""

    def apply(self, case: Case) -> tuple[Floats, float]:
        """The signal, and the time of its last waking."""
        waking = case.reference.wakings[0]
        awake = case.between(waking.awake_s - _AWAKE_FROM_S, waking.awake_s - _AWAKE_FROM_S + _AWAKE_S)
        start_s, pieces = waking.first_sign_s - _SLEEP_ENDS_S - sum(self.sleeps_s), []
        for sleep_s in self.sleeps_s:
            pieces += [case.between(start_s, start_s + sleep_s), awake]
            start_s += sleep_s
        return np.concatenate(pieces), sum(map(len, pieces[:-1])) / case.rate_hz


SPLICES = {
    "an abrupt waking after 10 min of sleep": Splice((600,)),
    "a second waking after 50 s of sleep": Splice((600, 50)),
    "a waking 45 s after the start": Splice((45,)),
}
