"""The two processes of `watch`, each killed and stopped, over real LSL."""

import os
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress

import psutil
import pytest

from monitor.files.folder.place import is_in_use
from tests.support.live import (
    assert_folder_repeats,
    assert_parts_hold,
    n_rows,
    send_patient,
    stored_events,
    trends,
    watching,
)
from tests.support.plain_outlet import PlainOutlet
from tests.support.running import COMMAND, PATIENCE_S, invoke, wait_until
from wakewatch.commands import live_run

END_S = 600
"""While the stream is silent the wall clock counts towards it, so each pause comes long before."""
# Two waits are cut short, and the command's own must never load these.
SCRIPT = """
import sys, monitor.live.recording.supervisor as supervisor, wakewatch.cli
supervisor.SILENT_S, supervisor.guard.RECOVERED_S = 4.0, 0.5
try:
    wakewatch.cli.main()
finally:
    print("loaded:", [name for name in ("PyQt6", "numba", "llvmlite") if name in sys.modules])
"""


def monitors_of(outlet):
    """The processes of every command that watches this stream. One that its parent has left is found as well."""
    found = []
    for each in psutil.process_iter():
        with suppress(psutil.Error):
            if each.environ().get("WATCHING") == outlet.name and each.status() != psutil.STATUS_ZOMBIE:
                found.append(each)
    return found


def analyses_of(outlet):
    found = []
    for each in monitors_of(outlet):
        with suppress(psutil.Error):
            found += [each] * any("bedside_process" in word for word in each.cmdline())
    return sorted(found, key=lambda each: each.create_time())


@contextmanager
def watch(outlet, out, *flags, environment=os.environ):
    """Yields the command's process, with what it and its children have `printed`."""
    flags = "--stream", outlet.name, "--out", out, "--measures", "emergence", "--duration", END_S, *flags
    log, environment = out.with_name("printed.txt"), {**environment, "WATCHING": outlet.name}
    with log.open("wb") as file:
        command = [COMMAND[0], "-c", SCRIPT, "watch", *map(str, flags)]
        running = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=file, stderr=file, env=environment)
    running.printed = lambda: log.read_text("utf-8", "replace")
    try:
        wait_until(outlet.has_client)
        yield running
    finally:
        for each in (running, *monitors_of(outlet)):
            with suppress(psutil.Error):
                each.kill()
        running.wait()


def send(outlet, out, start_s, end_s):
    send_patient(outlet, start_s, end_s)
    wait_until(lambda: n_rows(out) == end_s)


def assert_whole(out, outlet):
    wait_until(lambda: not monitors_of(outlet))
    assert_parts_hold(out, outlet)
    assert trends(out).time_s.tolist() == list(range(1, END_S + 1))
    assert len(stored_events(out, "emergence")) == 1
    assert_folder_repeats(out)


def test_the_window_is_killed_and_then_stopped_and_nothing_is_lost(tmp_path):
    out = tmp_path / "case"
    with PlainOutlet() as outlet, watch(outlet, out) as running:
        send(outlet, out, 0, 100)
        analyses_of(outlet)[-1].kill()
        send(outlet, out, 100, 200)
        wait_until(lambda: "was away, and is back" in (out / "events.csv").read_text("utf-8"))
        analyses_of(outlet)[-1].suspend()
        send_patient(outlet, 200, 380)
        wait_until(lambda: n_rows(out) == 380)
        send_patient(outlet, 380, END_S)
        assert running.wait(PATIENCE_S) == 1
        assert_whole(out, outlet)
    printed, told = running.printed(), " ".join(event.text for event in stored_events(out, "warning"))
    assert ("window died" in told, "window hung" in told) == (True, True)
    assert all(words in printed for words in ("ALARM HIGH technical: No alert", "\a", "loaded: []")), printed


def test_the_case_goes_on_without_a_window_when_the_display_server_dies(tmp_path, x_server):
    out, player = tmp_path / "case", tmp_path / "bin" / "afplay"
    player.parent.mkdir()
    player.write_text(f'#!/bin/sh\nbasename "$1" >> "{tmp_path / "played"}"\n')
    player.chmod(0o755)
    environment = x_server.environment | {"PATH": f"{player.parent}{os.pathsep}{os.environ['PATH']}"}
    with PlainOutlet() as outlet, watch(outlet, out, environment=environment) as running:
        send(outlet, out, 0, 200)
        if shutil.which("xdotool"):
            search = ["xdotool", "search", "--onlyvisible", "--name", outlet.name]
            wait_until(lambda: subprocess.run(search, env=environment, capture_output=True).stdout)
        x_server.kill()
        wait_until(lambda: "No window can open" in running.printed())
        send(outlet, out, 200, 390)
        wait_until(lambda: "ALARM HIGH patient: Emergence" in running.printed())
        send_patient(outlet, 390, END_S)
        assert running.wait(PATIENCE_S) == 1
        assert_whole(out, outlet)
    assert "high.wav" in (tmp_path / "played").read_text()


def test_the_window_sounds_the_alarm_and_resumes_the_case_when_the_recorder_dies(tmp_path):
    out = tmp_path / "case"
    with PlainOutlet() as outlet, watch(outlet, out) as running:
        send(outlet, out, 0, 200)
        orphans = analyses_of(outlet)
        running.kill()
        wait_until(lambda: (out / "raw-2.xdf").exists() and (out / "raw-2.xdf").stat().st_size > 500)
        wait_until(lambda: not {*orphans} & {*monitors_of(outlet)})
        wait_until(lambda: stored_events(out, "resumed") and outlet.has_client())
        send_patient(outlet, 200, END_S)
        assert_whole(out, outlet)
    assert any("Nothing is recorded" in event.text for event in stored_events(out, "alarm"))
    assert (len(stored_events(out, "resumed")), is_in_use(out)) == (1, False)


def test_with_no_window_a_dead_recorder_is_an_alarm_and_leaves_no_process(tmp_path):
    out = tmp_path / "case"
    with PlainOutlet() as outlet, watch(outlet, out, "--headless") as running:
        send(outlet, out, 0, 20)
        running.kill()
        wait_until(lambda: not monitors_of(outlet))
    assert all(words in running.printed() for words in ("ALARM HIGH technical: Nothing is recorded", "--resume", "\a"))


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_a_signal_to_every_process_ends_the_case_whole(tmp_path):
    out = tmp_path / "case"
    with PlainOutlet() as outlet, watch(outlet, out, "--headless") as running:
        send(outlet, out, 0, 20)
        send_patient(outlet, 20, 30)
        wait_until(lambda: (out / "raw.xdf").stat().st_size > 7500 * 17)
        running.send_signal(signal.SIGTERM)
        analyses_of(outlet)[-1].terminate()
        running.wait(PATIENCE_S)
        assert not monitors_of(outlet)
    assert n_rows(out) == 30
    assert "The session of 0:30" in running.printed()


@pytest.mark.parametrize(("answer", "code"), [("n", 2), ("y", 0)])
def test_a_resume_asks_before_it_joins_another_source_id(tmp_path, monkeypatch, one_process, answer, code):
    with PlainOutlet(source_id="bed 1") as outlet, watching(outlet, tmp_path) as live:
        send(outlet, tmp_path, 0, 3)
    before, asked = {path: path.read_bytes() for path in tmp_path.iterdir()}, []

    def reply(question):
        asked.append(question)
        wait_until(other.has_client)
        send_patient(other, 3, 6)
        return answer

    monkeypatch.setattr(live_run, "_has_terminal", lambda: True)
    monkeypatch.setattr("builtins.input", reply)
    with PlainOutlet(name=outlet.name, source_id="bed 2") as other:
        result = invoke("watch", "--resume", live.out, "--headless", "--duration", 6)
    assert (result.exit_code, "'bed 2'" in asked[0], "Another amplifier" in result.stdout) == (code, True, False)
    assert n_rows(tmp_path) == 6 if answer == "y" else {p: p.read_bytes() for p in tmp_path.iterdir()} == before
