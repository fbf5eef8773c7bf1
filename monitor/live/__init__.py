"""A session fed over LSL.

scout ─inlets→ acquisition ─→ recorder → raw.xdf
                           └→ worker → Session → history, folder, listeners

Each of the four is a thread, and none waits for the one after it.
"""

from monitor.live.session import LiveSession

__all__ = ["LiveSession"]
