"""Reads a settings file, and writes one with its comments."""

import codecs
import json
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from dsp.errors import InputError
from dsp.settings import Section, as_table
from monitor.limits import MAX_SETTINGS_BYTES
from monitor.session.settings.checking import allowed


def read_toml(path: Path) -> dict[str, Any]:
    remedy = "`wakewatch config` prints a file to start from."
    try:
        with path.open("rb") as file:
            content = file.read(MAX_SETTINGS_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path given to --config.") from None
    if len(content) > MAX_SETTINGS_BYTES:
        raise InputError(f"{path} is over {MAX_SETTINGS_BYTES >> 20} MiB, too large for settings. {remedy}")
    # PowerShell's `wakewatch config > file` writes UTF-16.
    encoding = "utf-16" if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"
    try:
        # A byte of another code page is harmless in a comment; in a key or name it makes one that is refused.
        return tomllib.loads(content.decode(encoding, errors="replace"))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}. {remedy}") from None


def commented_toml(sections: Mapping[str, Section]) -> str:
    lines = [
        "# Settings for wakewatch: pass this file to --config. A key that is left out keeps its default.",
        "",
        "# The measures to run; empty runs them all. `wakewatch measures` lists them.",
        "measures = []",
    ]
    for name, section in sections.items():
        fields = type(section).model_fields
        if fields:
            lines += [
                "",
                *(f"# {line.strip()}" for line in (type(section).__doc__ or "").splitlines()[:1]),
                f"[{name}]",
            ]
        for key, value in as_table(section).items():
            what = allowed(fields[key])
            about = " ".join(f"{fields[key].description or ''} {what and what[0].upper() + what[1:] + '.'}".split())
            lines += [f"# {about}", f"{key} = {json.dumps(value)}"]
    return "\n".join(lines) + "\n"
