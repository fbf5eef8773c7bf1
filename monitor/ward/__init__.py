"""Publishing a session's results over LSL, and following the beds that do."""

from monitor.ward.follower import Bed, Ward
from monitor.ward.publisher import Publisher

__all__ = ["Bed", "Publisher", "Ward"]
