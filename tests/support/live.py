"""Running a live session in a test, and reading what it left."""

import functools
import multiprocessing
import subprocess
import sys
import threading
from contextlib import closing, contextmanager
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pyxdf

from monitor.files import layout
from monitor.files.folder.reader import open_session
from monitor.live.analysis.session import LiveSession
from monitor.live.link import Link
from monitor.live.recording.case import LiveCase
from monitor.lsl.discovery import StreamFinder
from monitor.session.settings import make_settings
from stream_sim.scenarios import make_scenario
from tests.support import plain_outlet
from tests.support.running import invoke, wait_until
from tests.support.signals import power_law, sine

QUICK = "alpha,lz"


def eeg(seconds, n_channels=2, rate_hz=250, seed=0):
    """Samples × channels of 10 Hz alpha in 1/f noise."""
    signal = power_law(seconds, rate_hz, n_channels=n_channels, seed=seed) + sine(10, seconds, rate_hz)
    return signal.T.astype(np.float32)


def found(finder, name):
    return wait_until(lambda: next((stream for stream in finder.streams() if stream.name == name), None))


class AnalysisHere:
    """Stands for the second process, as a thread of this one, so that a test can reach into it."""

    def __init__(self, connection, listener):
        self.live, self._connection, self._listener = None, connection, listener
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def _serve(self):
        plan = self._connection.recv()
        self._link = Link(self._connection)
        live = LiveSession(plan, self._link)
        live.listeners.extend([self._listener] if self._listener else [])
        live.start()
        self.live = live
        while not live.finished.wait(0.02):
            live.view_turns += 1
        self._link.close()

    def poll(self):
        return None if self._thread.is_alive() else 0

    def kill(self):
        """As after a true kill, it writes nothing more."""
        if self.poll() is None and not wait_until(lambda: self.live).finished.is_set():
            self.live._folder.is_superseded, self.live._outlive_recorder = True, self.live.finished.set
            self.live.follower.end(hurried=True, broken_off=True)
            self._link.send = lambda *_: True
            self._link.close()


def view_here(_):
    """Does as `start_child` does for `serve`, on a thread."""
    from wakewatch.commands.bedside_process import show

    def serve():
        try:
            _, showing, plan = (theirs.recv() for _ in range(3))
        except (EOFError, OSError):
            return
        with closing(Link(theirs)) as link:
            show(LiveSession(plan, link), showing, plan.has_window)

    ours, theirs = multiprocessing.Pipe()
    (thread := threading.Thread(target=serve, daemon=True)).start()
    return SimpleNamespace(poll=lambda: None if thread.is_alive() else 0, kill=lambda: None), ours


class Watched:
    """A live case with both its halves in this process. It has the attributes of its present `LiveSession`."""

    def __init__(self, finder, stream, settings, out, listener=None, **options):
        self.analyses, self._listener = [], listener
        self.case = LiveCase(finder, stream, settings, out, self._launch, **options)

    def _launch(self):
        ours, theirs = multiprocessing.Pipe()
        self.analyses.append(AnalysisHere(theirs, self._listener))
        return self.analyses[-1], ours

    @property
    def live(self):
        return wait_until(lambda: self.analyses and self.analyses[-1].live)

    def __getattr__(self, name):
        return getattr(self.case if name in ("n_samples", "stop", "failures", "finished") else self.live, name)

    def crash(self):
        """Kill the analysis, and wait for the next."""
        killed = self.analyses[-1]
        killed.kill()
        wait_until(lambda: self.analyses[-1] is not killed)


@contextmanager
def watching(outlet, out, *, beside=(), duration_s=None, listener=None, measures=QUICK, resume=False, **flags):
    """A started case, to which `outlet` (or the stream of that name) and those `beside` it are visible."""
    with closing(StreamFinder()) as finder:
        stream = found(finder, getattr(outlet, "name", outlet))
        for other in beside:
            found(finder, getattr(other, "name", other))
        settings = make_settings(measures=measures, **flags)
        live = Watched(finder, stream, settings, out, listener, duration_s=duration_s, resume=resume)
        try:
            live.case.start()
            if hasattr(outlet, "has_client"):
                wait_until(outlet.has_client)
            wait_until(lambda: live.follower._is_joined)
            yield live
        finally:
            live.stop()


def delivered(live, *outlets):
    wait_until(lambda: live.n_samples == sum(len(chunk) for outlet in outlets for chunk in outlet.samples))


@contextmanager
def process(*command, **options):
    with subprocess.Popen([str(word) for word in command], encoding="utf-8", **options) as running:
        try:
            yield running
        finally:
            running.kill()


@contextmanager
def sender_process(name, prefix=(), **options):
    with process(*prefix, sys.executable, plain_outlet.__file__, name, stdout=subprocess.PIPE, **options) as sender:
        assert sender.stdout.readline() == "ready\n"
        yield sender


def patient(start_s, end_s):
    """A stretch of a simulated patient, whose alert comes between 300 and 400 s."""
    return _patient()[round(start_s * 250) : round(end_s * 250)]


@functools.cache
def _patient():
    chunks = (item.samples for item in make_scenario("emergence", 2).read() if hasattr(item, "samples"))
    return np.concatenate(list(chunks)).astype(np.float32)


def send_patient(outlet, start_s, end_s):
    outlet.push(patient(start_s, end_s), start=1000 + start_s)


def events(live, kind):
    return [event for event in live.history.events if event.kind == kind]


def alarm_keys(live):
    return {alarm.key for alarm in live.alarms.active()}


def raw_streams(out, name="raw.xdf"):
    return pyxdf.load_xdf(out / name, synchronize_clocks=False, dejitter_timestamps=False)[0]


def assert_recorded(stream, *outlets):
    sent = np.concatenate([chunk for outlet in outlets for chunk in outlet.samples])
    assert stream["time_series"].dtype == sent.dtype
    assert stream["time_series"].tobytes() == sent.tobytes()
    assert stream["time_stamps"].tolist() == [stamp for o in outlets for chunk in o.stamps for stamp in chunk]


def assert_parts_hold(out, *outlets):
    """The case's recordings together are what was sent, as pyxdf reads them."""
    streams = [each for path in layout.raw_files(out) for each in raw_streams(out, path.name)[:1]]
    parts = {key: [each[key] for each in streams if len(each[key])] for key in ("time_series", "time_stamps")}
    assert_recorded({key: np.concatenate(arrays) for key, arrays in parts.items()}, *outlets)


def trends(out):
    return pd.read_csv(out / "trends.csv")


def n_rows(out):
    """The whole rows that trends.csv holds at this moment."""
    return (out / "trends.csv").read_bytes().count(b"\n") - 1 if (out / "trends.csv").exists() else 0


def stored_events(out, *kinds):
    return open_session(out).history.events_of(*kinds)


def assert_folder_repeats(out):
    """`analyze DIR` gives the trends and the marks that were shown, and leaves the folder as it is."""
    again, before = out.with_name(f"{out.name}-folder"), {path: path.read_bytes() for path in out.iterdir()}
    result = invoke("analyze", out, "--out", again)
    assert result.exit_code == 0, result.stderr
    pd.testing.assert_frame_equal(trends(again), trends(out), rtol=1e-5)
    shown, repeated = (open_session(folder).history for folder in (out, again))
    assert (repeated.marks(), repeated.title, repeated.name) == (shown.marks(), shown.title, shown.name)
    assert {path: path.read_bytes() for path in out.iterdir()} == before
    return again


def analysed(path, out, measures=QUICK):
    result = invoke("analyze", path, "--out", out, "--measures", measures)
    assert result.exit_code == 0, result.stderr
    return trends(out)


def assert_analysis_repeats(out):
    """`analyze raw.xdf` gives the live trends, gaps and markers."""
    again = out.with_name(f"{out.name}-again")
    pd.testing.assert_frame_equal(analysed(out / "raw.xdf", again), trends(out), rtol=1e-5)
    live, offline = (
        table[table.kind.isin(["gap", "marker"])].sort_values(["time_s", "text"]).to_dict("records")
        for table in (pd.read_csv(folder / "events.csv") for folder in (out, again))
    )
    assert live == offline
