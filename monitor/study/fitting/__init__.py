"""Fits a model of the state to patients' recordings, and scores it on patients that it has not seen."""
