"""ACW, alpha frequency, LZ and FRIE: known answers, and real EEG against independent code."""

from functools import cache

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import freqz, lfilter, resample_poly

from dsp.measures.acw import AutocorrelationWindow
from dsp.measures.alpha import AlphaFrequency, analytic_taps
from dsp.measures.frie import Frie, plane
from dsp.measures.lz import LempelZiv, count_phrases, split_at_median
from dsp.measures.lzc import JoinedLempelZiv, count_long
from tests.support import plain
from tests.support.pipeline import frames_of, make_pipeline, trends_of
from tests.support.signals import power_law, sine

REAL = [("anaesthesia/case05.edf", 0, 600), ("anaesthesia/case09.edf", 0, 2000), ("rest/S001R02.edf", 61, 0)]


@cache
def real_eeg(path, channel, start_s):
    """A minute at its own rate, that rate, and the minute at 250 Hz by SciPy."""
    raw = mne.io.read_raw(path, verbose="error")
    rate_hz = round(raw.info["sfreq"])
    signal = raw.get_data([channel], start_s * rate_hz, (start_s + 60) * rate_hz)[0] * 1e6
    return signal, rate_hz, resample_poly(signal, 250, rate_hz)


@pytest.fixture(params=REAL, ids=lambda case: case[0])
def real(request, data):
    return real_eeg(data / request.param[0], *request.param[1:])


def last(measure, signal, **settings):
    return frames_of([measure], signal, **settings)[-1].values


def counts(bits):
    bits = np.array(bits, bool)
    return count_phrases(bits[None])[0], count_long(bits, np.empty((2 * len(bits) + 2, 4), np.uint32))


@pytest.mark.parametrize("hz", [1, 4, 10, 20])
def test_acw_of_a_sine(hz):
    values = last(AutocorrelationWindow, sine(hz, 30))
    assert values["acw0_s"] == pytest.approx(1 / (4 * hz), rel=0.02)
    assert values["acw50_s"] == pytest.approx(1 / (3 * hz), rel=0.02)


def test_acw_is_blank_until_its_window_is_full_and_with_no_crossing():
    assert np.flatnonzero(np.isfinite(trends_of([AutocorrelationWindow], sine(5, 22))["acw0_s"]))[0] + 1 == 20
    assert np.isnan(last(AutocorrelationWindow, sine(0.2, 50, amplitude=100))["acw0_s"])


def test_acw_equals_the_batch_sum_on_the_same_samples(real):
    trends, filtered = trends_of([AutocorrelationWindow], real[2]), plain.band(real[2], 0.3, 40)
    expected = np.array([plain.acw(filtered[(end - 20) * 250 : end * 250]) for end in range(20, 61)])
    np.testing.assert_allclose(np.c_[trends["acw0_s"], trends["acw50_s"]][19:], expected, rtol=0.01)


def test_acw_from_the_recorded_rate_is_within_5_percent_of_scipy(real):
    filtered = plain.band(real[2], 0.3, 40)
    expected = [plain.acw(filtered[(end - 20) * 250 : end * 250])[0] for end in range(20, 61)]
    assert trends_of([AutocorrelationWindow], *real[:2])["acw0_s"][19:].mean() == pytest.approx(
        np.mean(expected), rel=0.05
    )


def test_a_flat_second_blanks_acw_for_that_second_only():
    signal = power_law(40)
    signal[:, 7500:7750] = 0
    assert np.flatnonzero(np.isnan(trends_of([AutocorrelationWindow], signal)["acw0_s"][19:])).tolist() == [11]


def test_a_gap_blanks_acw_until_the_window_has_filled_again():
    pipeline = make_pipeline([AutocorrelationWindow], reject=False)
    frames = [*pipeline.push(power_law(25)), *pipeline.skip(1), *pipeline.push(power_law(21))]
    assert [frame.time_s for frame in frames[19:] if np.isnan(frame.values["acw0_s"])] == list(range(26, 46))


def test_the_alpha_filter_has_the_stated_edges():
    def gain(*hz):
        return np.abs(freqz(analytic_taps(7, 13, 491), worN=np.array(hz), fs=250)[1]) / 2

    np.testing.assert_allclose(gain(*np.arange(7.3, 12.8, 0.1)), 1, atol=0.02)
    np.testing.assert_allclose(gain(7, 13), 1, atol=0.1)
    np.testing.assert_allclose(gain(6.5, 14), 0.5, atol=0.04)
    assert gain(5.95, 14.95).max() < 0.1
    assert gain(*np.arange(-20, 5, 0.1), *np.arange(16, 125, 0.1)).max() < 0.01


@pytest.mark.parametrize("hz", [7.5, 8.3, 10, 12.6])
def test_alpha_of_a_sine(hz):
    values = last(AlphaFrequency, sine(hz, 10))
    assert values["alpha_hz"] == pytest.approx(hz, abs=0.005)
    assert values["alpha_power_uv2"] == pytest.approx(400, rel=0.04)


def test_the_alpha_peak_tells_a_rhythm_from_noise():
    noise = power_law(200)
    without, with_rhythm = (trends_of([AlphaFrequency], noise + sine(10, 200, amplitude=size)) for size in (0, 6))
    assert 9 < np.nanmean(without["alpha_hz"]) < 10.3
    assert np.nanpercentile(without["alpha_peak_db"], 95) < 3 < np.nanmin(with_rhythm["alpha_peak_db"])


def test_alpha_frequency_is_within_015_hz_of_a_zero_phase_one(real):
    expected = plain.zero_phase_alpha_hz(real[2])[750:-750].mean()
    assert np.nanmean(trends_of([AlphaFrequency], *real[:2])["alpha_hz"]) == pytest.approx(expected, abs=0.15)


def test_the_factored_alpha_filter_equals_the_convolution(real):
    frames = frames_of([AlphaFrequency], real[2])
    analytic = lfilter(analytic_taps(7, 13, 491), 1, np.hstack([frame.signal[0] for frame in frames]))
    steps = np.diff(np.unwrap(np.angle(analytic))) * 250 / (2 * np.pi)
    medians = np.median(np.lib.stride_tricks.sliding_window_view(steps, 10), axis=1)
    for frame in frames[6:]:
        end = frame.time_s * 250
        assert frame.values["alpha_hz"] == pytest.approx(medians[end - 1010 : end - 10].mean(), abs=0.01)
        assert frame.values["alpha_power_uv2"] == pytest.approx(
            np.mean(np.abs(analytic[end - 1000 : end]) ** 2), rel=1e-3
        )


@given(st.lists(st.sampled_from([-1.0, -0.0, 0.0, 2.0]) | st.floats(-1e6, 1e6, width=32), min_size=1, max_size=70))
def test_the_median_split_is_numpys(values):
    row = np.array([values], np.float32)
    np.testing.assert_array_equal(split_at_median(row)[0], np.array([values]) > np.median(values))
    rows = np.array([[*values, 1], [*values, np.nan]], np.float32)
    assert split_at_median(rows)[1].tolist() == [True, False]


def test_the_lz76_example():
    assert counts([int(bit) for bit in "1001111011000010"]) == (6, 6)


@given(st.lists(st.integers(1, 90), min_size=1, max_size=12), st.integers(1, 8), st.lists(st.booleans(), max_size=80))
def test_both_lz_kernels_count_as_the_definition_does(runs, repeats, tail):
    bits = [*np.tile(np.repeat(np.arange(len(runs)) % 2, runs), repeats), *tail]
    assert counts(bits) == (plain.lz76(bits),) * 2


def test_lz_counts_equal_antropys(real):
    import antropy  # here, as it compiles for seconds

    filtered = plain.band(real[2], 0.5, 30)
    windows = [filtered[end - 1000 : end] for end in range(1000, 15001, 250)]
    expected = [antropy.lziv_complexity(window > np.median(window)) for window in windows]
    np.testing.assert_allclose(trends_of([LempelZiv], real[2])["lz"][3:] * 1000 / np.log2(1000), expected)


def test_lzc_joins_the_good_channels_in_order():
    import antropy

    signal = power_law(6, n_channels=4) * [[1], [5], [0], [0.3]]
    windows = plain.band(signal[[0, 1, 3]], 0.5, 30)[:, -1000:]
    joined = (windows > np.median(windows, axis=1, keepdims=True)).ravel()
    assert last(JoinedLempelZiv, signal)["lzc"] == pytest.approx(antropy.lziv_complexity(joined, normalize=True))


@pytest.mark.parametrize(("hz", "width_hz"), [(11.6, 2.7), (18.8, 4.4)])
def test_frie_of_a_sine(hz, width_hz):
    values = last(Frie, sine(hz, 25))
    assert values["frie_hz"] == pytest.approx(hz, abs=0.05)
    assert values["frie_width_hz"] == pytest.approx(width_hz, abs=0.06)
    assert values["frie_q"] == pytest.approx(4.3, abs=0.05)
    assert values["frie_time_s"] == pytest.approx(1.0, abs=0.1)
    assert values["frie_intrinsic_width_hz"] == pytest.approx(0.67, abs=0.02)


@pytest.mark.parametrize("hz", [5.5, 10, 12.5, 25, 32])
def test_a_perfectly_steady_sine_has_pulses_in_every_frame(hz):
    np.testing.assert_allclose(trends_of([Frie], sine(hz, 30))["frie_hz"][5:], hz, atol=0.06)


@pytest.mark.parametrize("hz", [4.5, 33, 38])
def test_a_sine_near_the_band_edge_has_a_centroid_and_no_peak(hz):
    values = last(Frie, sine(hz, 10))
    assert np.isnan([values["frie_hz"], values["frie_width_hz"], values["frie_q"]]).all()
    assert values["frie_centroid_hz"] == pytest.approx(hz, rel=0.2)


@pytest.mark.parametrize("length_s", [0.06, 0.1, 0.2])
def test_the_intrinsic_width_of_sech_pulses(length_s):
    offset_s = np.arange(30 * 250) / 250 % 2.0 - 1.0
    pulses = 40 * np.cos(2 * np.pi * 15 * offset_s) / np.cosh(offset_s / length_s)
    assert last(Frie, pulses)["frie_intrinsic_width_hz"] == pytest.approx(0.18 / length_s, rel=0.2)


def test_frie_agrees_with_the_plain_definition(real):
    trends, filtered = trends_of([Frie], real[2]), plain.band(real[2], 4, 40)
    centroids, peaks = np.array([plain.frie(filtered, time_s) for time_s in range(10, 55, 3)]).T
    assert np.median(np.abs(trends["frie_centroid_hz"][9:54:3] - centroids)) < 0.02
    assert np.nanmedian(np.abs(trends["frie_hz"][9:54:3] - peaks)) < 0.06


def test_frie_pools_interferograms_and_gives_each_channel_on_request():
    frame = frames_of([Frie], [sine(9, 10), sine(10, 10), np.zeros(2500)], per_channel=True)[-1]
    np.testing.assert_allclose(frame.channel_values["frie_hz"], [9, 10, np.nan], atol=0.05)
    assert frame.values["frie_q"] < frame.channel_values["frie_q"][0]


def test_the_frie_plane_peaks_at_zero_lag_and_the_rhythm():
    pipeline = make_pipeline([Frie], reject=False)
    list(pipeline.push(sine(14, 10)[None]))
    lags_s, frequencies, modulus = plane(pipeline.details()["frie.interferogram"])
    row, column = np.unravel_index(modulus.argmax(), modulus.shape)
    assert (frequencies[row], lags_s[column]) == pytest.approx((14, 0), abs=0.11)


@pytest.mark.parametrize("fault", [np.nan, np.inf, -1e300, 3.0])
def test_a_bad_channel_is_blanked_and_the_other_goes_on(fault):
    measures, signal = [AutocorrelationWindow, AlphaFrequency, LempelZiv, Frie], power_law(30, n_channels=2)
    alone = frames_of(measures, signal[0])[-1].values
    signal[1, 6000:] = fault
    frame = frames_of(measures, signal)[-1]
    assert np.isnan([values[1] for values in frame.channel_values.values()]).all()
    assert frame.values == pytest.approx(alone | {"quality": frame.values["quality"]}, rel=1e-3, nan_ok=True)
