import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import sosfilt

from dsp.signal.filters import Cascade, band_pass, wide_sections
from dsp.signal.resample import Resampler, carried_hz, delay_s
from dsp.signal.ring import RingBuffer
from dsp.signal.window import SlidingSum
from tests.support.pipeline import frames_of, make_pipeline
from tests.support.signals import power_law, sine


def resampled(signal, rate_hz):
    return np.hstack([second.signal[0].copy() for second in Resampler(rate_hz, 1).push(signal[None])])


def wide(signal, **settings):
    return np.hstack([frame.signal for frame in frames_of([], signal, **settings)])


@given(st.integers(1, 12), st.lists(st.integers(0, 30), max_size=12))
def test_the_ring_holds_the_latest_samples(length, sizes):
    ring, pushed = RingBuffer(2, length), np.full((2, length), np.nan)
    for size in sizes:
        chunk = np.arange(2 * size).reshape(2, size) + pushed.size
        ring.push(chunk)
        pushed = np.hstack([pushed, chunk])
        np.testing.assert_array_equal(ring.view(), pushed[:, -length:])


@given(st.integers(1, 7), st.lists(st.none() | st.integers(-9, 9), max_size=30))
def test_a_sliding_sum_is_the_sum_of_the_last_rows(length, values):
    window, rows = SlidingSum(1, length, 2), np.array([[value, 1] for value in values], float)
    for count, row in enumerate(rows, 1):
        window.push(row[None])
        last = rows[:count][-length:]
        last = last[np.isfinite(last[:, 0])]
        np.testing.assert_array_equal(window.sums[0], last.sum(axis=0))
        assert window.has_enough()[0] == (len(last) >= length / 2)


def test_a_huge_row_leaves_no_trace_in_a_sliding_sum():
    window = SlidingSum(1, 3, 1)
    for value in (1, 1e30, 1, 2, 3):
        window.push(np.array([[value]]))
    assert window.sums[0, 0] == 6


@pytest.mark.parametrize("rate_hz", [50, 89.0769, 125, 160, 250, 256, 499.83, 1024, 8192, 50_000])
def test_a_sine_comes_out_at_250_hz_with_the_stated_delay(rate_hz):
    for hz in (3, carried_hz(rate_hz)):
        output = resampled(sine(hz, 4.1, rate_hz) + 1e5, rate_hz) - 1e5
        expected = 20 * np.sin(2 * np.pi * hz * (np.arange(1000) / 250 - delay_s(rate_hz)))
        np.testing.assert_allclose(output[250:], expected[250:], atol=0.02)


@pytest.mark.parametrize("hz", [146, 210, 240, 490])
def test_nothing_aliases(hz):
    assert np.abs(resampled(sine(hz, 3, 1000, amplitude=1000), 1000)[250:]).max() < 0.2


def test_seconds_do_not_drift_at_a_fractional_rate():
    resampler = Resampler(89.0769, 1)
    assert sum(1 for _ in resampler.push(np.zeros((1, 89_077)))) == 1000
    assert [second.time_s for second in resampler.skip(2.5)] == [1001, 1002]


@pytest.mark.parametrize(
    "sections",
    [band_pass(0.3, 40), band_pass(0.05, 100), band_pass(9, 10), wide_sections(), wide_sections(50, 60, 100)],
)
def test_the_cascade_filters_as_scipy_does(sections):
    signal, cascade = power_law(6, n_channels=3), Cascade(sections, 3)
    filtered = np.hstack([cascade.apply(second, np.ones(3, bool)) for second in np.split(signal, 6, axis=1)])
    np.testing.assert_allclose(filtered, sosfilt(sections, signal - signal[:, :250].mean(1, keepdims=True)), atol=1e-4)


def test_scipys_slow_modules_are_not_loaded_until_a_pipeline_is_built():
    code = "import sys, dsp.pipeline, dsp.measures; print(*{'scipy.signal', 'scipy.optimize'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""


@pytest.mark.parametrize("rate_hz", [250, 1000])
def test_an_offset_of_100_mv_leaves_no_transient(rate_hz):
    signal = power_law(5, rate_hz)
    np.testing.assert_allclose(wide(signal + 1e5, rate_hz=rate_hz), wide(signal, rate_hz=rate_hz), atol=1e-3)


@pytest.mark.parametrize("mains_hz", [50, 60])
def test_mains_is_found_and_notched_with_its_harmonic(mains_hz):
    clean = power_law(8)
    hummed = clean + sine(mains_hz, 8, amplitude=50) + sine(2 * mains_hz, 8)
    np.testing.assert_allclose(wide(hummed)[:, 1250:], wide(clean, mains_hz=mains_hz)[:, 1250:], atol=0.1)


@pytest.mark.parametrize(("n_channels", "averaged"), [(15, False), (16, True)])
def test_auto_reference_averages_from_16_channels(n_channels, averaged):
    common = np.abs(wide(power_law(3, n_channels=n_channels) + sine(10, 3)).mean(axis=0)).max()
    assert common < 1e-3 if averaged else common > 15


def test_a_channel_that_drops_out_takes_no_step_into_the_others():
    signal = power_law(8, n_channels=16)
    signal[0] += 1e5
    signal[0, 1000:] = np.nan
    assert np.abs(wide(signal)[1:]).max() < 80


def test_a_lone_good_channel_has_no_average_reference():
    signal = power_law(2, n_channels=2)
    signal[1] = 0
    assert [frame.values["good_channels"] for frame in make_pipeline([], 2, reference="average").push(signal)] == [0, 0]
