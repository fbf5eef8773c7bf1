"""A data set is judged by the BIDS validator, and read back by MNE-BIDS."""

import json
import subprocess
import sysconfig
from pathlib import Path

import mne
import mne_bids
import numpy as np
import pytest

import wakewatch
from tests.support.grids import background, grid_labels
from tests.support.running import invoke

SIGNAL = background(8, 20, 256)
SIGNAL[2] = 0
MARKS = [(3.0, "propofol off"), (12.5, "réveil, responds")]
CASES = {
    "grid": (grid_labels(8), "eeg", ("--grid", "G:2x4"), "ieeg"),
    "placed": (grid_labels(8, "S"), "seeg", (), "ieeg"),
    "unplaced": (grid_labels(8, "S"), "ecog", (), "ieeg"),
    "scalp": (["Fp1", "Fp2", "F7", "F8", "C3", "C4", "O1", "O2"], "eeg", (), "eeg"),
}

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bids")
    for subject, (labels, kind, flags, _) in CASES.items():
        raw = mne.io.RawArray(SIGNAL * 1e-6, mne.create_info(labels, 256, kind), verbose="error")
        raw.set_meas_date(1_741_080_600).set_annotations(mne.Annotations([3.0, 12.5], 0, [text for _, text in MARKS]))
        raw.info["bads"] = [labels[5]]
        for at, entry in enumerate(raw.info["chs"] if subject in ("placed", "scalp") else ()):
            entry["loc"][:3] = 0.03, 0.005 * at, 0.05
        raw.save(source := folder / f"Surname-{subject}_raw.fif", verbose="error")
        case = folder / subject
        assert (
            invoke("analyze", source, *flags, "--exclude", labels[7], "--measures", "lz", "--out", case).exit_code == 0
        )
        done = invoke("export", case, "--bids", folder / "study", "--subject", subject)
        assert done.exit_code == 0, done.stderr
    return folder / "study"


def test_the_validator_finds_no_error(root):
    command = [Path(sysconfig.get_path("scripts"), "bids-validator-deno"), root, "--format", "json"]
    report = json.loads(subprocess.run(command, capture_output=True, check=False).stdout)
    assert sorted(report["summary"]["subjects"]) == sorted(CASES)
    assert [issue for issue in report["issues"]["issues"] if issue["severity"] == "error"] == []


@pytest.mark.parametrize("subject", CASES)
def test_mne_bids_reads_back_the_samples_marks_and_bad_channels(root, subject):
    labels, _, _, datatype = CASES[subject]
    raw = mne_bids.read_raw_bids(
        mne_bids.BIDSPath(subject, task="emergence", datatype=datatype, root=root), verbose="error"
    )
    np.testing.assert_allclose(1e6 * raw.get_data(), SIGNAL, atol=1e-3)
    assert {*MARKS} <= {(note["onset"], note["description"]) for note in raw.annotations}
    assert raw.info["bads"] == [labels[2], labels[5], labels[7]]
    assert raw.info["meas_date"] is None


def test_no_file_holds_the_date_or_the_recordings_name(root):
    texts = [path.read_bytes() for path in root.rglob("*.*") if path.suffix != ".eeg"]
    assert len(texts) > 20
    assert not [text for text in texts if b"Surname" in text or b"2025-03" in text or b"20250304" in text]


@pytest.mark.parametrize(("subject", "shape"), [("grid", (2, 4)), ("placed", (1, 8))])
def test_the_layout_and_the_marks_come_back_when_an_export_is_analysed(root, subject, shape):
    result = wakewatch.analyze(next(root.glob(f"sub-{subject}/ieeg/*.vhdr")), measures="lz")
    assert result.summary["layout"]["grids"][0]["cells"] == np.reshape(CASES[subject][0], shape).tolist()
    assert result.events["text"].str.endswith("propofol off").sum() == 1


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--subject", "grid"), "already holds sub-grid"),
        (("--subject", "../x"), "only letters and digits"),
        (("--out", "x.edf"), "either --out"),
    ],
)
def test_what_would_lose_a_case_is_refused(root, flags, message):
    done = invoke("export", root.parent / "grid", "--bids", root, *flags)
    assert (done.exit_code, message in done.stderr) == (2, True)


def test_a_case_with_no_code_takes_the_first_free_number(root, tmp_path):
    for _ in range(2):
        assert invoke("export", root.parent / "scalp", "--bids", tmp_path).exit_code == 0
    assert sorted(path.name for path in tmp_path.glob("sub-*")) == ["sub-01", "sub-02"]
