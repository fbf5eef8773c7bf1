"""Small fast routines, each against the plain version that it stands for."""

import itertools

import numpy as np
import pytest
from scipy.ndimage import maximum_filter1d

from dsp.arrays import kernel, sort_columns
from dsp.shift.tracker import _level_range
from dsp.signal.curves import first_fall, first_falls
from dsp.signal.filters import hann
from dsp.signal.interferometer import _cut_pulses
from dsp.signal.mains import MainsDetector
from dsp.signal.ring import RingBuffer, blank_window, shift_in


def noise(*shape):
    return np.random.default_rng(0).standard_normal(shape)


@pytest.mark.parametrize("length", [250, 513, 1000])
def test_a_shifted_window_holds_what_a_ring_does(length):
    window, ring = blank_window(3, length), RingBuffer(3, length)
    for second in noise(6, 3, 250).astype(np.float32):
        shift_in(window, second)
        ring.push(second)
        np.testing.assert_array_equal(window, ring.view())


def test_the_mains_power_is_that_of_an_even_sample_of_the_usable_channels():
    signal, missing, flat = noise(20, 250), np.arange(20) == 2, np.arange(20) == 5
    signal[missing] = np.nan
    detector = MainsDetector()
    for _ in range(2):
        detector.update(signal, missing, flat)
    power = np.abs(np.fft.rfft(signal[~(missing | flat)][::3] * hann(250))) ** 2
    assert detector._power == pytest.approx(1.9 * power[:, [50, 46, 54, 60, 56, 64]].sum(axis=0))


@pytest.mark.parametrize("count", [10, 67, 300])
def test_the_levels_are_medians_of_ten(count):
    hz = noise(count)
    levels = np.median(hz[count % 10 :].reshape(-1, 10), axis=1)
    assert _level_range(hz) == pytest.approx((levels.min(), levels.max()))


def test_the_falls_of_many_curves_are_those_of_each():
    curves, levels = noise(50, 6), np.linspace(-3, 1, 50)
    expected = [first_fall(curve, level) for curve, level in zip(curves, levels, strict=True)]
    assert 0 < np.isnan(expected).sum() < 50
    np.testing.assert_allclose(first_falls(curves, levels), expected)


@pytest.mark.parametrize("reach", [12, 62, 125])
def test_pulses_are_the_highest_samples_within_reach_and_the_first_of_equals(reach):
    def pulses(signal):
        stretches, owners = np.zeros((1000, 750), np.float32), np.zeros(1000, np.int64)
        found = _cut_pulses(signal, 0 * signal, reach, stretches, owners, np.zeros((len(signal), 1), np.float32))
        return owners[:found], stretches[:found, :500]

    signal = noise(20, 750).astype(np.float32)
    signal[3], signal[7] = np.nan, 0
    channels, centres = ((signal**2 == maximum_filter1d(signal**2, 2 * reach + 1)) & (signal**2 > 0))[
        :, 250:500
    ].nonzero()
    expected = np.lib.stride_tricks.sliding_window_view(signal, 500, axis=1)[channels, centres]
    owners, stretches = pulses(signal)
    np.testing.assert_array_equal(owners, channels)
    np.testing.assert_allclose(stretches, expected / np.linalg.norm(expected, axis=1, keepdims=True), atol=1e-6)
    assert len(pulses(np.ones((1, 750), np.float32))[0]) == len(range(0, 250, reach + 1))


@kernel
def compiled_sort(lanes):
    sort_columns(lanes)


def test_the_sorting_network_equals_numpys_sort():
    for n_rows, n_columns in itertools.product(range(1, 51), (1, 256, 600)):
        lanes = np.random.default_rng(n_rows).integers(0, 40, (n_rows, n_columns)).astype(np.float32)
        expected = np.sort(lanes, axis=0)
        compiled_sort(lanes)
        np.testing.assert_array_equal(lanes, expected)
