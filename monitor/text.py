"""Makes text from users, files and streams safe to show or store, and formats and reads times."""

import re
from datetime import datetime, timedelta

_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_DAY_S = 86_400
_FORMULA = re.compile(r"'*\s*[=+\-@]")


def printable(text: str) -> str:
    """Replace control characters with spaces, so that the text cannot steer a terminal or reorder a label."""
    return _CONTROLS.sub(" ", text)


def to_cell(text: str) -> str:
    """Escape text for a CSV cell: an apostrophe goes before what a spreadsheet would run as a formula."""
    text = printable(text)
    return f"'{text}" if _FORMULA.match(text) else text


def from_cell(cell: str) -> str:
    """Undo the apostrophe of `to_cell`."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def clock_time(seconds: float) -> str:
    """Format elapsed time as m:ss, or h:mm:ss from one hour."""
    minutes, second = divmod(max(0, round(seconds)), 60)
    hours, minute = divmod(minutes, 60)
    return f"{hours}:{minute:02}:{second:02}" if hours else f"{minute}:{second:02}"


def time_of_day(started: datetime, time_s: float, seconds: bool = True) -> str:
    """Format a case's time by the clock."""
    return (started + timedelta(seconds=round(time_s))).strftime("%H:%M:%S" if seconds else "%H:%M")


def both_times(time_s: float, started: datetime | None) -> str:
    """Format a case's time as elapsed, and by the clock too where its start is known."""
    return clock_time(time_s) + (f" ({time_of_day(started, time_s)})" if started else "")


def readings_of_time(text: str, started: datetime | None) -> dict[str, float]:
    """Return each time of a case that a text may mean, by how it is read: `04:51` may be elapsed, or from a chart."""
    if (elapsed_s := parse_clock_time(text)) is None:
        return {}
    readings = {"Elapsed": elapsed_s}
    of_day_s = elapsed_s * 60 if text.count(":") == 1 else elapsed_s
    if started and ":" in text and of_day_s < _DAY_S:
        since_midnight_s = (started - started.replace(hour=0, minute=0, second=0, microsecond=0)).total_seconds()
        readings["By the clock"] = (of_day_s - since_midnight_s) % _DAY_S
    return readings


def parse_clock_time(text: str) -> float | None:
    """Return the seconds in h:mm:ss, m:ss or a plain number; None for any other text."""
    if not re.fullmatch(r"(?:\d{1,6}:(?:[0-5]?\d:)?[0-5]?\d|\d{1,9})(?:[.,]\d+)?", text := text.strip(), re.ASCII):
        return None
    return sum(float(part) * 60**place for place, part in enumerate(reversed(text.replace(",", ".").split(":"))))
