"""`wakewatch fit`, and the use of the model that it writes."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import wakewatch
from dsp.emergence.model import shipped_model
from monitor.session.settings.model_file import read_model
from tests.support.live import eeg, watching
from tests.support.plain_outlet import PlainOutlet
from tests.support.running import invoke, wait_until
from tests.support.signals import power_law, sine

KEPT_MODEL = Path(__file__).parents[2] / "monitor" / "model-1.json"
"""A model file of version 1, which every later wakewatch must open."""
ASLEEP_S, AWAKE_S, END_S = 40, 260, 340


def strange_patient(seed):
    """A made-up brain that the shipped model gets backwards: fast in sleep, and full of alpha when awake."""
    time_s = np.arange(END_S * 250) / 250
    awake = 3 * power_law(END_S, rms=2, seed=seed)[0] + sine(10, END_S, amplitude=15)
    asleep = power_law(END_S, exponent=0.5, rms=5, seed=seed + 10)[0]
    return np.where((time_s < ASLEEP_S) | (time_s > AWAKE_S), awake, asleep)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    study = tmp_path_factory.mktemp("study")
    rows = ["case,start_s,end_s,moaas"]
    for seed in range(3):
        np.save(file := study / f"p{seed}.npy", strange_patient(seed))
        wakewatch.analyze(file, rate=250, unit="uV", measures="lz", out=study / "runs" / file.stem)
        rows += [f"p{seed},0,{ASLEEP_S},5", f"p{seed},{ASLEEP_S + 20},{AWAKE_S},0", f"p{seed},{AWAKE_S + 20},{END_S},4"]
    (study / "spans.csv").write_text("\n".join(rows))
    return study


@pytest.fixture(scope="module")
def fitted(study):
    return invoke("fit", study / "runs", "--spans", study / "spans.csv", "--out", study / "lab.json")


def states(result):
    return result.events.query("kind == 'state'").text.tolist()


def test_a_fit_learns_what_the_shipped_model_gets_wrong_and_says_so(study, fitted):
    assert fitted.exit_code == 0, fitted.stderr
    words = " ".join(fitted.stdout.split())
    assert "Reading: 3 of 3" in words
    assert "3 patients, each left out in turn Fitted Shipped Emergences caught 100 %" in words
    assert "the fitted model is better" in words
    unseen = wakewatch.analyze(strange_patient(7), rate=250, measures="emergence", model=study / "lab.json")
    assert states(unseen)[-3:] == ["anaesthetised", "emerging", "awake"]
    assert unseen.summary["alerts_s"] == [pytest.approx(AWAKE_S + 15, abs=20)]
    assert read_model(study / "lab.json").depth == shipped_model(False).depth


def test_python_and_two_jobs_give_the_same_file(study, fitted, tmp_path):
    found = wakewatch.fit(study / "runs", spans=study / "spans.csv", out=tmp_path / "lab.json", jobs=2)
    assert (found.is_better, found.fitted["caught"], found.warnings) == (True, 1, ())
    assert (tmp_path / "lab.json").read_text() == (study / "lab.json").read_text()


def test_an_index_refits_the_depth_and_a_lost_recording_is_named(study, tmp_path):
    shutil.copytree(study / "runs", tmp_path / "runs")
    wakewatch.analyze(strange_patient(4), rate=250, measures="lz", out=tmp_path / "runs/p4")
    time_s = np.arange(END_S)
    index = np.where((time_s < ASLEEP_S + 15) | (time_s > AWAKE_S + 15), 90, 25)
    pd.concat(pd.DataFrame({"case": f"p{n}", "time_s": time_s, "bis": index}) for n in (0, 1, 2, 4)).to_csv(
        tmp_path / "bis.csv", index=False
    )
    found = wakewatch.fit(tmp_path / "runs", index=tmp_path / "bis.csv", out=tmp_path / "m.json", no_emg=True)
    assert found.fitted["index_error"] < 15 < found.shipped["index_error"]
    assert (found.n_patients, [warning[:14] for warning in found.warnings]) == (3, ["p4 is left out"])
    assert read_model(tmp_path / "m.json").no_emg


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("p0,0,99,yes\np0,99,300,no\np1,0,99,yes", "Too few patients: a fit needs 3"),
        ("p0,0,300,no\np1,0,300,no\np2,0,300,no", "one class only: it shows no patient awake"),
        ("p0,0,300,no\np1,0,300,yes\np2,0,300,yes", "one class only: it shows just one patient asleep"),
    ],
)
def test_too_little_to_learn_from_is_refused(study, tmp_path, table, cause):
    (tmp_path / "s.csv").write_text(f"case,start_s,end_s,responsive\n{table}")
    done = invoke("fit", study / "runs", "--spans", tmp_path / "s.csv", "--out", tmp_path / "m.json")
    assert (done.exit_code, cause in done.stderr, (tmp_path / "m.json").exists()) == (2, True, False)


@pytest.mark.parametrize(
    ("out", "cause"), [("spans.csv", "add --overwrite"), ("runs", "is a folder"), ("a/m", "no folder")]
)
def test_a_bad_place_for_the_model_is_refused_before_the_work(study, out, cause):
    done = invoke("fit", study / "runs", "--spans", study / "spans.csv", "--out", study / out)
    assert (done.exit_code, cause in done.stderr, "Reading" in done.stdout) == (2, True, False)


def test_a_case_keeps_its_model_and_names_it(study, fitted, tmp_path):
    shutil.copy(study / "lab.json", model := tmp_path / "a&b.json")
    (tmp_path / "s.toml").write_text('measures = ["emergence"]\n[emergence]\nmodel = "a&b.json"')
    flags = ("--rate", 250, "--unit", "uV", "--config", tmp_path / "s.toml")
    assert invoke("analyze", study / "p0.npy", *flags, "--out", tmp_path / "first").exit_code == 0
    model.unlink()
    first, again = wakewatch.load(tmp_path / "first"), wakewatch.analyze(tmp_path / "first")
    np.testing.assert_allclose(again.trends.emergence_score, first.trends.emergence_score, rtol=1e-4, atol=1e-9)
    shipped = wakewatch.analyze(tmp_path / "first", config={"emergence": {"model": ""}})
    assert states(again) == states(first) != states(shipped)
    assert invoke("report", tmp_path / "first").exit_code == 0
    page = (tmp_path / "first/report.html").read_text("utf-8")
    assert ("own model, a&amp;b.json" in page, "outputs" in page) == (True, False)


def test_a_live_case_resumes_with_its_model_when_the_file_has_gone(tmp_path):
    shutil.copy(KEPT_MODEL, model := tmp_path / "lab.json")
    with PlainOutlet() as outlet:
        with watching(outlet, tmp_path / "case", measures="emergence", model=model) as live:
            outlet.push(eeg(20))
            wait_until(lambda: live.history.duration_s == 20)
        model.unlink()
        done = invoke("watch", "--resume", tmp_path / "case", "--headless", "--duration", 21)
    assert done.exit_code == 0, done.stderr
    assert wakewatch.load(tmp_path / "case").summary["settings"]["emergence"]["model"]["name"] == "lab.json"


def changed(**fields):
    return json.dumps(json.loads(KEPT_MODEL.read_text()) | fields)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (None, "cannot be read"),
        (KEPT_MODEL.read_text()[:900], "not whole JSON"),
        ("\x80\x04cos\nsystem\n", "not whole JSON"),
        ("[" * 100_000, "not whole JSON"),
        ("[1]", "is no model"),
        (changed(version=2), "of a later wakewatch"),
        (changed(level_db=float("nan")), "damaged: at level_db"),
        (changed(depth=json.loads(changed())["depth"] | {"outputs": [1]}), "weights do not fit"),
        (changed(depth=json.loads(changed())["depth"] | {"scale": [0] * 14}), "scale or range is impossible"),
    ],
    ids=lambda value: str(value)[:12].encode("ascii", "ignore").decode(),
)
def test_a_damaged_model_is_refused_with_its_cause(study, tmp_path, text, cause):
    if text:
        (tmp_path / "m.json").write_text(text, "latin-1")
    done = invoke("analyze", study / "runs/p0", "--model", tmp_path / "m.json", "--out", tmp_path / "out")
    assert (done.exit_code, cause in done.stderr, "m.json" in done.stderr) == (2, True, True), done.stderr


def test_a_model_that_reads_muscle_is_refused_for_a_paralysed_patient():
    with pytest.raises(wakewatch.InputError, match=r"model-1\.json reads muscle\. Leave out --no-emg"):
        wakewatch.Analyzer(250, 1, model=KEPT_MODEL, no_emg=True)
