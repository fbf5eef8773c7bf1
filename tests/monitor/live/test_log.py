"""session.log, with no stream."""

import errno
import logging
import re
import threading
import warnings
from contextlib import closing, contextmanager

import pytest

from monitor.live import jobs, log
from monitor.live.guard import Guard, GuardedThread
from monitor.live.log import SessionLog
from monitor.session.alarms import AlarmBoard, AlarmSettings
from tests.support.faults import Fault
from tests.support.running import wait_until

ENTRY = re.compile(r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d\.\d{3}[+-]\d\d:\d\d (WARNING|ERROR) ")
logger = logging.getLogger("dsp.test")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "session.log"


@contextmanager
def logging_to(path):
    guard = Guard(AlarmBoard(AlarmSettings(), ()))
    with closing(SessionLog()) as session_log:
        session_log.start(path, guard)
        yield guard


def lines(path):
    return path.read_text("utf-8").splitlines() if path.exists() else []


@pytest.mark.filterwarnings("always")
def test_it_holds_warnings_and_tracebacks_with_times_and_leaves_logging_as_it_was(path, capsys):
    before = list(logging.root.handlers), warnings.showwarning
    with logging_to(path) as guard:
        logger.warning("15 µV")
        logger.info("chatter")
        warnings.warn("overflow", RuntimeWarning, stacklevel=1)
        with guard.catching(jobs.RECEIVING):
            raise KeyError("provoked")
    logger.warning("too late")
    text = path.read_text("utf-8")
    assert all(words in text for words in ("15 µV", "overflow", "Traceback", "KeyError", "Technical alarm, high"))
    assert not any(words in text for words in ("chatter", "too late"))
    assert (logging.root.handlers, warnings.showwarning) == before
    assert capsys.readouterr().err == ""


def test_outside_text_cannot_forge_an_entry(path, monkeypatch):
    monkeypatch.setattr(logging.root, "handlers", [])  # pytest-xdist dies of a captured lone surrogate
    forged = "x\n2025-01-01 00:00:00.000+00:00 ERROR forged\r\u2028\x1b[2J\udc80 %s"
    with logging_to(path):
        logger.error("%s", forged, exc_info=ValueError(forged))
    first, *others = lines(path)
    assert ENTRY.match(first)
    assert others
    assert all(line.startswith("  |") for line in others)
    assert "\x1b" not in path.read_text("utf-8")


def test_repeats_are_counted_and_do_not_crowd_out_a_new_traceback(path):
    with logging_to(path) as guard:
        for number in range(500):
            logger.warning("x" * number)
            with guard.catching(jobs.MARKERS):
                raise ValueError(number)
        with guard.catching(jobs.MARKERS):
            raise KeyError("another")
    text = path.read_text("utf-8")
    assert text.count("Traceback") == 2
    assert sum(bool(ENTRY.match(line)) for line in lines(path)) <= log.MAX_RECORDS + 3
    assert "more lines" in lines(path)[-1]


def test_a_warning_that_was_left_out_is_written_again_in_a_later_period(path, monkeypatch):
    monkeypatch.setattr(log, "PERIOD_S", 0)
    with logging_to(path):
        wait_until(lambda: logger.warning("again") or sum("again" in line for line in lines(path)) > log.MAX_ALIKE)


def test_on_a_full_disk_lines_wait_and_nothing_is_raised_or_printed(path, monkeypatch, capsys):
    full = Fault(monkeypatch, SessionLog, "_append", lambda text: OSError(errno.ENOSPC, text))
    with logging_to(path) as guard:
        logger.warning("kept")
        wait_until(lambda: full.failures)
        full.on = False
    assert "kept" in lines(path)[0]
    assert (guard.messages, capsys.readouterr().err) == ({}, "")


def test_a_hanging_disk_holds_up_no_thread_that_logs(path, monkeypatch):
    hanging, gate, save = threading.Event(), threading.Event(), SessionLog._append
    monkeypatch.setattr(SessionLog, "_append", lambda *given: (hanging.set(), gate.wait(), save(*given)))
    with logging_to(path):
        hanging.wait(60)
        logger.warning("meanwhile")
        gate.set()
    assert "meanwhile" in lines(path)[0]


def test_two_sessions_keep_their_own_logs(path):
    other = path.with_name("other.log")
    with logging_to(path):
        with logging_to(other) as guard:
            (thread := GuardedThread(guard, jobs.RECEIVING, lambda: logger.warning("second patient"))).start()
            thread.finish()
        logger.warning("first patient")
    assert [[line.split(": ")[-1] for line in lines(each)] for each in (path, other)] == [
        ["first patient"],
        ["second patient"],
    ]
