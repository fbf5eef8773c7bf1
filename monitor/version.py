"""The program's version, and the disclaimer that every view shows."""

__version__ = "0.3.0"
"""Raise it with any change of results: cohorts and comparisons tell analyses apart by it."""

NOT_A_MEDICAL_DEVICE = "For research only. Not a medical device."
