"""What the commands and the terminal view make of a failure."""

import io
import logging
import sys
import threading
from contextlib import nullcontext

import pytest
from rich.table import Table

from dsp.measures.lz import LempelZiv
from gui import launch
from monitor.live.analysis.session import LiveSession
from monitor.lsl.inlet import Inlet
from tests.support.beds import ScriptedBed
from tests.support.faults import Fault
from tests.support.live import trends
from tests.support.running import invoke, wait_until
from wakewatch.terminal import fallback, screen
from wakewatch.terminal.bedside import BedsideView, show_live

pytestmark = pytest.mark.usefixtures("one_process")
LEAVE_SCREEN = "\x1b[?1049l"


class Terminal(io.StringIO):
    def isatty(self):
        return True


def demo(out, *flags):
    return invoke("demo", "--duration", 2, "--out", out, "--measures", "lz", *flags)


def test_dead_receiving_is_reported_in_the_view_the_summary_the_exit_code_and_a_new_log(tmp_path, monkeypatch):
    (tmp_path / "session.log").write_text("another patient")
    assert demo(tmp_path, "--headless").exit_code == 2
    Fault(monkeypatch, Inlet, "pull")
    result = demo(tmp_path, "--headless", "--overwrite")
    assert result.exit_code == 1
    assert "ALARM HIGH technical: Receiving stopped" in result.stdout
    assert "Error: Receiving stopped (ZeroDivisionError: provoked)" in result.stderr
    assert "session.log" in result.stderr
    assert "Traceback" not in result.stdout + result.stderr
    log = (tmp_path / "session.log").read_text("utf-8")
    assert ("Traceback" in log, "another patient" in log) == (True, False)


def test_a_window_that_cannot_open_gives_way_to_the_terminal_and_any_thread_is_missed(tmp_path, monkeypatch):
    start = LiveSession.start
    monkeypatch.setattr(LiveSession, "start", lambda live: (threading.Thread(target={}.popitem).start(), start(live)))
    Fault(monkeypatch, launch, "show_live")
    result = demo(tmp_path)
    assert result.exit_code == 1
    assert "ALARM HIGH technical: The display failed" in result.stdout
    assert "A background thread stopped (KeyError" in result.stderr
    assert len(trends(tmp_path)) == 2


@pytest.mark.parametrize(("owner", "method"), [(BedsideView, "render"), (Table, "__rich_console__")])
def test_a_terminal_view_that_fails_gives_way_to_plain_alarms_and_returns(monkeypatch, owner, method):
    bed, terminal, typed = ScriptedBed(), Terminal(), []
    bed.second(("state", "anaesthetised"))
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(fallback, "RETRY_S", 0.2)
    monkeypatch.setattr("rich.console.detect_legacy_windows", lambda: False)
    for module in (fallback, screen):
        monkeypatch.setattr(module, "keyboard", lambda: nullcontext(lambda: typed.pop() if typed else ""))
    monkeypatch.setattr(sys, "stdout", terminal)
    (view := threading.Thread(target=show_live, args=(bed,))).start()
    try:
        wait_until(lambda: "11.6" in terminal.getvalue())
        fault = Fault(monkeypatch, owner, method)
        wait_until(lambda: "\a" in terminal.getvalue())
        bed.second(("emergence", "LZ rose"), frie_hz=18.6)
        wait_until(lambda: "ALARM HIGH patient: Emergence" in terminal.getvalue())
        plain = terminal.getvalue().partition(LEAVE_SCREEN)[2]
        assert ("ALARM HIGH technical: The display failed" in plain, "11.6" in plain) == (True, False)
        typed.append("a")
        wait_until(lambda: bed.alarms.sounding() is None)
        fault.on = False
        wait_until(lambda: "18.6" in terminal.getvalue())
    finally:
        bed.stop()
        view.join()


def test_lines_into_a_pipe_that_fail_still_give_the_alarms(monkeypatch, capsys):
    bed = ScriptedBed()
    Fault(monkeypatch, BedsideView, "new_lines", OSError)
    bed.finished.set()
    show_live(bed)
    assert capsys.readouterr().out.startswith("ALARM HIGH technical: The display failed")


def test_a_failing_measure_is_traced_in_a_live_log_and_offline_prints_no_traceback(tmp_path, monkeypatch):
    Fault(monkeypatch, LempelZiv, "update")
    monkeypatch.setattr("monitor.live.analysis.background.warm_up", lambda *_: None)  # which would log the failure too
    live = demo(tmp_path / "live", "--headless")
    log = (tmp_path / "live" / "session.log").read_text("utf-8")
    assert all(words in log for words in ("ERROR dsp.runner", "Traceback", "At 0:01: The measure lz failed"))
    monkeypatch.setattr(logging.root, "handlers", [])  # as outside pytest
    offline = invoke("analyze", tmp_path / "live" / "raw.xdf", "--out", tmp_path / "again", "--measures", "lz")
    assert "The measure lz failed" in offline.stderr
    assert "Traceback" not in live.stdout + live.stderr + offline.stderr
    assert not (tmp_path / "again" / "session.log").exists()
