"""One second of signal, as a measure sees it."""

from dataclasses import dataclass, field

from dsp.arrays import Floats, Ints, Mask
from dsp.frames import Event
from dsp.signal.filters import FilterBank
from dsp.signal.resample import Second


@dataclass(frozen=True)
class Block:
    """The second that ends at `time_s`. Signals are channels × 250, in µV, read-only, and NaN where not `good`."""

    time_s: int
    good: Mask
    artefacts: Ints
    """`Artefact` flags for each channel. Some, such as muscle, leave a channel good."""
    second: Second
    """The same second before any filter, reference or rejection."""
    mains_hz: int
    _bank: FilterBank
    _unbroken_s: Ints
    values: dict[str, float] = field(default_factory=dict)
    """This second's columns so far: `quality`, `good_channels`, and those of the measures that ran before."""
    channel_values: dict[str, Floats] = field(default_factory=dict)
    events: list[Event] = field(default_factory=list)

    @property
    def wide(self) -> Floats:
        """High-passed at 0.5 Hz, with the mains notched out."""
        return self._bank.wide

    def band(self, low_hz: float, high_hz: float) -> Floats:
        """Through a causal Butterworth band-pass of order 4."""
        return self._bank.band(low_hz, high_hz)

    def filled(self, seconds: float) -> Mask:
        """The channels that are good now, and have had no gap for this long. Artefacts may have left holes."""
        return self.good & (self._unbroken_s >= seconds)

    def report(self, kind: str, text: str = "", duration_s: float = 0.0) -> None:
        """Raise an event."""
        self.events.append(Event(self.time_s, kind, text, duration_s))
