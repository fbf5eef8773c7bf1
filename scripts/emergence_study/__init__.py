"""The validation of the state: changed signals, runs with each patient left out, and tables."""
