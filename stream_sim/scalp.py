"""Electrode sites, and what each picks up from a source, from muscle and from the eyes."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dsp.arrays import Floats
from monitor.session.channels import positions
from monitor.source import Channel

EYE_ARTEFACT_S = 8.0
"""By this long after its start, a blink or a saccade has died away."""
_SACCADE_S = 0.015
"""A time constant: the eyes arrive within about 50 ms."""
_AMPLIFIER_DECAY_S = 1.0
"""The eyes stay where they went, but an amplifier's high-pass lets the step decay."""
MAX_SITES = 256
_FOREHEAD = (0.0, 0.95, -0.1)
_TEMPLES = ((-0.9, 0.4, -0.2), (0.9, 0.4, -0.2))
"""Sites and sources are directions from the centre of the head: x to the right ear, y to the nose, z up."""

_CENTRE_M = np.array([0.0, 0.015, 0.04])
# Frontal first, as in theatre; then the rest of the 10-20 system, then the usual caps of 32 and 64.
_FIRST_SITES = """
    Fp1 Fp2 F7 F8 F3 F4 Fz Cz C3 C4 P3 P4 O1 O2 T7 T8 Pz P7 P8
    Oz FC1 FC2 CP1 CP2 FC5 FC6 CP5 CP6 AF3 AF4 PO3 PO4
    Fpz AFz FCz CPz POz Iz AF7 AF8 F1 F2 F5 F6 FT7 FT8 FC3 FC4 C1 C2 C5 C6 TP7 TP8 CP3 CP4 P1 P2 P5 P6 PO7 PO8 TP9 TP10
"""
_ROWS = "AF F FC FT C T CP TP P PO AFF FFC FFT FCC FTT CCP TTP CPP TPP PPO AFp POO"


def standard_sites(count: int) -> tuple[str, ...]:
    """Return that many names of the 10-05 system, spread over the head."""
    first = _FIRST_SITES.split()
    return tuple(first[:count]) if count <= len(first) else (*first, *_further_sites()[: count - len(first)])


@cache
def _further_sites() -> tuple[str, ...]:
    """Return the sites beyond the usual caps. Each is the one farthest from all those before it."""
    first = _FIRST_SITES.split()
    columns = ["z", *(f"{number}{half}" for number in range(1, 11) for half in ("", "h"))]
    # T3 to T6 are the old names of sites that we have already.
    taken = {*first, "T1", "T2", "T3", "T4", "T5", "T6"}
    names = [row + column for row in _ROWS.split() for column in columns if row + column not in taken]
    coordinates = positions([Channel(name) for name in (*first, *names)])
    distances = np.nan_to_num(np.linalg.norm(coordinates[len(first) :, None] - coordinates, axis=2))
    nearest = distances[:, : len(first)].min(axis=1)
    chosen = []
    for _ in range(MAX_SITES - len(first)):
        farthest = int(nearest.argmax())
        chosen.append(names[farthest])
        nearest = np.minimum(nearest, distances[:, len(first) + farthest])
    return tuple(chosen)


def electrodes(sites: Sequence[str]) -> tuple[Channel, ...]:
    """Return an EEG channel in µV for each site, with its standard position."""
    coordinates = positions([Channel(site) for site in sites])
    return tuple(
        Channel(site, "EEG", "microvolts", position=(x, y, z))
        for site, (x, y, z) in zip(sites, coordinates.tolist(), strict=True)
    )


def directions(channels: Sequence[Channel]) -> Floats:
    """Return channels × 3 unit vectors. A channel of unknown position is taken to be on the forehead."""
    coordinates = positions(channels) - _CENTRE_M
    coordinates[np.isnan(coordinates).any(axis=1)] = _FOREHEAD
    return np.asarray(coordinates / np.linalg.norm(coordinates, axis=1, keepdims=True))


def nearness(sites: Floats, sources: ArrayLike, reach: float) -> Floats:
    """Return sites × sources weights: 1 at the source, falling as a Gaussian whose SD is `reach` head radii."""
    distances = np.linalg.norm(sites[:, None] - np.asarray(sources), axis=2)
    return np.asarray(np.exp(-0.5 * (distances / reach) ** 2))


def spread_sources(count: int) -> Floats:
    """Return directions spread evenly over the upper head, on a Fibonacci spiral."""
    height = 1 - 1.2 * (np.arange(count) + 0.5) / count
    angle, radius = np.pi * (3 - 5**0.5) * np.arange(count), np.sqrt(1 - height**2)
    return np.column_stack([radius * np.cos(angle), radius * np.sin(angle), height])


def blink_weights(sites: Floats) -> Floats:
    return nearness(sites, [_FOREHEAD], 0.55)[:, 0]


def muscle_weights(sites: Floats) -> Floats:
    """Return each site's share of muscle activity, which is strongest over the forehead and the temples."""
    return np.asarray(0.35 + 0.65 * nearness(sites, [_FOREHEAD, *_TEMPLES], 0.6).max(axis=1))


def blink_shape(since_s: Floats) -> Floats:
    """Return a blink of height 1 at these times since its start. The lid closes in 0.1 s and opens more slowly."""
    rise = np.maximum(since_s, 0.0) / 0.1
    return np.asarray(rise**3 * np.exp(3 * (1 - rise)))


class Blink(NamedTuple):
    """One blink of both eyes."""

    start_s: float
    height_uv: float = 110.0
    """Between the eyes. Fp1 and Fp2 get about 0.88 of it."""
    slowness: float = 1.0
    """How many times longer than usual it takes."""

    def potential(self, sites: Floats, times_s: Floats) -> Floats:
        """Return sites × times, in µV."""
        shape = blink_shape((times_s - self.start_s) / self.slowness)
        return np.outer(self.height_uv * blink_weights(sites), shape)


class Saccade(NamedTuple):
    """An eye movement. The cornea is positive, so the sites that it turns towards rise."""

    start_s: float
    right_uv: float
    up_uv: float

    def potential(self, sites: Floats, times_s: Floats) -> Floats:
        """Return sites × times, in µV."""
        left, right = nearness(sites, _TEMPLES, 0.6).T
        since_s = np.maximum(times_s - self.start_s, 0.0)
        shape = np.exp(-since_s / _AMPLIFIER_DECAY_S) - np.exp(-since_s / _SACCADE_S)
        return np.outer(self.right_uv * (right - left) + self.up_uv * blink_weights(sites), shape)
