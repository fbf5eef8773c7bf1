"""Time and memory of `analyze` against a recording's length: `python -m benchmarks.long_recording`.

Each format is analysed at one length and at ten times that, in a process of its own. The start-up, measured on a
short file, is taken off the times. Exits with 1 if a goal is missed.
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import mne
import numpy as np
from scipy.io import savemat

from benchmarks.common import Usage, noisy_alpha, running, save_edf, usage_until_exit
from dsp.arrays import Floats
from monitor.files.readers import open_recording

TIME_GOAL, MEMORY_GOAL = 12.0, 1.5
RATE_HZ, START_UP_S = 250, 30


def save_fif(path: Path, signal: Floats, rate_hz: int) -> None:
    info = mne.create_info(len(signal), rate_hz, "eeg")
    mne.io.RawArray(signal * 1e-6, info, verbose="error").save(path, verbose="error")


def save_csv(path: Path, signal: Floats, rate_hz: int) -> None:
    headings = ",".join(["time", *(f"E{n + 1} (uV)" for n in range(len(signal)))])
    rows = np.vstack([np.arange(signal.shape[1]) / rate_hz, signal]).T
    np.savetxt(path, rows, "%.3f", ",", header=headings, comments="")


def save_mat(path: Path, signal: Floats, rate_hz: int) -> None:
    savemat(path, {"data": signal, "fs": rate_hz, "unit": "uV"}, do_compression=True)


WRITERS = {"edf": save_edf, "fif": save_fif, "csv": save_csv, "mat": save_mat}


def analyze(path: Path) -> Usage:
    with running("analyze", path, "--out", f"{path}-session", "--overwrite"):
        return usage_until_exit(poll_s=0.05)


def reading_cost_ms(folder: Path, kind: str, seconds: int = 10) -> float:
    """Return the CPU milliseconds to open and read a second of 256 channels at 1 kHz."""
    path = folder / f"wide.{kind}"
    WRITERS[kind](path, noisy_alpha(256, 1000, seconds), 1000)
    for _ in range(2):  # the first pass imports the reader
        start = time.process_time()
        for _item in open_recording(path).read():
            pass
    return (time.process_time() - start) / seconds * 1000


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=int, default=30, help="the shorter length")
    parser.add_argument("--channels", type=int, default=4)
    parser.add_argument("--formats", nargs="+", choices=WRITERS, default=list(WRITERS))
    arguments = parser.parse_args()
    lengths_s = (START_UP_S, START_UP_S + 60 * arguments.minutes, START_UP_S + 600 * arguments.minutes)
    print(f"{arguments.channels} channels at {RATE_HZ} Hz, {arguments.minutes} and {10 * arguments.minutes} min")
    met = True
    for kind in arguments.formats:
        with tempfile.TemporaryDirectory() as folder:
            paths = [Path(folder) / f"{seconds}.{kind}" for seconds in lengths_s]
            for path, seconds in zip(paths, lengths_s, strict=True):
                WRITERS[kind](path, noisy_alpha(arguments.channels, RATE_HZ, seconds), RATE_HZ)
            analyze(paths[0])  # fills the compiler's cache
            start_up, short, long = map(analyze, paths)
            reading_ms = reading_cost_ms(Path(folder), kind)
        short_s, long_s = short.cpu_s - start_up.cpu_s, long.cpu_s - start_up.cpu_s
        short_mb, long_mb = max(short.memory_mb), max(long.memory_mb)
        time_ratio, memory_ratio = long_s / short_s, long_mb / short_mb
        met &= time_ratio <= TIME_GOAL and memory_ratio < MEMORY_GOAL
        print(
            f"{kind}: {short_s:.1f} s and {long_s:.1f} s of CPU, {time_ratio:.1f} times "
            f"(goal {TIME_GOAL:g}); {short_mb:.0f} MB and {long_mb:.0f} MB, {memory_ratio:.2f} times "
            f"(goal {MEMORY_GOAL:g}); reading 256 channels at 1 kHz takes {reading_ms:.1f} ms per second",
            flush=True,
        )
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
