"""Adds seeded faults to any recording at stated times, each with a marker that describes it."""

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from dsp.errors import InputError
from dsp.labels import bare, listing
from monitor.session.channels import Selection, select_channels
from monitor.source import InputSettings, Recording
from stream_sim import scalp
from stream_sim.faults.artefacts import ArtefactEffects, Effect
from stream_sim.faults.spec import KINDS, Fault, parse_fault
from stream_sim.faults.transport import with_transport
from stream_sim.noise import seeded
from stream_sim.parts import Signal, TimedChunk, TimedItem, TimedMarker, as_signal


def with_faults(recording: Recording, specs: Iterable[str] | str, seed: int = 0, now_s: float | None = None) -> Signal:
    """Return the recording with these faults, such as `cautery@60+10` or `loose,on=Fp1`.

    A jitter, bunch, drift or clock step makes its chunks stamped. A stall or a burst shows only in a live stream.
    The faults' times count from `now_s`, if it is given.
    """
    signal = as_signal(recording)
    faults = [parse_fault(spec, signal.duration_s, now_s) for spec in ([specs] if isinstance(specs, str) else specs)]
    artefacts = []
    for number, fault in enumerate(faults):
        _check_tone(fault, signal.info.rate_hz)
        if KINDS[fault.kind].on_channels:
            selection = select_channels(signal.info, InputSettings())
            rows = _affected_rows(fault, selection)
            if len(rows) < len(selection.labels):
                fault = replace(fault, channels=tuple(selection.labels[row] for row in rows))
            artefacts.append(partial(_add_artefact, fault, selection, rows, seed, number))
        signal = signal.through(partial(_add_markers, fault))
    for stage in artefacts:
        signal = signal.through(stage)
    return with_transport(signal, [fault for fault in faults if not KINDS[fault.kind].on_channels], seed)


def _check_tone(fault: Fault, rate_hz: float) -> None:
    """Refuse a tone that the sampling rate would fold to another frequency."""
    if fault.kind == "tone" and fault.hz >= rate_hz / 2:
        raise InputError(
            f"--fault tone: a signal sampled at {rate_hz:g} Hz cannot carry {fault.hz:g} Hz. "
            f"Give hz= a number under {rate_hz / 2:g}."
        )


def _affected_rows(fault: Fault, selection: Selection) -> list[int]:
    """Return the EEG channels that the fault names or numbers. By default all, but only the first for `loose`."""
    names = [bare(label) for label in selection.labels]
    if not fault.channels or [name.lower() for name in fault.channels] == ["all"]:
        return [0] if fault.kind == "loose" and not fault.channels else list(range(len(names)))
    rows = {str(row + 1): row for row in range(len(names))} | {name: row for row, name in enumerate(names)}
    for wanted in fault.channels:
        if bare(wanted) not in rows:
            raise InputError(
                f"--fault {fault.kind}: there is no EEG channel '{wanted[:40]}'. "
                f"Give on= all, numbers from 1, or some of {listing(selection.labels, 20)}."
            )
    return sorted({rows[bare(wanted)] for wanted in fault.channels})


def _add_markers(fault: Fault, items: Iterator[TimedItem]) -> Iterator[TimedItem]:
    """Insert a marker at each onset of the fault."""
    onsets_s = (fault.start_s + repeat * fault.every_s for repeat in itertools.count(1))
    onset_s = fault.start_s
    for item in items:
        while isinstance(item, TimedChunk) and onset_s < item.end_s:
            stamp = None if item.stamps is None else float(item.stamps[0]) + onset_s - item.time_s
            yield TimedMarker(onset_s, fault.text, fault.length_s if fault.length_s < math.inf else 0.0, stamp)
            onset_s = next(onsets_s)
        yield item


def _add_artefact(
    fault: Fault, selection: Selection, rows: list[int], seed: int, number: int, items: Iterator[TimedItem]
) -> Iterator[TimedItem]:
    columns, to_microvolts = selection.indices[rows], selection.to_microvolts[rows]
    sites = scalp.directions(selection.channels)[rows]
    effect: Effect | None = None
    for item in items:
        if isinstance(item, TimedChunk):
            # Integers can hold neither NaN nor a large artefact, and a stream keeps one format throughout.
            samples = item.samples.astype(np.promote_types(item.samples.dtype, np.float32))
            times_s = item.times()
            if len(inside := np.flatnonzero(fault.active(times_s))):
                if effect is None:
                    random = seeded(seed, f"fault {number}")
                    effect = getattr(ArtefactEffects(fault, sites, item.rate_hz, random), fault.kind)()
                cells = np.ix_(inside, columns)
                changed = effect((samples[cells] * to_microvolts).T, fault.phase(times_s[inside]).since_s)
                samples[cells] = changed.T / to_microvolts
            item = replace(item, samples=samples)
        yield item
