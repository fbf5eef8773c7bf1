"""What goes wrong between the amplifier and the client: samples lost, late, or wrongly stamped."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from dsp.arrays import Floats
from stream_sim.faults.spec import Fault
from stream_sim.parts import Cue, Hangup, Part, Piece, Stage, each_piece

_PACKET_S = 0.02


def lose(fault: Fault) -> Stage:
    """A gap leaves the outlet open; a disconnection closes it."""

    def stage(parts: Iterator[Part]) -> Iterator[Part]:
        for part in parts:
            if not isinstance(part, Piece):
                yield part
                continue
            lost = fault.active(part.times())
            for start, run in part.runs(lost):
                if not lost[start]:
                    yield run
                elif fault.kind == "disconnect":
                    yield Hangup()

    return stage


def _hold(fault: Fault, release: Callable[[Piece], Floats]) -> Stage:
    """Delivers each sample inside the fault at its time of release. None is lost."""

    def stage(parts: Iterator[Part]) -> Iterator[Part]:
        for part in parts:
            if not isinstance(part, Piece):
                yield part
                continue
            until_s = np.where(fault.active(part.times()), release(part), 0.0)
            for start, run in part.runs(until_s):
                yield replace(run, held_until_s=max(run.held_until_s, float(until_s[start])))

    return stage


def stall(fault: Fault) -> Stage:
    def release(piece: Piece) -> Floats:
        repeats = fault.phase(piece.times())[0] - 1
        return np.asarray(fault.start_s + fault.length_s + repeats * np.nan_to_num(fault.every_s, posinf=0.0))

    return _hold(fault, release)


def _clump_end_s(piece: Piece, samples_each: float) -> Floats:
    """The time of the last sample of the clump that each sample belongs to."""
    count = max(1, round(samples_each))
    return np.asarray(((np.rint(piece.times() * piece.rate_hz) // count + 1) * count - 1) / piece.rate_hz)


def burst(fault: Fault) -> Stage:
    """Late, in clumps, but rightly stamped."""
    return _hold(fault, lambda piece: _clump_end_s(piece, fault.size * piece.rate_hz))


def bunch(fault: Fault) -> Stage:
    """In packets whose samples are all stamped as the packet arrives."""
    stamp = _misstamp(fault, lambda piece: _clump_end_s(piece, fault.size) - piece.times())
    hold = _hold(fault, lambda piece: _clump_end_s(piece, fault.size))
    return lambda parts: hold(stamp(parts))


def jitter(fault: Fault, random: np.random.Generator) -> Stage:
    """Each packet's stamps are off by their own amount, so they can step backwards."""
    errors_s = random.uniform(-fault.size, fault.size, 8191)

    def error_s(piece: Piece) -> Floats:
        packets = np.rint(piece.times() * piece.rate_hz) // max(1, round(_PACKET_S * piece.rate_hz))
        return np.asarray(errors_s[packets.astype(int) % len(errors_s)])

    return _misstamp(fault, error_s)


def _misstamp(fault: Fault, error_s: Callable[[Piece], Floats]) -> Stage:
    return each_piece(lambda piece: replace(piece, stamps=piece.clock() + fault.active(piece.times()) * error_s(piece)))


def drift(fault: Fault) -> Stage:
    def gained_s(times_s: Floats) -> Floats:
        begun, since_s = fault.phase(times_s)
        earlier_s = np.maximum(begun - 1, 0) * np.nan_to_num(fault.length_s, posinf=0.0)
        return np.asarray(fault.size / 100 * (earlier_s + np.minimum(since_s, fault.length_s)))

    return _wrong_clock(gained_s)


def clock_step(fault: Fault) -> Stage:
    return _wrong_clock(lambda times_s: fault.size * fault.phase(times_s)[0])


def _wrong_clock(error_s: Callable[[Floats], Floats]) -> Stage:
    """The sender has one clock, so its markers are as wrong as its samples."""

    def stage(parts: Iterator[Part]) -> Iterator[Part]:
        for part in parts:
            if isinstance(part, Piece):
                yield replace(part, stamps=part.clock() + error_s(part.times()))
            elif isinstance(part, Cue):
                yield replace(part, stamp=part.clock() + float(error_s(np.array([part.time_s]))[0]))
            else:
                yield part

    return stage
