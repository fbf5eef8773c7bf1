"""Spans of responsiveness as a reference: reading them, and what they say of each second and alert."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dsp.errors import InputError
from monitor.study.evaluation.reference import Episode, Index, Reference, Rules, Span, Waking
from monitor.study.evaluation.scoring import score_case
from monitor.study.evaluation.spans import read_spans
from monitor.study.evaluation.tables import ReferenceTables, load_references

ANSWERS, SCORES = "case,start_s,end_s,responsive\n", "case,start_s,end_s,moaas\n"
TIME_S = np.arange(5000.0)
SPANS = (
    Span(0, 100, True),
    Span(200, 800, False),
    Span(900, 2000, False),
    Span(2060, 2070, True),
    Span(2070, 3000, False),
    Span(3000, 3500, True),
    Span(3600, 4000, False),
)


def runs(mask):
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2).tolist()


@pytest.mark.parametrize(
    "content",
    [
        ANSWERS + "René,0,90,no\nRené,120,150,yes\n",
        ANSWERS + "René,120,150,TRUE\nRené,30,90,N\nRené,40,50,0\nRené,0,30,No\n",
        SCORES + "René,0,60,0\nRené,50,90,2\nRené,120,130,3.0\nRené,130,150,5\n",
        "Study 3\r\n\r\nPatient;From (min);To (min);MOAA/S\r\nRené;0;1,5;1\r\nRené;2;2,5;4\r\n".encode("cp1252"),
        "id\tstart\tstop\tresponds\tmoaas\nRené\t0:00:00\t0:01:30\t\t2\nRené\t2 min\t150\tyes\t3".encode("utf-16"),
    ],
)
def test_spans_read_the_same_however_they_were_written(table, content):
    assert read_spans(table(content)) == {"René": (Span(0, 90, False), Span(120, 150, True))}


def test_spans_that_touch_in_different_units_do_not_overlap(table):
    spans = read_spans(table("start_s,end_min,responsive\n0,8.3,no\n498,9,yes\n"))
    assert spans == {"": (Span(0, 498, False), Span(498, 540, True))}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("1,0,60,yes\n", "Head its columns as case,start_s,end_s,responsive"),
        ("case,start_s,responsive\n1,0,yes\n", "Head them start_s and end_s"),
        ("case,start_s,end_s,rass\n1,0,60,0\n", "Add responsive .* or moaas"),
        (ANSWERS + "1,60,30,no\n", "Line 2 .* '30' under end_s. Give an end that comes after the start"),
        (ANSWERS + "1,60,60,no\n", "after the start, 60 s"),
        (ANSWERS + "1,60,,no\n", "'' under end_s"),
        (ANSWERS + "1,,60,no\n", "'' under start_s"),
        (ANSWERS + "1,-5,60,no\n", "0 or more"),
        (ANSWERS + "1,0,60,4\n", "Write yes or no"),
        (ANSWERS + "1,0,60,\n", "remove the row"),
        (ANSWERS + "1,0,60,no\n,60,90,yes\n", "Line 3 .* Name the case"),
        (ANSWERS + "1,50,70,yes\n2,0,99,no\n1,0,60,no\n1,10,20,no\n", "Lines 2 and 4 .* from 50 to 60 s"),
        (ANSWERS + "1,0,30,no\n1,30,90,no\n1,40,50,yes\n", "Lines 3 and 4 .* from 40 to 50 s"),
        *((SCORES + f"1,0,60,{score}\n", "whole number from 0 to 5") for score in (6, -1, 2.5)),
        (SCORES + "1,0,60,deep\n", "'deep' under moaas"),
        (SCORES + "1,0,60,\n", "'' under moaas"),
        ("start_s,end_s,responsive,moaas\n0,60,yes,2\n", "score of 2 says otherwise"),
    ],
)
def test_a_doubtful_table_of_spans_is_refused_with_its_cause(table, content, cause):
    with pytest.raises(InputError, match=cause):
        read_spans(table(content))


@given(st.lists(st.tuples(st.integers(0, 30), st.integers(1, 9), st.booleans()), min_size=1, max_size=6))
def test_spans_are_refused_if_they_disagree_and_else_keep_every_second(tmp_path_factory, rows):
    path = tmp_path_factory.getbasetemp() / "spans.csv"
    path.write_text(ANSWERS + "".join(f"a,{start},{start + length},{answer}\n" for start, length, answer in rows))
    stated = {(second, answer) for start, length, answer in rows for second in range(start, start + length)}
    if any((second, not answer) in stated for second, answer in stated):
        with pytest.raises(InputError, match="disagree"):
            read_spans(path)
    else:
        spans = read_spans(path)["a"]
        assert {(t, span.is_responsive) for span in spans for t in range(int(span.start_s), int(span.end_s))} == stated
        assert all(first.end_s <= second.start_s for first, second in pairwise(spans))


def test_each_return_of_response_is_a_waking():
    reference = Reference(spans=SPANS)
    assert reference.episodes == (Episode(200, 2000, 2060), Episode(2070, 3000, 3000), Episode(3600))
    assert reference.wakings == [Waking(2000, 2060), Waking(3000, 3000)]


def test_only_covered_time_is_judged_and_no_sleep_in_a_hit_window():
    reference = Reference(spans=SPANS)
    for awake in (reference.awake, reference.clearly_awake):
        assert runs(awake(TIME_S, Rules())) == [[0, 100], [2060, 2070], [3000, 3500]]
    for asleep in (reference.asleep, reference.clearly_asleep):
        assert runs(asleep(TIME_S, Rules())) == [[200, 800], [900, 1700], [2091, 2700], [3600, 4000]]


def test_an_alert_is_false_only_in_unresponsive_time_outside_the_hit_windows():
    alerts_s = (50, 150, 500, 850, 1699, 1700, 2090, 2091, 3200, 3999, 4000)
    case = score_case("case", Reference(spans=SPANS), np.zeros(5000), alerts_s)
    assert case.false_alerts_s == (500, 1699, 2091, 3999)
    assert [outcome.lead_s for outcome in case.outcomes] == [360, None]


def test_with_an_index_the_spans_give_the_wakings_and_the_index_the_rest():
    index = Index(TIME_S, np.where(TIME_S < 2500, 40.0, 90.0))
    reference = Reference(index=index, spans=SPANS)
    assert len(reference.wakings) == 2
    assert runs(reference.awake(TIME_S, Rules())) == [[2500, 5000]]
    assert runs(reference.clearly_asleep(TIME_S, Rules())) == [[0, 1700], [2091, 2500]]


def test_cases_are_matched_as_in_a_table_of_times_even_one_that_stays_awake(table):
    path = table(SCORES + "5,0,60,5\nCase 6,0,60,1\n7,0,60,1\n")
    tables = ReferenceTables(None, (), None, path)
    awake, asleep, unnamed = (tables.take([name], alone=False) for name in ("case05", "case06", "case08"))
    assert (awake.spans, awake.episodes, asleep.episodes, unnamed) == ((Span(0, 60, True),), (), (Episode(0),), None)
    assert tables.warnings() == [
        "case08 has no reference, and is left out.",
        "table.csv has cases with no session here: 7.",
    ]
    with pytest.raises(InputError, match="Both case5 and control5"):
        load_references(["case5", "control5"], spans=path)
