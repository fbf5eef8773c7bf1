"""A grid with planted times, and trains of stimulation, made with none of the simulator's code."""

import numpy as np
import scipy

F1_HZ, F2_HZ = 11.6, 18.8


def grid_labels(count=64, name="G"):
    return [f"{name}{number}" for number in range(1, count + 1)]


def background(n_channels, seconds, rate_hz, rms=40.0, seed=0):
    """Noise whose power falls as 1/f^1.5, over a white floor."""
    random, hz = np.random.default_rng(seed), np.fft.rfftfreq(seconds * rate_hz, 1 / rate_hz)
    white = random.standard_normal((n_channels, seconds * rate_hz), np.float32)
    noise = scipy.fft.irfft(scipy.fft.rfft(white) * np.maximum(hz, 1).astype(np.float32) ** -0.75)
    return rms * noise / noise.std(axis=1, keepdims=True) + rms / 30 * white[::-1, ::-1]


def waking_grid(midpoints_s, seconds, rate_hz=256, amplitude=60.0, slope_per_s=0.04, seed=0):
    """Each contact's rhythm waxes and wanes, and rises along the paper's sigmoid about its own midpoint."""
    random, time_s = np.random.default_rng(seed + 1), np.arange(seconds * rate_hz) / rate_hz
    signal, knots_s = (
        background(len(midpoints_s), seconds, rate_hz, amplitude * 2 / 3, seed),
        np.arange(0, seconds, 0.5),
    )
    for row, t0_s in zip(signal, midpoints_s, strict=True):
        hz = F1_HZ + (F2_HZ - F1_HZ) * scipy.special.expit(np.log(10) * slope_per_s * (time_s - t0_s))
        wander, swell = (np.interp(time_s, knots_s, random.standard_normal(len(knots_s))) for _ in range(2))
        phase = 2 * np.pi * (np.cumsum(hz + 0.3 * wander) / rate_hz + random.random())
        row += amplitude * (1 + 0.4 * swell) * np.sin(phase)
    return signal


def distances(n_channels, contact, columns=8):
    row, column = np.divmod(np.arange(n_channels), columns)
    return np.hypot(row - row[contact], column - column[contact])


def stimulate(signal, rate_hz, start_s, contact, *, length_s=3.0, hz=60.0, shape="sampled", peak=8000.0, tau_s=0.4):
    """Add a train between a contact and the next, and the decay after it. The amplifier clips at ± 3.2 mV."""
    first, count = round(start_s * rate_hz), round(length_s * rate_hz)
    if shape == "sine":
        train = np.sin(2 * np.pi * hz * np.arange(count) / rate_hz)
    elif shape == "sampled":  # a sample up and a sample down
        train, at = np.zeros(count + 1), (np.arange(0, length_s, 1 / hz) * rate_hz).astype(int)
        train[at], train[at + 1] = 1, -1
    else:  # phases of 1 ms, through an anti-aliasing filter or with none
        fine = 16 if shape == "filtered" else 1
        since_s = np.arange(count * fine) / (rate_hz * fine) % (1 / hz)
        train = scipy.signal.resample_poly((since_s < 0.002) * np.where(since_s < 0.001, 1.0, -1.0), 1, fine)
    near, far = (distances(len(signal), each)[:, None] for each in (contact, contact + 1))
    weights = peak * (1 / (1 + near**2) - 0.8 / (1 + far**2))
    signal[:, first : first + count] += weights * train[:count]
    after = signal[:, first + count : first + count + 8 * rate_hz]
    after += 0.5 * weights * np.exp(-np.arange(after.shape[1]) / (tau_s * rate_hz))
    np.clip(
        signal[:, first : first + count + 8 * rate_hz], -3200, 3200, out=signal[:, first : first + count + 8 * rate_hz]
    )
