"""A sender made of pylsl alone. Run as a script, it sends a counting signal in real time until it is killed."""

import sys
import time
import uuid

import numpy as np
import pylsl

FORMATS = {"float64": "double64"}


class PlainOutlet:
    def __init__(self, n_channels=2, rate_hz=250, *, name=None, kind="EEG", dtype="float32", labels=None, **identity):
        self.name, self.rate_hz = name or f"amp-{uuid.uuid4().hex[:8]}", rate_hz
        sample_format = FORMATS.get(dtype, dtype)
        info = pylsl.StreamInfo(self.name, kind, n_channels, rate_hz, sample_format, identity.get("source_id", ""))
        channels = info.desc().append_child("channels")
        for label in labels or [f"E{number + 1}" for number in range(n_channels)]:
            channel = channels.append_child("channel")
            channel.append_child_value("label", label).append_child_value("unit", "microvolts")
            if channel_type := identity.get("channel_type"):
                channel.append_child_value("type", channel_type)
            if factor := identity.get("scaling_factor"):
                channel.append_child_value("scaling_factor", factor)
        if note := identity.get("note"):
            info.desc().append_child_value("note", note)
        self._outlet = pylsl.StreamOutlet(info, max_buffered=3600 if rate_hz < 1000 else 10)
        if dtype == "int64":  # pylsl leaves this out on Windows, though liblsl has it
            self._outlet.do_push_chunk_n = pylsl.lib.lib.lsl_push_chunk_ltnp
        self.samples, self.stamps = [], []

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def has_client(self):
        return self._outlet.have_consumers()

    def push(self, samples, start=None, stamps=None):
        """Samples × channels, stamped from `start`; by default on from the last push."""
        if stamps is None:
            if start is None:
                start = self.stamps[-1][-1] + 1 / self.rate_hz if self.stamps else 1000.0
            stamps = start + np.arange(len(samples)) / self.rate_hz
        self._outlet.push_chunk(np.ascontiguousarray(samples), stamps.tolist())
        self.samples.append(samples)
        self.stamps.append(stamps)

    def say(self, value, stamp):
        self._outlet.push_sample([value], stamp)

    def close(self):
        self._outlet = None


def counting(first, count):
    """Two channels that look like EEG, and from which each sample's number can be told."""
    number = np.arange(first, first + count)
    return np.column_stack([20 * np.sin(number / 4), 20 * np.cos(number / 3.7)]).astype(np.float32)


def main(name):
    outlet = PlainOutlet(name=name)
    print("ready", flush=True)
    while not outlet.has_client():
        time.sleep(0.01)
    started, sent = pylsl.local_clock(), 0
    while True:
        time.sleep(0.02)
        if count := int((pylsl.local_clock() - started) * outlet.rate_hz) - sent:
            outlet.push(counting(sent, count), stamps=started + np.arange(sent, sent + count) / outlet.rate_hz)
            sent += count


if __name__ == "__main__":
    main(sys.argv[1])
