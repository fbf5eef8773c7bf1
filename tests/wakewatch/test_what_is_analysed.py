"""Only EEG is analysed, all of it, and against a reference that fits."""

from itertools import pairwise

import numpy as np
import pytest

import wakewatch
from tests.monitor.files.readers.making import assert_alpha, edf, read, rhythm, texts_of, written

TIME = np.arange(20 * 250) / 250
SCALP = ["Fp1", "Fp2", "F3", "F4", "C3", "C4", "P3", "P4", "O1", "O2", "F7", "F8", "T3", "T4", "T5", "T6", "Fz", "Cz"]
PHASE_S = TIME % 0.85
HEART = {
    "an ECG": 1000 * np.exp(-(((PHASE_S - 0.2) / 0.015) ** 2)) + 200 * np.exp(-(((PHASE_S - 0.45) / 0.05) ** 2)),
    "a blood pressure": 80 + 40 * np.exp(-(((PHASE_S - 0.3) / 0.12) ** 2)),
}


def analyze(signal, labels):
    return wakewatch.analyze(signal, rate=250, labels=labels, measures="alpha,spectrum")


def shafts(*names, before=""):
    return [f"{before}{name}{number}" for name in names for number in range(1, 5)]


@pytest.mark.parametrize(
    ("eeg", "others"),
    [
        ([f"EEG {site}-REF" for site in SCALP], ["EEG ROC-REF", "EEG LOC-REF", "EEG EKG1-REF"]),
        (shafts("ROC", "LOC", "ACC", "RAM"), ["ECG"]),
        (["EEG A1-Ref", "EEG A2-Ref", *shafts("LH", "RH", before="POL ")], ["POL DC01", "POL EKG1"]),
        (["Fp1-F7", "F7-T3"], ["-", "-"]),
    ],
)
def test_a_label_is_judged_among_its_neighbours(tmp_path, eeg, others):
    labels = [*eeg, *(label + " " * at for at, label in enumerate(others))]
    signals = dict(zip(labels, rhythm(4, 250, len(labels)).reshape(-1, 4, 250), strict=True))
    assert read(written(tmp_path, edf(signals), "a.edf")).labels == tuple(eeg)


@pytest.mark.parametrize("content", HEART)
def test_a_heart_signal_is_left_out_and_named_whatever_its_label(content):
    result = analyze(np.vstack([rhythm(20, 250), HEART[content]]), ["Fp1", "Fp2"])
    assert any("Fp2" in text and content in text for _, text in texts_of(result, "warning"))
    assert result.trends["alpha_uv2"].iloc[-1] == pytest.approx(200, rel=0.05)


def test_eeg_with_a_heartbeat_in_it_stays():
    result = analyze(rhythm(20, 250, 2) + HEART["an ECG"] / 20, ["Fp1", "Fp2"])
    assert not any("ECG" in text for _, text in texts_of(result, "warning"))


def test_steady_blinking_is_no_ecg():
    blinks = 400 * np.exp(-(((TIME % 1.2 - 0.5) / 0.07) ** 2))
    assert analyze(rhythm(20, 250, 2) / 4 + blinks, ["Fp1", "Fp2"]).summary["channels"] == ["Fp1", "Fp2"]


def test_a_slow_rhythm_on_an_offset_is_no_pressure():
    signal = np.array([[100], [-900], [2000]]) + 50 * np.sin(2 * np.pi * 2 * TIME) + rhythm(20, 250, 3) / 20
    assert analyze(signal, SCALP[:3]).summary["channels"] == SCALP[:3]


def test_stored_pairs_get_no_average_reference():
    assert_alpha(analyze(rhythm(20, 250, 17), [f"{one}-{other}" for one, other in pairwise(SCALP)]))


def test_hum_that_the_average_removes_blanks_nothing():
    signal = rhythm(20, 250, 16) * np.tile([[1], [-1]], (8, 1)) + 300 * np.sin(2 * np.pi * 50 * TIME)
    assert_alpha(analyze(signal, SCALP[:16]))


def test_hum_alone_is_not_suppression():
    time_s = np.arange(90 * 250) / 250
    result = wakewatch.analyze(30 * np.sin(2 * np.pi * 50 * time_s)[None], rate=250)
    assert [text for _, text in texts_of(result, "state")] == ["no reliable signal"]


@pytest.mark.parametrize("labels", ["Fp1, Fp2", np.array(["Fp1", "Fp2"])])
def test_labels_may_be_one_text_or_an_array(tmp_path, labels):
    with wakewatch.Analyzer(250, labels, out=tmp_path / "a", measures="alpha") as analyzer:
        analyzer.push(rhythm(2, 250, 2))
    assert wakewatch.load(tmp_path / "a").summary["channels"] == ["Fp1", "Fp2"]


def test_keywords_turn_a_folders_settings_back(tmp_path):
    path = written(tmp_path, edf({"Fp1": rhythm(4, 250).reshape(4, 250)}), "a.edf")
    wakewatch.analyze(path, out=tmp_path / "a", reject=False, no_emg=True)
    for keywords, expected in (({}, (False, True)), ({"reject": True, "no_emg": False}, (True, False))):
        used = wakewatch.analyze(tmp_path / "a", **keywords).summary["settings"]
        assert (used["pipeline"]["reject"], used["emergence"]["no_emg"]) == expected


def test_a_users_measure_sees_the_depth_index():
    class Echo(wakewatch.Measure):
        name, requires = "echo", ("emergence",)
        columns = (wakewatch.Column("echo", "Echo", ""),)

        def update(self, block):
            return {"echo": block.values["depth_index"]}

    trends = wakewatch.analyze(rhythm(90, 250), rate=250, extra_measures=[Echo]).trends
    assert trends["depth_index"].notna().any()
    np.testing.assert_allclose(trends["echo"], trends["depth_index"], atol=0.51)
