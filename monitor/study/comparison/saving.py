"""Writes a comparison: its tables, its figures, and a page with both and a paragraph of methods."""

import math
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path

import pandas as pd

from dsp.errors import InputError
from monitor.files.folder.files import text_cell
from monitor.files.replacing import exchange, replace_file
from monitor.session.wording import DASHES, number
from monitor.study import plotting
from monitor.study.comparison import figures
from monitor.study.comparison.comparability import reach_s
from monitor.study.comparison.shift_figures import draw_shifts
from monitor.study.comparison.statistics import MIN_SHARE, N_RESAMPLES
from monitor.study.comparison.study import Study
from monitor.study.html import Table, data_url, write_page

PAGE = "comparison.html"
_TABLES = ("periods", "contrasts", "aligned", "shifts")
_FIGURES = ("trends", "periods", "spectral_array", "sigmoids", "rescaling")
_TREND_DIGITS, _EXACT_DIGITS = 6, 15


def saved_files(out: Path) -> list[Path]:
    """Return the files of an earlier comparison in a folder."""
    patterns = (
        PAGE,
        *(f"{name}.csv" for name in _TABLES),
        *(f"{name}{page}.svg" for name in _FIGURES for page in ("", "-[0-9]")),
    )
    return [path for pattern in patterns for path in out.glob(pattern)]


def check_free(out: Path, overwrite: bool) -> None:
    if out.exists() and not out.is_dir():
        raise InputError(f"{out} is a file. Give --out a folder.")
    if not overwrite and (earlier := saved_files(out)):
        raise InputError(f"{out} already holds {earlier[0].name}. Give --out another folder, or add --overwrite.")


def save_study(study: Study, out: Path) -> None:
    with plotting.styled():
        pictures = {
            stem: plotting.rendered(figure, "svg") for stem, figure in (*figures.draw_all(study), *draw_shifts(study))
        }
    try:
        out.mkdir(parents=True, exist_ok=True)
        exchange(out, saved_files(out))
        for name in _TABLES:
            digits = _TREND_DIGITS if name == "aligned" else _EXACT_DIGITS
            replace_file(out / f"{name}.csv", _csv_lines(getattr(study.tables, name), digits))
        for stem, picture in pictures.items():
            replace_file(out / f"{stem}.svg", [picture])
    except OSError as error:
        raise InputError(
            f"{out} cannot be written: {error.strerror}. Close its files, or give another --out."
        ) from None
    values = {
        "study": study,
        "methods": methods_paragraph(study),
        "contrasts": contrasts_in_words(study),
        "blur": _blur_table(study),
        "shifts": _shift_table(study),
        "bin_s": figures.bin_s(study),
        "pictures": {
            name: [data_url(svg, "svg+xml") for stem, svg in pictures.items() if stem.startswith(name)]
            for name in _FIGURES
        },
    }
    write_page(Path(__file__).with_name("comparison.html.jinja"), values, out / PAGE)


def _csv_lines(table: pd.DataFrame, digits: int) -> Iterator[str]:
    yield ",".join(map(text_cell, table.columns)) + "\n"
    for row in table.itertuples(index=False, name=None):
        cells = (
            text_cell(cell) if isinstance(cell, str) else f"{cell:.{digits}g}" if cell == cell else "" for cell in row
        )
        yield ",".join(cells) + "\n"


def contrasts_in_words(study: Study) -> Table:
    """Tabulate the contrasts that have a patient."""
    columns, rows = {column.name: column for column in study.columns}, []
    for name, period, n, *estimates, p, p_adjusted in study.tables.contrasts.itertuples(index=False, name=None):
        difference, low, high = (number(value, columns[name].decimals + 1) for value in estimates)
        interval = f"{low} to {high}" if math.isfinite(p) else DASHES
        ps = (f"{value:.2g}" if math.isfinite(value) else DASHES for value in (p, p_adjusted))
        rows += [[plotting.title_of(columns[name]), period, str(n), difference, interval, *ps]] if n else []
    change = f"Change from {study.periods[0].name}"
    return Table(["Measure", "Period", "n", change, "95 % interval", "p", "Adjusted p"], rows)


def reaches_s(study: Study) -> dict[str, float]:
    """Return, by column that has a median, how far its values reach back in any case."""
    with_medians = set(study.tables.periods.dropna()["column"])
    return {
        column.name: max(reach_s(column, result.summary["settings"]) for result in study.cases.values())
        for column in study.columns
        if column.name in with_medians
    }


def _blur_table(study: Study) -> Table:
    reaches, rows = reaches_s(study), []
    for column in (column for column in study.columns if column.name in reaches):
        reach = reaches[column.name]
        shares = (number(100 * min(1.0, reach / period.n_seconds), 0, "%") for period in study.periods)
        rows.append([plotting.title_of(column), column.name, number(reach / 2, 1, "s"), number(reach, 0, "s"), *shares])
    return Table(
        ["Measure", "Column", "Delay", "Reaches back", *(f"Of {period.name}" for period in study.periods)], rows
    )


def _shift_table(study: Study) -> Table:
    rows = [
        [case, number(t0_s, 0), number(f1_hz, 1), number(f2_hz, 1), number(ratio, 2), number(transition_s, 0)]
        for case, f1_hz, f2_hz, ratio, t0_s, transition_s, _ in study.tables.shifts.itertuples(index=False, name=None)
    ]
    return Table(["Case", "Midpoint (s from the mark)", "f1 (Hz)", "f2 (Hz)", "f2/f1", "Transition (s)"], rows)


def methods_paragraph(study: Study) -> str:
    """Describe the comparison in a paragraph that a paper could borrow."""
    tables, first = study.tables, study.periods[0]
    versions = " and ".join(sorted({str(result.summary.get("version")) for result in study.cases.values()}))
    periods = "; ".join(f"{period.name}, {period.start_s:g} to {period.end_s:g} s" for period in study.periods)
    sentences = [
        f"The EEG was analysed with wakewatch {versions}, which gives one value of each measure a second.",
        f"Cases were aligned, to the nearest second, on {study.alignment.rule}.",
        f"Of {len(study.cases) + len(tables.left_out)} cases, {len(study.cases)} had that and usable signal in at "
        f"least {MIN_SHARE:.0%} of each period ({periods}).",
        f"Each patient gave one median for each measure and period, where at least "
        f"{MIN_SHARE:.0%} of its seconds had a value.",
        "Values use no later sample and were not moved in time, so those at a period's start also draw on up to "
        f"{max(reaches_s(study).values(), default=0):.0f} s before it, depending on the measure.",
    ]
    if len(study.periods) > 1:
        sentences.append(
            f"Each later period was compared with {first.name} by the median of the paired differences, its 95 % "
            f"percentile interval from {N_RESAMPLES:,} bootstrap resamples of patients, and a two-sided Wilcoxon "
            f"signed-rank test (SciPy {version('scipy')}). The p values of all {tables.contrasts['p'].count()} tests "
            "were adjusted by Holm's method; the intervals were not."
        )
    return " ".join(sentences)
