"""A session as pandas tables, be it just analysed or read from its folder."""

import io
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dsp.errors import InputError
from dsp.frames import DSA_FREQUENCIES_HZ, Event, EventKind, state_entered
from monitor.files import layout
from monitor.files.export.fif import as_raw
from monitor.files.export.signal import ExportSignal
from monitor.files.export.spans import true_spans
from monitor.files.folder.reader import StoredSession, damaged, open_session
from monitor.files.folder.recording import find_unchanged, reopen_recording
from monitor.files.folder.tables import Table
from monitor.session.history import History
from monitor.session.marks import MARK_KINDS
from monitor.session.observations import Observation
from monitor.session.settings import Settings
from monitor.source import Recording
from monitor.text import from_cell

OpenSignal = Callable[[], tuple[Recording, Settings]]


@dataclass(frozen=True, eq=False)
class Result:
    """The results of an analysis, as the tables of a session folder. It unpacks as `trends, events, summary`.

    Attributes:
        trends: A row for each second: `time_s`, and each measure's columns. A blank is NaN.
        events: A row for each event: `time_s`, `duration_s`, `kind` and `text`. Markers are as corrected.
        summary: `summary.json`, as a dict.
        dsa: The density spectral array in dB: `time_s` down, Hz across.
        channels: Each channel's values with `per_channel=True`, else None.
        change: The trends less their baseline where one is set, else None.
        states: The state in words by `time_s`; missing until the first, and without the measure `emergence`.
        notes: The notes made in review, as corrected, with the columns of `events`.
        signals: Other devices' numbers: `time_s`, `stream`, `channel` and `value`.
        channel_shifts: With a layout, each contact's own shift: `channel`, `t0_s`, `f1_hz`, `f2_hz`, `transition_s`.
        observations: The marks that hold a number, as corrected: `time_s`, `name`, `value` and `unit`.

    >>> import numpy as np, wakewatch
    >>> eeg = np.random.default_rng(0).normal(0, 10, (2, 10 * 250))
    >>> trends, events, summary = wakewatch.analyze(eeg, rate=250, labels=["Fp1", "Fp2"], measures="lz")
    >>> list(trends), summary["channels"]
    (['time_s', 'lz', 'quality', 'good_channels'], ['Fp1', 'Fp2'])
    """

    trends: pd.DataFrame
    events: pd.DataFrame
    summary: dict[str, Any]
    dsa: pd.DataFrame
    channels: pd.DataFrame | None
    change: pd.DataFrame | None
    states: "pd.Series[Any]" = field(default_factory=lambda: _states([], 0))
    notes: pd.DataFrame = field(default_factory=lambda: _event_table([]))
    signals: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=layout.SIGNAL_HEADER))
    channel_shifts: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=layout.CHANNEL_SHIFT_HEADER))
    observations: pd.DataFrame = field(default_factory=lambda: _observation_table([]))
    _folder_name: str = field(default="", repr=False)
    _make_raw: Callable[[], Any] | None = field(default=None, repr=False)

    def __iter__(self) -> Iterator[Any]:
        return iter((self.trends, self.events, self.summary))

    def __getstate__(self) -> dict[str, Any]:
        """Pickle the tables alone. The signal may be large, and a user's measure may not pickle."""
        return vars(self) | {"_make_raw": None}

    def to_mne(self) -> Any:
        """Return the unfiltered signal of every channel as an `mne.io.Raw`, with the annotations of an export.

        It is on the time axis of `trends`, so a gap holds NaN, under the annotation `BAD_gap`.

        >>> import numpy as np, wakewatch
        >>> eeg = np.random.default_rng(0).normal(0, 10, (1, 20 * 250))
        >>> eeg[:, 5 * 250 : 8 * 250] = 0
        >>> (span,) = wakewatch.analyze(eeg, rate=250, measures="lz").to_mne().annotations
        >>> str(span["description"]), float(span["onset"]), float(span["duration"])
        ('BAD_flat', 5.0, 3.0)
        """
        if self._make_raw is None:
            raise InputError("This result kept no signal. Use `wakewatch.analyze`, or `load` a recording's session.")
        return self._make_raw()


def result_of(
    history: History, summary: dict[str, Any], channels: pd.DataFrame | None, signal: OpenSignal | None, name: str = ""
) -> Result:
    """Return a history as tables. `signal` opens its recording, if there is one; `name` is its folder's."""
    values = pd.DataFrame(dict(history.trends().values), dtype=float)
    values.index = pd.Index(np.arange(len(values)) + 1, name="time_s")
    events, shifts = _as_corrected(history), history.contact_shifts
    return Result(
        trends=values.reset_index(),
        events=_event_table([event for event in events if event.kind != EventKind.NOTE]),
        summary=summary,
        dsa=pd.DataFrame(history.dsa_db()[: len(values)].astype(np.float32), values.index, DSA_FREQUENCIES_HZ),
        channels=channels,
        change=(values - pd.Series(history.baseline.means)).reset_index() if history.baseline else None,
        states=_states(events, len(values)),
        notes=_event_table([event for event in events if event.kind == EventKind.NOTE]),
        signals=_signal_table(history),
        channel_shifts=pd.DataFrame(
            [{"channel": label, **asdict(shifts[label])} for label in history.layout.contacts if label in shifts],
            columns=layout.CHANNEL_SHIFT_HEADER,
        ),
        observations=_observation_table(history.observations()),
        _folder_name=name,
        _make_raw=signal and partial(_raw_of, history, signal),
    )


def load_result(folder: Path, with_channels: bool = True) -> Result:
    """Read a session folder, finished or not."""
    stored = open_session(folder)
    for caution in stored.history.cautions:
        warnings.warn(f"In {folder}, {caution}", stacklevel=3)
    channels = _read_channels(stored) if with_channels else None
    return result_of(stored.history, dict(stored.summary), channels, partial(_reopened, stored), folder.resolve().name)


def _reopened(stored: StoredSession) -> tuple[Recording, Settings]:
    settings = Settings.from_tables(stored.summary["settings"])
    return reopen_recording(stored, find_unchanged(stored), settings), settings


def _raw_of(history: History, signal: OpenSignal) -> Any:
    recording, settings = signal()
    exported = ExportSignal(recording, settings.input, settings.clock, lambda _: None)
    exported.add_events(history.events, true_spans(history, recording, settings))
    return as_raw(exported)


def _as_corrected(history: History) -> list[Event]:
    """Return the events in the order written, with each corrected mark in place of its original."""
    current, kept = Counter(history.marks()), []
    for event in history.events:
        mark = replace(event, kind=EventKind.MARKER) if event.kind == EventKind.MARK_ADDED else event
        if event.kind not in MARK_KINDS or current[mark] > 0:
            current[mark] -= 1
            kept.append(mark)
    return kept


def _event_table(events: Sequence[Event]) -> pd.DataFrame:
    rows = [[getattr(event, key) for key in layout.EVENT_HEADER] for event in events]
    types: Mapping[str, Any] = {"time_s": float, "duration_s": float, "kind": str, "text": str}
    return pd.DataFrame(rows, columns=layout.EVENT_HEADER).astype(types)


def _observation_table(observations: Sequence[Observation]) -> pd.DataFrame:
    types: Mapping[str, Any] = {"time_s": float, "name": str, "value": float, "unit": str}
    return pd.DataFrame(observations, columns=layout.OBSERVATION_HEADER).astype(types)


def _states(events: Sequence[Event], n_seconds: int) -> "pd.Series[Any]":
    states = np.full(n_seconds, None, object)
    for event in sorted(filter(state_entered, events), key=lambda event: event.time_s):
        states[max(0, int(np.ceil(event.time_s)) - 1) :] = event.text
    return pd.Series(states, pd.Index(np.arange(n_seconds) + 1, name="time_s"), name="state")


def _signal_table(history: History) -> pd.DataFrame:
    tables = [
        pd.DataFrame(
            dict(zip(layout.SIGNAL_HEADER, (each.time_s, each.stream, each.channel, each.values), strict=True))
        )
        for each in history.signals()
    ]
    if not tables:
        return pd.DataFrame(columns=layout.SIGNAL_HEADER).astype({"time_s": float, "value": float})
    return pd.concat(tables).sort_values("time_s", kind="stable", ignore_index=True)


def _read_channels(stored: StoredSession) -> pd.DataFrame | None:
    path = stored.path / layout.CHANNELS
    try:
        if (found := Table(path)).lacks_rows:
            raise ValueError(found.problem)
        if not found.content:
            return None
        table = pd.read_csv(io.BytesIO(found.content), converters={"channel": from_cell})
        return table[table["time_s"] <= stored.history.duration_s]  # a crash may leave more than the trends have
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise damaged(path, error) from None
