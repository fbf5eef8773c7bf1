"""Writes a comparison: its tables, its figures, and a page with both and a paragraph of methods."""

import math
from collections import Counter
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import pandas as pd

from dsp.errors import InputError
from monitor.files.folder.files import number_cells, text_cell
from monitor.files.replacing import exchange, replace_file
from monitor.session.wording import DASHES, number
from monitor.study import methods, plotting
from monitor.study.comparison import figures
from monitor.study.comparison.comparability import reach_s
from monitor.study.comparison.shift_figures import draw_shifts
from monitor.study.comparison.statistics import MIN_SHARE, N_RESAMPLES
from monitor.study.comparison.study import Study, greyed_out
from monitor.study.html import Table, data_url, write_page

PAGE = "comparison.html"
_SUFFIXES = ("svg", "pdf", "png")
_TABLES = ("periods", "quartiles", "contrasts", "groups", "aligned", "shifts")
_FIGURES = ("trends", "periods", "groups", "spectral_array", "sigmoids", "rescaling")
_ROWS_AT_ONCE = 10_000


def saved_files(out: Path) -> list[Path]:
    """Return the files of an earlier comparison in a folder."""
    patterns = (
        PAGE,
        *(f"{name}.csv" for name in _TABLES),
        *(f"{name}{page}.{suffix}" for name in _FIGURES for page in ("", "-[0-9]") for suffix in _SUFFIXES),
    )
    return [path for pattern in patterns for path in out.glob(pattern)]


def check_free(out: Path, overwrite: bool) -> None:
    if out.exists() and not out.is_dir():
        raise InputError(f"{out} is a file. Give --out a folder.")
    if not overwrite and (earlier := saved_files(out)):
        raise InputError(f"{out} already holds {earlier[0].name}. Give --out another folder, or add --overwrite.")


def save_study(study: Study, out: Path) -> None:
    pictures: dict[str, bytes] = {}
    with plotting.styled():
        for stem, figure in chain(figures.draw_all(study), draw_shifts(study)):
            for suffix in _SUFFIXES:
                pictures[f"{stem}.{suffix}"] = plotting.rendered(figure, suffix, dpi=300)
                figure.set_layout_engine("none")  # laid out once, it stays
    try:
        out.mkdir(parents=True, exist_ok=True)
        exchange(out, saved_files(out))
        for name in (name for name in _TABLES if name != "groups" or study.groups):
            table = getattr(study.tables, name)
            header = ",".join(map(text_cell, table.columns)) + "\n"
            replace_file(out / f"{name}.csv", chain([header], (_trend_lines if name == "aligned" else _lines)(table)))
        for name, picture in pictures.items():
            replace_file(out / name, [picture])
    except OSError as error:
        raise InputError(
            f"{out} cannot be written: {error.strerror}. Close its files, or give another --out."
        ) from None
    values = {
        "study": study,
        "methods": " ".join(_methods(study)),
        "references": methods.references(reaches_s(study)),
        "quartiles": _quartiles_in_words(study),
        "groups": groups_in_words(study),
        "contrasts": contrasts_in_words(study),
        "blur": _blur_table(study),
        "shifts": _shift_table(study),
        "bin_s": figures.bin_s(study),
        "pictures": {
            name: [data_url(svg, "svg+xml") for file, svg in pictures.items() if Path(file).match(f"{name}*.svg")]
            for name in _FIGURES
        },
    }
    write_page(Path(__file__).with_name("comparison.html.jinja"), values, out / PAGE)


def _lines(table: pd.DataFrame) -> Iterator[str]:
    for row in table.itertuples(index=False, name=None):
        cells = (text_cell(cell) if isinstance(cell, str) else f"{cell:.15g}" if cell == cell else "" for cell in row)
        yield ",".join(cells) + "\n"


def _trend_lines(aligned: pd.DataFrame) -> Iterator[str]:
    for first in range(0, len(aligned), _ROWS_AT_ONCE):
        part = aligned.iloc[first : first + _ROWS_AT_ONCE]
        for case, time_s, row in zip(part["case"], part["time_s"], part.iloc[:, 2:].to_numpy().tolist(), strict=True):
            yield f"{text_cell(case)},{time_s},{number_cells(row)}\n"


def contrasts_in_words(study: Study) -> Table:
    """Tabulate the contrasts that have a patient."""
    return _tests_in_words(study, study.tables.contrasts, ["Period", "n", f"Change from {study.asked[0].name}"])


def groups_in_words(study: Study) -> Table:
    """Tabulate the groups' differences in each change."""
    first = study.groups.names[0] if study.groups else ""
    return _tests_in_words(study, study.tables.groups, ["Period", "Group", "n", f"Change, less that of {first}"])


def _tests_in_words(study: Study, tests: pd.DataFrame, headings: list[str]) -> Table:
    columns, rows = {column.name: column for column in study.columns}, []
    for name, *labels, n, estimate, low, high, p, p_adjusted in tests.itertuples(index=False, name=None):
        estimate, low, high = (number(value, columns[name].decimals + 1) for value in (estimate, low, high))
        interval = f"{low} to {high}" if math.isfinite(p) else DASHES
        ps = (f"{value:.2g}" if math.isfinite(value) else DASHES for value in (p, p_adjusted))
        rows += [[plotting.title_of(columns[name]), *labels, str(n), estimate, interval, *ps]] if n else []
    return Table(["Measure", *headings, "95 % interval", "p", "Adjusted p"], rows)


def _quartiles_in_words(study: Study) -> Table:
    """Tabulate each measure and group down, and the periods across."""
    columns, cells = {column.name: column for column in study.columns}, dict[tuple[str, str], list[str]]()
    for name, _, group, n, *quartiles in study.tables.quartiles.itertuples(index=False, name=None):
        median, low, high = (number(value, columns[name].decimals) for value in quartiles)
        cells.setdefault((name, group), []).append(f"{median} ({low} to {high}), n = {n}" if n else DASHES)
    rows = [
        [plotting.title_of(columns[name]), group, *row] for (name, group), row in cells.items() if {*row} != {DASHES}
    ]
    return Table(["Measure", "Group", *(period.name for period in study.asked)], rows)


def reaches_s(study: Study) -> dict[str, float]:
    """Return, by column that has a median, how far its values reach back in any case."""
    with_medians = set(study.tables.periods.dropna()["column"])
    return {
        column.name: max(reach_s(column, case.summary["settings"]) for case in study.cases.values())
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


def _methods(study: Study) -> Iterator[str]:
    """Describe the comparison in sentences that a paper could borrow."""
    tables, first, summaries = study.tables, study.asked[0].name, [case.summary for case in study.cases.values()]
    versions = " and ".join(sorted({str(summary.get("version")) for summary in summaries}))
    rates = " or ".join(f"{rate:g}" for rate in sorted({summary["source"]["rate_hz"] for summary in summaries}))
    counts = " or ".join(map(str, sorted({len(summary["channels"]) for summary in summaries})))
    yield f"EEG of {counts} channel{'s' * (counts != '1')} at {rates} Hz was analysed with wakewatch {versions}."
    reaches = reaches_s(study)
    described = [tuple(methods.analysis_sentences(summary, reaches)) for summary in summaries]
    usual, n_alike = Counter(described).most_common(1)[0]
    yield from usual
    if n_alike < len(summaries):
        yield f"That holds for {n_alike} of the cases; the others differ in their settings."
    yield f"Cases were aligned, to the nearest second, on {study.alignment.rule}."
    yield (
        f"Of {len(study.cases) + len(tables.left_out)} cases, {len(study.cases)} had that and usable signal in at "
        f"least {MIN_SHARE:.0%} of each period ({'; '.join(map(str, study.asked))})."
    )
    yield from greyed_out(study.cases)
    yield (
        f"Each patient gave one median for each measure and period, where at least {MIN_SHARE:.0%} of its seconds had "
        "a value. Values were not moved in time, so those at a period's start also draw on up to "
        f"{max(reaches.values(), default=0):.0f} s before it, depending on the measure."
    )
    if len(study.asked) > 1:
        yield (
            f"Each later period was compared with {first} by the median of the paired differences, its 95 % "
            f"percentile interval from {N_RESAMPLES:,} bootstrap resamples of patients, and a two-sided Wilcoxon "
            f"signed-rank test. The p values of all {tables.contrasts['p'].count()} tests "
            "were adjusted by Holm's method; the intervals were not."
        )
    if study.groups and len(tables.groups):
        adjusted = f", adjusted for {' and '.join(study.groups.adjusted_for)}" if study.groups.adjusted_for else ""
        yield (
            f"Each patient's change from {first} was regressed on {study.groups.by} by ordinary least squares, with "
            f"{study.groups.names[0]} as the reference{adjusted}. Intervals and p values are from the t distribution, "
            f"and these {tables.groups['p'].count()} p values were adjusted by Holm's method among themselves."
        )
    yield f"The statistics were computed with {methods.libraries()}."
