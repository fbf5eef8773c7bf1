"""What the model takes from each second of each channel."""

from typing import NamedTuple

import numpy as np

from dsp.arrays import RATE_HZ, Floats

SLICES = 8
"""Fast power is read in overlapping slices of a second: interference leaves gaps, and muscle does not."""
_SLICE = 55
_LOWEST_HZ = 4
_RHYTHM_HZ = (7, 16)
_BROAD_TOP_HZ = 28
_WAVELET_CYCLES = 6


class Bands(NamedTuple):
    fast_hz: tuple[float, float]
    """Where the slices are read. Each reading is about 7 Hz wide."""
    top_hz: int
    """The top of the centroid's range."""


WITH_MUSCLE = Bands((31.5, 36.0), 37)
"""As high as an amplifier at 89 Hz reaches, so that every device is judged on the same band."""
WITHOUT_MUSCLE = Bands((22.5, 27.0), 28)


class Spectra(NamedTuple):
    """A row or a value for each channel. Powers are densities in µV²/Hz."""

    fast: Floats
    rhythm: Floats
    centroid_hz: Floats
    broad_uv2: Floats
    """All the power at 4–28 Hz."""


class Spectrometer:
    """Two small matrix products. Nothing under 4 Hz is used: amplifiers differ most there, and blinks live there."""

    def __init__(self, bands: Bands) -> None:
        bins_hz = np.arange(_LOWEST_HZ, bands.top_hz + 1.0)
        starts = np.linspace(0, RATE_HZ - _SLICE, SLICES).astype(int)
        probes = np.vstack([_probes(bins_hz, 0, RATE_HZ), *(_probes(bands.fast_hz, at, _SLICE) for at in starts)])
        self._probes = np.vstack([probes.real, probes.imag]).T.astype(np.float32)

        # FRIE's wavelets at zero lag are these weights on the power spectrum, so this is its centroid without pulses.
        wavelets_hz = np.arange(_LOWEST_HZ, bands.top_hz + 0.01, 0.25)[:, None]
        wavelets = np.exp(-0.5 * (_WAVELET_CYCLES * (bins_hz / wavelets_hz - 1)) ** 2)
        rhythm = (bins_hz >= _RHYTHM_HZ[0]) & (bins_hz < _RHYTHM_HZ[1])
        whole = [rhythm / rhythm.sum(), wavelets.sum(0), (wavelets / wavelets_hz).sum(0), bins_hz < _BROAD_TOP_HZ]
        self._sums = np.zeros((len(probes), SLICES + len(whole)), np.float32)
        self._sums[len(bins_hz) :, :SLICES] = np.repeat(np.eye(SLICES), len(bands.fast_hz), 0) / len(bands.fast_hz)
        self._sums[: len(bins_hz), SLICES:] = np.transpose(whole)

    def read(self, signal: Floats) -> Spectra:
        parts = np.square(signal @ self._probes)
        sums = (parts[:, : len(self._sums)] + parts[:, len(self._sums) :]) @ self._sums
        return Spectra(sums[:, :SLICES], sums[:, -4], sums[:, -3] / sums[:, -2], sums[:, -1])


def _probes(frequencies_hz: Floats | tuple[float, ...], start: int, length: int) -> Floats:
    """Hann-windowed complex sines over part of the second, scaled so that a squared product is a power density."""
    window = np.zeros(RATE_HZ)
    window[start : start + length] = np.hanning(length + 2)[1:-1]
    window *= np.sqrt(2 / RATE_HZ / np.square(window).sum())
    return np.asarray(window * np.exp(2j * np.pi * np.outer(frequencies_hz, np.arange(RATE_HZ)) / RATE_HZ))
