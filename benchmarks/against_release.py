"""Measures the CPU of `wakewatch.analyze` with all measures, this tree beside an earlier revision.

Each runs in a process of its own. They take turns, so that a machine whose speed drifts slows both alike.
A real operation is included where WAKEWATCH_DATA is set.
"""

import argparse
import io
import json
import os
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from statistics import median
from typing import NamedTuple

import edfio
import numpy as np

from stream_sim.parts import TimedChunk
from stream_sim.scenarios import make_scenario

ROOT = Path(__file__).resolve().parents[1]
RELEASE = "c128802"


class Case(NamedTuple):
    name: str
    n_channels: int
    duration_s: float
    path: Path
    rate_hz: float | None
    """Of an array; None for a file that states its own."""


Timer = Callable[[Case, bool], float]
"""Analyses a case, with or without writing its folder, and returns the CPU seconds."""


def simulated(folder: Path, n_channels: int, rate_hz: int, duration_s: int) -> Case:
    items = make_scenario("surgery", n_channels, rate_hz, duration_s=duration_s).items()
    path = folder / f"{n_channels}-{duration_s}.npy"
    np.save(path, np.hstack([item.samples.T for item in items if isinstance(item, TimedChunk)]))
    return Case(f"simulated, {rate_hz} Hz", n_channels, duration_s, path, rate_hz)


def make_cases(folder: Path) -> Iterator[Case]:
    if data := os.environ.get("WAKEWATCH_DATA"):
        path = Path(data).resolve() / "anaesthesia/case01.edf"
        yield Case("case01.edf, 125 Hz", 1, edfio.read_edf(path).duration, path, None)
    yield simulated(folder, 1, 250, 3600)
    yield simulated(folder, 4, 250, 1800)
    yield simulated(folder, 256, 1000, 120)


def unpack(revision: str, folder: Path) -> Path:
    archive = subprocess.run(["git", "archive", "--format=zip", revision], cwd=ROOT, stdout=subprocess.PIPE)
    if archive.returncode:
        sys.exit(f"git cannot give the revision {revision}. Run this in a clone that has it.")
    zipfile.ZipFile(io.BytesIO(archive.stdout)).extractall(folder)
    return folder


@contextmanager
def timer_of(tree: Path) -> Iterator[Timer]:
    """Start a process that imports wakewatch from this tree."""
    command = [sys.executable, str(ROOT / "benchmarks/timed_analysis.py")]
    environment = os.environ | {"PYTHONPATH": str(tree), "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment, text=True) as child:

        def answer() -> str:
            assert child.stdout
            return str(child.stdout.readline().strip() or sys.exit(f"The analysis in {tree} failed."))

        def cpu_s(case: Case, writes: bool) -> float:
            print(json.dumps([str(case.path), case.rate_hz, writes]), file=child.stdin, flush=True)
            return float(answer())

        if not Path(imported := answer()).is_relative_to(tree):
            sys.exit(f"Python imports {imported}, and not the wakewatch in {tree}.")
        yield cpu_s


def compare(cases: Sequence[Case], then: Timer, now: Timer, rounds: int) -> None:
    print(f"s of CPU for an hour of signal, and now over then: medians of {rounds} turns")
    print(f"{'signal':<20}{'channels':>9}{'folder':>8}{'then':>9}{'now':>9}{'ratio':>8}  its range")
    for case in cases:
        for timer in (then, now):  # compiles or loads the kernels
            timer(case, True)
        for writes in (False, True):
            turns = [(then(case, writes), now(case, writes)) for _ in range(rounds)]
            then_s, now_s = np.median(turns, axis=0) * 3600 / case.duration_s
            ratios = [ours / theirs for theirs, ours in turns]
            print(
                f"{case.name:<20}{case.n_channels:>9}{'yes' if writes else 'no':>8}{then_s:>9.2f}{now_s:>9.2f}"
                f"{median(ratios):>8.2f}  {min(ratios):.2f} to {max(ratios):.2f}",
                flush=True,
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--revision", default=RELEASE, help="what to compare with; by default the release")
    parser.add_argument("--rounds", type=int, default=3, help="turns for each row")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch).resolve()
        with timer_of(unpack(arguments.revision, folder / "then")) as then, timer_of(ROOT) as now:
            compare(list(make_cases(folder)), then, now, max(1, arguments.rounds))


if __name__ == "__main__":
    main()
