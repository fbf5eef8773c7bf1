"""Lempel-Ziv complexity of each channel."""

import math

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Floats, Mask, kernel, kernel_part, samples_in
from dsp.columns import LZ
from dsp.frames import Column
from dsp.measure import TABLE_KEY, Measure, Setup, Values
from dsp.settings import Section, setting
from dsp.signal.block import Block
from dsp.signal.ring import blank_window, shift_in

_ABOUT = "How diverse the signal is: near 0 for a pure rhythm, 1 for coin flips."
_WORD = 64
_MAGNITUDE, _INFINITY = 0x7FFFFFFF, 0x7F800000  # of a float32's bits


class LempelZivSettings(Section):
    """Lempel-Ziv complexity."""

    low_hz: float = setting(0.5, 0.1, 20, "Hz", "The band's lower edge.")
    high_hz: float = setting(30.0, 5, 100, "Hz", "The band's upper edge.")
    window_s: int = setting(4, 1, 30, "s", "The stretch that is split at its median and counted.")


class LempelZiv(Measure):
    """Lempel-Ziv complexity: how diverse each channel's signal is.

    The last 4 s of 0.5–30 Hz become T bits, 1 above their median. With c their LZ76 phrase count, `lz` = c·log2(T)/T.
    It has no unit: near 0 for a pure rhythm, and 1 for coin flips.

    Source: Mediano et al. 2021.
    """

    name = "lz"
    source = "Mediano et al. 2021"
    Settings = LempelZivSettings
    columns = (Column(LZ, "LZ complexity", about=_ABOUT, decimals=2, delay_s=2.0),)
    settings: LempelZivSettings

    def __init__(self, settings: LempelZivSettings, setup: Setup) -> None:
        super().__init__(settings, setup)
        self._window = blank_window(setup.n_channels, samples_in(settings.window_s))

    def update(self, block: Block) -> Values:
        bits, complete = self._push(block)
        table = np.full((1, len(complete)), np.nan)
        table[0, complete] = count_phrases(bits) * per_phrase(bits.shape[1])
        return {TABLE_KEY: table}

    def _push(self, block: Block) -> tuple[Mask, Mask]:
        """Add a second to the window. Return the bits of the channels with no hole, and which those are."""
        shift_in(self._window, block.band(self.settings.low_hz, self.settings.high_hz))
        bits, complete = split_at_median(self._window)
        return bits if complete.all() else bits[complete], complete


def per_phrase(length: int) -> float:
    """Return what one phrase adds to the complexity of a string of this length."""
    return math.log2(length) / length


@kernel
def split_at_median(windows: Floats) -> tuple[Mask, Mask]:
    """Return where each row of float32 is above its median, and which rows have no hole.

    It bisects for a level that half the row lies above, and counts in SIMD, on integers that sort like floats.
    """
    n_rows, length = windows.shape
    bits, complete = np.zeros((n_rows, length), np.bool_), np.zeros(n_rows, np.bool_)
    keys = np.empty(length, np.int32)
    for row in range(n_rows):
        source, target, largest = windows[row].view(np.int32), bits[row], np.int32(0)
        for i in range(length):
            size = np.int32(source[i] & _MAGNITUDE)
            keys[i] = -size if source[i] < 0 else size
            largest = max(largest, size)
        if largest >= _INFINITY:
            continue
        low, high = -int(largest), int(largest)
        while low < high:
            level = (low + high) >> 1
            above = _count_above(keys, np.int32(level))
            if above > length // 2:
                low = level + 1
            else:
                low, high = (level if above == length // 2 else low), level
        complete[row], median = True, np.int32(high)
        for i in range(length):
            target[i] = keys[i] > median
    return bits, complete


@kernel_part
def _count_above(keys: NDArray[np.int32], level: np.int32) -> np.int32:
    count = np.int32(0)
    for i in range(len(keys)):
        count = np.int32(count + np.int32(keys[i] > level))
    return count


@kernel
def count_phrases(bits: Mask) -> NDArray[np.int64]:
    """Return the LZ76 count of each row, as Kaspar and Schuster define it: 1001111011000010 has 6.

    The 64 bits from each place form a word, and the longest earlier match is the smallest XOR of two words: a search
    that SIMD does faster than any tree, for rows of up to some thousand bits.
    """
    n_rows, length = bits.shape
    counts = np.ones(n_rows, np.int64)
    words = np.zeros(length + _WORD, np.uint64)
    for row in range(n_rows):
        word = np.uint64(0)
        for place in range(length - 1, -1, -1):
            word = (word >> np.uint64(1)) | (np.uint64(bits[row, place]) << np.uint64(_WORD - 1))
            words[place] = word
        start = 1
        while start < length:
            start += _longest_match(words, start, length) + 1
            counts[row] += 1
    return counts


@kernel_part
def _longest_match(words: NDArray[np.uint64], start: int, length: int) -> int:
    wanted = words[start]
    min_xor = ~np.uint64(0)
    for earlier in range(start):
        min_xor = min(min_xor, words[earlier] ^ wanted)
    if min_xor:
        return _leading_zeros(min_xor)
    longest = 0
    for earlier in range(start):
        matched = 0
        while start + matched < length and words[earlier + matched] == words[start + matched]:
            matched += _WORD
        if start + matched >= length:
            return length
        if matched:
            longest = max(longest, matched + _leading_zeros(words[earlier + matched] ^ words[start + matched]))
    return longest


@kernel_part
def _leading_zeros(word: np.uint64) -> int:
    zeros = 0
    for step in (32, 16, 8, 4, 2, 1):
        zeros += step * ((word >> np.uint64(_WORD - zeros - step)) == 0)
    return zeros
