"""Every measure that can run: built in, from installed packages or a user's file, or passed in by a program."""

import hashlib
import re
import sys
import traceback
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path
from types import ModuleType

from dsp.emergence.measure import Emergence
from dsp.errors import InputError
from dsp.frames import Column
from dsp.measure import DSA_KEY, Measure
from dsp.measures import MEASURES
from dsp.pipeline import QUALITY_COLUMNS

ENTRY_POINT_GROUP = "wakewatch.measures"
BUILT_IN: tuple[type[Measure], ...] = (*MEASURES, Emergence)
_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]*")
_TAKEN_NAMES = {"measures", "input", "pipeline", "quality", "shift", "clock", "alarms", "baseline"}
_TAKEN_COLUMNS = {"time_s", "channel", DSA_KEY, *(column.name for column in QUALITY_COLUMNS)}


@dataclass(frozen=True)
class Catalogue:
    """The available measures."""

    measures: dict[str, type[Measure]]
    """By name, in the order in which they run."""
    problems: tuple[str, ...] = ()
    """Installed measures that could not be loaded. They must not keep anyone from monitoring."""

    def choose(self, names: Sequence[str]) -> list[type[Measure]]:
        """Return the measures of these names and all that they require; with no names, every one."""
        wanted = [self._find(name) for name in names] or list(self.measures)
        for name in wanted:
            wanted.extend(set(self.measures[name].requires) - set(wanted))
        return [measure for name, measure in self.measures.items() if name in wanted]

    def _find(self, wanted: str) -> str:
        for name in (wanted, *self.measures):
            if name in self.measures and name.casefold() == wanted.strip().casefold():
                return name
        raise InputError(f"There is no measure '{wanted[:80]}'. Give --measures some of: {', '.join(self.measures)}.")


def catalogue(extra: Iterable[type[Measure]] = ()) -> Catalogue:
    """Return the built-in and installed measures, and `extra` after them."""
    installed = _installed()
    measures = dict(installed.measures)
    for measure in extra:
        if measure not in measures.values():
            _register(measure, measures)
    return Catalogue(measures, installed.problems)


@cache
def measures_in(path: Path) -> tuple[type[Measure], ...]:
    """Run a user's Python file, once in each process, and return the measures that it defines."""
    name = f"wakewatch_plugin_{hashlib.sha256(bytes(path)).hexdigest()[:8]}"
    module = sys.modules[name] = ModuleType(name)  # where dataclasses and pydantic look for its names
    module.__file__ = str(path)
    try:
        source = path.read_bytes()
    except OSError as error:
        raise InputError(f"--plugin {path} cannot be read: {error.strerror}. Check the path.") from None
    try:
        exec(compile(source, path, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)]
        place = f"line {lines[-1]} of {path.name}" if lines else path.name
        raise InputError(f"--plugin fails in {place}: {type(error).__name__}: {error}. Mend the file.") from None
    classes = dict.fromkeys(each for each in vars(module).values() if isinstance(each, type))
    measures = [each for each in classes if issubclass(each, Measure) and each.__module__ == name]
    if not (named := [each for each in measures if hasattr(each, "name")] or measures):  # the rest are their bases
        raise InputError(f"--plugin {path.name} defines no measure. Give it a subclass of wakewatch.Measure.")
    return tuple(named)


@cache
def _installed() -> Catalogue:
    measures = {measure.name: measure for measure in BUILT_IN}
    problems = []
    for entry in sorted(entry_points(group=ENTRY_POINT_GROUP), key=lambda entry: entry.name):
        try:
            _register(entry.load(), measures)
        except Exception as error:
            problems.append(f"The installed measure {entry.value} is left out: {type(error).__name__}: {error}")
    return Catalogue(measures, tuple(problems))


def _register(measure: object, measures: dict[str, type[Measure]]) -> None:
    """Check a user's measure, and add it to `measures`."""
    if not (isinstance(measure, type) and issubclass(measure, Measure)):
        raise InputError(f"{measure!r} is no measure. Give a subclass of wakewatch.Measure, not an instance.")
    name, columns = getattr(measure, "name", ""), getattr(measure, "columns", ())
    if not _NAME.fullmatch(str(name)):
        raise InputError(f"{measure.__name__} needs a `name` of letters, digits and _; it has {name!r}.")
    if name in {*measures, *_TAKEN_NAMES}:
        owner = measures[name].__module__ if name in measures else "a table of the settings"
        raise InputError(f"The name {name!r} is taken by {owner}. Rename {measure.__name__}, or use the one there is.")
    if not (isinstance(columns, tuple | list) and columns and all(isinstance(item, Column) for item in columns)):
        raise InputError(f"{measure.__name__} needs `columns`: a tuple of one or more wakewatch.Column.")
    taken = _TAKEN_COLUMNS | {column.name for other in measures.values() for column in other.columns}
    for column in columns:
        if not _NAME.fullmatch(column.name) or column.name in taken:
            raise InputError(f"Rename the column {column.name!r} of {name}: use letters, digits and _, and a new name.")
        taken.add(column.name)
    if unknown := set(measure.requires) - set(measures):
        raise InputError(f"{name} requires {', '.join(sorted(unknown))}. It may require: {', '.join(measures)}.")
    measures[name] = measure
