"""The program's version, and the words that every view shows once."""

__version__ = "0.1.0"

NOT_A_MEDICAL_DEVICE = "For research only. Not a medical device."
