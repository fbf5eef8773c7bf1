"""A case through crashes, over real LSL. The stamps say how long the sender went unheard, so no test waits for that."""

import json
import shutil
import subprocess
from contextlib import closing, contextmanager
from pathlib import Path

import mne
import numpy as np
import pytest

from monitor.files.folder.reader import open_session
from monitor.study.review import Review
from tests.support.live import (
    QUICK,
    assert_folder_repeats,
    assert_recorded,
    eeg,
    n_rows,
    process,
    raw_streams,
    stored_events,
    trends,
    watching,
)
from tests.support.plain_outlet import PlainOutlet
from tests.support.running import COMMAND, invoke, wait_until

FORMAT_1 = Path(__file__).parents[2] / "monitor" / "format-1"


@contextmanager
def monitor(outlet, *flags):
    """`watch` in a process of its own, which is killed at the end of the block."""
    with process(*COMMAND, "watch", "--headless", *flags, stdout=subprocess.DEVNULL) as running:
        wait_until(outlet.has_client)
        yield running


def assert_one_case(out, duration_s, gaps, sent_last):
    """Trends, review, report and export all show the whole case. `sent_last` ends it."""
    assert trends(out).time_s.tolist() == list(range(1, duration_s + 1))
    assert [(gap.time_s, gap.duration_s) for gap in stored_events(out, "gap")] == gaps
    assert len(np.load(out / "dsa.npy")) == duration_s
    with closing(Review(open_session(out))) as review:
        review.look_at(duration_s)
        wait_until(lambda: review.settled)
        assert (review.snapshot.problem, review.snapshot.trace.end_s) == ("", duration_s)
        assert np.isfinite(review.snapshot.trace.signal[:, -250:]).all()
    assert invoke("report", out).exit_code == 0
    assert f"Length<strong>{duration_s // 60}:{duration_s % 60:02}<" in (out / "report.html").read_text("utf-8")
    assert invoke("export", out, "--out", out.parent / "all_raw.fif").exit_code == 0
    raw = mne.io.read_raw_fif(out.parent / "all_raw.fif", verbose="error")
    assert raw.n_times == duration_s * raw.info["sfreq"]
    np.testing.assert_allclose(raw.get_data()[:, -len(sent_last) :].T * 1e6, sent_last, atol=1e-3)
    assert [note["duration"] for note in raw.annotations if note["description"] == "BAD_gap"] == [g[1] for g in gaps]


def test_a_case_goes_on_after_a_kill_and_after_a_kill_during_the_resume(tmp_path):
    out, flags = tmp_path / "case", ("--measures", f"{QUICK},spectrum", "--subject", "<P07>")
    with PlainOutlet(labels=["Fp1", "Fp2"]) as first, monitor(first, "--stream", first.name, "--out", out, *flags):
        first.push(eeg(20))
        wait_until(lambda: n_rows(out) == 20)
        assert "Another monitor" in invoke("watch", "--resume", out, "--headless").stderr
    earlier = {name: (out / name).read_bytes() for name in ("raw.xdf", "trends.csv", "events.csv")}
    with PlainOutlet(name=first.name, labels=["Fp1", "Fp2"]) as second, monitor(second, "--resume", out):
        second.push(eeg(10, seed=1), start=1050)
        wait_until(lambda: (out / "raw-2.xdf").stat().st_size > 2500 * 17)  # killed whatever the analysis has reached
    with (
        PlainOutlet(name=first.name, labels=["Fp1", "Fp2"]) as third,
        monitor(third, "--resume", out, "--duration", 75, *flags) as running,
    ):
        third.push(eeg(10, seed=2), start=1065)
        assert running.wait(120) == 0

    for name, outlet in (("raw.xdf", first), ("raw-2.xdf", second), ("raw-3.xdf", third)):
        assert_recorded(raw_streams(out, name)[0], outlet)
    assert all((out / name).read_bytes().startswith(content) for name, content in earlier.items())
    summary = json.loads((out / "summary.json").read_bytes())
    assert (summary["subject"], summary["finished"], summary["duration_s"]) == ("<P07>", True, 75)
    assert_folder_repeats(out)
    assert_one_case(out, 75, [(20, 30), (60, 5)], third.samples[0])
    assert "<h1>&lt;P07&gt;</h1>" in (out / "report.html").read_text("utf-8")
    assert invoke("export", out, "--out", tmp_path / "all.xdf").exit_code == 0
    assert_recorded(raw_streams(tmp_path, "all.xdf")[0], first, second, third)


def test_a_folder_of_format_1_goes_on(tmp_path):
    out = Path(shutil.copytree(FORMAT_1, tmp_path / "case", copy_function=shutil.copyfile))
    before, last_stamp = open_session(out).history, raw_streams(out)[0]["time_stamps"][-1]
    with (
        PlainOutlet(1, 100, name="model", labels=["Fp1"], channel_type="EEG") as outlet,
        monitor(outlet, "--resume", out, "--duration", 170) as running,
    ):
        outlet.push(eeg(10, 1, 100), start=last_stamp + 30.01)
        assert running.wait(120) == 0
    for name in ("raw.xdf", "trends.csv", "channels.csv", "events.csv", "notes.csv"):
        assert (out / name).read_bytes().startswith((FORMAT_1 / name).read_bytes())
    assert_recorded(raw_streams(out, "raw-2.xdf")[0], outlet)
    after = open_session(out).history
    assert (after.marks(), after.baseline.end_s, len(after.shifts)) == (before.marks(), 50, 1)
    assert (len(stored_events(out, "baseline")), len(stored_events(out, "shift"))) == (1, 1)
    assert_one_case(out, 170, [(20, 2), (130, 30)], outlet.samples[0])


def test_a_folder_of_format_2_goes_on(tmp_path):
    kept = FORMAT_1.with_name("format-2")
    out = Path(shutil.copytree(kept, tmp_path / "case", copy_function=shutil.copyfile))
    with (
        PlainOutlet(2, 100, name="model", labels=["Fp1", "Fp2"]) as outlet,
        watching(outlet, out, measures="lz,spectrum", resume=True) as live,
    ):
        outlet.push(eeg(10, 2, 100), start=108 + 7.76)
        wait_until(lambda: live.history.duration_s == 40)
    for name in ("raw.xdf", "raw-2.xdf", "trends.csv", "events.csv", "notes.csv", "signals.csv"):
        assert (out / name).read_bytes().startswith((kept / name).read_bytes())
    before, after = open_session(kept).history, open_session(out).history
    assert (after.marks(), after.title, after.cautions) == (before.marks(), "P07", ())
    assert (out / "signals.csv").read_bytes() == (kept / "signals.csv").read_bytes()
    assert_folder_repeats(out)


@pytest.fixture
def ended(tmp_path):
    with PlainOutlet() as outlet, watching(outlet, tmp_path / "case") as live:
        outlet.push(eeg(3))
        wait_until(lambda: live.history.duration_s == 3)
    return tmp_path / "case", outlet.name


@pytest.mark.parametrize(
    ("stream", "flags", "cause"),
    [
        ({"n_channels": 3}, (), "3 channels instead of 2"),
        ({"rate_hz": 500}, (), "500 Hz instead of 250"),
        ({"labels": ["E1", "Cz"]}, (), "'Cz' instead of 'E2'"),
        ({}, ("--no-reject",), "keeps its settings"),
        ({}, ("--overwrite",), "Leave out"),
        ({}, ("--duration", 2), "counts from the start"),
    ],
)
def test_what_cannot_go_on_is_refused_by_name_and_changes_nothing(ended, stream, flags, cause):
    out, name = ended
    before = {path: path.read_bytes() for path in out.iterdir()}
    with PlainOutlet(name=name, **stream):
        result = invoke("watch", "--resume", out, "--headless", *flags)
    assert (result.exit_code, cause in result.stderr, not stream or name in result.stderr) == (2, True, True)
    assert {path: path.read_bytes() for path in out.iterdir()} == before


def test_only_a_live_case_is_resumed_and_none_is_analysed_onto_itself(ended, tmp_path):
    out, again = ended[0], tmp_path / "again"
    assert invoke("analyze", out, "--out", again).exit_code == 0
    assert "cannot be resumed" in invoke("watch", "--resume", again).stderr
    assert "no session folder" in invoke("watch", "--resume", tmp_path / "nowhere").stderr
    assert "never changed" in invoke("analyze", again, "--out", again, "--overwrite").stderr
    assert "never replaced" in invoke("analyze", again, "--out", out, "--overwrite").stderr
    assert "never replaced" in invoke("export", again, "--out", out / "raw.xdf", "--overwrite").stderr


def test_overwrite_moves_the_old_case_beside_the_folder(ended, tmp_path, one_process):
    out, _ = ended
    old = {path.name: path.read_bytes() for path in out.iterdir()}
    (out / "consent.txt").write_text("the user's own")
    result = invoke("demo", "--out", out, "--overwrite", "--headless", "--duration", 2, "--measures", "lz")
    (aside,) = tmp_path.glob("case-until-20*")
    assert (result.exit_code, str(aside) in result.stdout) == (0, True)
    assert {path.name: path.read_bytes() for path in aside.iterdir()} == old
    assert (n_rows(out), (out / "consent.txt").exists()) == (2, True)


def test_wait_outlasts_the_search_and_says_what_it_sees(tmp_path):
    script = "import monitor.lsl.choosing as c, wakewatch.cli as w; c.SEARCH_TIMEOUT_S = 0; w.main()"
    flags = ("--wait", "--stream", "late", "--headless", "--duration", 2, "--measures", "lz", "--out", tmp_path)
    with (
        PlainOutlet(1, 1, name="pump", kind="Pump"),
        process(COMMAND[0], "-c", script, "watch", *flags, stdout=-1) as run,
    ):
        assert any("Waiting for late" in line and "pump (Pump)" in line for line in run.stdout)
        with PlainOutlet(name="late") as outlet:
            wait_until(outlet.has_client)
            outlet.push(eeg(2))
            run.communicate(timeout=120)
    assert (run.returncode, n_rows(tmp_path)) == (0, 2)
