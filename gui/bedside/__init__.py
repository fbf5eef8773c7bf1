"""The bedside view: a few large numbers, each beside its trend, and the raw EEG."""
