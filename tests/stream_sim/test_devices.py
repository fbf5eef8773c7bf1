"""What each imitated device shows to a plain pylsl client."""

import time

import numpy as np
import pylsl
import pytest

from monitor.source import Channel, Chunk, SourceInfo
from stream_sim import SimulatedAmplifier
from stream_sim.amplifier import as_sent
from stream_sim.devices import DEVICES
from stream_sim.scenarios import make_scenario
from tests.stream_sim.receiving import Client, Listed, samples_of, unique_name


def received(device):
    with SimulatedAmplifier("awake", device=device, name=unique_name(), speed=50, wait=True, duration_s=2) as amplifier:
        markers, client = Client(f"{amplifier.name}-markers"), Client(amplifier.name)
        markers.take(1)
        return client, *client.take(round(2 * client.info.nominal_srate()))


def test_openbci_has_no_description_large_offsets_and_uneven_stamps():
    client, samples, stamps = received("openbci")
    assert (client.described("label"), client.info.source_id(), samples.shape) == ([], "openbcigui", (500, 8))
    assert np.abs(samples.mean(axis=0)).max() > 20_000
    assert np.diff(stamps).min() < 0


def test_muse_stamps_bunches_of_twelve_in_unix_time():
    client, _, stamps = received("muse")
    assert client.described("label") == ["TP9", "AF7", "AF8", "TP10", "Right AUX"]
    assert stamps[0] == pytest.approx(time.time(), abs=300)
    np.testing.assert_allclose(np.diff(stamps[:25]), np.tile([0] * 11 + [12 / 256], 2), atol=1e-5)


def test_emotiv_types_its_housekeeping_as_eeg():
    client, samples, _ = received("emotiv")
    assert client.info.channel_format() == pylsl.cf_double64
    assert client.described("label")[:4] == ["Timestamp", "Counter", "Interpolate", "AF3"]
    assert client.described("unit")[:4] == ["", "", "", "microvolts"]
    assert set(client.described("type")) == {"EEG"}
    assert np.array_equal(samples[:, 1], np.arange(256) % 128)
    np.testing.assert_allclose(samples[:, 3:17].mean(axis=0), 4200, atol=150)


def test_a_counter_skips_the_samples_that_a_gap_lost():
    sent = as_sent(make_scenario("awake", 2, 100, duration_s=3), False, ["gap@1+1"], DEVICES["liveamp"], 0)
    column = [channel.label for channel in sent.info.channels].index("SampleCounter")
    assert np.array_equal(samples_of(sent)[:, column], np.r_[0:100, 200:300])


def test_a_recording_in_volts_reaches_a_devices_rails_in_microvolts_without_its_ecg():
    info = SourceInfo("file", 100, (Channel("ECG", "ECG", "V"), Channel("Cz", "EEG", "V")))
    recording = Listed(info, 0.03, [Chunk(np.array([[1, 0], [1, 5e-5], [1, 1]]))])
    sent = as_sent(recording, False, [], DEVICES["muse"], 0)
    rest, raised, railed = samples_of(sent)[:, 0]
    assert [channel.label for channel in sent.info.channels] == ["TP9", "Right AUX"]
    assert (raised - rest, railed) == pytest.approx((50, 1000))
