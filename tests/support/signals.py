"""Seeded test signals, in µV."""

import numpy as np


def sine(frequency_hz, seconds, rate_hz=250, amplitude=20.0):
    return amplitude * np.sin(2 * np.pi * frequency_hz * np.arange(round(seconds * rate_hz)) / rate_hz)


def power_law(seconds, rate_hz=250, exponent=1.0, rms=10.0, n_channels=1, seed=0):
    """Channels × samples of noise whose power falls as 1/f^exponent from 0.5 Hz."""
    n_samples = round(seconds * rate_hz)
    spectrum = np.fft.rfft(np.random.default_rng(seed).standard_normal((n_channels, n_samples)))
    frequencies = np.fft.rfftfreq(n_samples, 1 / rate_hz)
    noise = np.fft.irfft(spectrum * np.maximum(frequencies, 0.5) ** (-exponent / 2), n_samples)
    return rms * noise / noise.std(axis=1, keepdims=True)


def with_lost_packets(signal, packet, share=0.02, seed=0):
    """Each channel loses its own `share` of packets of this many samples, as NaN."""
    n_channels, n_samples = signal.shape
    lost = np.random.default_rng(seed).random((n_channels, n_samples // packet + 1)) < share
    return np.where(np.repeat(lost, packet, axis=1)[:, :n_samples], np.nan, signal)
