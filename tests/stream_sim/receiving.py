"""Reading what the simulator gives: a recording's items, and a stream through plain pylsl."""

import uuid

import numpy as np
from scipy.signal import welch

from monitor.source import Chunk, Marker, Recording
from tests.support.running import wait_until


def samples_of(recording, start_s=0.0):
    return np.vstack([item.samples for item in recording.read(start_s) if isinstance(item, Chunk)])


def stamps_of(recording):
    return np.hstack([item.stamps for item in recording.read() if isinstance(item, Chunk)])


def markers_of(recording):
    return sorted((item for item in recording.read() if isinstance(item, Marker)), key=lambda marker: marker.time)


def band_power(samples, rate_hz, low_hz, high_hz):
    """µV² of each column."""
    frequencies, density = welch(samples, rate_hz, nperseg=round(2 * rate_hz), axis=0)
    return density[(frequencies >= low_hz) & (frequencies < high_hz)].sum(axis=0) * frequencies[1]


def unique_name():
    return f"test-{uuid.uuid4().hex[:8]}"


class Listed(Recording):
    """A recording of the given items."""

    def __init__(self, info, duration_s, items):
        self.info, self.duration_s, self._items = info, duration_s, items

    def read(self, start_s=0.0):
        return iter(self._items)


class Client:
    """A pylsl inlet that keeps all that it gets."""

    def __init__(self, name, connect=True):
        import pylsl

        self.inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", name, timeout=30)[0], recover=False)
        self.info = self.inlet.info(30)
        self.rows, self.stamps = [], []
        if connect:
            self.inlet.open_stream(30)

    def pull(self):
        rows, stamps = self.inlet.pull_chunk(max_samples=50_000 if self.info.nominal_srate() else 100)
        self.rows += rows
        self.stamps += stamps
        return len(self.rows)

    def take(self, count):
        wait_until(lambda: self.pull() >= count)
        return np.array(self.rows), np.array(self.stamps)

    def described(self, *path):
        """One field of each channel's description."""
        values, channel = [], self.info.desc().child("channels").child("channel")
        while not channel.empty():
            node = channel
            for name in path:
                node = node.child(name)
            values.append(node.child_value())
            channel = channel.next_sibling()
        return values
