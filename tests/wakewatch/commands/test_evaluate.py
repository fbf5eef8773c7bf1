import json
import shutil

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread
from sklearn.metrics import roc_auc_score

from dsp.frames import Column, Event
from dsp.shift.sigmoid import Shift
from tests.support.folders import plant_session
from tests.support.running import invoke

TIME_S = np.arange(1, 2101)
BIS = np.where(TIME_S <= 1800, 40, 90)
SCORES = [np.round(0.3 * (BIS > 80) + 0.7 * np.random.default_rng(seed).random(2100), 3) for seed in (1, 2)]


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """The first patient is caught 60 s early, after a shift. The second has a stray shift, a false alert and a miss.

    Only the first has states, with a silent waking at 900 s, and a depth index, which reads 4 too high.
    """
    study = tmp_path_factory.mktemp("study")
    shift = Shift(10, 18, 1600, 0.02, 1.8, 90, 1550, 1640, (1000, 1900), True, 50, raised_s=1900)
    column = Column("emergence_score", "Score $x$")
    states = {11: "anaesthetised", 900: "awake", 930: "anaesthetised", 1741: "emerging", 2071: "no reliable signal"}
    events = [Event(1741, "emergence"), Event(1900, "shift"), *(Event(t, "state", text) for t, text in states.items())]
    trends = {column: SCORES[0], Column("depth_index"): np.where(TIME_S > 21, BIS + 4, np.nan)}
    plant_session(study / "runs/=case01", trends, events, [shift])
    plant_session(study / "runs/case02", {column: SCORES[1]}, [Event(500, "shift"), Event(600, "emergence")])
    (study / "times.csv").write_text("case,awake_s\n1,1801\n2,1801\n3,99\n")
    for name in ("case01", "case02"):
        pd.DataFrame({"time_s": TIME_S[::5], "bis": BIS[::5]}).to_csv(study / f"{name}_bis.csv", index=False)
    return study


@pytest.mark.filterwarnings("error::UserWarning")
def test_sessions_are_scored_into_files_and_plots(study, tmp_path):
    arguments = ("evaluate", study / "runs", "--times", study / "times.csv", "--index", study, "--out", tmp_path)
    result = invoke(*arguments)
    assert result.exit_code == 0
    assert "times.csv has cases with no session here: 3." in result.stderr
    assert "Emergences caught 50 % 0 to 100 % 1 of 2" in " ".join(result.stdout.split())
    assert "=case01 0.0 % 90.0 % 2.0 % 1 4.0 1.000 99.0 % case02" + 7 * " --" in " ".join(result.stdout.split())
    figures = json.loads((tmp_path / "evaluation.json").read_text())["figures"]
    auc = roc_auc_score(np.tile(BIS, 2) > 80, np.concatenate(SCORES))
    assert {name: figure["value"] for name, figure in figures.items()} == pytest.approx(
        {"caught": 0.5, "median_lead_s": 60, "false_alerts_per_h": 1, "auc": auc, "pk": auc}
        | {"coverage": 1, "shifts_per_h": 1, "with_shift": 0.5}
        | {"awake_shown_asleep": 0, "awake_shown_awake": 0.9, "asleep_shown_awake": 0.02, "silent_wakings": 1}
        | {"index_error": 4, "index_r": 1, "index_coverage": 0.99}
    )
    cases = pd.read_csv(tmp_path / "cases.csv")
    assert cases[["case", "hits", "false_alerts"]].to_numpy().tolist() == [["'=case01", 1, 0], ["case02", 0, 1]]
    np.testing.assert_array_equal(cases[["silent_wakings", "index_error"]], [[1, 4], [np.nan, np.nan]])
    with_states, without = (imread(tmp_path / f"{name}.png") for name in ("=case01", "case02"))
    assert (without.std() > 0.1, len(with_states) > len(without)) == (True, True)
    again = invoke(*arguments)
    assert (again.exit_code, "--overwrite" in again.stderr) == (2, True)


def test_one_session_needs_only_a_time(study, tmp_path):
    (tmp_path / "woke.csv").write_text("awake_s\n1801\n")
    result = invoke("evaluate", study / "runs/=case01", "--times", tmp_path / "woke.csv", "--json", "--before", 30)
    [case] = json.loads(result.stdout)["cases"]
    assert (case["hits"], case["lead_s"], case["false_alerts_s"]) == (0, None, [1741])
    assert (case["silent_wakings_s"], case["index_error"]) == ([900], None)


@pytest.mark.parametrize(("with_index", "asleep_s", "index_error"), [(False, 1399, None), (True, 1800, 4)])
def test_spans_score_sessions_alone_or_with_an_index(study, tmp_path, with_index, asleep_s, index_error):
    rows = "".join(f"{case},0,11,5\n{case},101,1800,1\n{case},1801,2101,4\n" for case in (1, 2))
    (tmp_path / "spans.csv").write_text("case,start_s,end_s,moaas\n" + rows)
    for path in study.glob("*_bis.csv"):
        shutil.copy(path, tmp_path)
    flags = ("--spans", tmp_path / "spans.csv", *(("--index", tmp_path) if with_index else ()))
    result = invoke("evaluate", study / "runs", *flags, "--json", "--out", tmp_path / "out")
    assert (result.exit_code, result.stderr) == (0, "")
    first, second = json.loads(result.stdout)["cases"]
    assert (first["leads_s"], first["false_alerts_s"], second["hits"], second["false_alerts_s"]) == ([60], [], 0, [600])
    assert (first["asleep_h"], first["index_error"]) == (pytest.approx(asleep_s / 3600), index_error)
    assert first["awake_shown_awake"] == pytest.approx(270 / (300 if with_index else 310))


@pytest.mark.parametrize(("frie_hz", "shifts"), [(None, None), (np.nan, None), (10, 0)])
def test_shifts_are_unknown_and_not_zero_where_frie_did_not_run(tmp_path, frie_hz, shifts):
    frie = {} if frie_hz is None else {Column("frie_hz"): np.full(2100, frie_hz)}
    folder = plant_session(tmp_path / "case", {Column("emergence_score"): SCORES[0]} | frie)
    (tmp_path / "woke.csv").write_text("awake_s\n1801\n")
    printed = " ".join(invoke("evaluate", folder, "--times", tmp_path / "woke.csv", "--out", tmp_path).stdout.split())
    assert ("Stray shifts an hour -- -- Emergences with a shift -- -- Awake" in printed) == (shifts is None)
    result = json.loads((tmp_path / "evaluation.json").read_text())
    assert {result["figures"][key]["value"] for key in ("shifts_per_h", "with_shift")} == {shifts}
    assert {result["cases"][0][key] for key in ("shifts", "stray_shifts", "emergences_with_shift")} == {shifts}
    assert pd.read_csv(tmp_path / "cases.csv").shifts.isna().all() == (shifts is None)


@pytest.mark.parametrize(
    ("flags", "table", "cause"),
    [
        ((), "", "--times TABLE"),
        (("--times", "nowhere.csv"), "", "nowhere.csv cannot be read"),
        (("--column", "lz", "--times"), "case,awake_s\n1,5\n", "has no column lz"),
        (("--asleep", 90, "--times"), "case,awake_s\n1,5\n", "must rise"),
        (("--times",), "case,awake_s\nAnna,5\n", "No session has a reference"),
        (("--times",), "awake_s\n5\n", "Add a column `case`"),
        (("--times",), "case,awake_s\n1,14:35:00\n", "far past the end"),
        (("--times", "a.csv", "--spans", "b.csv"), "", "--times and --spans each say"),
        (("--marker", "woke", "--spans", "b.csv"), "", "--marker and --spans each say"),
        (("--spans",), "start_s,end_s,moaas\n0,60,1\n", "Add a column `case`"),
        (("--spans",), "case,start_s,end_s,moaas\n1,14:35:00,15:00:00,1\n", "starts past the end"),
        (("--index",), "case,time,bis\n1,1700000000,40\n", "no reading within"),
    ],
)
def test_bad_input_names_its_cause(study, tmp_path, flags, table, cause):
    (tmp_path / "table.csv").write_text(table)
    result = invoke("evaluate", study / "runs", *flags, *([tmp_path / "table.csv"] if table else []))
    assert (result.exit_code, cause in result.stderr) == (2, True), result.stderr
