"""How soon the monitor can alert: `python -m benchmarks.recovery`. Exits with 1 if a goal is missed.

It times a first start, resumes of long cases, and the return of a window that is killed or stopped. The stream is a
sleeping patient on 64 channels at 500 Hz, in real time. The 8 h case takes 4 GB in the temporary folder.
"""

import argparse
import json
import os
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import closing, suppress
from functools import cache
from pathlib import Path
from unittest.mock import patch

import numpy as np

from benchmarks.common import running, started_processes
from benchmarks.live_load import Sender
from dsp.arrays import Floats
from dsp.columns import EMERGENCE_SCORE
from monitor.files import layout
from monitor.files.folder.files import AppendedArray
from monitor.files.xdf import XdfWriter
from monitor.live.guard import RECOVERED_S
from monitor.lsl.network import configure_network
from monitor.source import Chunk
from stream_sim.scenarios import make_scenario

N_CHANNELS, RATE_HZ, PIECE_S = 64, 500, 200
FIRST_START_GOAL_S, RESUME_GOAL_S, WINDOW_GOAL_S = 25, 20, 15
_CHUNK = RATE_HZ // 5
"""As the recorder writes them."""
_FIRST_STAMP = 1e6


@cache
def asleep() -> Floats:
    items = make_scenario("emergence", N_CHANNELS, RATE_HZ).read()
    return np.concatenate([item.samples for item in items if isinstance(item, Chunk)])[: PIECE_S * RATE_HZ].T


def sender() -> closing[Sender]:
    return closing(Sender(N_CHANNELS, RATE_HZ, asleep(), "recovery"))


def last_scored_s(out: Path) -> int:
    """Return the time of the last row of trends.csv if it has a score, and else 0."""
    with suppress(OSError, ValueError, IndexError), (out / layout.TRENDS).open("rb") as file:
        column = file.readline().decode().strip().split(",").index(EMERGENCE_SCORE)
        file.seek(max(0, file.seek(0, os.SEEK_END) - 2000))
        cells = file.read().split(b"\n")[-2].split(b",")
        return int(cells[0]) if cells[column] else 0
    return 0


def seconds_until(condition: Callable[[], object]) -> float:
    started = time.perf_counter()
    while not condition() and time.perf_counter() - started < 200:
        time.sleep(0.05)
    return time.perf_counter() - started


def seconds_to_score(out: Path, after_s: int, *flags: object) -> tuple[float, float]:
    """Return the time to a new score in trends.csv: from the command, and from its first sample."""
    with sender() as stream, running("watch", "--stream", stream.name, *flags, is_harmed=True):
        connected_s = seconds_until(stream.connected.is_set)
        scored_s = seconds_until(lambda: last_scored_s(out) > after_s)
        for process in started_processes():
            process.kill()
    return connected_s + scored_s, scored_s


def first_start(scratch: Path) -> bool:
    warm_s, _ = seconds_to_score(scratch / "warm", 0, "--out", scratch / "warm")
    with patch.dict(os.environ, NUMBA_CACHE_DIR=str(scratch / "empty")):
        cold_s, _ = seconds_to_score(scratch / "cold", 0, "--out", scratch / "cold")
    print(f"from the command to a score: {warm_s:.1f} s; with an empty cache {cold_s:.1f} s")
    return cold_s <= FIRST_START_GOAL_S


def make_case(out: Path, hours: int) -> int:
    """Write a long case, with no bookmark, by repeating one analysed piece. Return its length."""
    piece, repeats = out.with_suffix(".xdf"), hours * 3600 // PIECE_S
    with sender() as stream:
        xml, samples = stream.xml, stream.samples

    def record(path: Path, n_pieces: int) -> None:
        with XdfWriter(path) as writer:
            eeg = writer.add_stream(xml)
            for first in range(0, n_pieces * len(samples), _CHUNK):
                stamps = _FIRST_STAMP + np.arange(first, first + _CHUNK) / RATE_HZ
                writer.write_samples(eeg, samples[first % len(samples) :][:_CHUNK], stamps)

    record(piece, 1)
    with running("analyze", piece, "--out", out):
        pass
    header, *lines = (out / layout.TRENDS).read_text("utf-8").splitlines()
    rows = (f"{second},{line.partition(',')[2]}" for second, line in enumerate(lines * repeats, 1))
    (out / layout.TRENDS).write_text("\n".join([header, *rows, ""]), "utf-8", newline="")
    for path in out.glob("dsa*.npy"):
        dsa_db = np.load(path)
        path.unlink()
        with closing(AppendedArray(path, dsa_db.shape[1])) as array:
            array.add_rows(np.tile(dsa_db, (repeats, 1)))
            array.save(sync=False)
    summary = json.loads((out / layout.SUMMARY).read_bytes())
    summary["source"] |= {"kind": "stream", "path": None}
    (out / layout.SUMMARY).write_text(json.dumps(summary | {"duration_s": hours * 3600, "finished": False}))
    record(out / layout.RAW, repeats)
    return hours * 3600


def resume(scratch: Path) -> bool:
    """Each case is resumed twice. The first time it has no bookmark, like one from an earlier version."""
    times_s = []
    for hours in (2, 8):
        duration_s = make_case(out := scratch / f"{hours}h", hours)
        for what in ("with no bookmark", "with its bookmark"):
            total_s, from_sample_s = seconds_to_score(out, duration_s, "--resume", out)
            duration_s = (out / layout.TRENDS).read_bytes().count(b"\n") + 1
            print(f"{hours} h {what}: a score after {total_s:.1f} s; {from_sample_s:.1f} s from the first sample")
            times_s.append(total_s)
        (out / layout.RAW).unlink()
    return max(times_s) <= RESUME_GOAL_S


def window(scratch: Path) -> bool:
    out, times_s = scratch / "window", []

    def n_returns() -> int:
        """The alarm that says so ends when the new window has been showing for its 10 s."""
        return (out / layout.EVENTS).read_text("utf-8").count("is back")

    with sender() as stream, running("watch", "--stream", stream.name, "--out", out, is_harmed=True) as watch:
        seconds_until(lambda: last_scored_s(out) > 30)
        for count, action in enumerate(("kill", "suspend")):
            getattr(started_processes(of_window=True)[0], action)()
            started, before_s = time.perf_counter(), last_scored_s(out)
            scored_s = seconds_until(lambda before_s=before_s: last_scored_s(out) > before_s + 1)
            seconds_until(lambda count=count: n_returns() > count)
            shown_s = time.perf_counter() - started - RECOVERED_S
            print(f"after `{action}`: the window is back within {shown_s:.1f} s, and a score in {scored_s:.1f} s")
            times_s += [shown_s, scored_s]
        watch.terminate()
    return max(times_s) <= WINDOW_GOAL_S


def main() -> int:
    parts = {part.__name__: part for part in (first_start, resume, window)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts, action="append")
    chosen = parser.parse_args().only or parts
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    configure_network()
    with tempfile.TemporaryDirectory() as scratch:
        missed = [name for name in chosen if not parts[name](Path(scratch))]
    print(f"missed: {', '.join(missed)}" if missed else "all goals met")
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main())
