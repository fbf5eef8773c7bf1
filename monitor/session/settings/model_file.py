"""Reads the file of a fitted model. It is JSON, and nothing in it is ever run."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from dsp.emergence.model import Model
from dsp.errors import InputError
from monitor.limits import MAX_SETTINGS_BYTES
from monitor.text import printable

_REMEDY = "Give a file that `wakewatch fit` wrote, or fit the model again."


def read_model(path: Path) -> Model:
    """Return the model in a file, under that file's name."""
    try:
        with path.open("rb") as file:
            fields = json.loads(file.read(MAX_SETTINGS_BYTES))
    except OSError as error:
        raise InputError(f"The model {path} cannot be read: {error.strerror}. Check its path.") from None
    except (ValueError, RecursionError):
        raise InputError(f"{path} is no model, or is damaged: it is not whole JSON. {_REMEDY}") from None
    if not isinstance(fields, dict) or fields.get("format") != "wakewatch model":
        raise InputError(f"{path} is no model: it does not name that format. {_REMEDY}")
    if isinstance(version := fields.get("version"), int) and version > 1:
        raise InputError(f"{path} is a model of a later wakewatch. Upgrade, or fit the model again with this one.")
    try:
        return Model.model_validate(fields | {"name": printable(path.name)})
    except ValidationError as errors:
        first = errors.errors()[0]
        cause = f"at {'.'.join(map(str, first['loc']))[:80]}, {first['msg'].removeprefix('Value error, ').lower()}"
        raise InputError(f"The model {path} is damaged: {cause}. {_REMEDY}") from None


def model_name(tables: Mapping[str, Any]) -> str:
    """Return the name of the user's model in a case's settings; empty for the shipped one."""
    model = table.get("model") if isinstance(table := tables.get("emergence"), Mapping) else None
    return printable(str(model.get("name"))) if isinstance(model, Mapping) else ""


def with_model_named(tables: Mapping[str, Any]) -> Mapping[str, Any]:
    """Return a case's settings for people to read, with a name and a checksum in place of a model's numbers."""
    if not (name := model_name(tables)):
        return tables
    checksum = hashlib.sha256(json.dumps(tables["emergence"]["model"], sort_keys=True).encode()).hexdigest()[:8]
    return {**tables, "emergence": {**tables["emergence"], "model": f"{name} ({checksum})"}}
