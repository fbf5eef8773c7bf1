import json

import numpy as np
import pytest

import wakewatch
from tests.monitor.files.readers.making import edf, rhythm, written
from tests.monitor.files.readers.test_pauses import edf as with_pauses
from tests.support.running import invoke


def inspected(*arguments):
    result = invoke("inspect", *arguments, "--json")
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)


@pytest.fixture
def headset(tmp_path):
    eeg, quiet = rhythm(40, 128, 3), np.random.default_rng(0).normal(0, 2, 5120)
    late = eeg[2] * (np.arange(5120) > 2560)
    signals = {"Fp1": eeg[0], "F7": quiet, "CMS": eeg[1], "ECG": 9 * eeg[1], "5": np.arange(5120) % 256, "6": late}
    signals |= {"Status": 7 * (np.arange(5120) == 1280), "\x1b[31m": 0 * quiet}
    return written(tmp_path, edf({label: row.round().reshape(40, -1) for label, row in signals.items()}), "a.edf")


def test_it_takes_what_analyze_does_and_says_why(headset):
    found = inspected(headset)
    assert [found[key] for key in ("format", "rate_hz", "duration_s", "reference")] == ["EDF", 128, 40, "none"]
    assert found["marks"] == [{"time_s": 10, "duration_s": 0, "text": "7"}]
    channels = {channel.pop("label"): channel for channel in found["channels"]}
    assert channels["Fp1"]["size_uv"] == pytest.approx(np.sqrt(200 + 9), rel=0.03)
    for label, word in {
        "F7": "no contact",
        "CMS": "common-mode",
        "ECG": "label",
        "5": "counter",
        "Status": "marks",
    }.items():
        assert (channels[label]["taken"], word in channels[label]["reason"]) == (False, True)
    last = wakewatch.analyze(headset, measures="lz", per_channel=True).channels.query("time_s == 40").dropna()
    assert [label for label, channel in channels.items() if channel["taken"]] == list(last.channel) == ["Fp1", "6"]


def test_the_text_has_the_same_and_stays_text(headset):
    text = invoke("inspect", headset, "--channels", "Fp1-F7").stdout
    assert "a.edf: EDF, 128 Hz, 0:40" in text and "10.00 s  7" in text and "\x1b" not in text
    assert next(line for line in text.splitlines() if line.startswith("Fp1-F7")).split()[3] == "yes"


def test_gaps_are_listed_also_through_a_session_folder(tmp_path):
    path = with_pauses(tmp_path, [0, 1, 2, 10, 11])
    wakewatch.analyze(path, measures="lz", out=tmp_path / "out")
    assert inspected(path)["gaps"] == inspected(tmp_path / "out")["gaps"] == [{"time_s": 3, "duration_s": 7}]


def test_nothing_to_inspect_is_bad_input(tmp_path):
    assert [invoke("inspect", *arguments).exit_code for arguments in ((), (tmp_path / "none.edf",))] == [2, 2]


@pytest.mark.parametrize("rate_hz", [128, 1000])
@pytest.mark.parametrize(
    ("fault", "expected"),
    [
        ("blink", []),
        ("tone", ["There is steady interference at 37 Hz"]),
        ("noise,size=25", ["The noise floor is high"]),
    ],
)
def test_a_steady_line_or_a_high_noise_floor_is_named(tmp_path, fault, expected, rate_hz):
    flags = ("--duration", 120, "--rate", rate_hz, "--n-channels", 2, "--fault", fault)
    assert invoke("simulate", "emergence", *flags, "--save", tmp_path / "a.edf").exit_code == 0
    assert [warning.partition(".")[0] for warning in inspected(tmp_path / "a.edf")["warnings"]] == expected


def test_a_waking_brains_narrow_rhythm_is_not_named_as_interference(tmp_path):
    assert invoke("simulate", "awake", "--duration", 60, "--n-channels", 2, "--save", tmp_path / "a.edf").exit_code == 0
    assert not any("interference" in warning for warning in inspected(tmp_path / "a.edf")["warnings"])
