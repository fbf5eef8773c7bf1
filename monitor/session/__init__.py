"""A running analysis, and the history that views read."""
