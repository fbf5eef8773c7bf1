"""Bookmarks in a recording, against the times at which its samples were made."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.files.folder.survey import Survey
from monitor.session.clock import Timeline
from monitor.session.settings import Settings
from monitor.source import Bookmark, Chunk, Gap, Marker
from tests.monitor.files.xdf.making import record

RATE_HZ, FIRST_STAMP = 100, 5000


def recorded(folder, gaps=(), chunk=25):
    """Five minutes, less the gaps. Each sample holds its own number."""
    numbers = np.arange(300 * RATE_HZ)
    for start_s, length_s in gaps:
        numbers = numbers[(numbers < start_s * RATE_HZ) | (numbers >= (start_s + length_s) * RATE_HZ)]
    samples = np.column_stack([numbers, numbers]).astype(np.float32)
    record(
        folder / "raw.xdf", samples, FIRST_STAMP + numbers / RATE_HZ, markers=[(FIRST_STAMP + 290, "late")], chunk=chunk
    )


def surveyed(folder, start=None, sizes=None):
    survey = Survey(folder, RATE_HZ, Settings(), 10, start)
    while survey.advance(sizes):
        pass
    return survey


@settings(max_examples=10)
@given(st.lists(st.tuples(st.integers(5, 200), st.integers(1, 30)), max_size=3), st.integers(7, 300))
def test_from_any_bookmark_each_sample_and_marker_has_its_true_time(tmp_path_factory, gaps, chunk):
    recorded(folder := tmp_path_factory.mktemp("case"), gaps, chunk)
    survey = surveyed(folder)
    assert (survey.time_s, survey.end.stamp, len(survey.bookmarks) > 10) == (300, FIRST_STAMP + 299.99, True)
    for start in survey.bookmarks[:-3:5]:
        number, markers = round(start.time_s * RATE_HZ), []
        for item in Timeline(RATE_HZ, start_s=start.time_s).run(survey.items(start)):
            if isinstance(item, Chunk):
                assert item.samples[0, 0] == number
                number += len(item.samples)
            number += round(item.duration_s * RATE_HZ) if isinstance(item, Gap) else 0
            markers += [item.time] if isinstance(item, Marker) else []
        assert (number, markers, surveyed(folder, start).time_s) == (300 * RATE_HZ, [290], 300)


def test_a_survey_reads_nothing_before_its_bookmark_and_distrusts_one_that_does_not_fit(tmp_path):
    recorded(tmp_path)
    start, content = surveyed(tmp_path).bookmarks[12], bytearray((tmp_path / "raw.xdf").read_bytes())
    content[2000 : start.position] = bytes(start.position - 2000)
    (tmp_path / "raw.xdf").write_bytes(content)
    assert (surveyed(tmp_path, start).bookmarks[0], surveyed(tmp_path, start).time_s) == (start, 300)
    (tmp_path / "raw.xdf").unlink()
    recorded(tmp_path, [(5, 20)])
    assert (surveyed(tmp_path, start).bookmarks[0], surveyed(tmp_path, start).time_s) == (Bookmark(), 300)


def test_a_recording_that_is_read_as_it_grows_is_cut_anywhere_and_loses_no_sample(tmp_path):
    recorded(tmp_path, [(100, 7)])
    survey = surveyed(tmp_path, sizes={1: 0})
    for size in range(0, (tmp_path / "raw.xdf").stat().st_size + 9973, 9973):
        survey.advance({1: size})
    assert survey.end == surveyed(tmp_path).end
