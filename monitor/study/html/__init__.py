"""Writes pages that hold their own pictures. Templates escape every value, and a page's policy forbids any request."""

import base64
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jinja2

from dsp.errors import InputError
from monitor.files.replacing import replace_file
from monitor.session.wording import number, shift_in_words
from monitor.text import clock_time, printable
from monitor.version import NOT_A_MEDICAL_DEVICE


class Table(NamedTuple):
    """Headings and rows, as text."""

    headings: Sequence[str]
    rows: Sequence[Sequence[str]]


def write_page(template: Path, values: Mapping[str, Any], path: Path) -> None:
    """Fill in a template that extends `base.html.jinja`, and write it."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader([template.parent, Path(__file__).parent]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    environment.filters.update(clock=clock_time, number=number, in_words=shift_in_words)
    page = environment.get_template(template.name).render(values, notice=NOT_A_MEDICAL_DEVICE)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        replace_file(path, [page])
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}. Name another with --out.") from None


def data_url(picture: bytes, kind: str = "png") -> str:
    return f"data:image/{kind};base64,{base64.b64encode(picture).decode()}"
