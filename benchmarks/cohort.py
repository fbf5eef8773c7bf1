"""Measures the memory of `compare` on a large cohort: `python -m benchmarks.cohort`. Exits with 1 over the goal.

One simulated case of two hours is analysed, and stands for every patient. All of its columns are compared.
"""

import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

from monitor.session.settings import make_settings
from monitor.study.offline import analyze_recording
from stream_sim.scenarios import make_scenario

N_CASES, CASE_S, MAX_MB = 120, 7200, 700


def main() -> int:
    with tempfile.TemporaryDirectory() as scratch:
        cases, table = Path(scratch, "cases"), Path(scratch, "patients.csv")
        analyze_recording(make_scenario("surgery", 2, duration_s=CASE_S), make_settings(), cases / "p0")
        for number in range(1, N_CASES):
            shutil.copytree(cases / "p0", cases / f"p{number}")
        table.write_text("case,arm\n" + "".join(f"p{number},{'ab'[number % 2]}\n" for number in range(N_CASES)))
        periods = ("--between", "under=induction,emergence begins", "--period", "awake=0,120")
        flags = ("--align-event", "response", *periods, "--covariates", table, "--by", "arm", "--out", scratch)
        started, peak_mb = time.monotonic(), 0.0
        command = psutil.Popen([sys.executable, "-m", "wakewatch", "compare", cases, *flags], stdout=subprocess.DEVNULL)
        while command.poll() is None:
            with suppress(psutil.Error):
                peak_mb = max(peak_mb, command.memory_info().rss / 1e6)
            time.sleep(0.01)
    print(f"{N_CASES} cases of {CASE_S} s: {peak_mb:.0f} MB at most, in {time.monotonic() - started:.0f} s")
    return int(command.returncode != 0 or peak_mb > MAX_MB)


if __name__ == "__main__":
    sys.exit(main())
