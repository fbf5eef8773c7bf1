"""Exports mean the same to MNE, pyedflib and pyxdf."""

import tempfile
from pathlib import Path

import mne
import numpy as np
import pyedflib
import pytest
import pyxdf
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.files.export import export_recording
from monitor.source import Channel, Chunk, Marker
from tests.monitor.files.export.test_export import SIGNAL, STAMPS, SUFFIXES, Listed, read_back
from tests.monitor.files.readers.making import read
from tests.monitor.files.xdf.making import record


def exported(path, channels, samples, marks=(), rate_hz=100.0):
    recording = Listed(channels, [*marks, Chunk(samples)], rate_hz)
    recording.duration_s = len(samples) / rate_hz
    export_recording(recording, path)
    return path


@pytest.mark.parametrize("suffix", SUFFIXES)
@settings(max_examples=6, deadline=None, derandomize=True)
@given(
    seed=st.integers(0, 99),
    codes=st.lists(st.integers(1, 254), min_size=1, max_size=9),
    texts=st.lists(st.sampled_from(["boundary", "eyes open", "5 mg; i.v.", "=1+1"]), max_size=4),
    unit=st.sampled_from(["", "V", "uV"]),
)
def test_signals_triggers_and_marks_come_back(suffix, seed, codes, texts, unit):
    samples = np.column_stack([np.random.default_rng(seed).normal(0, 30, (1000, 2)), np.zeros(1000)])
    for number, code in enumerate(codes, 1):
        samples[100 * number : 100 * number + 10, 2] = code
    channels = [Channel("Fp1", "EEG", "uV"), Channel("Fp2", "EEG", "uV"), Channel("Status", "stim", unit)]
    marks = [Marker(number + 0.5, text) for number, text in enumerate(texts)]
    with tempfile.TemporaryDirectory() as folder:
        path = exported(Path(folder, f"a{suffix}"), channels, samples, marks)
        raw = read_back(path)
        np.testing.assert_allclose(raw.get_data([0, 1]).T * 1e6, samples[:, :2], atol=0.005)
        np.testing.assert_allclose(raw.get_data([2])[0], samples[:, 2])
        found = {(each["onset"], each["description"].split("/")[-1]) for each in raw.annotations}
        assert {(mark.time, mark.text) for mark in marks} <= found
        assert read(path).gaps == []
        if suffix != ".vhdr":  # which has no type for it
            assert list(mne.find_events(raw, verbose="error")[:, 2]) == codes
        if suffix in (".edf", ".bdf"):
            with pyedflib.EdfReader(str(path)) as file:
                np.testing.assert_allclose([file.readSignal(at) for at in range(3)], samples.T, atol=0.005)
                assert set(texts) <= set(file.readAnnotations()[2])


def test_pyedflib_opens_a_second_of_more_than_10_mb(tmp_path):
    samples = np.random.default_rng(0).normal(0, 30, (30_000, 128)).astype(np.float32)
    channels = [Channel(f"G{number}", "ECoG", "uV") for number in range(1, 129)]
    with pyedflib.EdfReader(str(exported(tmp_path / "a.bdf", channels, samples, rate_hz=30_000.0))) as file:
        assert file.getSampleFrequency(0) == pytest.approx(30_000)
        np.testing.assert_allclose(file.readSignal(127)[:30_000], samples[:, 127], atol=1e-3)


def test_pyxdf_finds_the_rate_and_the_outage(tmp_path):
    (eeg, *_), _ = pyxdf.load_xdf(record(tmp_path / "raw.xdf", SIGNAL, STAMPS, 250), synchronize_clocks=False)
    assert eeg["info"]["effective_srate"] == pytest.approx(250, rel=1e-3)
    assert np.diff(eeg["time_stamps"]).max() == pytest.approx(2.5, abs=0.01)
