"""`watch` and `demo`: the commands that monitor a live stream."""

import os
from contextlib import ExitStack, closing
from typing import Annotated

from typer import Argument, Option

from gui.app import gc_paused
from monitor.live.interrupts import interruptible
from wakewatch.commands.flags import AnalysisFlags, LiveFlags, NetworkFlags, Speed, Without
from wakewatch.commands.launcher import Launcher
from wakewatch.commands.listing import ask_which
from wakewatch.terminal.console import say

DEMO_SPEED = 10.0
"""The scenario's shift is over by 370 s, so this shows it within the first minute."""


def watch(
    stream: Annotated[str | None, Option(metavar="NAME", help="The stream; by default the only EEG stream.")] = None,
    wait: Annotated[bool, Option("--wait", help="Wait for the stream, however long it takes.")] = False,
    *,
    live: LiveFlags,
    network: NetworkFlags,
    analysis: Annotated[AnalysisFlags, Without({"stream"})],
) -> None:
    """Monitor and record a live EEG stream. Ctrl-C ends the case; closing the window asks first."""
    from monitor.lsl.choosing import choose_stream, wait_for_stream
    from monitor.lsl.discovery import StreamFinder

    with interruptible():
        network.apply()
        # Both get on with their work while the rest is imported.
        with closing(Launcher(not live.headless)) as launcher, closing(StreamFinder()) as finder:
            with gc_paused():
                if not live.resume:
                    import scipy.signal  # noqa: F401 (a new case needs it, and with --wait it loads before the stream comes)

                from wakewatch.commands.live_run import prepare, resumed_case, run_session

            settings, stored_name = resumed_case(live.resume, analysis) if live.resume else (analysis.settings(), None)
            stream, live = stream or stored_name, prepare(live)
            say(f"Looking for {stream or 'an EEG stream'}.")
            if wait:
                wait_for_stream(finder, stream, say)
            run_session(finder, choose_stream(finder, stream, ask_which), settings, live, launcher)


def demo(
    scenario: Annotated[str, Argument(help="Such as awake-craniotomy; `simulate --help` lists them.")] = "emergence",
    speed: Speed = DEMO_SPEED,
    *,
    live: Annotated[LiveFlags, Without({"resume", "subject"})],
    network: NetworkFlags,
    analysis: Annotated[
        AnalysisFlags,
        Without({"channels", "exclude", "grid", "unit", "scale", "rate", "stream", "reference", "no_reject"}),
    ],
) -> None:
    """Watch a simulated patient wake, over real LSL."""
    with interruptible(), ExitStack() as cleanup:
        network.apply()
        launcher = cleanup.enter_context(closing(Launcher(not live.headless)))
        from monitor.live.protocol import USUAL_INTERVAL_S
        from monitor.lsl.choosing import choose_stream
        from monitor.lsl.discovery import StreamFinder
        from stream_sim import SimulatedAmplifier
        from stream_sim.scenarios import make_scenario
        from stream_sim.sender import MAX_SPEED
        from wakewatch.commands.live_run import prepare, run_session

        settings, live = analysis.settings(), prepare(live)
        signal = make_scenario(scenario, answers_every_s=live.protocol or USUAL_INTERVAL_S)
        name, loop = f"demo-{os.getpid()}", (live.duration or 0) > signal.duration_s
        amplifier = SimulatedAmplifier(signal, name=name, speed=speed, wait=True, loop=loop)
        pace = f"{min(speed, MAX_SPEED):g}x speed"
        course = "wakes about 5 minutes into the case" if scenario == "emergence" else f"goes through {scenario}"
        say(f"A simulated patient {course}, which runs at {pace}.")
        with amplifier, closing(StreamFinder()) as finder:
            found = choose_stream(finder, name)
            run_session(finder, found, settings, live, launcher, note=f"simulated, {pace}", ends_at_s=signal.duration_s)
