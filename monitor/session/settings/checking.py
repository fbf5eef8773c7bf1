"""Checks a table of settings, and says in plain words what is wrong with it."""

import difflib
from collections.abc import Iterable, Mapping
from typing import Literal, TypeVar, get_args, get_origin

from pydantic import ValidationError
from pydantic.fields import FieldInfo

from dsp.errors import InputError
from dsp.layout import INTRACRANIAL_GAIN
from dsp.settings import Section, follows_electrodes

_Section = TypeVar("_Section", bound=Section)


def validated(
    kind: type[_Section], name: str, table: object, origin: str, flags: Mapping[str, tuple[str, object]]
) -> _Section:
    """Return the section that `table` describes. `flags` overrides keys, each with a flag's name and value."""
    if not isinstance(table, Mapping):
        raise InputError(f"{origin}: {name} must be a table. Write [{name}] on a line, and its keys below it.")
    try:
        return kind.model_validate({**table, **{key: value for key, (_, value) in flags.items()}})
    except ValidationError as errors:
        error = errors.errors()[0]
    path = [str(part) for part in error["loc"]]
    cause = error["msg"].removeprefix("Value error, ")
    if not path:
        raise InputError(f"{origin}: in [{name}], {cause}.")
    key = path[0]
    if key not in kind.model_fields:
        raise InputError(f"{origin}: [{name}] has no key '{key[:80]}'. {suggestion(key, kind.model_fields)}")
    what = allowed(kind.model_fields[key])
    shown = f"{error['input']!r:.80}"
    if key in flags and error["type"] == "value_error" and isinstance(given := flags[key][1], tuple):
        raise InputError(f"{flags[key][0]} {','.join(given):.80} is not allowed: {cause}.")
    if key in flags:
        raise InputError(f"{flags[key][0]} {shown} is not allowed. Give {what or cause}.")
    if what and len(path) == 1 and error["type"] != "value_error":
        raise InputError(f"{origin}: {name}.{key} = {shown} is not allowed. Give {what}.")
    about = kind.model_fields[key].description
    raise InputError(f"{origin}: {'.'.join([name, *path])} = {shown} is not allowed: {cause}. {about}")


def allowed(field: FieldInfo) -> str:
    """Say in words what a setting may be; empty where only its description can say."""
    bounds = [getattr(bound, side) for bound in field.metadata for side in ("ge", "le") if hasattr(bound, side)]
    if len(bounds) == 2:
        unit = field.json_schema_extra.get("unit") if isinstance(field.json_schema_extra, dict) else ""
        number = "a whole number" if field.annotation is int else "a number"
        within = f"{number} from {bounds[0]:g} to {bounds[1]:g}" + (f" ({unit})" if unit else "")
        if not follows_electrodes(field):
            return within
        return f"{within}, or auto: {field.default:g}, and {field.default * INTRACRANIAL_GAIN:g} if intracranial"
    if field.annotation is bool:
        return "true or false"
    if get_origin(field.annotation) is Literal:
        return "one of " + ", ".join(map(str, get_args(field.annotation)))
    return "a list of names" if field.annotation == tuple[str, ...] else ""


def suggestion(wrong: str, right: Iterable[str]) -> str:
    right = list(right)
    near = difflib.get_close_matches(wrong[:80].lower(), right, n=1)
    return (f"Did you mean {near[0]}? " if near else "") + f"Allowed: {', '.join(right) or 'no key'}."
