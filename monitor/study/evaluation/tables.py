"""Gives each session its reference from a user's tables, and reads the tables of an index."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from dsp.arrays import Floats
from dsp.errors import InputError
from dsp.frames import Event
from dsp.labels import listing
from monitor.files.readers.bis import INDEX, read_spa
from monitor.session.devices import Signal
from monitor.session.history import History
from monitor.session.marks import says
from monitor.session.observations import observations_in
from monitor.study.evaluation.matching import ANY_CASE, CASE_HEADINGS, case_labels, find_case
from monitor.study.evaluation.reference import Episode, Index, Reference, Rules
from monitor.study.evaluation.sheet import Sheet
from monitor.study.evaluation.spans import observed_spans, read_spans
from monitor.study.evaluation.times import read_times
from monitor.text import clock_time

# The headings that each column may have, the preferred ones first.
_TIME = ("time", "t", "elapsed", "elapsedtime")
_INDEX = ("bis", "psi", "qcon", "se", "stateentropy", "value", "index")
_SUFFIXES = (".csv", ".tsv", ".txt", ".spa")
_MAX_LISTED = 10


def load_references(
    names: Sequence[str], times: Path | None = None, index: Sequence[Path] = (), spans: Path | None = None
) -> dict[str, Reference]:
    """Return the reference of each named case that has one."""
    tables = ReferenceTables(times, index, spans=spans)
    return {name: reference for name in names if (reference := tables.take([name], alone=len(names) == 1))}


class ReferenceTables:
    """The tables given to `evaluate` or `fit`. Hands each session its reference, and warns of what stays unmatched."""

    def __init__(
        self,
        times: Path | None,
        index: Sequence[Path],
        marker: str | None = None,
        spans: Path | None = None,
        observed: bool = False,
    ) -> None:
        """An `index` that is no table or folder names a signal in each session's own signals.csv.

        With `marker`, each session's first mark of that text stands in for the table of times. So does a table of
        `spans`, and with `observed` its own scores. Raise `InputError` unless there is one of these, an index, or both.
        """
        _check_choice({"--times": times, "--marker": marker, "--spans": spans, "--observed": observed or None}, index)
        self._marker = marker
        self._own = "score of behaviour" if observed else "" if marker is None else f"mark “{marker}”"
        """What each session must itself hold, if its reference comes from no table."""
        self._signal = index[0].as_posix() if len(index) == 1 and not _is_table(index[0]) else None
        index = () if self._signal else index
        self._warnings: list[str] = []
        table = times or spans
        self._table_name = table.name if table else ""
        self._timed: dict[str, Reference] = {}
        """By case, what the table of times or of spans says."""
        if times:
            self._timed = {label: Reference(each) for label, each in read_times(times, self._warnings).items()}
        elif spans:
            self._timed = {label: Reference(spans=each) for label, each in read_spans(spans).items()}
        self._indexes: dict[str, Index | Path] = {}
        self._is_one_index = len(index) == 1 and index[0].is_file()
        self._claimed_by: dict[tuple[str, str], str] = {}
        for path in index:
            found = _tables_in(path, table) if path.is_dir() else read_index(path, self._warnings)
            for label, entry in found.items():
                self._is_one_index &= label == ANY_CASE
                if self._indexes.setdefault(label or path.stem, entry) is not entry:
                    raise InputError(f"--index gives {label or path.stem} twice. Give each case one table.")

    def take(
        self, names: Sequence[str], alone: bool, signals: Sequence[Signal] = (), marks: Sequence[Event] = ()
    ) -> Reference | None:
        """Return the reference of the session with these names, or None.

        If the session is `alone`, a table that names no case is its own.
        """
        timed, index = self._timed_of(names, alone), self._index_of(names, alone)
        if self._own and not (timed := self._marked_in(marks)):
            outcome = "no emergence is counted for it" if self._indexes or self._signal else "it has no reference"
            self._warnings.append(f"{names[0]} has no {self._own}, so {outcome}.")
        if self._signal is not None:
            index = self._signal_index(self._signal, names[0], signals)
        if timed is None and index is None:
            self._warnings.append(f"{names[0]} has no reference, and is left out.")
            return None
        if self._timed and timed is None:
            self._warnings.append(f"{names[0]} is not in {self._table_name}, so no emergence is counted for it.")
        if (self._indexes or self._signal) and index is None:
            self._warnings.append(f"{names[0]} has no index, so its times alone judge it, and Pk is the AUC.")
        return replace(timed or Reference(), index=index)

    def for_session(self, name: str, history: History, alone: bool, rules: Rules) -> Reference | None:
        """Return the reference of a stored session, as `take` does. Refuse one whose times lie outside the session."""
        names = [name, *filter(None, [history.subject]), Path(history.name).stem]
        if reference := self.take(names, alone, history.signals(), history.marks()):
            _check_overlap(reference, name, history, rules)
        return reference

    def warnings(self) -> list[str]:
        unused = [label for label in self._timed if (self._table_name, label) not in self._claimed_by]
        listed = ", ".join(unused[:_MAX_LISTED]) + (" …" if len(unused) > _MAX_LISTED else "")
        return self._warnings + [f"{self._table_name} has cases with no session here: {listed}."] * bool(unused)

    def why_none(self, first_case: str) -> str:
        """Return the error for a run in which no session had a reference."""
        if self._own and not (self._signal or self._indexes):
            remedy = (
                "Scores are marks such as moaas=3. Add them"
                if self._marker is None
                else "Give a mark's whole text, or add it"
            )
            return f"No session has a {self._own}. {remedy} in `wakewatch review`."
        if self._signal:
            return f"{self._warnings[0]} Give a table, or a signal as STREAM/CHANNEL."
        cause = f"No session has a reference: the tables do not name {first_case} or the others."
        return f"{cause} Name each case as its session folder."

    def _marked_in(self, marks: Sequence[Event]) -> Reference | None:
        if self._marker is None:
            return Reference(spans=spans) if (spans := observed_spans(observations_in(marks))) else None
        awake_s = next((mark.time_s for mark in marks if says(mark.text, self._marker)), None)
        return None if awake_s is None else Reference((Episode(0.0, awake_s, awake_s, is_asleep_known=False),))

    def _timed_of(self, names: Sequence[str], alone: bool) -> Reference | None:
        if ANY_CASE in self._timed and not alone:
            raise InputError(f"{self._table_name} names no case, and there are several sessions. Add a column `case`.")
        label = ANY_CASE if ANY_CASE in self._timed else find_case(names, self._timed, self._table_name)
        if label is None:
            return None
        self._claim(self._table_name, label, names[0])
        return self._timed[label]

    def _index_of(self, names: Sequence[str], alone: bool) -> Index | None:
        is_its_own = alone and self._is_one_index
        label = next(iter(self._indexes)) if is_its_own else find_case(names, self._indexes, "--index")
        if label is None:
            return None
        self._claim("--index", label, names[0])
        entry = self._indexes[label]
        if isinstance(entry, Index):
            return entry
        index, *others = read_index(entry, self._warnings).values()
        if others:
            raise InputError(f"{entry} holds several cases. Give --index that table itself, not its folder.")
        return index

    def _signal_index(self, wanted: str, case: str, signals: Sequence[Signal]) -> Index | None:
        """Return the signal with this `STREAM/CHANNEL`, else with this channel or stream, whatever the letter case."""
        for part in ("name", "channel", "stream"):
            found = [signal for signal in signals if getattr(signal, part).casefold() == wanted.casefold()]
            if len(found) > 1:
                names = listing([signal.name for signal in found])
                raise InputError(f"--index {wanted} fits several signals of {case}: {names}. Give one in full.")
            if found:
                time_s, rows = np.unique(found[0].time_s, return_index=True)
                return Index(time_s, _on_scale(found[0].values[rows], f"{found[0].name} of {case}", self._warnings))
        held = listing([signal.name for signal in signals]) or "none"
        self._warnings.append(f"--index {wanted} is no file, and no signal of {case}, which has {held}.")
        return None

    def _claim(self, where: str, label: str, name: str) -> None:
        if (first := self._claimed_by.setdefault((where, label), name)) != name:
            raise InputError(f"Both {first} and {name} are the case {label} of {where}. Give one session a patient.")


def _check_overlap(reference: Reference, name: str, history: History, rules: Rules) -> None:
    remedy = f"{name}, which lasts {clock_time(history.duration_s)}. Give times in seconds from its first sample."
    for waking in reference.wakings:
        if waking.first_sign_s - rules.before_s > history.duration_s:
            raise InputError(f"The waking at {waking.awake_s:g} s lies far past the end of {remedy}")
    if reference.spans and reference.spans[0].start_s > history.duration_s:
        raise InputError(f"The first span, at {reference.spans[0].start_s:g} s, starts past the end of {remedy}")
    if reference.index is not None and not np.isfinite(reference.index.at(history.trends().time_s)).any():
        raise InputError(f"The index has no reading within {remedy}")


def _check_choice(ways: Mapping[str, object], index: Sequence[Path]) -> None:
    given = [flag for flag, value in ways.items() if value is not None]
    if not given and not index:
        raise InputError(
            "There is nothing to score against. "
            "Give one of --times TABLE, --marker TEXT, --spans TABLE and --observed, or --index TABLE, or both."
        )
    if len(given) > 1:
        raise InputError(f"{' and '.join(given)} each say when a case woke. Give only one of them.")


def read_index(path: Path, warnings: list[str]) -> dict[str, Index]:
    """Return each case's readings from a table of an index. Append to `warnings`."""
    if path.suffix.lower() == ".spa":
        spa = read_spa(path)
        return {ANY_CASE: Index(spa.time_s, _on_scale(spa.signals[INDEX], path.name, warnings))}
    sheet = Sheet(path, {*CASE_HEADINGS, *_TIME, *_INDEX}, "time_s,bis")
    case, time = sheet.find(CASE_HEADINGS), sheet.find(_TIME)
    value = sheet.find(_INDEX) if sheet.find(_INDEX) is not None else sheet.only_other(case, time)
    if time is None or value is None:
        raise InputError(f"{path.name} needs a column of time and one of the index. Head them time_s and index.")
    time_s, values, labels = sheet.seconds(time), sheet.numbers(value), np.array(case_labels(sheet, case))
    for row in np.flatnonzero(np.isnan(time_s) & np.isfinite(values))[:1]:
        raise sheet.cell_error(row, time, "Give each reading its time")
    values = _on_scale(values, path.name, warnings)
    indexes = {}
    for label in dict.fromkeys(labels.tolist()):
        rows = np.flatnonzero((labels == label) & np.isfinite(time_s))
        rows = rows[np.unique(time_s[rows], return_index=True)[1]]
        if len(rows) <= np.count_nonzero(labels == label) / 2:
            raise InputError(
                f"{path.name} repeats or lacks most of its times. Give each reading its own, and its case."
            )
        indexes[label] = Index(time_s[rows], values[rows])
    return indexes


def _is_table(path: Path) -> bool:
    return os.path.exists(path) or path.suffix.lower() in _SUFFIXES or path.is_absolute()  # noqa: PTH110 (it never raises)


def _on_scale(values: Floats, name: str, warnings: list[str]) -> Floats:
    if (invalid := (values < 0) | (values > 100)).any():
        warnings.append(f"{name}: {invalid.sum()} readings outside 0 to 100 count as missing.")
    return np.where(invalid, np.nan, values)


def _tables_in(folder: Path, left_out: Path | None) -> dict[str, Path]:
    paths = (path for path in sorted(folder.glob("[!.]*")) if path.suffix.lower() in _SUFFIXES)
    tables = {path.stem: path for path in paths if not (left_out and path.samefile(left_out))}
    if not tables:
        raise InputError(f"{folder} holds no table of an index. Put a CSV file there for each case, named after it.")
    return tables
