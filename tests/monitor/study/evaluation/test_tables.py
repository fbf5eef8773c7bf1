from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dsp.errors import InputError
from dsp.frames import Event
from monitor.study.evaluation.matching import find_case
from monitor.study.evaluation.reference import Episode, Waking
from monitor.study.evaluation.tables import ReferenceTables, load_references, read_index
from monitor.study.evaluation.times import read_times


@pytest.mark.parametrize(
    "content",
    [
        "case,awake_s\nRené,3630\n",
        "Case list of study 3\r\n\r\n Patient ; Eyes open (min) ;;\r\nRené ; 60,5 ;;\r\n;;;\r\n".encode("cp1252"),
        "SUBJECT\tEmergence\nRené\t1:00:30".encode("utf-16"),
        '\ufeffsep=,\nid,awake,note\nRené,"3,630.0","two\nlines, one cell"\n',
        "```csv\ncase,awake\n,(min)\nRené,60.5\n```\n",
        "case,awake\nRené,60.5 min\n",
        "case obeyed_s\nRené 3630\n",
    ],
)
def test_times_read_the_same_however_they_were_saved(table, content):
    assert read_times(table(content), []) == {"René": (Episode(0, 3630, 3630, is_asleep_known=False),)}


def test_an_episode_tells_whether_its_start_was_given_or_assumed(table):
    rows = "case,asleep_s,awake_s,emergence\na,0,900,\na,,1800,\nb,,900,\nc,,,no\nd,60,,no\n"
    known = {case: [one.is_asleep_known for one in episodes] for case, episodes in read_times(table(rows), []).items()}
    assert known == {"a": [True, True], "b": [False], "c": [False], "d": [True]}
    marked = ReferenceTables(None, (), "woke").take(["a"], alone=True, marks=[Event(900, "marker", "woke")])
    assert marked.episodes == (Episode(0, 900, 900, is_asleep_known=False),)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "no heading"),
        ("1,3600\n", "Head its columns as case,awake_s"),
        ("case,awake_s\n", "no rows"),
        ("case,a,b\n1,2,3\n", "no column for the time of waking"),
        ("case,awake_s\n1,14:35\n", "Line 2 .* '14:35' under awake_s"),
        ("case,awake_s\n1,3600,5\n", "Line 2 .* 3 cells"),
        ("case;awake_s\n1;3.600\n", "thousands"),
        ("case,awake_s\n1,inf\n", "Line 2"),
        ("case,awake_s\n1,-5\n", "before 0"),
        ("case,awake_s\n1,5\n,6\n", "Line 3 .* Name the case"),
        ("case,awake_s\n1,5\n1,5\n", "listed twice"),
        ("case,emergence,awake_s\n1,maybe,5\n", "yes, no or partial"),
        ("case,emergence,awake_s\n1,yes,\n", "Give the time of waking"),
        ('case,awake_s,note\n1,5,"open\n2,6,x\n', "unmatched quote"),
        ("case,awake_s,awake_min\n1,60,1\n", "two columns"),
    ],
)
def test_a_doubtful_table_is_refused_with_its_cause(table, content, cause):
    with pytest.raises(InputError, match=cause):
        read_times(table(content), [])


def test_an_index_takes_any_order_and_unit_and_drops_error_codes(table):
    notes = []
    indexes = read_index(table("Case;Time (min);Narco\nA;1;-1\nA;0,5;40,5\nB;0;97\nA;2;\n"), notes)
    np.testing.assert_array_equal([indexes["A"].time_s, indexes["A"].values], [[30, 60, 120], [40.5, np.nan, np.nan]])
    assert (list(indexes), notes) == (["A", "B"], ["table.csv: 1 readings outside 0 to 100 count as missing."])


@pytest.mark.parametrize(
    ("session", "labels", "expected"),
    [
        ("case05", ["15", "5", "50"], "5"),
        ("case05", ["case15_bis", "case05_bis"], "case05_bis"),
        ("case1", ["Case 01", "case1_bis", "1"], "Case 01"),
        ("case1_2", ["case1", "1", "2"], None),
        ("control5", ["case5"], None),
    ],
)
def test_a_session_finds_its_case(session, labels, expected):
    assert find_case([session], labels, "the table") == expected


def test_no_case_is_guessed_or_counted_twice(table):
    with pytest.raises(InputError, match="could be a_bis or a_psi"):
        find_case(["a"], ["a_bis", "a_psi"], "--index")
    with pytest.raises(InputError, match="Both case5 and control5"):
        load_references(["case5", "control5"], table("case,awake_s\n5,100\n"))


@given(st.lists(st.sampled_from([*',;\t"\n .-:01µ\0', "case", "awake", "time", "bis", "nan", "1e999", "no"])))
def test_damaged_tables_give_a_result_or_a_clear_error(tmp_path_factory, pieces):
    path = tmp_path_factory.getbasetemp() / "damaged.csv"
    for read, header in ((read_times, ""), (read_times, "case,awake\n"), (read_index, "time,bis\n")):
        path.write_text(header + "".join(pieces), "utf-8")
        with suppress(InputError):
            assert read(path, [])


def test_the_public_cases_read_as_they_are(data):
    folder = data / "anaesthesia"
    names = sorted(path.stem for path in folder.glob("*.edf"))
    references = load_references(names, folder / "emergence.csv", [folder])
    assert (len(references), sum(len(reference.wakings) for reference in references.values())) == (12, 9)
    assert references["case01"].wakings == [Waking(3576, 3600)]
    assert references["case05"].index.values[:3].tolist() == [74, 80, 97]
