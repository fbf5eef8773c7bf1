"""Joins flagged seconds into episodes, so that an artefact is one event and not one a second."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Ints
from dsp.frames import Artefact, Event, EventKind
from dsp.labels import listing

WORDS = {
    Artefact.STIMULATION: "stimulation",
    Artefact.AMPLITUDE: "implausible amplitude",
    Artefact.LOOSE: "loose electrode",
    Artefact.CAUTERY: "cautery or other interference",
    Artefact.CLIPPING: "clipping",
    Artefact.FLAT: "flat signal or drop-out",
    Artefact.MOVEMENT: "movement or blink",
    Artefact.MAINS: "mains hum",
    Artefact.MUSCLE: "muscle",
    Artefact.MISSING: "missing samples",
}
"""A second with several flags is reported by the first that it has."""
MIN_S = {Artefact.MAINS: 2, Artefact.MUSCLE: 3}
"""These leave the signal usable, so a stray second is worth no event."""
_LONG_S = 5
"""A shorter episode gets no second event at its end."""
_REPORT_EVERY_GAPS = 3
"""An episode that spreads is reported again after this many times the gap that would end it, and no sooner."""
_MAX_NAMED = 4
RECOVERED_S = 60
"""A contact that has failed on its own has recovered once it has been clean for this long."""
_MAX_LONE_SHARE = 0.25
"""An artefact on no more of the contacts than this is their own."""
MAIN_KIND = np.array([next((kind for kind in WORDS if flags & kind), 0) for flags in range(sum(Artefact) + 1)])
"""For each combination of flags, the one that is reported."""


@dataclass
class _Episode:
    """A run of one kind of artefact that has not yet ended."""

    first_s: int
    last_s: int
    flagged_s: int = 0
    reported_s: int | None = None


class Episodes:
    """Raises `artefact` as an episode begins, and `artefact_over`, with its duration, once a long one has ended.

    A channel that joins an episode late is reported too: one dead electrode must not hide the next.
    """

    def __init__(self, channels: Sequence[str], gap_s: int) -> None:
        self._channels = channels
        self._gap_s = gap_s
        self._open: dict[Artefact, _Episode] = {}
        self._reported = {kind: np.zeros(len(channels), bool) for kind in WORDS}

    def update(self, time_s: int, artefacts: Ints | None) -> Iterator[Event]:
        """Take a second's flags, or None if it has none, and yield the events that are due."""
        if artefacts is not None:
            kinds = MAIN_KIND[artefacts]
            for kind in map(Artefact, sorted(set(kinds.tolist()) - {0})):
                yield from self._extend(kind, time_s, kinds)
        for kind, episode in list(self._open.items()):
            if time_s - episode.last_s >= self._gap_s:
                del self._open[kind]
                self._reported[kind][:] = False
                yield from _ended(episode, WORDS[kind], time_s)

    def _extend(self, kind: Artefact, time_s: int, kinds: Ints) -> Iterator[Event]:
        episode = self._open.setdefault(kind, _Episode(time_s, time_s))
        episode.last_s = time_s
        episode.flagged_s += 1
        just_reported = (
            episode.reported_s is not None and time_s - episode.reported_s < _REPORT_EVERY_GAPS * self._gap_s
        )
        if just_reported or episode.flagged_s < MIN_S.get(kind, 1):
            if just_reported and time_s - episode.first_s < self._gap_s:
                self._reported[kind] |= kinds == kind
            return
        new = (kinds == kind) & ~self._reported[kind]
        if new.any():
            episode.reported_s = time_s
            self._reported[kind] |= new
            yield Event(time_s, EventKind.ARTEFACT, WORDS[kind] + self._where(np.flatnonzero(new).tolist()))

    def _where(self, indices: list[int]) -> str:
        if len(self._channels) == 1:
            return ""
        if len(indices) == len(self._channels):
            return " on all channels"
        return f" on {listing([self._channels[index] for index in indices], _MAX_NAMED)}"


class ContactEpisodes(Episodes):
    """Episodes of intracranial contacts. One that fails on its own is one episode, in whatever way and however often.

    Flags are reported a second late: by then it is known whether they were the first pulses of a train.
    """

    def __init__(self, channels: Sequence[str], gap_s: int) -> None:
        super().__init__(channels, gap_s)
        self._failing: dict[int, tuple[Artefact, _Episode]] = {}
        self._held: Ints = np.zeros(len(channels), np.int32)

    def update(self, time_s: int, artefacts: Ints | None) -> Iterator[Event]:
        flags, self._held = self._held, np.zeros_like(self._held) if artefacts is None else artefacts.copy()
        is_stimulated = self._held & Artefact.STIMULATION > 0
        self._held[is_stimulated] = 0
        kinds, time_s = np.where(is_stimulated, 0, MAIN_KIND[flags]), time_s - 1
        is_lone = np.bincount(kinds)[kinds] <= max(1, _MAX_LONE_SHARE * len(kinds)) * (len(kinds) > 1)
        due: dict[Artefact, list[int]] = {}
        for channel in np.flatnonzero((kinds > 0) & is_lone).tolist():
            kind, episode = self._failing.setdefault(channel, (Artefact(kinds[channel]), _Episode(time_s, time_s)))
            episode.last_s, episode.flagged_s = time_s, episode.flagged_s + 1
            if episode.reported_s is None and episode.flagged_s >= MIN_S.get(kind := Artefact(kinds[channel]), 1):
                self._failing[channel], episode.reported_s = (kind, episode), time_s
                due.setdefault(kind, []).append(channel)
        for kind, channels in due.items():
            yield Event(time_s, EventKind.ARTEFACT, WORDS[kind] + self._where(channels))
        for channel, (kind, episode) in list(self._failing.items()):
            if time_s - episode.last_s >= (self._gap_s if episode.reported_s is None else RECOVERED_S):
                del self._failing[channel]
                yield from _ended(episode, WORDS[kind] + self._where([channel]), time_s)
        yield from super().update(time_s, np.where(is_lone, 0, kinds))


def _ended(episode: _Episode, words: str, time_s: int) -> Iterator[Event]:
    duration_s = episode.last_s - episode.first_s + 1
    if episode.reported_s is not None and duration_s >= _LONG_S:
        text = f"{words}, from {episode.first_s - 1} to {episode.last_s} s"
        yield Event(time_s, EventKind.ARTEFACT_OVER, text, duration_s)
