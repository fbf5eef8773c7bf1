"""The readings and features, on signals whose answers are known."""

import numpy as np
import pytest
from scipy.signal import butter, sosfilt

from dsp.emergence import spectra
from dsp.emergence.features import EYE_SHARE, FEATURES, IS_FRESH, LINE_HZ, N_FEATURES, Features
from dsp.emergence.spectra import WITH_MUSCLE, WITHOUT_MUSCLE, Spectrometer, quantiles
from tests.support.signals import power_law, sine

TIME_S = np.arange(30 * 250) / 250
BACKGROUND = power_law(30, rms=5)[0]
RATIOS = [place for place, name in enumerate(FEATURES) if name == "fast_ratio" or name.endswith("_over_alpha")]


def readings(*signals, bands=WITH_MUSCLE):
    """Seconds × streams × readings."""
    features, seconds = Features(bands, len(signals)), np.float32(signals).reshape(len(signals), -1, 1, 250)
    return np.array([features.update(second) for second in seconds.transpose(1, 0, 2, 3)])


def eye_share(signal):
    return readings(signal)[-1, 0, EYE_SHARE]


def test_quantiles_are_numpys():
    random = np.random.default_rng(0)
    values, shares = (
        np.where(random.random((4, 50, 9)) < 0.4, np.nan, random.normal(size=(4, 50, 9))),
        random.random(50),
    )
    values[..., 0] = 1
    expected = [np.nanquantile(values[:, row], share, axis=1) for row, share in enumerate(shares)]
    np.testing.assert_allclose(quantiles(values, shares), np.transpose(expected))
    assert np.isnan(quantiles(np.full(3, np.nan), 0.5))


@pytest.mark.parametrize("bands", [WITH_MUSCLE, WITHOUT_MUSCLE])
def test_white_noise_has_its_known_density(bands):
    noise = power_law(1, exponent=0, rms=5, n_channels=3000).astype(np.float32)[:, None]
    levels_db = Spectrometer(bands, len(noise)).read(noise).readings[:, [spectra.SIZE, spectra.TOP, spectra.BURST]]
    assert np.mean(10 ** (levels_db / 10), axis=0) == pytest.approx(5**2 / 125, rel=0.05)


def test_a_ramp_has_its_known_step():
    second = Spectrometer(WITH_MUSCLE, 1).read(np.arange(250, dtype=np.float32)[None, None]).readings[0]
    assert second[[spectra.LARGEST_STEP, spectra.CALM_STEP]] == pytest.approx(20 * np.log10(30), abs=0.01)


@pytest.mark.parametrize(
    "added",
    [
        *(pytest.param(sine(hz, 30, amplitude=8), id=f"a line at {hz} Hz") for hz in (23.3, 28, 33.75, 37.2, 41)),
        pytest.param(8 * np.sin(2 * np.pi * (34 * TIME_S + 0.05 * TIME_S**2)), id="a wandering line"),
        pytest.param(sine(50, 30, amplitude=30) + sine(60, 30, amplitude=30), id="mains"),
        pytest.param(6e4 + 200 * TIME_S, id="offset and drift"),
    ],
)
def test_equipment_hardly_moves_the_ratios(added):
    clean, spoilt = readings(BACKGROUND, BACKGROUND + added)[-1]
    assert spoilt[RATIOS] == pytest.approx(clean[RATIOS], abs=2.5)
    assert np.isnan(spoilt[LINE_HZ])


def test_a_second_line_is_reported():
    signal = BACKGROUND + sine(27, 30, amplitude=9) + sine(37, 30, amplitude=5)
    assert readings(signal)[10:, 0, LINE_HZ] == pytest.approx(37, abs=0.5)


def test_gain_moves_no_feature():
    small, large = readings(BACKGROUND, 2.5 * BACKGROUND)[-1]
    assert large[:N_FEATURES] == pytest.approx(small[:N_FEATURES], abs=1e-3)


def test_a_gap_costs_its_own_second():
    lossy = np.where(TIME_S % 5 < 4.8, BACKGROUND, np.nan)
    found = readings(lossy)[15:, 0]
    assert np.isfinite(found[:, :N_FEATURES]).all()
    assert found[:, IS_FRESH].tolist() == [1, 1, 1, 1, 0] * 3


def test_streams_do_not_touch_each_other_and_one_that_is_forgotten_starts_afresh():
    other = 3 * BACKGROUND[::-1] + sine(33, 30, amplitude=20)
    np.testing.assert_allclose(readings(BACKGROUND, other)[:, 0], readings(BACKGROUND)[:, 0], atol=1e-3)
    features = Features(WITH_MUSCLE)
    for second in np.float32(BACKGROUND[::-1] * 9).reshape(-1, 1, 1, 250):
        features.update(second)
    features.forget(np.array([True]))
    again = [features.update(second) for second in np.float32(BACKGROUND).reshape(-1, 1, 1, 250)]
    np.testing.assert_allclose(again[-1], readings(BACKGROUND)[-1], atol=0.2)


@pytest.mark.parametrize("height_uv", [80, -80])
@pytest.mark.parametrize("every_s", [2, 5])
def test_blinks_are_counted(every_s, height_uv):
    blinks = height_uv * np.exp(-0.5 * ((TIME_S % every_s - 0.5) / 0.07) ** 2)
    assert eye_share(BACKGROUND + blinks) == pytest.approx(1 / every_s, abs=0.02)


def test_glances_are_counted():
    assert eye_share(BACKGROUND + 40 * np.sign(np.sin(np.pi * (TIME_S - 0.5) / 3))) == pytest.approx(1 / 3, abs=0.07)


@pytest.mark.parametrize("rms_uv", [20, 80])
@pytest.mark.parametrize("band_hz", [(0.3, 1.5), (0.5, 4)])
def test_slow_waves_are_no_blinks(band_hz, rms_uv):
    waves = sosfilt(butter(2, band_hz, "bandpass", fs=250, output="sos"), power_law(30, exponent=0, seed=2)[0])
    assert eye_share(BACKGROUND + rms_uv * waves / waves.std()) < 0.1


def test_bursts_are_no_blinks():
    burst = sine(2, 30, amplitude=80) + power_law(30, exponent=1, rms=15, seed=3)[0]
    assert eye_share(BACKGROUND / 3 + burst * (TIME_S % 5 < 2)) == 0
