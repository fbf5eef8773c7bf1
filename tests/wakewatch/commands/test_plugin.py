import pickle
import subprocess
import sys

import numpy as np
import pytest

import wakewatch
from monitor.session.settings import make_settings
from tests.support.running import invoke

PLUGIN = """
import wakewatch
from dsp.measures.lz import *

class Peak(wakewatch.Measure):
    name, columns = "peak", (wakewatch.Column("peak_uv"),)

    def update(self, block):
        return {"peak_uv": float(block.time_s)}
"""


@pytest.fixture
def plugin(tmp_path):
    (path := tmp_path / "my measure.py").write_text(PLUGIN)
    return path


def test_a_plugins_measure_runs_and_a_stored_case_never_loads_it_by_itself(plugin, tmp_path):
    np.save(file := tmp_path / "eeg.npy", np.random.default_rng(0).normal(0, 10, 1000))
    done = invoke("analyze", file, "--rate", 250, "--measures", "lz", "--plugin", plugin, "--out", tmp_path / "a")
    assert wakewatch.load(tmp_path / "a").trends["peak_uv"].tolist() == [1, 2, 3, 4], done.stderr
    assert plugin.name not in (tmp_path / "a/summary.json").read_text("utf-8")
    assert "the measure peak, which is left out" in invoke("analyze", tmp_path / "a", "--out", tmp_path / "b").stderr
    assert "peak_uv" not in wakewatch.load(tmp_path / "b").trends
    again = invoke("analyze", tmp_path / "b", "--plugin", plugin, "--out", tmp_path / "c")
    assert ("left out" in again.stderr, "peak_uv" in wakewatch.load(tmp_path / "c").trends) == (False, True)


def test_another_process_gets_the_measure_with_the_settings(plugin):
    script = "import pickle, sys; print(pickle.load(sys.stdin.buffer).to_tables()['measures'])"
    sent = pickle.dumps(make_settings(measures="lz", plugins=[plugin]))
    assert subprocess.check_output([sys.executable, "-c", script], input=sent).strip() == b"['lz', 'peak']"


@pytest.mark.parametrize(
    ("text", "message"),
    [(None, "cannot be read"), ("x = 1", "defines no measure"), ("\n1 / 0", "line 2 of"), ("def (", "SyntaxError")],
)
def test_a_bad_plugin_is_refused(tmp_path, text, message):
    if text:
        (tmp_path / "bad.py").write_text(text)
    done = invoke("analyze", "eeg.edf", "--plugin", tmp_path / "bad.py")
    assert (done.exit_code, message in done.stderr) == (2, True)
