"""The faults that last throughout, as equipment does: a tone, noise, ECG and a pacemaker."""

import mne
import numpy as np
import pytest
from scipy.signal import find_peaks

from monitor.source import Channel, Chunk, SourceInfo
from stream_sim import SimulatedAmplifier
from stream_sim.faults import with_faults
from stream_sim.scenarios import make_scenario
from tests.stream_sim.receiving import Client, Listed, band_power, samples_of, unique_name
from tests.support.running import invoke, wait_until

LASTING = ("tone", "noise", "ecg", "pacemaker")


def alone(*specs, rate_hz=250, seconds=60, n_channels=1):
    """Return the faults on a silent recording, as samples × channels."""
    channels = tuple(Channel(label, "EEG", "uV") for label in ("Fp1", "Fp2", "F7", "F8")[:n_channels])
    chunks = map(Chunk, np.array_split(np.zeros((round(seconds * rate_hz), n_channels)), 17))
    return samples_of(with_faults(Listed(SourceInfo("test", rate_hz, channels), seconds, list(chunks)), specs))


@pytest.mark.parametrize(("spec", "hz", "size"), [("tone", 37, 3), ("tone,hz=21.5,size=8", 21.5, 8)])
def test_a_tone_is_one_line_whose_amplitude_averages_to_its_size(spec, hz, size):
    samples = alone(spec, n_channels=4)
    amplitudes = 2 * np.abs(np.fft.rfft(samples, axis=0)) / len(samples)
    line = round(60 * hz)
    assert amplitudes[line].mean() == pytest.approx(size)
    assert np.delete(amplitudes, line, axis=0).max() < 1e-6
    assert np.ptp(amplitudes[line]) > 0.1 * size


@pytest.mark.parametrize(("spec", "rate_hz", "rms"), [("noise", 250, 3), ("noise,size=12", 1000, 12)])
def test_noise_is_white_independent_and_of_its_rms(spec, rate_hz, rms):
    samples = alone(spec, rate_hz=rate_hz, n_channels=4)
    assert samples.std(axis=0) == pytest.approx(rms, rel=0.02)
    tenths = [band_power(samples, rate_hz, low, low + rate_hz / 20).mean() for low in np.arange(10) * rate_hz / 20]
    assert tenths == pytest.approx([rms**2 / 10] * 10, rel=0.1)
    assert np.abs(np.corrcoef(samples.T) - np.eye(4)).max() < 0.03


@pytest.mark.parametrize("rate_hz", [125, 250, 2048])
def test_the_heart_beats_70_times_a_minute_a_little_unevenly(rate_hz):
    ecg = alone("ecg", rate_hz=rate_hz)[:, 0]
    peaks = find_peaks(ecg, height=15)[0]
    assert len(peaks) == 70
    assert ecg[peaks].mean() == pytest.approx(30, rel=0.05)
    assert 0.01 < np.diff(peaks / rate_hz).std() < 0.05


def test_a_heartbeat_has_its_five_waves_in_order():
    beat = alone("ecg", rate_hz=1000)[:850, 0]
    p, q, r, s, t = waves = find_peaks(np.abs(beat), height=1)[0]
    assert np.sign(beat[waves]).tolist() == [1, -1, 1, -1, 1]
    assert beat[p] < beat[t] < beat[r] / 2
    assert 120 < r - p < 200
    assert s - q < 100
    assert 200 < t - q < 400
    assert np.abs(beat[[0, -1]]).max() < 0.01


@pytest.mark.parametrize("rate_hz", [50, 89.0769, 125, 250, 256, 700, 5000])
def test_every_pacing_spike_is_whole_and_on_time_at_any_rate(rate_hz):
    samples = alone("pacemaker", rate_hz=rate_hz)[:, 0]
    starts, ends = np.flatnonzero(np.diff(samples, prepend=0)).reshape(-1, 2).T
    assert np.unique(samples) == pytest.approx([0, 100])
    np.testing.assert_allclose(starts / rate_hz, np.arange(70) * 60 / 70, atol=1 / rate_hz)
    (width,) = set(ends - starts)
    assert width == 1 or width / rate_hz < 0.005


@pytest.mark.parametrize("kind", LASTING)
@pytest.mark.parametrize(
    ("timing", "seconds"),
    [("", range(60)), ("@45", range(45, 60)), ("@10+2,every=20", [10, 11, 30, 31, 50, 51])],
)
def test_interference_lasts_throughout_unless_it_is_timed(kind, timing, seconds):
    by_second = alone(kind + timing).reshape(60, 250)
    assert np.flatnonzero(by_second.any(axis=1)).tolist() == list(seconds)


def test_a_saved_file_holds_the_interference_from_start_to_end(tmp_path):
    flags = [word for kind in LASTING for word in ("--fault", kind)]
    done = invoke("simulate", "--n-channels", 2, "--duration", 20, *flags, "--save", tmp_path / "case.edf")
    assert done.exit_code == 0, done.stderr
    raw = mne.io.read_raw_edf(tmp_path / "case.edf", verbose="error")
    added = raw.get_data(units="uV").T - samples_of(make_scenario("emergence", 2, duration_s=20))
    np.testing.assert_allclose(added, alone(*LASTING, seconds=20, n_channels=2), atol=0.02)
    onsets = dict(zip(raw.annotations.description, raw.annotations.onset, strict=True))
    assert (onsets["fault tone of 3 µV"], onsets["fault pacemaker of 100 µV"]) == (0, 0)


def test_a_live_stream_holds_the_interference_across_its_loops():
    options = {"rate_hz": 250, "name": unique_name(), "speed": 50, "wait": True, "loop": True}
    with SimulatedAmplifier(np.zeros((2, 777)), faults=LASTING, **options) as amplifier:
        received = Client(amplifier.name).take(2500)[0][:2500]
    np.testing.assert_allclose(received, alone(*LASTING, seconds=10, n_channels=2), atol=1e-3)


def test_an_injected_tone_starts_then_and_stays():
    with SimulatedAmplifier(np.zeros((1, 500)), rate_hz=250, name=unique_name(), speed=20, loop=True) as amplifier:
        n_before = wait_until(lambda: len(amplifier.sent.stamps))
        amplifier.inject("tone")
        wait_until(lambda: np.count_nonzero(amplifier.sent.samples) > 2500)
    (samples,) = amplifier.sent.samples
    assert not samples[:n_before].any()
    assert samples[-2500:].reshape(10, 250).std(axis=1) == pytest.approx(3 / np.sqrt(2), rel=1e-3)
