"""`streams`, `watch` and `demo`, over real LSL."""

import json
import os
import signal
import subprocess
import threading
import time
from contextlib import closing

import numpy as np
import pandas as pd
import pylsl
import pytest

from monitor.lsl import choosing
from monitor.lsl.discovery import FoundStream, StreamFinder
from tests.support.live import (
    QUICK,
    analysed,
    assert_analysis_repeats,
    assert_recorded,
    eeg,
    found,
    process,
    raw_streams,
    trends,
)
from tests.support.plain_outlet import PlainOutlet
from tests.support.running import COMMAND, invoke, run, wait_until
from wakewatch.commands.listing import ask_which

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")


def watch_process(outlet, out, *flags, **options):
    command = (*COMMAND, "watch", "--stream", outlet.name, "--out", out, "--measures", QUICK, *flags)
    return process(*command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, **options)


def rows(out):
    return (out / "trends.csv").read_text().count("\n") - 1 if (out / "trends.csv").exists() else 0


def test_streams_lists_every_outlet_and_keeps_names_as_text():
    with (
        PlainOutlet(name="a\x1b[2J<b>"),
        PlainOutlet(name="b", kind="ECoG"),
        PlainOutlet(1, 0, name="c", dtype="string"),
    ):
        listed, table = json.loads(invoke("streams", "--json").stdout), invoke("streams").stdout
    assert [(s["name"], s["channels"], s["rate_hz"], s["eeg"]) for s in listed] == [
        ("a\x1b[2J<b>", 2, 250, True),
        ("b", 2, 250, True),
        ("c", 1, 0, False),
    ]
    assert "a [2J<b>" in table
    assert "irregular" in table


@pytest.mark.parametrize(
    ("n_streams", "flags", "words"),
    [
        (0, (), ("No EEG stream", "--lan", "--peer")),
        (2, (), ("amp0, amp1", "--stream")),
        (1, ("--stream", "' or '1'='1"), ("No stream named", "amp0")),
        (1, ("--channels", "Oz"), ("Oz",)),
        (0, ("--measures", "bis"), ("bis",)),
        (0, ("--duration", "0"), ("--duration",)),
        (0, ("--duration", "nan"), ("--duration",)),
    ],
)
def test_bad_input_is_refused_and_leaves_no_folder(tmp_path, monkeypatch, n_streams, flags, words):
    monkeypatch.setattr(choosing, "SEARCH_TIMEOUT_S", 0.5)
    outlets = [PlainOutlet(name=f"amp{number}") for number in range(n_streams)]
    result = invoke("watch", "--headless", "--out", tmp_path / "out", *flags)
    for outlet in outlets:
        outlet.close()
    assert result.exit_code == 2
    assert all(word in result.stderr for word in words), result.stderr
    assert not (tmp_path / "out").exists()


def test_a_used_folder_is_left_alone(tmp_path):
    (tmp_path / "raw.xdf").write_text("a patient")
    result = invoke("watch", "--out", tmp_path)
    assert (result.exit_code, "--overwrite" in result.stderr) == (2, True)
    assert (tmp_path / "raw.xdf").read_text() == "a patient"


def test_at_a_terminal_it_asks_which(monkeypatch, capsys):
    offered, answers = [FoundStream(name, "EEG", 2, 250, "here") for name in "ab"], iter(["", "3", "2"])
    monkeypatch.setattr("sys.stdin", type("Terminal", (), {"isatty": lambda: True}))
    monkeypatch.setattr("sys.stdout.isatty", lambda: True)
    monkeypatch.setattr("builtins.input", lambda _: next(answers))
    assert ask_which(offered) is offered[1]
    assert " 2  b" in capsys.readouterr().out


def test_the_default_folder_is_dated_whatever_the_stream_is_called_and_results_are_published(
    tmp_path, monkeypatch, one_process
):
    monkeypatch.chdir(tmp_path)
    published = []

    def send():
        with closing(StreamFinder()) as finder:
            inlet = pylsl.StreamInlet(found(finder, "bed 3-trends").handle)
        inlet.open_stream(30)
        wait_until(outlet.has_client)
        outlet.push(eeg(20))
        wait_until(lambda: published.extend(inlet.pull_chunk()[0]) or len(published) == 12)

    with PlainOutlet(name="../escape") as outlet:
        (sender := threading.Thread(target=send)).start()
        result = invoke("watch", "--headless", "--duration", 12, "--measures", QUICK, "--publish", "--bed", "bed 3")
        sender.join()
    (out,) = tmp_path.iterdir()
    assert result.exit_code == 0
    assert out.name.startswith("wakewatch-2")
    assert str(out) in result.stdout
    np.testing.assert_allclose(published, trends(out).to_numpy(), rtol=1e-5)
    assert_analysis_repeats(out)


@posix_only
@pytest.mark.parametrize(("name", "flags"), [("SIGINT", ["--headless"]), ("SIGTERM", [])])
def test_a_signal_ends_the_session_whole(tmp_path, name, flags):
    out = tmp_path / "live"
    with PlainOutlet() as outlet, watch_process(outlet, out, *flags) as watch:
        wait_until(outlet.has_client)
        outlet.push(eeg(8))
        wait_until(lambda: outlet.push(eeg(0.1)) or rows(out) >= 8)
        watch.send_signal(getattr(signal, name))
        _, errors = watch.communicate(timeout=60)
    assert watch.returncode == 0, errors
    assert "Traceback" not in errors
    (stream,) = raw_streams(out)
    assert int(stream["footer"]["info"]["sample_count"][0]) // 250 == len(trends(out)) >= 8
    assert json.loads((out / "summary.json").read_text())["duration_s"] >= 8


@posix_only
def test_a_suspension_of_ten_seconds_and_a_kill_lose_nothing(tmp_path):
    out, samples = tmp_path / "live", eeg(16)
    with PlainOutlet() as outlet, watch_process(outlet, out, "--headless") as watch:
        wait_until(outlet.has_client)
        outlet.push(samples[:1500])
        watch.send_signal(signal.SIGSTOP)
        for chunk in np.split(samples[1500:], 100):
            outlet.push(chunk)
            time.sleep(0.1)  # the suspension itself
        watch.send_signal(signal.SIGCONT)
        wait_until(lambda: rows(out) == 16 and (out / "raw.xdf").stat().st_size > len(samples) * 17)
        wait_until(lambda: len(raw_streams(out)[0]["time_stamps"]) == len(samples))
        watch.kill()
        watch.wait()
    assert_recorded(raw_streams(out)[0], outlet)
    pd.testing.assert_frame_equal(analysed(out / "raw.xdf", tmp_path / "again"), trends(out), rtol=1e-5)
    table = pd.read_csv(out / "events.csv")
    assert not table[table.time_s < 16].kind.isin(["gap", "stream_lost"]).any()


def test_the_demo_shows_the_shift_within_its_first_minute(tmp_path):
    from wakewatch.commands.watching import DEMO_SPEED

    seconds, picture = 50 * DEMO_SPEED, tmp_path / "demo.png"
    result = run("demo", "--speed", 200, "--duration", seconds, "--out", tmp_path, "--screenshot", picture)
    assert result.returncode == 0, result.stderr
    assert "200x speed" in result.stdout
    shift = json.loads((tmp_path / "summary.json").read_text())["shift"]
    assert (shift["f1_hz"], shift["f2_hz"]) == pytest.approx((10, 18.6), abs=1)
    assert len(trends(tmp_path)) == seconds
    assert picture.read_bytes().startswith(b"\x89PNG")


def test_with_no_display_the_demo_runs_in_the_terminal(tmp_path, monkeypatch, one_process):
    monkeypatch.setattr("gui.app.has_display", lambda: False)
    result = invoke("demo", "--duration", 3, "--out", tmp_path, "--measures", "lz")
    assert result.exit_code == 0
    assert "terminal view" in result.stdout
    assert "simulated, 10x speed" in result.stdout
