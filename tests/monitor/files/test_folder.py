"""The session folder: read back whole, after a crash, on a full disk, and from every format version."""

import errno
import io
import json
import shutil
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import wakewatch
from dsp.errors import InputError
from dsp.frames import Event
from monitor.files import layout
from monitor.files.folder import writer
from monitor.files.folder.reader import open_session
from monitor.files.folder.summary import plain
from monitor.session.session import Session
from monitor.session.settings import Settings, make_settings
from monitor.source import Channel, Chunk, Gap, Marker, SourceInfo
from monitor.study.report.page import write_report
from monitor.text import from_cell, printable, to_cell
from tests.support.live import alarm_keys, eeg, watching
from tests.support.plain_outlet import PlainOutlet
from tests.support.recordings import alpha_eeg
from tests.support.running import wait_until

INFO = SourceInfo("<b>bed</b>", 250, (Channel("=Fp1", unit="uV"), Channel("Fp2", unit="uV")))
FORMAT_1 = Path(__file__).parents[1] / "format-1"


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("session")
    session = Session(INFO, make_settings(measures="lz,spectrum", baseline=(5, 9), per_channel=True))
    with closing(writer.FolderWriter(folder, session)):
        for item in (Marker(2.5, '=1+1;"a",\nb'), Chunk(alpha_eeg(10).T), Gap(1.5), Chunk(alpha_eeg(9).T)):
            session.feed(item)
        session.finish()
    return folder, session.history


def assert_same_trends(history, expected, rows):
    for name, values in expected.trends().values.items():
        np.testing.assert_allclose(history.trends().values[name], values[:rows], rtol=1e-5)


def test_a_session_reads_back_as_it_was_written(written):
    folder, expected = written
    history = open_session(folder).history
    assert_same_trends(history, expected, 20)
    np.testing.assert_array_equal(history.dsa_db(), expected.dsa_db())
    assert (history.name, history.channels, history.columns) == (expected.name, expected.channels, expected.columns)
    assert history.baseline.means == pytest.approx(expected.baseline.means, nan_ok=True)
    assert Event(2.5, "marker", '=1+1;"a", b') in history.events
    assert set(pd.read_csv(folder / "channels.csv").channel) == {"'=Fp1", "Fp2"}


@given(st.floats(0, 1), st.booleans())
def test_a_folder_cut_by_a_crash_gives_its_whole_rows(written, tmp_path_factory, share, zeros):
    folder = shutil.copytree(written[0], tmp_path_factory.mktemp("cut"), dirs_exist_ok=True)
    for name in ("trends.csv", "events.csv", "dsa.npy"):
        content = (folder / name).read_bytes()
        (folder / name).write_bytes(content[: int(share * len(content))] + b"\0" * 9 * zeros)
    history = open_session(folder).history
    rows = max(0, (folder / "trends.csv").read_bytes().count(b"\n") - 1)
    assert_same_trends(history, written[1], rows)
    assert len(history.dsa_db()) == rows


@given(
    st.sampled_from(["summary.json", "trends.csv", "events.csv"]), st.floats(0, 1), st.binary(min_size=1, max_size=4)
)
def test_a_damaged_folder_opens_or_names_the_file(written, tmp_path_factory, name, place, damage):
    folder = shutil.copytree(written[0], tmp_path_factory.mktemp("damaged"), dirs_exist_ok=True)
    content = (folder / name).read_bytes()
    at = int(place * len(content))
    (folder / name).write_bytes(content[:at] + damage + content[at + len(damage) :])
    try:
        assert len(open_session(folder).history.trends().time_s) <= 20
    except InputError as error:
        assert "is damaged" in str(error)


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.rstrip().encode(),
        lambda text: text.replace("\n", "\r\n \r\n").encode("utf-8-sig"),
        lambda text: text.replace("time_s,duration_s,kind,text", "Time_s, Duration_s, Kind, Text").encode("utf-16"),
    ],
    ids=["no last newline", "blank lines", "another header"],
)
def test_events_that_an_editor_has_saved_are_the_same_and_say_so(written, tmp_path, saved):
    shutil.copytree(written[0], tmp_path, dirs_exist_ok=True)
    (tmp_path / "events.csv").write_bytes(saved((tmp_path / "events.csv").read_text("utf-8")))
    history = open_session(tmp_path).history
    assert history.events == open_session(written[0]).history.events
    assert history.cautions == ("events.csv has been saved again by another program.",)


def test_notes_are_kept_beside_what_was_recorded(written, tmp_path):
    shutil.copytree(written[0], tmp_path, dirs_exist_ok=True)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    open_session(tmp_path).add_note(3, "@first")
    open_session(tmp_path).add_note(1, "second")
    assert open_session(tmp_path).history.events[-2:] == [Event(3, "note", "@first"), Event(1, "note", "second")]
    assert all(path.read_bytes() == content for path, content in before.items())


def test_no_session_and_a_later_format_are_refused(tmp_path):
    with pytest.raises(InputError, match="no session folder"):
        open_session(tmp_path)
    (tmp_path / "summary.json").write_text('{"format_version": 3}')
    with pytest.raises(InputError, match="Upgrade"):
        open_session(tmp_path)


def test_a_full_disk_raises_an_alarm_and_no_row_is_lost(tmp_path, monkeypatch):
    class Filling(io.FileIO):
        full = False

        def write(self, content):
            if Filling.full:
                super().write(content[:7])
                raise OSError(errno.ENOSPC, "No space left on device")
            return super().write(content)

    plain_open = Path.open
    monkeypatch.setattr(
        Path,
        "open",
        lambda path, mode="r", *a, **k: (
            Filling(path, mode) if path.suffix == ".csv" and mode == "r+b" else plain_open(path, mode, *a, **k)
        ),
    )
    monkeypatch.setattr(writer, "_SAVE_EVERY_S", 0)

    def state():
        rows = (tmp_path / "trends.csv").read_bytes().count(b"\n") - 1
        return "disk" in alarm_keys(live), rows, live.history.duration_s

    with PlainOutlet() as outlet, watching(outlet, tmp_path) as live:
        for Filling.full, expected in (
            (False, (False, 5, 5)),
            (True, (True, 5, 10)),
            (True, (True, 5, 15)),
            (False, (False, 20, 20)),
        ):
            outlet.push(eeg(5))
            wait_until(lambda expected=expected: state() == expected)
    assert (
        sum("No space left" in event.text for event in open_session(tmp_path).history.events if event.kind == "warning")
        == 1
    )


def test_a_session_stops_at_its_time_even_inside_a_gap():
    session = Session(INFO, make_settings(measures="lz"), until_s=8)
    for item in (Chunk(alpha_eeg(5).T), Gap(60), Chunk(alpha_eeg(5).T)):
        session.feed(item)
    assert (session.time_s, len(session.history.trends().time_s)) == (8, 8)


@given(st.text("=+-@' \t\x1bab"))
def test_no_cell_starts_a_formula_and_each_reads_back(text):
    assert not to_cell(text).lstrip().startswith(("=", "+", "-", "@"))
    assert from_cell(to_cell(text)) == printable(text)


def test_a_folder_of_format_1_opens_whole():
    session, stored = open_session(FORMAT_1), json.loads((FORMAT_1 / "summary.json").read_text())
    history, trends = session.history, pd.read_csv(FORMAT_1 / "trends.csv", index_col="time_s")
    np.testing.assert_allclose(pd.DataFrame(dict(history.trends().values))[trends.columns], trends, rtol=1e-6)
    np.testing.assert_array_equal(history.dsa_db(), np.load(FORMAT_1 / "dsa.npy"))
    assert len(history.events) == len(pd.read_csv(FORMAT_1 / "events.csv")) + len(pd.read_csv(FORMAT_1 / "notes.csv"))
    assert (plain(history.shifts), plain(history.baseline)) == (stored["shifts"], stored["baseline"])
    assert history.shifts[0].f2_hz == pytest.approx(18.6, abs=0.3)
    tables = Settings.from_tables(stored["settings"]).to_tables()
    assert all(
        table.items() <= tables[name].items() for name, table in stored["settings"].items() if name != "measures"
    )
    assert make_settings(config=FORMAT_1 / "settings.toml").alarms.audio_pause_s == 120
    assert session.recording_path.exists()


def test_a_folder_of_format_2_opens_whole_and_is_analysed_again(tmp_path):
    folder = FORMAT_1.with_name("format-2")
    history, trends = open_session(folder).history, pd.read_csv(folder / "trends.csv", index_col="time_s")
    np.testing.assert_allclose(pd.DataFrame(dict(history.trends().values))[trends.columns], trends, rtol=1e-6)
    np.testing.assert_array_equal(history.dsa_sides_db(), [np.load(folder / name) for name in layout.DSA_SIDES])
    assert [(mark.time_s, mark.text) for mark in history.marks()] == [(3, "added in review"), (7, "eyes open")]
    (signal,) = history.signals()
    assert (history.title, signal.name, signal.values.tolist()) == ("P07", "index/BIS", list(range(40, 50)))
    again = wakewatch.analyze(folder).trends.set_index("time_s")
    np.testing.assert_allclose(again[["lz", "good_channels"]], trends[["lz", "good_channels"]], rtol=1e-5)


def test_a_summary_that_a_reader_holds_is_saved_later_and_a_lost_last_save_is_an_error(tmp_path, monkeypatch):
    def held(*_):
        raise PermissionError(errno.EACCES, "in use by another process")

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", held)
        folders = [writer.FolderWriter(tmp_path / name, Session(INFO, make_settings()), live=True) for name in "ab"]
        assert folders[0].save_if_due()
        with pytest.raises(InputError, match="open in another program"):
            folders[1].close()
    folders[0].close()
    assert open_session(tmp_path / "a").history.name == INFO.name


def test_details_are_never_older_than_the_latest_frame():
    session = Session(INFO, make_settings(measures="frie"))
    for wanted in (True, False):
        session.history.wants_details = wanted
        session.feed(Chunk(alpha_eeg(10).T))
        assert bool(session.history.details) == wanted


@pytest.mark.parametrize("kind", ["state", "my own kind"])
def test_a_measure_may_report_any_kind_of_event(tmp_path, kind):
    class Reporter(wakewatch.Measure):
        name, columns = "reporter", (wakewatch.Column("reported"),)

        def update(self, block):
            block.report(kind, "a word of its own")
            return {}

    with wakewatch.Analyzer(250, 2, out=tmp_path, measures="lz", extra_measures=[Reporter]) as analyzer:
        analyzer.push(alpha_eeg(1))
        analyzer.mark("mark")
    assert [(type(event.kind), event.kind) for event in analyzer.events] == [(str, kind), (str, "marker")]
    history = open_session(tmp_path).history
    assert (history.events, history.state()) == (list(analyzer.events), None)
    write_report(open_session(tmp_path), tmp_path / "report.html")
