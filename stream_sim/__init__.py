"""The simulated amplifier: scenarios from the Jansen-Rit model, replay, faults, devices, and the LSL outlets."""

from stream_sim.amplifier import SimulatedAmplifier

__all__ = ["SimulatedAmplifier"]
