"""The frequency shift at recovery of consciousness: its fit, its tracking, and the time-rescaling test."""
