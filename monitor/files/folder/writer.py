"""Writes a session folder as the session goes."""

import json
import math
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import numpy as np

from dsp.columns import SEF95
from dsp.errors import InputError
from dsp.frames import DSA_FREQUENCIES_HZ, Event, Frame
from monitor.files import layout
from monitor.files.folder.files import (
    AppendedArray,
    AppendedFile,
    event_line,
    number_cells,
    text_cell,
    whole_lines,
)
from monitor.files.folder.place import check_unused, unwritable
from monitor.files.folder.reader import StoredSession, dsa_names
from monitor.files.folder.summary import describe_source, plain, summarise
from monitor.files.replacing import FileInUseError, exchange, replace_file
from monitor.session.history import Baseline
from monitor.session.session import Session
from monitor.source import Reading

_SAVE_EVERY_S = 0.5
_SUMMARY_EVERY_S = 5.0
_SUMMARY_PATIENCE_S = 0.1


@contextmanager
def _naming_disk_errors() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = error.strerror or error
        raise InputError(f"The results cannot be written: {cause}. Free some space on the disk.") from None


def _is_row_until(line: bytes, until_s: int) -> bool:
    time_s = line.partition(b",")[0]
    return time_s.isdigit() and int(time_s) <= until_s


class FolderWriter:
    """Listens to a session, and keeps its rows until `save_if_due` or `close` writes them."""

    def __init__(
        self,
        out: Path,
        session: Session,
        *,
        live: bool = False,
        overwrite: bool = False,
        stored: StoredSession | None = None,
    ) -> None:
        """A `live` one forces each save onto the disk. With `stored`, it goes on after that folder's whole rows."""
        if not stored:
            if layout.raw_files(out) and (overwrite or not live):
                raise InputError(
                    f"{out} holds a live session's recording, which is never replaced. Give --out another folder."
                )
            if not overwrite and layout.session_files(out):
                check_unused(out)
        self._out, self._session, self._live, self._stored = out, session, live, stored
        self._source, history = describe_source(session.info, live), session.history
        self._columns = (stored.history if stored else history).columns
        self._labels = {channel.label: text_cell(channel.label) for channel in history.channels}
        self._files: list[AppendedFile] = []
        self._saved_at = self._summarised_at = -math.inf
        self._arrays: list[AppendedArray] = []
        self._channels: AppendedFile | None = None
        self._signals: AppendedFile | None = None
        self._signal_lines: list[str] = []
        try:
            out.mkdir(parents=True, exist_ok=True)
            exchange(out, layout.session_files(out) if overwrite else [out / layout.CHANGE])
            self._open_files()
        except OSError as error:
            self._close_files()
            raise unwritable(out, error) from None
        session.listen(self._add)
        session.reading_listeners.append(self._add_reading)

    def _open_files(self) -> None:
        """Open them in the order of saving. The trends come last, so a crash leaves no row without its events."""
        n_rows = self._stored.history.duration_s if self._stored else None
        names = [column.name for column in self._columns]
        self._events, _ = self._table(layout.EVENTS, layout.EVENT_HEADER)
        if self._session.settings.pipeline.per_channel:
            header = ("time_s", "channel", *(column.name for column in self._columns if column.per_channel))
            self._channels, header = self._table(layout.CHANNELS, header, until_s=n_rows or 0)
            self._channel_names = header[2:]
        for name in dsa_names(self._session.history) if SEF95 in names else ():
            self._arrays.append(AppendedArray(self._out / name, len(DSA_FREQUENCIES_HZ), n_rows))
            self._files.append(self._arrays[-1])
        self._trends, header = self._table(layout.TRENDS, ("time_s", *names))
        self._names = header[1:]

    def _add(self, result: Frame | Event) -> None:
        if isinstance(result, Event):
            self._events.add_line(event_line(result))
            return
        cells = number_cells([result.values.get(name, math.nan) for name in self._names])
        self._trends.add_line(f"{result.time_s},{cells}\n")
        sides_db = (None, None) if result.dsa_sides_db is None else result.dsa_sides_db
        for array, row_db in zip(self._arrays, (result.dsa_db, *sides_db), strict=False):
            array.add_row(row_db)
        if self._channels:
            blank = np.full(len(self._labels), np.nan)
            rows = np.array([result.channel_values.get(name, blank) for name in self._channel_names]).T.tolist()
            for (label, cell), row in zip(self._labels.items(), rows, strict=False):
                if label not in self._session.history.left_out:
                    self._channels.add_line(f"{result.time_s},{cell},{number_cells(row)}\n")

    def _add_reading(self, reading: Reading) -> None:
        names = f"{text_cell(reading.stream)},{text_cell(reading.channel)}"
        value = f"{reading.value:.15g}" if math.isfinite(reading.value) else ""
        self._signal_lines.append(f"{round(reading.time, 4):.12g},{names},{value}\n")

    @property
    def is_due(self) -> bool:
        now = time.monotonic()
        waiting = self._signal_lines or any(file.waiting for file in self._files)
        return now - self._saved_at >= (_SAVE_EVERY_S if waiting else _SUMMARY_EVERY_S)

    def save_if_due(self) -> bool:
        """Save the waiting rows if it is time, and return True if so. After an `InputError` they go on waiting."""
        if not self.is_due:
            return False
        self._saved_at = now = time.monotonic()
        with _naming_disk_errors():
            self._save_rows()
            if now - self._summarised_at >= _SUMMARY_EVERY_S:
                with suppress(FileInUseError, PermissionError):  # the analysis cannot wait; the next one will do
                    self._save_summary(_SUMMARY_PATIENCE_S)
                self._summarised_at = now
        return True

    def close(self) -> None:
        with _naming_disk_errors(), ExitStack() as closing:
            closing.callback(self._close_files)
            self._save_rows()
            try:
                if baseline := self._session.history.baseline:
                    replace_file(self._out / layout.CHANGE, self._change_lines(baseline), self._live)
            except FileInUseError:
                self._save_summary()
                raise
            self._save_summary()

    def _table(
        self, name: str, header: Sequence[str], until_s: int | None = None
    ) -> tuple[AppendedFile, tuple[str, ...]]:
        """Open a table, and return it with its header. A stored one keeps its own, and its rows up to `until_s`."""
        lines = whole_lines(self._out / name).splitlines(keepends=True) if self._stored else []
        while until_s is not None and len(lines) > 1 and not _is_row_until(lines[-1], until_s):
            lines.pop()
        file = AppendedFile(self._out / name, sum(map(len, lines)) if self._stored else None)
        if lines:
            header = lines[0].decode("utf-8-sig").strip().split(",")
        else:
            file.add_line(",".join(header) + "\n")
        self._files.append(file)
        return file, tuple(header)

    def _save_rows(self) -> None:
        if self._signal_lines:  # only a case with other devices has this file
            self._signals = self._signals or self._table(layout.SIGNALS, layout.SIGNAL_HEADER)[0]
            self._signals.add_line("".join(self._signal_lines))
            self._signal_lines.clear()
        for file in self._files:
            file.save(sync=self._live)

    def _save_summary(self, patience_s: float | None = None) -> None:
        summary = summarise(self._session, self._source) | {"columns": plain(self._columns)}
        text = json.dumps(summary, indent=1, allow_nan=False)
        replace_file(self._out / layout.SUMMARY, [text, "\n"], self._live, patience_s)

    def _change_lines(self, baseline: Baseline) -> Iterator[str]:
        values = self._session.history.trends().values
        names = [name for name in self._names if name in values and name in baseline.means]
        yield ",".join(["time_s", *names]) + "\n"
        changes = np.column_stack([values[name] - baseline.means[name] for name in names])
        for time_s, row in enumerate(changes, 1):
            yield f"{time_s},{number_cells(row.tolist())}\n"

    def _close_files(self) -> None:
        with ExitStack() as stack:
            for file in self._files:
                stack.callback(file.close)
