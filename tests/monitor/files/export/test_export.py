import csv
import errno

import edfio
import mne
import numpy as np
import pytest
import pyxdf

from dsp.errors import InputError
from monitor.files.export import export_recording
from monitor.files.readers import open_recording, recording_from_array
from monitor.source import Channel, Chunk, Marker, Recording, SourceInfo
from tests.monitor.files.xdf.making import record
from tests.monitor.session.clock.stamping import true_times
from tests.support.running import invoke
from tests.support.signals import power_law

SUFFIXES = {".edf": 0.005, ".bdf": 1e-4, ".vhdr": 1e-3, ".fif": 1e-3}
"""With how closely each keeps a range of about 100 µV on an offset of 4200."""
STAMPS = true_times(20, 250, [(8, 2.5)])
SIGNAL = (power_law(17.5, n_channels=2).T + np.array([0, 4200])).astype(np.float32)
PRESENT = np.rint((STAMPS - 1000) * 250).astype(int)


class Listed(Recording):
    def __init__(self, channels, items, rate_hz=100.0):
        self.info, self.duration_s, self._items = SourceInfo("listed", rate_hz, tuple(channels)), 10.0, items

    def read(self, start_s=0.0):
        return iter(self._items)


@pytest.fixture
def source(tmp_path):
    return record(tmp_path / "in.xdf", SIGNAL, STAMPS, 250, [(1003.5, "propofol, off; µ→"), (1015.0, "eyes open")])


def read_back(path):
    return mne.io.read_raw(path, verbose="error")


def annotations(raw):
    return {entry["description"].split("/")[-1]: (entry["onset"], entry["duration"]) for entry in raw.annotations}


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_mne_reads_back_the_samples_markers_and_gap_at_their_times(source, suffix):
    out = source.with_name(f"öut{suffix}")
    result = invoke("export", source, "--out", out)
    assert (result.exit_code, "BAD" in result.stderr) == (0, True)
    raw = read_back(out)
    assert (raw.ch_names, raw.info["sfreq"], raw.n_times) == (["E0", "E1"], 250, 5000)
    assert raw.get_channel_types() == ["eeg", "eeg"]
    assert np.abs(raw.get_data().T[PRESENT] * 1e6 - SIGNAL).max() < SUFFIXES[suffix]
    assert np.isnan(raw.get_data(reject_by_annotation="NaN", verbose="error")[0]).sum() == 625
    found = annotations(raw)
    text = "propofol, off; µ&#8594;" if "Latin-1" in result.stderr else "propofol, off; µ→"
    assert (found[text][0], found["eyes open"][0], found["BAD_gap"]) == (3.5, 15, (8, 2.5))
    assert not list(source.parent.glob(".export-*"))


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("rate_hz", [89.0769, 512.5])
def test_an_odd_rate_and_length_are_kept(tmp_path, suffix, rate_hz):
    signal = power_law(3.3, rate_hz)
    export_recording(recording_from_array(signal, rate_hz, ["Fz"]), tmp_path / f"a{suffix}")
    raw = read_back(tmp_path / f"a{suffix}")
    assert raw.info["sfreq"] == pytest.approx(rate_hz, rel=1e-7)
    assert np.allclose(raw.get_data(reject_by_annotation="omit", verbose="error") * 1e6, signal, atol=0.005)


@pytest.mark.parametrize(("suffix", "read"), [(".edf", edfio.read_edf), (".bdf", edfio.read_bdf)])
def test_edfio_finds_units_codes_labels_and_every_annotation(tmp_path, suffix, read):
    channels = [
        Channel("EEG très long électrode 1", unit="mV"),
        Channel("EEG très long électrode 2", unit="mV"),
        Channel("Trigger"),
        Channel("Timestamp", unit="s"),
        Channel("ECG", unit="V"),
    ]
    ramp = np.arange(300.0)
    samples = np.c_[ramp / 1000, np.full(300, np.nan), ramp // 100 * 3, 1.7e9 + ramp, np.full(300, -0.002)]
    markers = [Marker(1.0, f"note {number}") for number in range(200)]
    notes = export_recording(Listed(channels, [*markers, Chunk(samples)]), tmp_path / f"a{suffix}")
    file = read(tmp_path / f"a{suffix}")
    assert file.labels[:2] == ("EEG tres long el", "EEG tres long #2")
    assert [signal.physical_dimension for signal in file.signals] == ["uV", "uV", "", "s", "uV"]
    assert np.allclose(file.signals[0].data, ramp, atol=0.01)
    assert np.array_equal(file.signals[2].data, ramp // 100 * 3)
    assert np.allclose(file.signals[3].data, 1.7e9, rtol=1e-6) and np.allclose(file.signals[4].data, -2000)
    assert {annotation.text for annotation in file.annotations} == {"3", "6", *(marker.text for marker in markers)}
    assert [any(words in note for note in notes) for words in ("Renamed", "had no number")] == [True, True]


def test_coarse_steps_are_reported(tmp_path):
    signal = power_law(2)
    signal[0, 100] = 187_500
    recording = recording_from_array(signal, 250, ["Fz"])
    assert any("Fz" in note and "2.9 µV" in note for note in export_recording(recording, tmp_path / "a.edf"))
    assert export_recording(recording, tmp_path / "a.bdf") == []


@pytest.mark.parametrize("suffix", [".edf", ".fif"])
def test_samples_without_numbers_and_a_wrong_rate_are_marked_bad(tmp_path, suffix):
    samples = np.ones((1000, 1))
    samples[150:420] = np.nan
    chunks = [Chunk(samples[part], 5 + np.arange(1000)[part] / 60) for part in (slice(0, 200), slice(200, None))]
    export_recording(Listed([Channel("Fz", unit="uV")], chunks), tmp_path / f"a{suffix}")
    found = annotations(read_back(tmp_path / f"a{suffix}"))
    assert (found["BAD_missing"], found["BAD_rate"]) == (pytest.approx((1.5, 2.7)), pytest.approx((3, 7)))


def test_a_session_brings_its_events_and_its_unit(source, tmp_path):
    assert invoke("analyze", source, "--out", tmp_path / "s", "--scale", 2, "--channels", "E0").exit_code == 0
    (tmp_path / "s" / "notes.csv").write_text("time_s,duration_s,kind,text\n12,0,note,moved\n")
    assert invoke("export", tmp_path / "s", "--out", tmp_path / "a.fif").exit_code == 0
    raw = read_back(tmp_path / "a.fif")
    assert np.allclose(raw.get_data().T[PRESENT] * 1e6, 2 * SIGNAL, atol=0.01)
    with (tmp_path / "s" / "events.csv").open(encoding="utf-8") as file:
        assert len(raw.annotations) == len(list(csv.DictReader(file))) + 1
    assert annotations(raw)["note: moved"][0] == 12
    source.unlink()
    result = invoke("export", tmp_path / "s", "--out", tmp_path / "b.fif")
    assert (result.exit_code, "is gone or has changed" in result.stderr) == (2, True)


def test_a_crashed_recording_is_repaired_for_pyxdf(source, tmp_path):
    (tmp_path / "s").mkdir()
    content = source.read_bytes()
    (tmp_path / "s" / "raw.xdf").write_bytes(content[: len(content) // 2])
    result = invoke("export", tmp_path / "s", "--out", tmp_path / "whole.xdf")
    assert (result.exit_code, "cut short" in result.stderr) == (0, True)
    (eeg, marks), _ = pyxdf.load_xdf(tmp_path / "whole.xdf", dejitter_timestamps=False)
    count = int(eeg["footer"]["info"]["sample_count"][0])
    assert 2000 < count < 2200 and count % 25 == 0
    assert np.array_equal(eeg["time_series"], SIGNAL[:count]) and np.array_equal(eeg["time_stamps"], STAMPS[:count])
    assert marks["time_series"] == [["propofol, off; µ→"]]
    assert open_recording(tmp_path / "whole.xdf").warnings == ()


@pytest.mark.parametrize(("out", "present"), [("a.edf", "a.edf"), ("a.vhdr", "a.eeg"), ("a.xdf", "a.xdf")])
def test_nothing_is_overwritten_unasked(source, tmp_path, out, present):
    (tmp_path / present).write_bytes(b"precious")
    result = invoke("export", source, "--out", tmp_path / out)
    assert (result.exit_code, "--overwrite" in result.stderr) == (2, True)
    assert (tmp_path / present).read_bytes() == b"precious"
    assert invoke("export", source, "--out", tmp_path / out, "--overwrite").exit_code == 0
    assert (tmp_path / present).stat().st_size > 10_000


@pytest.mark.parametrize(
    ("name", "out", "cause"),
    [
        ("in.xdf", "in.xdf", "the recording itself"),
        ("in.xdf", "a.csv", ".vhdr"),
        ("absent.edf", "a.edf", "absent.edf"),
        ("in.xdf", "in.xdf/a.edf", "cannot be written"),
    ],
)
def test_refusals(source, tmp_path, name, out, cause):
    result = invoke("export", tmp_path / name, "--out", tmp_path / out, "--overwrite")
    assert (result.exit_code, cause in result.stderr) == (2, True)


def test_a_failed_export_leaves_the_old_file_and_no_new_one(tmp_path):
    def fail_halfway(share):
        if share > 0.5:
            raise OSError(errno.ENOSPC, "No space left on device")

    (tmp_path / "a.edf").write_bytes(b"precious")
    with pytest.raises(InputError, match="No space"):
        recording = recording_from_array(power_law(30), 250)
        export_recording(recording, tmp_path / "a.edf", overwrite=True, progress=fail_halfway)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"precious"]


def test_public_eeg_survives_the_trip(data, tmp_path):
    original = read_back(data / "formats" / "test.vhdr")
    assert invoke("export", data / "formats" / "test.vhdr", "--out", tmp_path / "a.bdf").exit_code == 0
    exported = read_back(tmp_path / "a.bdf").get_data(original.ch_names[:20], stop=original.n_times)
    assert np.allclose(exported, original.get_data(original.ch_names[:20]), rtol=0, atol=1e-9)


ODD = [
    "a,b",
    "x=1;y",
    "100%",
    "[Comment]",
    "{COLON}",
    "a:b",
    "@@Fz",
    "\\1",
    "+1\x14",
    "Status",
    "麻酔",
    "$b",
    " ",
    "\n",
]


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_odd_text_and_numbers_still_give_a_file_that_opens(tmp_path, suffix):
    channels = [Channel("Fz", unit="uV"), *(Channel(text, "misc", text) for text in ODD)]
    samples = np.ones((200, len(channels))) * np.r_[1, 1e-30, -1e30, 1e300, np.inf, 2**40, [0] * (len(ODD) - 5)]
    samples[:, 0] = np.arange(200)
    markers = [Marker(0.1 * number, text, np.inf if number else -1) for number, text in enumerate(ODD)]
    export_recording(Listed(channels, [*markers, Chunk(samples)]), tmp_path / f"a{suffix}")
    raw = read_back(tmp_path / f"a{suffix}")
    assert np.allclose(raw.get_data()[0] * 1e6, np.arange(200), atol=0.01)
    assert (len(raw.ch_names), len(raw.annotations)) == (len(channels), len(ODD))
    assert np.allclose(raw.annotations.onset, 0.1 * np.arange(len(ODD)), atol=1e-6)
