"""The powers that the models take from each second of each channel."""

from typing import NamedTuple

import numpy as np

from dsp.arrays import RATE_HZ, Floats

SLICES = 8
"""Some powers are read in overlapping slices of a second: interference and blinks leave gaps, and muscle does not."""
_SLICE = 55
FAST, HIGH_BETA, BETA, ALPHA = range(4)
"""The bands that are read in slices."""
_HIGH_BETA_HZ, _BETA_SLICE_HZ, _ALPHA_HZ = (22.5, 27.0), (13.5, 18.0), (9.0,)
_SLOW_HZ, _RHYTHM_HZ, _BETA_HZ, _BROAD_HZ = (2, 5), (7, 16), (11, 20), (4, 28)
_CENTROID_FROM_HZ = 4
_WAVELET_CYCLES = 6


class Bands(NamedTuple):
    fast_hz: tuple[float, float]
    """Where the slices are read. Each reading is about 7 Hz wide."""
    top_hz: int
    """The top of the centroid's range."""
    needs_hz: float
    """What the input's rate must carry."""


WITH_MUSCLE = Bands((31.5, 36.0), 37, 36.0)
"""As high as an amplifier at 89 Hz reaches, so that every device is judged on the same band."""
WITHOUT_MUSCLE = Bands(_HIGH_BETA_HZ, 28, 26.0)
"""A monitor at 63 Hz carries 26.5 Hz unchanged, and loses under 0.1 dB at 27 Hz."""


class Spectra(NamedTuple):
    """Each field has a row or a value for each channel. Powers are densities in µV²/Hz, unless named otherwise."""

    slices: Floats
    """Channels × bands × slices."""
    rhythm: Floats
    """At 7–16 Hz."""
    centroid_hz: Floats
    slow_over_beta: Floats
    """2–5 Hz over 11–20 Hz."""
    broad_uv2: Floats
    """All the power at 4–28 Hz."""


class Spectrometer:
    """Reads `Spectra` with two small matrix products."""

    def __init__(self, bands: Bands) -> None:
        bins_hz = np.arange(_SLOW_HZ[0], bands.top_hz + 1.0)
        starts = np.linspace(0, RATE_HZ - _SLICE, SLICES).astype(int)
        sliced_hz = (bands.fast_hz, _HIGH_BETA_HZ, _BETA_SLICE_HZ, _ALPHA_HZ)
        slices = [_probes(band_hz, start, _SLICE) for band_hz in sliced_hz for start in starts]
        probes = np.vstack([_probes(bins_hz, 0, RATE_HZ), *slices])
        self._probes = np.ascontiguousarray(np.vstack([probes.real, probes.imag]).T, np.float32)

        # FRIE's wavelets at zero lag are these weights on the power spectrum, so this is its centroid without pulses.
        wavelets_hz = np.arange(_CENTROID_FROM_HZ, bands.top_hz + 0.01, 0.25)[:, None]
        wavelets = np.exp(-0.5 * (_WAVELET_CYCLES * (bins_hz / wavelets_hz - 1)) ** 2) * (bins_hz >= _CENTROID_FROM_HZ)
        slow, rhythm, beta, broad = (
            (bins_hz >= low) & (bins_hz < high) for low, high in (_SLOW_HZ, _RHYTHM_HZ, _BETA_HZ, _BROAD_HZ)
        )
        whole = [*(band / band.sum() for band in (slow, rhythm, beta)), broad]
        whole += [wavelets.sum(0), (wavelets / wavelets_hz).sum(0)]
        self._sums = np.zeros((len(probes), len(slices) + len(whole)), np.float32)
        sizes = [len(one) for one in slices]
        self._sums[len(bins_hz) :, : len(slices)] = np.repeat(np.eye(len(slices)), sizes, axis=0) / sizes
        self._sums[: len(bins_hz), len(slices) :] = np.transpose(whole)

    def read(self, signal: Floats) -> Spectra:
        parts = np.square(signal @ self._probes)
        sums = (parts[:, : len(self._sums)] + parts[:, len(self._sums) :]) @ self._sums
        sliced = (ALPHA + 1) * SLICES
        slow, rhythm, beta, broad, height, height_per_hz = sums[:, sliced:].T
        slices = sums[:, :sliced].reshape(len(sums), -1, SLICES)
        return Spectra(slices, rhythm, height / height_per_hz, slow / beta, broad)


def _probes(frequencies_hz: Floats | tuple[float, ...], start: int, length: int) -> Floats:
    """Hann-windowed complex sines over part of the second, scaled so that a squared product is a power density.

    Each is blind to a straight line, and in a slice to a parabola, so that drift and blinks leak little into it.
    """
    window = np.hanning(length + 2)[1:-1]
    sines = np.exp(2j * np.pi * np.outer(np.arange(length), frequencies_hz) / RATE_HZ)
    trends, root = np.vander(np.linspace(-1, 1, length), 2 if length == RATE_HZ else 3), np.sqrt(window)[:, None]
    sines -= trends @ np.linalg.lstsq(root * trends, root * sines)[0]
    probes = np.zeros((len(frequencies_hz), RATE_HZ), complex)
    probes[:, start : start + length] = sines.T * window * np.sqrt(2 / RATE_HZ / np.square(window).sum())
    return probes
