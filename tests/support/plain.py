"""The core measures as plain batch code, to hold the fast kernels against."""

import numpy as np
from scipy import signal as sps

RATE_HZ = 250
LAGS_S = np.arange(-RATE_HZ, RATE_HZ + 1) / RATE_HZ


def band(signal, low_hz, high_hz):
    sections = sps.butter(4, (low_hz, high_hz), "bandpass", fs=RATE_HZ, output="sos")
    return sps.sosfilt(sections, signal - signal[..., :RATE_HZ].mean(axis=-1, keepdims=True))


def crossing(curve, level):
    below = np.flatnonzero(curve <= level)
    if not below.size:
        return np.nan
    return np.interp(level, curve[[below[0], below[0] - 1]], [below[0], below[0] - 1])


def acw(window):
    """ACW-0 and ACW-50 of one window of filtered signal."""
    centred = window - window.mean()
    lag_sums = sps.correlate(centred, centred)[len(window) - 1 :][: RATE_HZ + 1]
    return crossing(lag_sums, 0) / RATE_HZ, 2 * crossing(lag_sums, lag_sums[0] / 2) / RATE_HZ


def zero_phase_alpha_hz(signal):
    """Cohen's frequency sliding, for each sample but the first."""
    taps = sps.firls(501, (0, 5.95, 7, 13, 14.95, RATE_HZ / 2), (0, 0, 1, 1, 0, 0), fs=RATE_HZ)
    phase = np.unwrap(np.angle(sps.hilbert(sps.fftconvolve(signal - signal.mean(), taps, "same"))))
    return sps.medfilt(np.diff(phase) * RATE_HZ / (2 * np.pi), 11)


def lz76(bits):
    text = "".join("1" if bit else "0" for bit in bits)
    count = start = 0
    while start < len(text):
        end = start + 1
        while end <= len(text) and text[start:end] in text[: end - 1]:
            end += 1
        count, start = count + 1, end
    return count


def frie(filtered, time_s):
    """The centroid, and the peak of the spectrum at zero lag, from the pulses completed in the 4 s before."""
    envelope = np.abs(sps.hilbert(filtered))
    interferograms = []
    for centre in range((time_s - 5) * RATE_HZ, (time_s - 1) * RATE_HZ):
        if envelope[centre] == envelope[centre - 62 : centre + 63].max():
            pulse = np.pad(filtered[centre - RATE_HZ : centre + RATE_HZ], RATE_HZ)
            sums = [np.sum((pulse + np.roll(pulse, lag)) ** 2) for lag in range(-RATE_HZ, RATE_HZ + 1)]
            interferograms.append(np.array(sums) / np.sum(pulse**2))
    frequencies = np.arange(40, 401) / 10
    sigmas = 6 / (2 * np.pi * frequencies[:, None])
    wavelets = np.exp(-(LAGS_S**2) / (2 * sigmas**2) + 2j * np.pi * frequencies[:, None] * LAGS_S) / sigmas
    spectrum = np.abs(wavelets @ (np.mean(interferograms, axis=0) - 2))
    return spectrum.sum() / (spectrum / frequencies).sum(), frequencies[spectrum.argmax()]
