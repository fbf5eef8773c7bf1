"""Bipolar pairs and named references equal the same differences made beforehand."""

import numpy as np
import pandas as pd
import pytest

import wakewatch
from tests.monitor.files.readers.making import rhythm, texts_of
from tests.support.signals import power_law

LABELS = ["Fp1", "Fp2", "F7", "M1", "M2"]
EEG = power_law(25, 200, rms=20, n_channels=5) + rhythm(25, 200, 5) * np.arange(5)[:, None] / 4
FP1, FP2, F7, M1, M2 = EEG


def analyse(signal=EEG, labels=LABELS, **options):
    return wakewatch.analyze(signal, rate=200, labels=labels, **options)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"channels": "Fp1-F7,fp2-F7,M1"}, {"Fp1-F7": FP1 - F7, "fp2-F7": FP2 - F7, "M1": M1}),
        ({"reference": "m1"}, {"Fp1": FP1 - M1, "Fp2": FP2 - M1, "F7": F7 - M1, "M2": M2 - M1}),
        ({"reference": "M1,M2", "channels": "Fp1,Fp2-F7"}, {"Fp1": FP1 - (M1 + M2) / 2, "Fp2-F7": FP2 - F7}),
    ],
)
def test_a_montage_equals_the_differences(options, expected):
    ours, theirs = analyse(**options), analyse(np.array([*expected.values()]), [*expected])
    assert (ours.summary["channels"], ours.summary["reference"]) == ([*expected], options.get("reference", "none"))
    pd.testing.assert_frame_equal(ours.trends, theirs.trends, rtol=2e-3, atol=2e-3)


def test_a_channel_with_that_very_name_is_no_pair():
    ours = analyse(labels=["Fp1", "Fp1-F7", "F7", "M1", "M2"], channels="Fp1-F7", measures="lz")
    pd.testing.assert_frame_equal(ours.trends, analyse(FP2, ["Fp1-F7"], measures="lz").trends)


def test_pairs_are_never_averaged_unasked_and_may_mix_units(tmp_path):
    pd.DataFrame({"EEG Fp1-Ref (mV)": FP1 / 1000, "EEG F7-Ref (uV)": F7}).to_csv(tmp_path / "a.csv", index=False)
    config = {"pipeline": {"average_from_channels": 2}}
    ours = wakewatch.analyze(tmp_path / "a.csv", rate=200, channels="Fp1-F7,F7-Fp1", measures="spectrum", config=config)
    np.testing.assert_allclose(ours.trends.alpha_uv2, analyse(FP1 - F7, ["Fp1"]).trends.alpha_uv2, rtol=1e-3)


@pytest.mark.parametrize("value", [0, 187_500, np.nan])
def test_a_dead_electrode_blanks_what_is_made_from_it(value):
    signal = EEG.copy()
    signal[2, 2000:] = value
    pair = analyse(signal, channels="Fp1-F7,Fp1-Fp2", measures="lz")
    assert pair.trends.good_channels.tolist() == [2] * 10 + [1] * 15
    assert "Fp1-F7" in texts_of(pair, "alarm")[0][1]
    assert analyse(signal, reference="F7", measures="lz").trends.lz[10:].isna().all()


def test_a_recorded_reference_of_zeros_is_no_dead_electrode():
    ours = analyse(EEG * [[1], [1], [1], [0], [1]], reference="M1,M2", measures="lz")
    pd.testing.assert_frame_equal(ours.trends, analyse(EEG[:3] - M2 / 2, LABELS[:3], measures="lz").trends, rtol=2e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"channels": "Fp1-F9"}, "has no channel F9"),
        ({"channels": "Fp1-fp1"}, "a channel less itself"),
        ({"reference": "avg"}, "no channel avg.*--reference auto, average, bipolar, none, or some of: Fp1"),
        ({"reference": "M1,"}, "--reference"),
        ({"reference": "M1", "channels": "M1"}, "no channel to analyse"),
    ],
)
def test_what_cannot_be_made_is_refused(options, message):
    with pytest.raises(wakewatch.InputError, match=message):
        analyse(**options)


@pytest.mark.parametrize(
    "label", ["CM", "EEG CM-Pz", "EEG.CMS", "DRL", "POL GND", "gnd-Ref", "DSI-CM", "AFz (GND)", "Ground"]
)
def test_a_common_mode_sensor_is_left_out_with_a_word(label):
    result = analyse(EEG[:2, :600], ["EEG Fp1-Pz", label], measures="lz")
    assert (result.summary["channels"], [*result.summary["left_out"]]) == (["EEG Fp1-Pz"], [label])
    assert f"common-mode or ground sensor: {label}" in texts_of(result, "warning")[0][1]


@pytest.mark.parametrize("label", ["Fp2-CMS", "EEG2-GND", "CM1", "G7-GND"])
def test_an_electrode_that_is_only_referred_to_one_stays(label):
    assert analyse(EEG[:2, :600], ["Fp1", label], measures="lz").summary["channels"] == ["Fp1", label]
