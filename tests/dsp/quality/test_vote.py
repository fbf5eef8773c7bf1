"""An electrode that is bad alone is outvoted, and what may be the patient's own never is."""

import numpy as np
import pytest
from scipy.signal import butter, sosfilt

from dsp.frames import Artefact
from dsp.quality import QualitySettings, SignalQuality
from dsp.signal.resample import Resampler
from monitor.files.readers import open_recording
from stream_sim.faults import with_faults
from stream_sim.scalp import standard_sites
from stream_sim.scenarios import make_scenario
from tests.support.recordings import files_in
from tests.support.samples import samples_of
from tests.support.signals import power_law, sine

PAIR, FRONT_AND_BACK, UNLABELLED = ("Fp1", "Fp2"), ("Fp1", "Fp2", "O1", "O2"), ("A", "B", "C", "D")


def outvoted(signal, labels, rate_hz=250):
    """The seconds in which each channel is out, by label."""
    quality, seconds = SignalQuality(QualitySettings(), labels), {}
    for second in Resampler(rate_hz, len(signal)).push(signal):
        verdict = quality.assess(second, 50)
        flagged = np.flatnonzero(verdict.artefacts & Artefact.NOISY)
        assert [labels[index] for index in flagged] == [electrode.label for electrode in verdict.bad_electrodes]
        assert not verdict.good[flagged].any()
        for index in flagged:
            seconds.setdefault(labels[index], []).append(second.time_s)
    return seconds


def asleep(n_channels, rate_hz=250):
    return power_law(150, rate_hz, 2.3, 15, n_channels) + sine(10, 150, rate_hz, 12)


def noise(rms_uv, start_s, end_s, rate_hz=250, seed=1):
    """White, with a row for each of `rms_uv`."""
    time_s = np.arange(150 * rate_hz) / rate_hz
    white = np.random.default_rng(seed).standard_normal((len(rms_uv), len(time_s)))
    return np.array(rms_uv)[:, None] * white * ((time_s >= start_s) & (time_s < end_s))


def muscle(rms_uv, start_s, ramp_s=0.01):
    strength = np.clip((np.arange(150 * 250) / 250 - start_s) / ramp_s, 0, 1)
    return strength * sosfilt(butter(4, 20, "highpass", fs=250, output="sos"), noise(rms_uv, 0, 150, seed=2))


@pytest.mark.parametrize("labels", [PAIR, FRONT_AND_BACK, UNLABELLED, ("EEG L1(Fp1)", "EEG R1(Fp2)", "F7", "F8")])
@pytest.mark.parametrize(("rate_hz", "rms_uv"), [(89, 15), (125, 15), (250, 5), (250, 100), (1000, 15)])
def test_noise_on_one_channel_is_out_in_4_s_and_back_10_s_after(labels, rate_hz, rms_uv):
    signal = asleep(len(labels), rate_hz)
    signal[:1] += noise([rms_uv], 40, 100, rate_hz)
    ((label, seconds),) = outvoted(signal, labels, rate_hz).items()
    assert label == labels[0]
    assert seconds == list(range(44, seconds[-1] + 1))
    assert 109 <= seconds[-1] <= 110


def test_noise_from_the_start_is_out():
    assert outvoted(asleep(2) + noise([0, 15], 0, 150), PAIR) == {"Fp2": list(range(4, 151))}


def test_a_few_seconds_of_noise_are_not():
    assert not outvoted(asleep(2) + noise([15, 0], 40, 43), PAIR)


@pytest.mark.parametrize("rate_hz", [89, 250])
@pytest.mark.parametrize("fault", ["flat", "loose", "nan"])
def test_a_dead_or_loose_electrode_is_out_and_all_of_them_are_not(fault, rate_hz):
    whole = make_scenario("emergence", 4, rate_hz, duration_s=600)
    signal, spoilt = samples_of(whole, 90), samples_of(with_faults(whole, f"{fault}@30+30,on=all"), 90)
    signal[1] = spoilt[1]
    ((label, seconds),) = outvoted(signal, standard_sites(4), rate_hz).items()
    assert label == "Fp2"
    assert 34 <= seconds[0] <= 36
    assert 60 < seconds[-1] <= 80
    assert not outvoted(spoilt, standard_sites(4), rate_hz)


@pytest.mark.parametrize("ramp_s", [0.01, 60])
@pytest.mark.parametrize("rms_uv", [4, 12, 50])
@pytest.mark.parametrize(
    ("labels", "shares"),
    [
        (PAIR, [1, 1]),
        (PAIR, [1, 1 / 3]),
        (FRONT_AND_BACK, [1, 0.5, 0, 0]),
        (UNLABELLED, [1, 0.5, 0, 0]),
        (("Fp1", "Cz", "O1"), [1, 0, 0]),
        (standard_sites(32), [1, 1] + [0] * 30),
    ],
)
def test_muscle_is_never_outvoted(labels, shares, rms_uv, ramp_s):
    assert not outvoted(asleep(len(labels)) + muscle(rms_uv * np.array(shares), 40, ramp_s), labels)


@pytest.mark.parametrize("first", [0.0, 15.0], ids=["flat", "noisy"])
def test_the_last_frontal_channel_may_still_wake(first):
    signal = asleep(4) + muscle([0, 60, 0, 0], 120)
    signal[:1] = signal[:1] + noise([first], 0, 150) if first else 0
    assert list(outvoted(signal, FRONT_AND_BACK)) == ["Fp1"]


def test_an_electrode_that_touches_nothing_outvotes_no_one():
    signal = asleep(2) + muscle([15, 0], 40)
    signal[1:] = noise([2], 0, 150)
    assert "Fp1" not in outvoted(signal, PAIR)


def test_a_noisy_channel_stays_out_through_interference_and_drop_outs_on_all():
    signal = asleep(2) + noise([12, 12], 40, 70, seed=3)
    signal[:, 90 * 250 : 110 * 250] = 0
    assert outvoted(signal + noise([15, 0], 20, 150), PAIR) == {"Fp1": list(range(24, 151))}


def test_several_of_64_are_out_together():
    labels, signal = standard_sites(64), asleep(64)[:, : 40 * 250]
    signal[[0, 9, 13]] += noise([15] * 3, 20, 150)[:, : 40 * 250]
    assert list(outvoted(signal, labels)) == ["Fp1", "C4", "O2"]


@pytest.mark.parametrize("name", ["abrupt-emergence", "awake", "burst-suppression"])
def test_the_scenarios_lose_no_channel(name):
    assert not outvoted(samples_of(make_scenario(name, 4, duration_s=200)), standard_sites(4))


def test_awake_people_with_64_channels_lose_none(data):
    for path in files_in(data / "rest", "*.edf"):
        recording = open_recording(path)
        assert not outvoted(samples_of(recording, 60), [channel.label for channel in recording.info.channels], 160)
