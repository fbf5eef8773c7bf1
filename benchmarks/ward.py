"""Follows 16 simulated beds, each a whole monitor, and times how soon a frozen or killed one is marked.

Run it as `python benchmarks/ward.py [PICTURE.png]`.
"""

import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, closing
from pathlib import Path

import psutil

from monitor.lsl.choosing import choose_stream
from monitor.lsl.discovery import StreamFinder
from monitor.ward import Publisher, Ward

BEDS = 16
SCENARIOS = ("emergence", "abrupt-emergence", "burst-suppression", "induction")


def run_beds(folder: Path) -> None:
    from monitor.live import LiveSession
    from monitor.settings import make_settings
    from stream_sim import SimulatedAmplifier

    with ExitStack() as stack:
        sessions = []
        for number in range(1, BEDS + 1):
            name, scenario = f"Theatre {number}", SCENARIOS[number % len(SCENARIOS)]
            amplifier = SimulatedAmplifier(
                scenario, name=name, speed=2 + number / 5, wait=True, seed=number, n_channels=1
            )
            stack.enter_context(amplifier)
            finder = StreamFinder()
            live = LiveSession(finder, choose_stream(finder, name), make_settings(), folder / name)
            live.listeners.append(Publisher(live.history, live.alarms, name))
            sessions.append(live)
        for live in sessions:
            live.start()
        sys.stdin.read()


def seconds_until_all(ward: Ward, beds: psutil.Popen, standing: str) -> float:
    start = time.monotonic()
    while sum(bed.standing == standing for bed in ward.beds()) < BEDS:
        if time.monotonic() - start > 300 or (standing == "live" and beds.poll() is not None):
            sys.exit(f"Not every bed became {standing}: {[bed.standing for bed in ward.beds()]}")
        time.sleep(0.02)
    return time.monotonic() - start


def main(picture: Path | None) -> None:
    with tempfile.TemporaryDirectory() as folder, closing(Ward()) as ward:
        beds = psutil.Popen([sys.executable, __file__, "--beds", folder], stdin=subprocess.PIPE)
        try:
            seconds_until_all(ward, beds, "live")
            cpu_s, watched_s = time.process_time(), 90 if picture else 10
            time.sleep(watched_s)
            print(f"Following {BEDS} beds takes {100 * (time.process_time() - cpu_s) / watched_s:.1f} % of a core")
            if picture:
                from gui.app import application, run_window
                from gui.ward import WardWindow

                application()
                run_window(WardWindow(ward), picture, lambda: True)
            beds.suspend()
            print(f"Frozen: all marked silent after {seconds_until_all(ward, beds, 'silent'):.2f} s")
            beds.resume()
            print(f"Thawed: all live again after {seconds_until_all(ward, beds, 'live'):.2f} s")
        finally:
            beds.kill()
        print(f"Killed: all marked silent after {seconds_until_all(ward, beds, 'silent'):.2f} s")
        beds.wait()


if __name__ == "__main__":
    if sys.argv[1:2] == ["--beds"]:
        run_beds(Path(sys.argv[2]))
    else:
        main(Path(sys.argv[1]) if sys.argv[1:] else None)
