import json

import numpy as np
import pandas as pd
import pytest

import wakewatch
from dsp.frames import Column, Event
from monitor.files.folder.reader import open_session
from monitor.session import marks
from monitor.session.observations import as_signals, observations_in, refusal_of
from tests.support.folders import plant_session
from tests.support.running import invoke


def marked(texts_by_time):
    return [Event(time_s, "marker", text) for time_s, text in texts_by_time.items()]


def planted(folder, scores, *events):
    """Ten minutes with a MOAA/S score every 30 s from 30 s on. A dash is a missed prompt."""
    scored = marked({30 * at: f"moaas={score}" for at, score in enumerate(scores, 1) if score != "-"})
    return plant_session(folder, {Column("emergence_score"): np.linspace(0, 1, 600)}, [*scored, *events])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("moaas=3", ("moaas", 3, "")),
        (" MOAA/S = 5 ", ("moaas", 5, "")),
        ("Comment/responds=1", ("responds", 1, "")),
        ("propofol=2.5 µg/ml", ("propofol", 2.5, "µg/ml")),
        ("remi=0,125µg/kg/min", ("remi", 0.125, "µg/kg/min")),
        ("et sevo=1.8%", ("et sevo", 1.8, "%")),
        ("tilt=−1.5e1 °", ("tilt", -15, "°")),
    ],
)
def test_a_mark_with_a_number_is_an_observation(text, expected):
    assert observations_in(marked({7: text})) == [(7, *expected)]


@pytest.mark.parametrize(
    "text", ["=1+1", "bp=120/80", "a=1 b=2", "a=nan", "a=1e999", "a=1.2.3", "a=2-3 mg", "at=12:30", "a=5 000 IU", "off"]
)
def test_other_marks_stay_text(text):
    assert (observations_in(marked({7: text})), refusal_of(text)) == ([], "")


@pytest.mark.parametrize("text", ["moaas=7", "moaas=2.5", "responds=2", "heparin=5,000 IU"])
def test_a_number_that_cannot_be_trusted_is_warned_of(text):
    with wakewatch.Analyzer(250, measures="lz") as analyzer:
        analyzer.mark(text)
        analyzer.gap(2)
    result = analyzer.result()
    assert result.observations.empty
    assert result.events.query("kind in ('marker', 'warning')")["text"].str.contains(text).sum() == 2


def test_a_dose_stands_until_the_next_a_missed_score_is_blank_and_units_are_never_mixed():
    doses = {2: "Propofol=3 µg/ml", 100: "propofol=2 ug/mL", 55: "propofol=40 mg"}
    scores = {10: "moaas=0", 20: "moaas=1", 30: "moaas=2", 50: "moaas=4"}
    signals = as_signals(observations_in(marked(dict(sorted((doses | scores).items())))))
    trends = {signal.channel: signal.by_second(200)[[0, 19, 39, 47, 199]] for signal in signals}
    assert list(trends) == ["Propofol (µg/ml)", "moaas", "Propofol (mg)"]
    np.testing.assert_array_equal(trends["Propofol (µg/ml)"], [np.nan, 3, 3, 3, 2])
    np.testing.assert_array_equal(trends["moaas"], [np.nan, 1, 2, np.nan, np.nan])


@pytest.mark.parametrize(
    ("scores", "response_s"),
    [("0012345", 150), ("5500324", 210), ("00-3-5", 120), ("0440", 60), ("555", None), ("012", None), ("", None)],
)
def test_the_return_of_response(tmp_path, scores, response_s):
    assert wakewatch.load(planted(tmp_path, scores)).summary["response_s"] == response_s


def test_its_delay_and_the_lead_of_this_wakings_alert_are_in_the_summary_and_the_report(tmp_path):
    states = [Event(time_s, "state", "anaesthetised") for time_s in (10, 90)]
    alerts = [Event(time_s, "emergence", "") for time_s in (40, 170)]
    offs = marked({20: "sevo off", 100: "Propofol OFF", 110: "coffee", 400: "monitor off"})
    summary = wakewatch.load(planted(tmp_path, "0000013", *states, *alerts, *offs)).summary
    assert [summary[key] for key in ("response_s", "response_after_off_s", "alert_lead_s")] == [210, 110, 40]
    assert invoke("report", tmp_path).exit_code == 0
    page = " ".join((tmp_path / "report.html").read_text("utf-8").split())
    assert all(words in page for words in ("returned at 3:30", "1:50 (min:s) after “Propofol OFF”", "40 s before"))


def test_a_correction_reaches_the_table_and_the_response(tmp_path):
    with wakewatch.Analyzer(250, measures="lz", out=tmp_path) as analyzer:
        for text in ("moaas=0", "moaas=4", "moaas=5", "propofol=0 mg/h"):
            analyzer.push(np.random.default_rng(0).normal(0, 10, 500))
            analyzer.mark(text)
        analyzer.gap(1)
    assert json.loads((tmp_path / "summary.json").read_bytes())["response_s"] == 4
    assert pd.read_csv(tmp_path / "observations.csv").values.tolist()[-1] == [8, "propofol", 0, "mg/h"]
    slip = Event(4, "marker", "moaas=4")
    open_session(tmp_path).add_to_notes([marks.removal(slip), marks.addition(Event(4, "marker", "moaas=1"))])
    result = wakewatch.load(tmp_path)
    assert (result.summary["response_s"], result.observations["value"].tolist()) == (6, [0, 1, 5, 0])
    assert pd.read_csv(tmp_path / "observations.csv")["value"].tolist() == [0, 1, 5, 0]


def test_evaluate_takes_a_cases_own_scores_as_it_takes_their_table(tmp_path):
    planted(tmp_path / "cases/a", "0000-00000001555555", Event(380, "emergence", ""))
    planted(tmp_path / "cases/b", "")
    (table := tmp_path / "spans.csv").write_text("case,start_s,end_s,moaas\na,30,165,0\na,180,391,0\na,420,615,5\n")
    own, tabled = (
        invoke("evaluate", tmp_path / "cases", *way, "--json") for way in (["--observed"], ["--spans", table])
    )
    assert json.loads(own.stdout) == json.loads(tabled.stdout)
    assert "b has no score of behaviour" in own.stderr
    refused = invoke("evaluate", tmp_path / "cases/b", "--observed")
    assert (refused.exit_code, "moaas=3" in refused.stderr) == (2, True)
