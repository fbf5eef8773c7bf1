"""A day without a restart: `python -m benchmarks.soak`. Exits with 1 if a goal is missed.

The simulator sends 32 channels, sped up and with faults, to `wakewatch watch` with its window open. Each of its two
processes is killed twice, and the window's is stopped once. Afterwards the raw files are compared with what was sent.
A day takes 3 GB in the temporary folder.
"""

import argparse
import os
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.common import lag_warnings, running, started_processes, usage_until_exit
from monitor.files import layout
from monitor.files.folder.reader import open_session
from monitor.files.readers import open_recording
from monitor.lsl.network import configure_network
from monitor.source import Chunk
from stream_sim import SimulatedAmplifier
from stream_sim.amplifier import as_sent
from stream_sim.parts import TimedChunk
from stream_sim.scenarios import make_scenario

MEMORY_GOAL_MB = 800
FAULTS = (
    "gap@100+3,every=1700",
    "nan@200+2,every=1900",
    "cautery@300+10,every=1300",
    "loose@400+30,every=2300",
    "stall@500+200,every=7100",
    "disconnect@800+20,every=7300",
    "clock-step@1000,size=-50,every=9100",
)
HARM = ((0.1, True, "kill"), (0.2, False, "kill"), (0.3, True, "suspend"), (0.9, True, "kill"), (0.95, False, "kill"))
"""At what share of the case, whether to the window's process or the recorder's, and what is done."""


def samples_in(path: Path) -> Iterator[Any]:
    return (item.samples for item in open_recording(path).read() if isinstance(item, Chunk))


def is_a_run_of(recorded: Iterator[Any], sent: Iterator[Any], may_skip: bool) -> bool:
    """Return True if the recorded chunks are the next that were sent, bit for bit; with `may_skip`, after a gap."""
    recorded_rows, sent_rows = ((row.tobytes() for chunk in chunks for row in chunk) for chunks in (recorded, sent))
    first = next(recorded_rows)
    found = first in sent_rows if may_skip else first == next(sent_rows)
    return found and all(map(bytes.__eq__, recorded_rows, sent_rows))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=24)
    parser.add_argument("--speed", type=float, default=50)
    arguments = parser.parse_args()
    duration_s, name = round(arguments.hours * 3600), f"soak-{os.getpid()}"
    configure_network()
    scenario = make_scenario("surgery", 32)
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch)
        flags = ("--duration", duration_s, "--screenshot", out / "window.png")
        amplifier = SimulatedAmplifier(scenario, name=name, speed=arguments.speed, wait=True, loop=True, faults=FAULTS)
        due, started = list(HARM), time.monotonic()

        def harm() -> None:
            if due and (time.monotonic() - started) * arguments.speed > due[0][0] * duration_s:
                _, of_window, action = due.pop(0)
                getattr(started_processes(of_window)[0], action)()

        with amplifier, running("watch", "--stream", name, "--out", out, *flags, is_harmed=True):
            sizes = usage_until_exit(0.5, harm).memory_mb
        items = as_sent(scenario, loop=True, faults=FAULTS, device=None, seed=0).items()
        sent = (item.samples for item in items if isinstance(item, TimedChunk))
        intact = [is_a_run_of(samples_in(path), sent, part > 0) for part, path in enumerate(layout.raw_files(out))]
        n_recorded = sum(map(len, samples_in(out)))
        history = open_session(out).history
    intact, lags = intact == [True] * 3, lag_warnings(history)
    kinds = Counter(event.kind for event in history.events)
    n_rows, n_blank = history.duration_s, int(np.isnan(history.trends().values["quality"]).sum())
    fifths = [float(np.median(fifth)) for fifth in np.array_split(sizes, 5)]
    print(f"{arguments.hours:g} h at {arguments.speed:g}x: {n_rows} of {duration_s} rows, {n_blank} never analysed")
    print(f"{n_recorded} samples recorded, {'identical to' if intact else 'NOT'} what was sent while a recorder ran")
    print(", ".join(f"{kinds[kind]} {kind}" for kind in ("gap", "stream_lost", "resumed", "emergence", "warning")))
    print(f"memory of all processes: peak {max(sizes):.0f} MB, at {np.argmax(sizes) / len(sizes):.0%}")
    print(f"by fifths {', '.join(f'{mb:.0f}' for mb in fifths)} MB")
    if lags:
        print(f"the analysis fell behind {len(lags)} times, so waiting samples count in these figures")
    met = intact and n_rows == duration_s and not (n_blank or history.unanalysed) and max(sizes) < MEMORY_GOAL_MB
    print("all goals met" if met else "a goal is missed")
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
