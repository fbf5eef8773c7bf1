import subprocess
import sys

import pytest

SCRIPT = """
import sys
from dsp.arrays import Kernel
from monitor.session.session import Session
from monitor.session.settings import Settings

def loaded():
    modules = [module for name, module in sys.modules.items() if name.startswith("dsp")]
    kernels = {item for module in modules for item in vars(module).values() if isinstance(item, Kernel)}
    kernels = {kernel.dispatcher for kernel in kernels} - {None}
    return {(kernel.__name__, str(types)) for kernel in kernels for types in kernel.signatures}

import monitor.live.analysis.session
from monitor.live.analysis.warm_up import warm_up
assert not {"pandas", "mne"} & set(sys.modules)
from stream_sim.scenarios import make_scenario
recording = make_scenario("emergence", n_channels=int(sys.argv[1]), duration_s=300)
items = list(recording.read())
session = Session(recording.info, Settings())
warm_up(session.settings, len(session.history.channels))
before = loaded()
for item in items:
    session.feed(item)
assert len(before) > 10 and session.history.shifts[0].rescaling
assert loaded() == before, loaded() - before
"""


@pytest.mark.parametrize("n_channels", [1, 19])
def test_a_live_session_has_every_kernel_before_it_analyses_a_sample(n_channels):
    result = subprocess.run([sys.executable, "-c", SCRIPT, str(n_channels)], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
