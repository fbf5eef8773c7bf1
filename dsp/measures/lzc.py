"""Lempel-Ziv complexity of all channels together."""

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Mask, kernel, samples_in
from dsp.frames import Column
from dsp.measure import Setup, Values
from dsp.measures.lz import LempelZiv, LempelZivSettings, per_phrase
from dsp.signal.block import Block

_ABOUT = "LZ complexity of all good channels as one string; lower where channels repeat each other."
_LINK, _LONGEST = 2, 3  # a state's row: its two transitions, its suffix link, and 1 + its longest string's length
_NONE, _ROOT = np.uint32(0), np.uint32(1)
"""States are unsigned, so that no index is checked for counting from the end."""


class JoinedLempelZivSettings(LempelZivSettings):
    """Lempel-Ziv complexity of the joined channels."""


class JoinedLempelZiv(LempelZiv):
    """Lempel-Ziv complexity of all channels together: diversity across the head.

    The good channels' bits, as for `lz`, are joined in recording order into one string of length T. With c its LZ76
    phrase count, `lzc` = c·log2(T)/T, which has no unit.

    Source: Mediano et al. 2021, who use it on fMRI only.
    """

    name = "lzc"
    Settings = JoinedLempelZivSettings
    columns = (Column("lzc", "Joined LZ complexity", about=_ABOUT, decimals=2, delay_s=2.0, per_channel=False),)

    def __init__(self, settings: LempelZivSettings, setup: Setup) -> None:
        super().__init__(settings, setup)
        self._states = np.empty((2 * setup.n_channels * samples_in(settings.window_s) + 2, 4), np.uint32)

    def update(self, block: Block) -> Values:
        joined = self._push(block)[0].ravel()
        return {"lzc": count_long(joined, self._states) * per_phrase(len(joined))} if len(joined) else {}


@kernel
def count_long(bits: Mask, states: NDArray[np.uint32]) -> int:
    """Return the LZ76 count in linear time, by a suffix automaton built in `states`: 2·len(bits) + 2 rows of four.

    The root's link is a row that leads back to it by either bit, so every walk along the links ends by itself.
    """
    states = states.reshape(-1, 4)  # a width that the compiler knows
    states[_NONE, 0], states[_NONE, 1], states[_NONE, _LINK], states[_NONE, _LONGEST] = _ROOT, _ROOT, _NONE, 0
    states[_ROOT, 0], states[_ROOT, 1], states[_ROOT, _LINK], states[_ROOT, _LONGEST] = _NONE, _NONE, _NONE, 1
    n_states, last = 2, _ROOT
    count, phrase, matched = 0, _ROOT, 0
    for place in range(len(bits)):
        bit = np.uint32(bits[place])
        phrase, matched = states[phrase, bit], matched + 1
        if phrase == _NONE:
            count, phrase, matched = count + 1, _ROOT, 0

        state, last = last, np.uint32(n_states)
        n_states += 1
        states[last, 0], states[last, 1], states[last, _LONGEST] = _NONE, _NONE, place + 2
        while states[state, bit] == _NONE:
            states[state, bit] = last
            state = states[state, _LINK]
        target, longest = states[state, bit], states[state, _LONGEST] + 1
        if states[target, _LONGEST] == longest:
            states[last, _LINK] = target
            continue
        clone = np.uint32(n_states)
        n_states += 1
        states[clone, 0], states[clone, 1] = states[target, 0], states[target, 1]
        states[clone, _LINK], states[clone, _LONGEST] = states[target, _LINK], longest
        states[target, _LINK] = states[last, _LINK] = clone
        while states[state, bit] == target:
            states[state, bit] = clone
            state = states[state, _LINK]
        if phrase == target and matched < longest:
            phrase = clone
    return count + (matched > 0)
