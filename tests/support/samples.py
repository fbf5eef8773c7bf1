"""A recording's samples as one array."""

import numpy as np

from monitor.source import Chunk


def samples_of(recording, seconds=None):
    """Channels × samples in the recording's own units: all of them, or the first `seconds`."""
    wanted = round((seconds or recording.duration_s) * recording.info.rate_hz)
    parts, count = [], 0
    for item in recording.read():
        if isinstance(item, Chunk):
            parts.append(np.array(item.samples, float))
            if (count := count + len(item.samples)) >= wanted:
                break
    return np.concatenate(parts)[:wanted].T
