"""Judges each second of each channel, from that second and the ones before it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dsp.arrays import Ints, Mask
from dsp.frames import BadElectrode, Event
from dsp.quality.contact import ContactContrast
from dsp.quality.episodes import Episodes
from dsp.quality.judge import FLAT, LOOSE, MAINS, MISSING, REJECTED, Judge
from dsp.quality.settings import QualitySettings
from dsp.quality.vote import ElectrodeVote
from dsp.signal.resample import Second

_OFF_THE_HEAD = MISSING | FLAT | LOOSE
_HUM_COST = 0.2
"""Of a channel's quality: hum that is kept still leaks into the bands."""


class Assessment(NamedTuple):
    """The quality of one second."""

    artefacts: Ints
    """`Artefact` flags for each channel."""
    good: Mask
    quality: float
    """The share of good channels, of those not left out. One with hum counts 0.8, and bridged samples nothing."""
    events: tuple[Event, ...] = ()
    bad_electrodes: tuple[BadElectrode, ...] = ()


class SignalQuality:
    """Flags each channel's artefacts. Muscle and moderate hum are marked and kept; any other rules its second out."""

    def __init__(self, settings: QualitySettings, channels: Sequence[str]) -> None:
        self._judge = Judge(settings, len(channels))
        self._vote = ElectrodeVote(channels) if len(channels) > 1 else None
        self._contrast = ContactContrast(len(channels)) if len(channels) > 1 else None
        self._never_on = np.ones(len(channels), bool)
        self._are_all_on = False
        self._episodes = Episodes(channels, settings.episode_gap_s)

    def assess(self, second: Second, mains_hz: int) -> Assessment:
        """Judge the next second."""
        flags = self._judge.flags(second, mains_hz)
        self._flag_lost_contact(second, flags)
        if not self._are_all_on:
            self._never_on &= flags & _OFF_THE_HEAD > 0
            self._are_all_on = not self._never_on.any()
        bad_electrodes = self._vote.update(flags, self._judge.sizes, second.excluded) if self._vote else ()
        good = flags < REJECTED
        if not (np.count_nonzero(flags) or np.count_nonzero(second.bridged)):
            return Assessment(flags, good, 1.0, tuple(self._episodes.update(second.time_s, None)))
        artefacts = flags & ~REJECTED
        weights = (1 - second.bridged) * (1 - _HUM_COST * (artefacts & MAINS > 0))
        events = self._episodes.update(second.time_s, _to_report(artefacts, second))
        n_counted = len(good) if second.excluded is None else max(1, np.count_nonzero(~second.excluded))
        return Assessment(artefacts, good, float(weights[good].sum() / n_counted), tuple(events), bad_electrodes)

    @property
    def n_on(self) -> int:
        """How many channels have held anything but a flat line or an open input so far."""
        return len(self._never_on) - (0 if self._are_all_on else int(np.count_nonzero(self._never_on)))

    def _flag_lost_contact(self, second: Second, flags: Ints) -> None:
        no_contact = second.no_contact
        if self._contrast:
            good = flags < REJECTED if no_contact is None else (flags < REJECTED) & ~no_contact
            sizes = self._judge.sizes
            quiet = self._contrast.update(sizes.rhythm, sizes.swing, sizes.fast, good)
            no_contact = quiet if no_contact is None else quiet | no_contact
        if no_contact is not None:
            flags[no_contact & ~second.missing] = LOOSE | REJECTED


def _to_report(artefacts: Ints, second: Second) -> Ints | None:
    """Return the flags for episodes. Bridged samples count as missing, unless all channels lost them: that is a gap."""
    if second.missing.all():
        return None
    if second.excluded is not None:
        artefacts = np.where(second.excluded, 0, artefacts)
    bridged = second.bridged > 0
    return artefacts if bridged.all() else artefacts | MISSING * bridged
