"""The settings as one frozen whole."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any, SupportsIndex

from dsp.emergence.measure import model_for
from dsp.emergence.model import Model
from dsp.emergence.settings import EmergenceSettings
from dsp.errors import InputError
from dsp.labels import listing
from dsp.layout import Layout
from dsp.measure import Measure
from dsp.pipeline import PipelineSettings
from dsp.quality import QualitySettings
from dsp.runner import ChosenMeasure
from dsp.settings import Section, as_table, flag_of, for_gain
from dsp.shift.tracker import ShiftSettings
from dsp.signal.resample import carried_hz
from monitor.session.alarms import AlarmSettings
from monitor.session.baseline import BaselineSettings
from monitor.session.catalogue import Catalogue, catalogue, measures_in
from monitor.session.clock import ClockSettings
from monitor.session.settings.checking import suggestion, validated
from monitor.session.settings.model_file import read_model
from monitor.session.settings.toml import read_toml
from monitor.source import InputSettings

SECTIONS: Mapping[str, type[Section]] = {
    "input": InputSettings,
    "clock": ClockSettings,
    "pipeline": PipelineSettings,
    "quality": QualitySettings,
    "shift": ShiftSettings,
    "baseline": BaselineSettings,
    "alarms": AlarmSettings,
}


def _every_measure() -> tuple[ChosenMeasure, ...]:
    return tuple(ChosenMeasure(measure, measure.Settings()) for measure in catalogue().measures.values())


@dataclass(frozen=True)
class Settings:
    """Every setting of a session: a section for each table of the file, and the chosen measures with theirs."""

    input: InputSettings = field(default_factory=InputSettings)
    clock: ClockSettings = field(default_factory=ClockSettings)
    pipeline: PipelineSettings = field(default_factory=PipelineSettings)
    quality: QualitySettings = field(default_factory=QualitySettings)
    shift: ShiftSettings = field(default_factory=ShiftSettings)
    baseline: BaselineSettings = field(default_factory=BaselineSettings)
    alarms: AlarmSettings = field(default_factory=AlarmSettings)
    measures: tuple[ChosenMeasure, ...] = field(default_factory=_every_measure)
    plugins: tuple[Path, ...] = field(default=(), compare=False)
    """The user's files that some measures come from. They are never stored, so that a case cannot run code."""

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        """Have another process load the plugins, without which it could not unpickle their measures."""
        return (
            (Settings.from_tables, (self.to_tables(), self.plugins))
            if self.plugins
            else super().__reduce_ex__(protocol)
        )

    def sections(self) -> dict[str, Section]:
        fixed = {name: getattr(self, name) for name in SECTIONS}
        return fixed | {choice.measure.name: choice.settings for choice in self.measures}

    def model_at(self, rate_hz: float) -> Model:
        """Return the model that would judge the state of a signal at this rate."""
        chosen = (each.settings for each in self.measures if isinstance(each.settings, EmergenceSettings))
        return model_for(next(chosen, EmergenceSettings()), carried_hz(rate_hz))

    def for_layout(self, layout: Layout) -> "Settings":
        """Return the settings with a number for each limit in µV that is left to the kind of electrode."""
        measures = tuple(replace(each, settings=for_gain(each.settings, layout.gain)) for each in self.measures)
        return replace(self, quality=for_gain(self.quality, layout.gain), measures=measures)

    def to_tables(self) -> dict[str, Any]:
        """Return plain values, in the layout of the settings file."""
        tables = {name: as_table(section) for name, section in self.sections().items()}
        return {"measures": [choice.measure.name for choice in self.measures], **tables}

    @classmethod
    def from_tables(cls, tables: Mapping[str, Any], plugins: Iterable[Path] = ()) -> "Settings":
        """Restore the settings that a session stored, less any measure that is not installed here."""
        return make_settings(stored=tables, plugins=plugins)


def lacking_measures(stored: Mapping[str, Any], settings: Settings) -> list[str]:
    """Return a warning if a case was made with a measure that cannot run here."""
    known = {*catalogue().measures, *(choice.measure.name for choice in settings.measures)}
    names = listing([str(name) for name in stored.get("measures", ()) if name not in known])
    return [f"The case was made with the measure {names}, which is left out here. Give its file to --plugin."] * bool(
        names
    )


def make_settings(
    *,
    stored: Mapping[str, Any] | None = None,
    config: Path | str | Mapping[str, Any] | None = None,
    measures: str | Sequence[str] | None = None,
    model: Path | str | None = None,
    baseline: tuple[float, float] | None = None,
    extra_measures: Iterable[type[Measure]] = (),
    plugins: Iterable[Path] = (),
    **flags: Any,
) -> Settings:
    """Return the defaults, changed by a session's `stored` tables, by `config`, and then by each flag that is not None.

    `config` is a TOML file, or its tables. The other `flags` are those that a setting declares.
    """
    origin = (
        str(config) if isinstance(config, str | PathLike) else "summary.json" if stored and not config else "config"
    )
    tables = dict(config or {}) if config is None or isinstance(config, Mapping) else read_toml(Path(config))
    tables = _with_model(tables, model, Path(config).parent if isinstance(config, str | PathLike) else Path())
    given = _by_setting(flags)
    if baseline is not None:
        if not (len(baseline) == 2 and baseline[0] < baseline[1]):
            raise InputError("--baseline must end after it starts. Give its start and end in seconds, as 30,90.")
        given |= {
            ("baseline", key): ("--baseline", at_s) for key, at_s in zip(("start_s", "end_s"), baseline, strict=True)
        }
    plugins = tuple(path.resolve() for path in plugins)
    extra_measures = (*extra_measures, *(measure for path in plugins for measure in measures_in(path)))
    known = catalogue(extra_measures)
    tables = _over_stored(stored or {}, tables, known)
    if (names := parse_names("--measures", measures)) is not None:
        tables["measures"] = names
    return replace(_from_tables(tables, known, origin, given, [each.name for each in extra_measures]), plugins=plugins)


def _by_setting(flags: Mapping[str, Any]) -> dict[tuple[str, str], tuple[str, object]]:
    """Return each flag's name and value, by the table and the key of the setting that declares it."""
    sections: dict[str, type[Section]] = {**SECTIONS, "emergence": EmergenceSettings}
    declared = {
        keyword: (table, key, setting)
        for table, kind in sections.items()
        for key, setting in kind.model_fields.items()
        if (keyword := flag_of(setting))
    }
    if unknown := flags.keys() - declared.keys():
        raise TypeError(f"There is no keyword argument {min(unknown)!r}.")
    given: dict[tuple[str, str], tuple[str, object]] = {}
    for keyword, value in ((keyword, value) for keyword, value in flags.items() if value is not None):
        (table, key, setting), flag = declared[keyword], f"--{keyword.replace('_', '-')}"
        if keyword == "rate" and not value > 0:
            raise InputError(f"--rate {value:g} is no sampling rate. Give the file's samples per second.")
        if keyword == "grid" and not isinstance(value, str):
            value = ",".join(value)  # each item may be a list itself
        given[table, key] = flag, parse_names(flag, value) if setting.annotation == tuple[str, ...] else value
    return given


def _with_model(tables: dict[str, Any], flag: Path | str | None, folder: Path) -> dict[str, Any]:
    """Put the contents of a model's file in place of its path, so that a case's settings hold the model itself.

    A path in a settings file counts from that file's `folder`.
    """
    if not isinstance(table := tables.get("emergence", {}), Mapping):
        return tables
    named = table.get("model")
    path = Path(flag) if flag is not None else folder / named if named and isinstance(named, str | PathLike) else None
    return tables | {"emergence": {**table, "model": read_model(path)}} if path else tables


def _over_stored(stored: Mapping[str, Any], tables: Mapping[str, Any], known: Catalogue) -> dict[str, Any]:
    """Lay `tables` over the stored ones key by key, leaving out stored measures that are not installed here."""
    merged = {name: table for name, table in stored.items() if name in SECTIONS or name in known.measures}
    if "measures" in stored:
        merged["measures"] = [name for name in stored["measures"] if name in known.measures]
    for name, table in tables.items():
        both = isinstance(table, Mapping) and isinstance(merged.get(name), Mapping)
        merged[name] = {**merged[name], **table} if both else table
    return merged


def parse_names(flag: str, given: str | Sequence[str] | None) -> tuple[str, ...] | None:
    """Return the names in a list, or in a text with commas."""
    if given is None:
        return None
    names = tuple(name.strip() for name in (given.split(",") if isinstance(given, str) else given) if name.strip())
    if not names:
        raise InputError(f"{flag} names nothing. Give names with commas between them, or leave the flag out.")
    return names


def _from_tables(
    tables: Mapping[str, Any],
    known: Catalogue,
    origin: str,
    flags: Mapping[tuple[str, str], tuple[str, object]],
    always_run: Sequence[str],
) -> Settings:
    kinds = {**SECTIONS, **{name: measure.Settings for name, measure in known.measures.items()}}
    for name in tables:
        if name != "measures" and name not in kinds:
            raise InputError(
                f"{origin} has an unknown table or key '{name[:80]}'. {suggestion(name, ['measures', *kinds])}"
            )
    names = tables.get("measures", [])
    if not (isinstance(names, list | tuple) and all(isinstance(name, str) for name in names)):
        raise InputError(f'{origin}: measures must be a list of names, as measures = ["acw", "lz"].')
    sections: dict[str, Any] = {
        name: validated(
            kind, name, tables.get(name, {}), origin, {key: flag for (at, key), flag in flags.items() if at == name}
        )
        for name, kind in kinds.items()
    }
    choices = tuple(
        ChosenMeasure(measure, sections[measure.name]) for measure in known.choose(names and [*names, *always_run])
    )
    return Settings(**{name: sections[name] for name in SECTIONS}, measures=choices)
