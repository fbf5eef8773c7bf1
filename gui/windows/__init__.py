"""The monitor window, live and in review."""
