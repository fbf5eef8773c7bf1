"""What happens when a part of a live session raises an exception: an alarm, a traceback in the log, and another try."""
