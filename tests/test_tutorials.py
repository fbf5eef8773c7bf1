"""The tutorials' commands, run as they are written. That of testing.md runs in tests/stream_sim."""

import re
import shlex
from pathlib import Path

import pandas as pd
import pytest

import wakewatch
from tests.support.live import process
from tests.support.running import COMMAND, invoke, run, wait_until

TUTORIALS = Path(__file__).parents[1] / "docs" / "tutorials"


def commands_of(page):
    """Each command's arguments."""
    blocks = re.findall(r"```sh\n(.*?)```", (TUTORIALS / page).read_text("utf-8"), re.DOTALL)
    return [shlex.split(line.removeprefix("wakewatch ")) for block in blocks for line in block.splitlines()]


def table_of(page):
    (table,) = re.findall(r"```csv\n(.*?)```", (TUTORIALS / page).read_text("utf-8"), re.DOTALL)
    return table


def test_a_first_case_alerts_before_six_minutes_and_can_be_looked_back_on(tmp_path, monkeypatch, one_process):
    monkeypatch.chdir(tmp_path)
    demo, simulate, streams, watch, report, review = commands_of("first-case.md")
    assert invoke(*demo, "--duration", 2, "--headless").exit_code == 0
    with process(*COMMAND, *simulate):
        wait_until(lambda: "wakewatch-emergence" in invoke(*streams).stdout)
        done = run(*watch)
        assert done.returncode == 0, done.stderr
    assert [invoke(*report).exit_code, invoke(*review, "--screenshot", "review.png").exit_code] == [0, 0]
    case = wakewatch.load(tmp_path / "practice")
    assert len(case.trends) == 9 * 60
    assert case.events.query("kind == 'emergence'")["time_s"].tolist() == [pytest.approx(5.5 * 60, abs=30)]
    assert all((tmp_path / "practice" / name).is_file() for name in ("report.html", "raw.xdf", "trends.csv"))


def test_six_recordings_and_a_spreadsheet_give_the_stated_difference_between_groups(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("patients.csv").write_text(table_of("study.md"), "utf-8")
    for arguments in commands_of("study.md"):
        done = invoke(*arguments)
        assert done.exit_code == 0, done.stderr
    difference = pd.read_csv("results/groups.csv", index_col="column").loc["frie_centroid_hz"]
    assert (difference["group"], difference["n"], round(difference["difference"])) == ("gradual", 3, 9)
    assert all(Path("results", name).is_file() for name in ("trends.pdf", "groups.png", "quartiles.csv"))


def test_three_recordings_and_a_spreadsheet_give_a_model_that_the_report_names(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("times.csv").write_text(table_of("own-model.md"), "utf-8")
    for arguments in commands_of("own-model.md"):
        done = invoke(*arguments)
        assert done.exit_code == 0, done.stderr
    assert wakewatch.load("new").summary["alerts_s"] == [pytest.approx(420, abs=60)]
    assert "own model, lab.json" in Path("new/report.html").read_text("utf-8")


def test_three_grids_give_the_papers_figures_and_each_contacts_true_time(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    live, *others = commands_of("ecog.md")
    for arguments in ([*(each for each in live if each != "--wait"), "--duration", "2"], *others):
        done = invoke(*arguments)
        assert done.exit_code == 0, done.stderr
    case = wakewatch.load("sessions/p1")
    marks = case.events.query("text.str.startswith('midpoint: ')")
    truth = {label: mark.time_s for mark in marks.itertuples() for label in mark.text.split()[1:]}
    assert dict(case.channel_shifts[["channel", "t0_s"]].values) == pytest.approx(truth, abs=5)
    trains = case.events.query("text.str.startswith('stimulation')").groupby("kind")["time_s"].agg(list)
    assert trains["artefact"] == pytest.approx(trains["marker"], abs=0.1)
    ratios = pd.read_csv("results/shifts.csv")["ratio"]
    assert f">{ratios.mean():.2f} ± {ratios.std():.2f}<" in Path("results/sigmoids.svg").read_text("utf-8")
    assert re.search(r"width = 0\.2\d f, r = [01]\.\d\d", Path("results/rescaling.svg").read_text("utf-8"))
    assert Path("dataset/sub-01/ieeg").is_dir()
