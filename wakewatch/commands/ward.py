"""`wakewatch ward`."""

import math
import time
from collections.abc import Callable
from contextlib import closing
from typing import Annotated

from typer import Option

from dsp.errors import InputError
from wakewatch.commands import options
from wakewatch.commands.console import warn


def ward(
    headless: Annotated[bool, Option("--headless", help="Show the beds in the terminal.")] = False,
    duration: Annotated[float | None, Option("--duration", metavar="S", help="Stop after this long.")] = None,
    screenshot: options.Screenshot = None,
    lan: options.Lan = False,
    peer: options.Peer = None,
) -> None:
    """Show a row for each bed whose monitor runs with --publish, alarms first."""
    from gui import app
    from monitor.lsl.network import configure_network
    from monitor.ward import Ward

    if duration is not None and not duration > 0:
        raise InputError(f"--duration {duration:g} is no length of time. Give seconds above 0.")
    if headless and screenshot:
        raise InputError("--headless shows no window for --screenshot to save. Leave one of them out.")
    app.check_screenshot(screenshot)
    for warning in configure_network(lan, peer or ()):
        warn(warning)
    with closing(Ward()) as followed:
        if screenshot or (not headless and app.has_display()):
            app.application()
            from gui.ward import WardWindow

            window = WardWindow(followed)
            app.run_window(window, screenshot, _after(duration))
        else:
            from wakewatch.terminal.screen import run_view
            from wakewatch.terminal.ward import WardView

            run_view(WardView(followed), _after(duration))


def _after(seconds: float | None) -> Callable[[], bool]:
    end = time.monotonic() + (seconds or math.inf)
    return lambda: time.monotonic() >= end
