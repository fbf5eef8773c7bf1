"""Running the command, and waiting on conditions."""

import subprocess
import sys
import threading
import time

from typer.testing import CliRunner

COMMAND = (sys.executable, "-m", "wakewatch")
PATIENCE_S = 200  # any wait may hold the first compile, which takes minutes on a busy machine


def invoke(*arguments):
    """Run the command in this process, which is quick. The result has `exit_code`, `stdout` and `stderr`."""
    from wakewatch.cli import app

    return CliRunner().invoke(app, [str(argument) for argument in arguments], catch_exceptions=False)


def run(*arguments, **options):
    """Run the command in a process of its own."""
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, encoding="utf-8", timeout=PATIENCE_S, **options)


def wait_until(condition, timeout_s=PATIENCE_S):
    """The condition's first true value."""
    deadline, pause = time.monotonic() + timeout_s, threading.Event()
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        pause.wait(0.01)
    return value
