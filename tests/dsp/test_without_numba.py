"""Numba is loaded by the first call of a kernel, and by nothing before it. The state calls none."""

import subprocess
import sys

import pytest

IS_UNLOADED = """
import sys
assert not {"numba", "llvmlite"} & set(sys.modules)
"""
BUILD_A_SESSION = """
import importlib, pkgutil
import dsp, monitor
for package in (dsp, monitor):
    for module in pkgutil.walk_packages(package.__path__, package.__name__ + "."):
        importlib.import_module(module.name)

from monitor.session.session import Session
from monitor.session.settings import Settings
from stream_sim.scenarios import make_scenario
for n_channels, rate_hz in ((1, 125), (32, 1000)):
    Session(make_scenario("surgery", n_channels, rate_hz).info, Settings())
"""
CALL_FROM_THREADS = """
from concurrent.futures import ThreadPoolExecutor
import numpy as np
from dsp.measures.lz import count_phrases
bits = np.array([[bit == "1" for bit in "1001111011000010"]])
with ThreadPoolExecutor(4) as pool:
    assert [counts[0] for counts in pool.map(count_phrases, [bits] * 4)] == [6] * 4
assert len(count_phrases.dispatcher.signatures) == 1
"""
FOLLOW_THE_STATE = """
import sys
import numpy as np
from dsp.frames import Artefact
from monitor.session.session import Session
from monitor.session.settings import Settings
from monitor.source import Chunk, Gap
from stream_sim.scenarios import make_scenario
from tests.support.signals import power_law, sine, with_lost_packets

n_channels, rate_hz = int(sys.argv[1]), float(sys.argv[2])
signal = power_law(300, rate_hz, 1.7, 12, n_channels) + sine(10, 300, rate_hz, 12)
white = np.random.default_rng(0).standard_normal(signal.shape)
def during(start_s, end_s):
    return slice(round(start_s * rate_hz), round(end_s * rate_hz))
signal[:, during(20, 25)] = np.clip(8 * signal[:, during(20, 25)], -100, 100)
signal[:, during(40, 45)] += 300 * white[:, during(40, 45)]
signal[:, during(60, 70)] = with_lost_packets(signal[:, during(60, 70)], 3)
signal[0, during(80, 100)] = 0
signal[0, during(120, 140)] += 20 * white[0, during(120, 140)]

session = Session(make_scenario("surgery", n_channels, rate_hz).info, Settings())
session.history.wants_details = True
session.pipeline.recall = lambda time_s: {}
before, after = signal[:, during(0, 110)], signal[:, during(113, 300)]
frames = list(session.frames([Chunk(before.T), Gap(3.0), Chunk(after.T)]))
seen = np.bitwise_or.reduce([frame.artefacts[0] for frame in frames])
assert all(seen & kind for kind in (Artefact.CLIPPING, Artefact.CAUTERY, Artefact.FLAT, Artefact.MISSING))
assert n_channels == 1 or any(frame.bad_electrodes for frame in frames)
assert np.isfinite(frames[-1].values["wake_probability"])
"""


def run(script, *arguments):
    result = subprocess.run([sys.executable, "-c", script, *map(str, arguments)], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr


def test_a_session_is_built_without_numba_and_threads_may_then_load_it_at_once():
    run(BUILD_A_SESSION + IS_UNLOADED + CALL_FROM_THREADS)


@pytest.mark.parametrize(("n_channels", "rate_hz"), [(1, 125), (4, 250), (19, 499.83)])
def test_the_state_needs_no_numba_through_artefacts_and_gaps(n_channels, rate_hz):
    run(FOLLOW_THE_STATE + IS_UNLOADED, n_channels, rate_hz)
