"""Numba is loaded by the first call of a kernel, and by nothing before it."""

import subprocess
import sys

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


def run(script):
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr


def test_a_session_is_built_without_numba_and_threads_may_then_load_it_at_once():
    run(BUILD_A_SESSION + IS_UNLOADED + CALL_FROM_THREADS)
