"""Measures the monitor on an ECoG grid: `python -m benchmarks.grid`. Exits with 1 if a goal is missed.

A plain pylsl outlet sends a waking at 1,024 Hz. The first minutes go out fast, so that every contact is being fitted
in the minute that is then timed, at the speed of life. Both processes count, with the page Contacts open.
"""

import os
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import psutil

from monitor.files.folder.reader import open_session
from monitor.live.analysis.session import LiveSession
from monitor.live.link import Connection, Link, start_child
from monitor.live.recording.case import LiveCase
from monitor.lsl.choosing import choose_stream
from monitor.lsl.discovery import StreamFinder
from monitor.lsl.library import load_pylsl
from monitor.lsl.network import configure_network
from monitor.session.settings import make_settings
from tests.support.grids import grid_labels, waking_grid

RATE_HZ, PACKET, LEAD_S, TIMED_S, MAX_SHARE = 1024, 32, 340, 60, 0.25
LEAD_SPEED = {8: 6, 16: 2}
"""By the grid's side."""


def show_contacts(connection: Connection) -> None:
    """Be a case's second process, with the maps in view."""
    from gui.app import application, run_and_delete
    from gui.windows.live import LiveWindow

    live = LiveSession(connection.recv(), link := Link(connection))
    application()
    live.start()
    window = LiveWindow(live)
    window.resize(1920, 1080)
    window.open_page("Contacts")
    run_and_delete(window, until=live.finished.is_set)
    link.close()


def cpu_s() -> float:
    """Return the processor time of the recorder and its child, less that of this thread, which sends."""
    here = psutil.Process()
    return sum(sum(each.cpu_times()[:2]) for each in (here, *here.children())) - time.thread_time()


def measure(side: int, out: Path) -> bool:
    count, pylsl = side * side, load_pylsl()
    # Some contacts have woken, and most are on their way: that is when fitting costs most.
    contacts = waking_grid(np.linspace(LEAD_S - 60, LEAD_S + 30, 64), LEAD_S + TIMED_S, RATE_HZ).T.copy()
    info = pylsl.StreamInfo(f"grid-{os.getpid()}-{side}", "ECoG", count, RATE_HZ, "float32", f"grid-{side}")
    info.set_channel_labels(grid_labels(count))
    info.set_channel_units("microvolts")
    outlet, settings = pylsl.StreamOutlet(info), make_settings(grid=f"G:{side}x{side}")
    with closing(StreamFinder()) as finder:
        found = choose_stream(finder, info.name())
        case = LiveCase(finder, found, settings, out, lambda: start_child("benchmarks.grid:show_contacts"))
        case.start()
        outlet.wait_for_consumers(60)
        due = time.perf_counter()
        for first in range(0, len(contacts), PACKET):
            if first == LEAD_S * RATE_HZ:
                before_s = cpu_s()
            due += PACKET / RATE_HZ / (1 if first >= LEAD_S * RATE_HZ else LEAD_SPEED[side])
            time.sleep(max(0.0, due - time.perf_counter()))
            packet = np.hstack(
                [
                    contacts.take(range(first - 999 * at, first - 999 * at + PACKET), axis=0, mode="wrap")
                    for at in range(count // 64)
                ]
            )
            outlet.push_chunk(packet, 1000 + (first + PACKET) / RATE_HZ)
        share = (cpu_s() - before_s) / TIMED_S
        behind_s = LEAD_S + TIMED_S - open_session(out).history.duration_s
        case.stop()
    history = open_session(out).history
    print(
        f"{count} contacts at {RATE_HZ} Hz: {share:.0%} of a core, the saved rows {behind_s} s behind at the end, "
        f"{len(history.contact_shifts)} contacts with a shift, {len(history.unanalysed)} stretches skipped"
    )
    return behind_s <= 3 and not history.unanalysed and (share < MAX_SHARE or count > 64)


def main() -> int:
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    configure_network(False)
    with tempfile.TemporaryDirectory() as scratch:
        met = [measure(side, Path(scratch, str(side))) for side in LEAD_SPEED]
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
