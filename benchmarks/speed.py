"""Measures CPU for each second of signal, ours beside SciPy and antropy, on one thread: `make bench`.

`python -m benchmarks.speed PART…` runs some parts only. Real EEG is taken from WAKEWATCH_DATA where it is set.
"""

import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from functools import partial
from pathlib import Path

import antropy
import mne
import numpy as np
from threadpoolctl import threadpool_limits

import wakewatch
from benchmarks import recompute
from benchmarks.common import CORE_MEASURES, save_edf
from dsp.measures.lz import count_phrases
from monitor.session.catalogue import BUILT_IN, catalogue
from tests.support import plain
from tests.support.pipeline import make_pipeline
from tests.support.signals import power_law, sine

DATA = Path(os.environ["WAKEWATCH_DATA"]) if os.environ.get("WAKEWATCH_DATA") else None


def cpu_s(work, repeats=3):
    """Return the lowest CPU time of several runs, so that neither loading nor another process counts."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def eeg(n_channels, rate_hz, seconds):
    """Return 1/f noise and an alpha rhythm, different on each channel."""
    signal = np.empty((n_channels, seconds * rate_hz), np.float32)
    for channel in range(n_channels):
        alpha = sine(9 + channel % 20 / 10, seconds, rate_hz, 10)
        signal[channel] = power_law(seconds, rate_hz, 1.5, seed=channel)[0] + alpha
    return signal


def analyze_ms(source, seconds, measures, repeats=3, **options):
    """Return the ms of CPU for each second through `analyze`, from opening the source to the closed folder."""
    with tempfile.TemporaryDirectory() as out:
        work = partial(wakewatch.analyze, source, out=out, overwrite=True, measures=measures, **options)
        return 1000 * cpu_s(work, repeats) / seconds


def verdict(text, value, goal, *, at_least):
    met = value >= goal if at_least else value <= goal
    print(f"{text}: {value:.3g}  (goal {'≥' if at_least else '≤'} {goal:g}: {'met' if met else 'MISSED'})")


def stage_ms(names, signal, rate_hz):
    """Return the ms of CPU for each second through a pipeline of these measures, once every window is full."""
    pipeline = make_pipeline(catalogue().choose(names) if names else [], len(signal), rate_hz)
    first, *rest = np.split(signal, [65 * rate_hz, 75 * rate_hz, 85 * rate_hz, 95 * rate_hz], axis=1)[:4]
    list(pipeline.push(first))
    return 100 * cpu_s(lambda: list(pipeline.push(rest.pop(0))))


def dense(folder):
    """Compare each stage, and all together, with `benchmarks.recompute` on 256 channels."""
    n_channels, rate_hz, seconds = 256, 1000, 120
    print(f"\n{n_channels} channels at {rate_hz} Hz: ms of CPU for each second of signal")
    signal = eeg(n_channels, rate_hz, seconds)
    window = signal[:, : recompute.WINDOW_S * rate_hz].astype(float)
    resampled = recompute.resample(window, rate_hz)
    theirs = {"shared": 1000 * cpu_s(partial(recompute.resample, window, rate_hz))}
    theirs |= {name: 1000 * cpu_s(partial(measure, resampled)) for name, measure in recompute.MEASURES.items()}
    print(f"{'stage':<14}{'ours':>8}{'theirs':>9}   SciPy, antropy and YASA")
    shared = stage_ms([], signal, rate_hz)
    print(f"{'shared':<14}{shared:>8.2f}{theirs['shared']:>9.1f}   resampling and reference; ours also judges quality")
    for measure in BUILT_IN:
        before = stage_ms(measure.requires, signal, rate_hz) if measure.requires else shared
        ours = stage_ms([measure.name], signal, rate_hz) - before
        print(f"{measure.name:<14}{ours:>8.2f}" + (f"{theirs[measure.name]:>9.1f}" if measure.name in theirs else ""))
    path = save_edf(folder / "dense.edf", signal, rate_hz)
    core, everything = analyze_ms(path, seconds, CORE_MEASURES), analyze_ms(path, seconds, None)
    their_all = sum(theirs.values())
    their_core = their_all - theirs["ple"]
    print(f"{'core, in all':<14}{core:>8.2f}{their_core:>9.1f}   ours from an EDF file to the session folder")
    print(f"{'everything':<14}{everything:>8.2f}{their_all:>9.1f}")
    verdict("Core measures, times less CPU", their_core / core, 10, at_least=True)
    verdict("All measures, times less CPU", their_all / everything, 25, at_least=True)
    once = theirs["shared"] * (1 - 1 / recompute.WINDOW_S)
    core_ratio, all_ratio = (their_core - once) / core, (their_all - once) / everything
    print(f"Had theirs resampled each second only once: {core_ratio:.3g} and {all_ratio:.3g}")
    tracemalloc.start()
    for name, work in (
        ("ours, core", partial(wakewatch.analyze, path, measures=CORE_MEASURES)),
        ("ours, everything", partial(wakewatch.analyze, path)),
        ("theirs, with IRASA", lambda: recompute.ple(recompute.resample(window.copy(), rate_hz))),
    ):
        tracemalloc.reset_peak()
        work()
        print(f"Peak memory in arrays, {name}: {tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB")
    tracemalloc.stop()


def growth(folder):
    """Measure how the cost grows with the channel count and the rate."""
    print("\nGrowth: ms of CPU for each second of signal (10 ms is 1 % of a core)")
    print(f"{'channels':>8}{'Hz':>7}{'core':>9}{'all':>9}")
    costs = {}
    for shape in [(count, 1000) for count in (1, 4, 16, 64, 256, 1024)] + [(64, hz) for hz in (250, 4000, 16000)]:
        signal = eeg(*shape, 90)
        costs[shape] = [analyze_ms(signal, 90, measures, 2, rate=shape[1]) for measures in (CORE_MEASURES, None)]
        print(f"{shape[0]:>8}{shape[1]:>7}{costs[shape][0]:>9.2f}{costs[shape][1]:>9.2f}")
    verdict("64 channels at 1 kHz, core measures, % of a core", costs[64, 1000][0] / 10, 10, at_least=False)
    verdict("64 channels at 1 kHz, all measures, % of a core", costs[64, 1000][1] / 10, 25, at_least=False)


def one_channel(folder):
    path = DATA / "anaesthesia/case01.edf" if DATA else save_edf(folder / "hour.edf", eeg(1, 125, 3600), 125)
    seconds = mne.io.read_raw(path, verbose="error").duration
    print(f"\nOne channel, {path.name}")
    verdict("All measures, times real time", 1000 / analyze_ms(path, seconds, None, 2), 250, at_least=True)
    command_s = wall_s("analyze", path, "--out", folder / "hour", "--overwrite")
    verdict("The command, start-up included, s for an hour", command_s * 3600 / seconds, 20, at_least=False)


def lz_kernel(folder):
    files = sorted(DATA.glob("anaesthesia/*.edf")) if DATA else []
    signals = [mne.io.read_raw(file, verbose="error").load_data().resample(250).get_data()[0] for file in files]
    windows = []
    for signal in signals or eeg(12, 250, 600):
        filtered = plain.band(signal, 0.5, 30)
        windows += [filtered[start : start + 1000] for start in np.linspace(0, len(signal) - 1000, 100).astype(int)]
    bits = np.array([window > np.median(window) for window in windows])
    equal = count_phrases(bits).tolist() == [antropy.lziv_complexity(row) for row in bits]
    ours, theirs = cpu_s(lambda: count_phrases(bits)), cpu_s(lambda: [antropy.lziv_complexity(row) for row in bits])
    source = "real" if files else "simulated"
    print(f"\nLZ kernel on {len(bits)} windows of {source} EEG; counts {'equal' if equal else 'DIFFER'}")
    print(f"µs for each window: ours {1e6 * ours / len(bits):.1f}, antropy {1e6 * theirs / len(bits):.1f}")
    verdict("Times antropy's speed", theirs / ours, 10, at_least=True)


def wall_s(*arguments):
    start = time.perf_counter()
    subprocess.run([sys.executable, "-m", "wakewatch", *map(str, arguments)], check=True, capture_output=True)
    return time.perf_counter() - start


def start_up(folder):
    print()
    verdict("--help, s", float(np.median([wall_s("--help") for _ in range(5)])), 0.5, at_least=False)


PARTS = {part.__name__: part for part in (dense, growth, one_channel, lz_kernel, start_up)}

if __name__ == "__main__":
    mne.set_log_level("error")
    with threadpool_limits(1), tempfile.TemporaryDirectory() as scratch:
        for name in sys.argv[1:] or PARTS:
            PARTS[name](Path(scratch))
