"""Measures the time and the peak memory of `wakewatch fit`, on some two-hour cases and on ten times as many."""

import argparse
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

import wakewatch
from stream_sim.parts import TimedChunk
from stream_sim.scenarios import make_scenario

DURATION_S, RATE_HZ, N_RECORDINGS = 7200, 125, 3


def write_cases(folder: Path, count: int) -> None:
    """Write `count` sessions, which share a few simulated operations, and their table of times."""
    analysed = []
    for seed in range(N_RECORDINGS):
        items = make_scenario("surgery", 1, RATE_HZ, seed, DURATION_S).items()
        path = folder / f"{seed}.npy"
        np.save(path, np.hstack([item.samples.T for item in items if isinstance(item, TimedChunk)]))
        wakewatch.analyze(path, rate=RATE_HZ, unit="uV", measures="suppression", out=path.with_suffix(""))
        analysed.append(path.with_suffix(""))
    for case in range(count):
        shutil.copytree(analysed[case % N_RECORDINGS], folder / "sessions" / f"case{case}")
    rows = (f"case{case},800,5900,6000\n" for case in range(count))
    (folder / "times.csv").write_text("case,asleep_s,first_sign_s,awake_s\n" + "".join(rows), "utf-8")


def measure(folder: Path, count: int) -> tuple[float, float]:
    """Return the seconds and the peak MB of a fit to the first cases."""
    sessions = [folder / "sessions" / f"case{case}" for case in range(count)]
    flags = ["--times", folder / "times.csv", "--out", folder / f"{count}.json"]
    started, peak = time.monotonic(), 0
    with psutil.Popen([sys.executable, "-m", "wakewatch", "fit", *sessions, *flags], stdout=subprocess.DEVNULL) as fit:
        while fit.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, fit.memory_info().rss)
            time.sleep(0.05)
    if fit.returncode:
        sys.exit(fit.returncode)
    return time.monotonic() - started, peak / 2**20


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=12, help="the smaller number of cases")
    fewest = parser.parse_args().cases
    with tempfile.TemporaryDirectory() as scratch:
        write_cases(Path(scratch), 10 * fewest)
        for count in (fewest, 10 * fewest):
            seconds, megabytes = measure(Path(scratch), count)
            print(f"{count} cases: {seconds:.0f} s, {megabytes:.0f} MB", flush=True)
