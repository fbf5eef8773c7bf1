"""Published recordings, through the command."""

import gzip
import json
import re
import sys

import edfio
import mne
import numpy as np
import pandas as pd
import pytest
import pyxdf
from scipy.io import savemat

from dsp.errors import InputError
from monitor.files.readers import open_recording
from monitor.session.channels import unique_labels
from tests.monitor.files.readers.making import EEG, edf, read, table, vital, written
from tests.support.recordings import files_in
from tests.support.running import invoke


@pytest.mark.parametrize(
    ("pattern", "n_channels", "seconds", "doubts_unit"),
    [
        ("test.edf", 136, 6, False),
        ("test.bdf", 66, 1, False),
        ("test.vhdr", 26, 7, False),
        ("test_units.vhdr", 26, 7, False),
        ("test_old*.vhdr", 25, 1, False),
        ("test_uneven_samp.edf", 1, 110, True),
        ("duplicate*", 3, 10, False),
        ("test_utf8.edf", 1, 698, False),
        ("test_generator.bdf", 5, 30, False),
        ("short_psg.edf", 2, 300, False),
        ("edfPlusD.edf", 9, 20, False),
        ("Newtest*", 16, 60, False),
        ("OpenBCI*", 8, 89, False),
        ("data_2017*", 4, 120, False),
        ("example_eeg.fif", 4, 923, False),
        ("ecog/*.vhdr", 6, 19, True),
    ],
)
def test_each_published_recording_is_analysed(data, tmp_path, pattern, n_channels, seconds, doubts_unit):
    result = invoke("analyze", next((data / "formats").glob(pattern)), "--out", tmp_path, "--measures", "alpha")
    assert result.exit_code == 0
    trends, events = pd.read_csv(tmp_path / "trends.csv"), pd.read_csv(tmp_path / "events.csv")
    assert len(set(json.loads((tmp_path / "summary.json").read_text("utf-8"))["channels"])) == n_channels
    assert trends.time_s.tolist() == list(range(1, seconds + 1))
    assert any("--unit" in text for text in events.text[events.kind == "warning"]) == doubts_unit
    if seconds >= 60 and not doubts_unit and pattern != "Newtest*":
        assert 7 < trends.alpha_hz.median() < 13


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("test_data_demo.vital", "has no EEG channel"),
        ("case5.mat", "--rate"),
        ("../anaesthesia/case05_bis.csv", "0.2 Hz"),
    ],
)
def test_the_others_are_refused_by_name(data, tmp_path, name, cause):
    path = data / "formats" / name
    result = invoke("analyze", path, "--out", tmp_path / "out")
    assert result.exit_code == 2
    assert path.name in result.stderr
    assert cause in " ".join(result.stderr.split())
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("pattern", ["test*.vhdr", "ecog/*.vhdr", "*.fif"])
def test_published_files_give_the_samples_that_mne_reads_from_the_original_header(data, pattern):
    for path in files_in(data / "formats", pattern):
        ours, raw = read(path), mne.io.read_raw(path, verbose="error")
        np.testing.assert_allclose(ours.microvolts, raw.get_data(ours.labels, reject_by_annotation="omit") * 1e6)


@pytest.mark.parametrize("pattern", ["*.edf", "*.bdf"])
def test_published_files_give_the_samples_that_edfio_does(data, pattern):
    for path in files_in(data / "formats", pattern):
        ours, file = read(path), (edfio.read_edf if pattern == "*.edf" else edfio.read_bdf)(path)
        signals = dict(zip(unique_labels(file.labels), file.signals, strict=True))
        same_rate = [label for label in ours.labels if signals[label].sampling_frequency == ours.rate_hz]
        for label in same_rate:
            factor = {"V": 1e6, "mV": 1e3}.get(signals[label].physical_dimension, 1)
            np.testing.assert_allclose(
                ours.microvolts[ours.labels.index(label)], signals[label].data * factor, atol=1e-6
            )
        assert same_rate


def test_a_published_xdf_gives_the_samples_that_pyxdf_does(data):
    (_, eeg), _ = pyxdf.load_xdf(path := data / "formats/clock_resets.xdf")
    np.testing.assert_array_equal(read(path).microvolts, eeg["time_series"].T)


def test_a_gap_that_we_filled_on_saving_is_a_gap_again(tmp_path):
    for name in ("a.edf", "a.vhdr"):
        assert invoke("simulate", "--duration", 12, "--fault", "gap@4+3", "--save", tmp_path / name).exit_code == 0
        ours = read(tmp_path / name)
        assert (ours.gaps, ours.duration_s) == ([(4, 3)], 12)
        assert not any("BAD" in text for _, text in ours.markers)


def test_the_matlab_original_is_the_signal_of_its_edf(data):
    original, converted = read(data / "formats/case5.mat", rate_hz=125), read(data / "anaesthesia/case05.edf")
    assert int(original.duration_s) == converted.duration_s
    np.testing.assert_allclose(original.microvolts[:, : 2477 * 125], converted.microvolts, atol=256 / 32767)


def test_brainvision_units_of_each_size_give_the_same_microvolts(data):
    np.testing.assert_allclose(
        read(data / "formats/test_units.vhdr").microvolts, read(data / "formats/test.vhdr").microvolts
    )


@pytest.mark.parametrize("name", ["A.EDF", "night.rec", "no suffix"])
def test_edf_is_known_by_its_content(tmp_path, name):
    assert read(written(tmp_path, edf({"Fz": np.ones((2, 100))}), name)).duration_s == 2


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("gone.edf", None, "does not exist"),
        ("", None, "is a folder"),
        ("a.edf", b"", "is empty"),
        ("a.edf", b"\0damage", "no readable EDF"),
        ("a.edf", b"<html>", "a web page"),
        ("a.xlsx", b"PK", "Save it as CSV"),
        ("a.zip", b"PK", "Unpack it"),
        ("a.fdt", b"1", "header is missing"),
        ("a.fif", b"1" * 300, "cannot be read"),
        ("a.mat", b"1" * 300, "no MATLAB file"),
        ("a.vital", b"1" * 300, "cannot be unpacked"),
    ],
)
def test_what_is_no_recording_is_refused(tmp_path, name, content, cause):
    with pytest.raises(InputError, match=f"{name}.*{cause}"):
        open_recording(tmp_path / name if content is None else written(tmp_path, content, name))


@pytest.mark.parametrize("name", ["a.1", "a.txt", "a.bin", "a.cnt"])
def test_the_content_picks_the_reader_whatever_the_name(tmp_path, name):
    raw = mne.io.RawArray(EEG * 1e-6, mne.create_info(["Fp1", "Fp2"], 250, "eeg"), verbose="error")
    raw.save(tmp_path / "b_raw.fif", verbose="error")
    savemat(tmp_path / "b.mat", {"eeg": EEG, "fs": 250})
    np.savez(tmp_path / "b.npz", eeg=EEG, fs=250)
    contents = [(tmp_path / made).read_bytes() for made in ("b_raw.fif", "b.mat", "b.npz")]
    for content in (*contents, table(), gzip.compress(table().encode()), vital(range(4))):
        assert read(written(tmp_path, content, name)).duration_s == 4


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.edf", "version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
        ("a.edf", "../../.git/annex/objects/x/y", "datalad get"),
        ("a.eeg", bytes(range(256)) * 9, r"header is missing\. Put its \.vhdr"),
        ("a.dat", b"GDF 2.20" + bytes(999), r"is a GDF file\. Rename it, so that it ends in \.gdf"),
        ("a.gz", gzip.compress(edf({"Fz": np.zeros((1, 100))})), "Unpack it"),
    ],
)
def test_a_refusal_names_the_true_cause(tmp_path, name, content, message):
    with pytest.raises(InputError, match=message):
        read(written(tmp_path, content, name))


# MNE reads .mff with mffpy from 1.13 on, and with defusedxml before.
@pytest.mark.parametrize(("name", "packages"), [("a.mff", ["mffpy", "defusedxml"]), ("a.cdt", ["curryreader"])])
def test_a_missing_package_is_named_with_its_command(tmp_path, monkeypatch, name, packages):
    for package in packages:
        monkeypatch.setitem(sys.modules, package, None)
    (tmp_path / name).mkdir() if name == "a.mff" else written(tmp_path, bytes(range(256)), name)
    written(tmp_path, "SampleFreqHz = 250\nSampleTimeUsec = 4000\n", f"{name}.dpa")
    with pytest.raises(InputError, match=f"needs a further package. Install it: pip install ({'|'.join(packages)})$"):
        read(tmp_path / name)


@pytest.mark.parametrize("suffix", [".bin", ".data", ".nedf", ".sqd", ".gdf", ".lay", ".hdr", ".cnt", ".set", ".fif"])
def test_no_refusal_gives_advice_for_python(tmp_path, suffix):
    with pytest.raises(InputError) as refusal:
        read(written(tmp_path, np.random.default_rng(0).bytes(9000), f"a{suffix}"))
    assert f"a{suffix}" in str(refusal.value) and not re.search(r"mne\.|read_raw|\n", str(refusal.value))
