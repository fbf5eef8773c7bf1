import numpy as np
import pytest

import wakewatch
from dsp.asymmetry import compare_sides
from dsp.labels import sides_of, sites_of
from monitor.files.folder.reader import open_session
from tests.support.signals import power_law, sine


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        (["Fp2", "Cz", "EEG Fp1-Ref", "O1"], ([2, 3], [0], [(2, 0)])),
        (["TP9", "AF7", "AF8", "TP10"], ([0, 1], [2, 3], [(0, 3), (1, 2)])),
        (["L1", "L2", "R2", "R1"], ([0, 1], [2, 3], [(0, 3), (1, 2)])),
        (["EEG left", "EEG Right"], ([0], [1], [(0, 1)])),
        (["Fp1", "F7"], None),
        (["EEG1", "EEG2", "E1", "Ch2", "Raw", "LFP"], None),
    ],
)
def test_labels_give_sides(labels, expected):
    assert sides_of(labels, sites_of(labels)) == expected


def test_twice_the_amplitude_on_the_left_is_60_percent_and_a_lost_channel_is_no_asymmetry(tmp_path):
    rhythm = sine(10, 40) + power_law(40, rms=2)[0]
    eeg = np.array([2 * rhythm, rhythm, 4 * rhythm, 2 * rhythm])
    eeg[3, 20 * 250 :] = np.nan
    wakewatch.analyze(eeg, rate=250, labels=["Fp1", "Fp2", "O1", "O2"], measures="spectrum", out=tmp_path)
    left_hz, right_hz, asymmetry = compare_sides(*open_session(tmp_path).history.dsa_sides_db()).T
    np.testing.assert_allclose(asymmetry[5:], 60, atol=0.5)
    np.testing.assert_allclose([left_hz[5:], right_hz[5:]], 10.5, atol=0.5)
    assert np.isnan(asymmetry[:3]).all()
