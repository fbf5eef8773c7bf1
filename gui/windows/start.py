"""The start dialog: a stream, an unfinished case, a file or the demo; the case's set-up; and the electrodes."""

from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

from PyQt6.QtCore import QItemSelectionModel, QSignalBlocker, QTimer
from PyQt6.QtWidgets import (
    QCheckBox,
    QDialog,
    QDoubleSpinBox,
    QFileDialog,
    QGridLayout,
    QLineEdit,
    QListWidget,
    QRadioButton,
    QVBoxLayout,
)

from dsp.errors import InputError, RateNeededError
from dsp.layout import Layout
from gui.app import application, run_and_delete
from gui.drawing.text import plain_label
from gui.drawing.theme import DARK, Theme, style_window
from gui.widgets.case_setup import CaseSetup, CaseSetupForm, typed_path
from gui.widgets.commands import action_text, push_button, row_of
from gui.widgets.electrodes import ElectrodePanel
from gui.widgets.sound import NO_SPEAKER, AlarmSound
from monitor.files import layout
from monitor.limits import MAX_RATE_HZ
from monitor.live.preview import ElectrodeCheck, Preview, preview_file, preview_stream
from monitor.live.resuming import Resumable, latest_unfinished
from monitor.lsl.choosing import waiting_text
from monitor.lsl.discovery import FoundStream
from monitor.text import clock_time, printable
from monitor.version import NOT_A_MEDICAL_DEVICE

_POLL_MS = 100
_START_THE_AMPLIFIER = "Start the amplifier's LSL program. If that is on another computer, look on the network."
_DEMO = "A simulated patient wakes, faster than real time. No amplifier is needed."
_SOUND_PLAYED = "That was the most urgent alarm. If you heard nothing, turn up the volume."
_Find = Callable[[], Sequence[FoundStream]]


@dataclass(frozen=True)
class Choice:
    """What to run. `restart` asks for the dialog again, with another reach of the network."""

    kind: Literal["stream", "resume", "file", "review", "demo", "restart"]
    name: str = ""
    """What `--stream` takes."""
    path: Path | None = None
    channels: tuple[str, ...] = ()
    """Empty leaves the choice to the monitor."""
    rate_hz: float | None = None
    """For a file that states none."""
    setup: CaseSetup = field(default_factory=CaseSetup)


def choose(find: _Find, last: Choice, error: str = "") -> Choice | None:
    """Run the dialog, filled in as for the `last` choice. Return the new one, or None if the user quits."""
    application()
    dialog = StartDialog(find, last, error)
    run_and_delete(dialog)
    return dialog.choice


class StartDialog(QDialog):
    """Lists the streams that `find` returns for as long as it is open, and previews the chosen source."""

    def __init__(self, find: _Find, last: Choice, error: str = "", theme: Theme = DARK) -> None:
        super().__init__()
        self.choice: Choice | None = None
        self._find, self._last = find, last
        self._streams: list[FoundStream] = []
        self._had_stream = False
        self._previewed: object = None
        self._pending: Future[Preview] | None = None
        self._preview_error = self._settings_error = ""
        self._check: ElectrodeCheck | None = None
        self._checked: object = None
        self._entries: object = None
        self._worker = ThreadPoolExecutor(2)  # a stream or a large file may take seconds to answer
        self._sound = AlarmSound()
        self._unfinished = latest_unfinished({last.setup.parent_folder, Path.cwd()})
        self._resumable: Resumable | None = None

        self.stream_option, self.streams = QRadioButton("Watch a live &stream"), QListWidget()
        self.network, self.resume_option = QCheckBox("&Look on the network"), QRadioButton()
        self.file_option, self.path = QRadioButton("Open a recording's &file, or a stored case"), QLineEdit()
        self.demo_option, self.rate = QRadioButton("Run the &demo"), QDoubleSpinBox()
        self.form, self.electrodes = CaseSetupForm(last.setup), ElectrodePanel(theme)
        self.message, self.error = plain_label(), plain_label(error)
        self.browse_button = push_button("File…", lambda: self._browse(QFileDialog.getOpenFileName(self, "Open")[0]))
        self.case_button = push_button("Case…", lambda: self._browse(QFileDialog.getExistingDirectory(self, "Open")))
        self.sound_button = push_button("&Test the alarm sound", self._test_sound)
        self.start_button = push_button("Start", self._start)
        self._lay_out(theme)

        self.path.setText(str(last.path or ""))
        self.network.setChecked(last.setup.lan)
        options = {"resume": self.resume_option, "file": self.file_option, "review": self.file_option}
        options.get(last.kind, self.stream_option).setChecked(True)
        self.streams.itemPressed.connect(lambda: None if self.resume_option.isChecked() else self.stream_option.click())
        self.path.textEdited.connect(self.file_option.click)
        self.path.textChanged.connect(self._offer_resume)
        self.path.textChanged.connect(self._enable_start)
        for option in (self.stream_option, self.resume_option, self.file_option, self.demo_option):
            option.toggled.connect(self._change_source)
        self.streams.itemSelectionChanged.connect(self.refresh)
        self.electrodes.ticks_changed.connect(self._enable_start)
        self.network.toggled.connect(self._change_network)
        timer = QTimer(self)
        timer.timeout.connect(self.refresh)
        timer.start(_POLL_MS)
        self.finished.connect(timer.stop)
        self.finished.connect(self._release)
        self._offer_resume()
        self.refresh()

    def refresh(self) -> None:
        """Update the streams, the preview, the electrodes and the message."""
        self._list_streams()
        self._preview_source()
        problem = self._check_electrodes()
        self.electrodes.show_check(self._check)
        self.message.setText(printable(problem or self._preview_error or self._hint()))
        self.form.setEnabled(not (self.resume_option.isChecked() or self._stored_case()))
        self.electrodes.channels.setDisabled(self.resume_option.isChecked())
        self._enable_start()

    def _lay_out(self, theme: Theme) -> None:
        self.setWindowTitle("wakewatch")
        style_window(self, theme)
        self.path.setPlaceholderText("EDF, BDF, BrainVision, XDF, CSV …")
        self.rate.setRange(0, MAX_RATE_HZ)
        self.rate.setDecimals(4)
        self.rate.setSuffix(" Hz")
        self.rate.setSpecialValueText("Rate in Hz?")
        self.rate.setKeyboardTracking(False)
        self.rate.hide()
        self.streams.setSpacing(theme.px(4))
        for label in (self.message, self.error):
            label.setWordWrap(True)
        self.message.setMinimumHeight(theme.px(36))
        self.error.setStyleSheet(f"color: {theme.yellow}; font-weight: 600;")
        self.start_button.setDefault(True)
        for heading in (
            self.stream_option,
            self.resume_option,
            self.file_option,
            self.demo_option,
            self.electrodes.title,
        ):
            heading.setStyleSheet(f"font-size: {theme.px(16)}px; font-weight: 600;")

        sources = QVBoxLayout()
        sources.addLayout(row_of(self.stream_option, self.network))
        sources.addWidget(self.streams)
        sources.addWidget(self.resume_option)
        sources.addWidget(self.file_option)
        sources.addLayout(row_of(self.path, self.rate, self.browse_button, self.case_button))
        sources.addWidget(self.demo_option)
        sources.addSpacing(theme.px(10))
        sources.addWidget(self.form)
        grid = QGridLayout(self)
        grid.setContentsMargins(*[theme.px(18)] * 4)
        grid.setSpacing(theme.px(12))
        grid.addLayout(sources, 0, 0)
        grid.addWidget(self.electrodes, 0, 1)
        grid.addWidget(self.error, 1, 0, 1, 2)
        grid.addWidget(self.message, 2, 0, 1, 2)
        buttons = self.sound_button, push_button("Quit", self.reject), self.start_button
        grid.addLayout(row_of(plain_label(NOT_A_MEDICAL_DEVICE), *buttons), 3, 0, 1, 2)
        for column, stretch in enumerate((4, 5)):
            grid.setColumnStretch(column, stretch)
        self.resize(theme.px(1120), theme.px(640))

    def _offer_resume(self) -> None:
        """Offer the stored case that the user has opened, or else the latest that broke off."""
        opened = self._stored_case(in_any_mode=True)
        self._resumable = (opened and Resumable.if_possible(opened)) or self._unfinished
        self.resume_option.setVisible(self._resumable is not None)
        if case := self._resumable:
            length = f"{'ended' if case.finished else 'unfinished'} at {clock_time(case.duration_s)}"
            self.resume_option.setText(f"&Resume {action_text(case.subject or case.folder.name)}, {length}")
        elif self.resume_option.isChecked():
            self.stream_option.setChecked(True)

    def _change_source(self) -> None:
        if self.resume_option.isChecked():
            self.streams.clearSelection()
            self._had_stream = False
        self.refresh()

    def _list_streams(self) -> None:
        found = sorted((stream for stream in self._find() if stream.is_signal), key=lambda stream: not stream.is_eeg)
        before, case = self._stream(), self._case_to_resume()
        self._had_stream |= before is not None
        wanted = [stream for stream in found if (stream.name == case.stream_name if case else stream.is_eeg)]
        with QSignalBlocker(self.streams):
            if found != self._streams:
                self._streams = found
                self.streams.clear()
                self.streams.addItems(map(_stream_in_words, found))
            if before in found:
                self.streams.setCurrentRow(found.index(before))
            elif wanted and not self._had_stream:  # never slip to another patient's stream
                self.streams.setCurrentRow(found.index(wanted[0]), QItemSelectionModel.SelectionFlag.ClearAndSelect)

    def _stream(self) -> FoundStream | None:
        return self._streams[self.streams.currentRow()] if self.streams.selectedItems() else None

    def _live_stream(self) -> FoundStream | None:
        return self._stream() if self.stream_option.isChecked() or self.resume_option.isChecked() else None

    def _case_to_resume(self) -> Resumable | None:
        return self._resumable if self.resume_option.isChecked() else None

    def _stored_case(self, in_any_mode: bool = False) -> Path | None:
        path = typed_path(self.path.text()) if in_any_mode or self.file_option.isChecked() else None
        return path if path and layout.is_session(path) else None

    def _file(self) -> tuple[Path, float] | None:
        path = typed_path(self.path.text()) if self.file_option.isChecked() and not self._stored_case() else None
        return (path, self.rate.value()) if path else None

    def _preview_source(self) -> None:
        """Start reading the channels of the chosen source if it has changed, and show them once they are read."""
        stream, file = self._live_stream(), self._file()
        if (source := (stream or file, self._case_to_resume())) != self._previewed:
            self._previewed, self._pending, self._preview_error = source, None, ""
            self.electrodes.show_channels(None)
            if stream:
                self._pending = self._worker.submit(preview_stream, stream)
            elif file:
                self._pending = self._worker.submit(preview_file, *file)
        if self._pending and self._pending.done():
            pending, self._pending = self._pending, None
            try:
                self._show_preview(pending.result())
            except InputError as error:
                self._preview_error = str(error)
                self.rate.setVisible(self.rate.isVisible() or isinstance(error, RateNeededError))

    def _show_preview(self, preview: Preview) -> None:
        self.electrodes.show_channels(preview)
        case = self._case_to_resume()
        if wanted := case.channels if case else self._last.channels:
            self.electrodes.tick([row for row, label in enumerate(preview.labels) if label in wanted] or preview.eeg)

    def _check_electrodes(self) -> str:
        """Keep a check of the chosen stream running, by the present entries. Return what is wrong, if anything."""
        stream, preview, setup = self._live_stream(), self.electrodes.preview, self.form.entered()
        rows = sorted({*preview.eeg, *self.electrodes.ticked}) if stream and preview else []
        case = self._case_to_resume()
        entries = setup.model_copy(update={"subject": "", "folder": "", "publish": False}), setup.saved_at()
        if entries != self._entries:  # the last start's error may be mended now
            self.error.setText("" if self._entries else self.error.text())
            self._entries = entries
        if (checked := (stream, rows, id(preview), entries, case)) != self._checked:
            self._checked, self._settings_error = checked, ""
            self._stop_check()
            try:
                labels = [preview.labels[row] for row in rows] if preview and tuple(rows) != preview.eeg else []
                settings = case.settings if case else setup.settings(labels)
                self.electrodes.show_layout(preview.layout(settings.input) if preview else Layout())
                self._check = ElectrodeCheck(stream, settings) if stream and rows else None
            except InputError as error:
                self._settings_error = str(error)
        return self._settings_error or (self._check.problem if self._check else "")

    def _hint(self) -> str:
        case, preview = self._case_to_resume(), self.electrodes.preview
        if self._pending:
            return "Reading the channels…"
        if preview:
            place = f"The case goes on in {case.folder}" if case else "Nothing is recorded until you press Start."
            return " ".join(preview.warnings) or (place if self._live_stream() else "")
        if self.demo_option.isChecked():
            return _DEMO
        if self.file_option.isChecked():
            return "Start opens this case for review." if self._stored_case() else "Choose a recording or a case."
        if not case and any(stream.is_eeg for stream in self._streams):
            return "Choose a stream."
        return f"{waiting_text(self._find(), case.stream_name if case else None)} {_START_THE_AMPLIFIER}"

    def _enable_start(self) -> None:
        needs_no_channels = self.demo_option.isChecked() or self._stored_case() is not None
        self.start_button.setEnabled(needs_no_channels or bool(self.electrodes.ticked))

    def _browse(self, path: str) -> None:
        if path:
            self.path.setText(path)
            self.file_option.click()

    def _test_sound(self) -> None:
        self._sound.update(None)
        self._sound.update("high")
        self.error.setText(NO_SPEAKER if self._sound.no_speaker else _SOUND_PLAYED)

    def _change_network(self, lan: bool) -> None:
        self._finish(Choice("restart", setup=self.form.entered().model_copy(update={"lan": lan})))

    def _start(self) -> None:
        self._preview_source()
        preview, ticked, stream, file = (
            self.electrodes.preview,
            self.electrodes.ticked,
            self._live_stream(),
            self._file(),
        )
        channels = tuple(preview.labels[row] for row in ticked) if preview and ticked != preview.eeg else ()
        choice = Choice("demo", channels=channels, setup=self.form.entered())
        if self.demo_option.isChecked():
            self._finish(choice)
        elif stored := self._stored_case():
            self._finish(replace(choice, kind="review", path=stored))
        elif preview and stream:
            name = stream.name if sum(other.name == stream.name for other in self._streams) == 1 else stream.uid
            case = self._case_to_resume()
            self._finish(
                replace(choice, kind="resume" if case else "stream", name=name, path=case.folder if case else None)
            )
        elif preview and file:
            self._finish(replace(choice, kind="file", path=file[0], rate_hz=file[1] or None))

    def _finish(self, choice: Choice) -> None:
        self.choice = choice
        choice.setup.remember()
        self.accept()

    def _stop_check(self) -> None:
        if self._check:
            self._check.close()
        self._check = None

    def _release(self) -> None:
        self._stop_check()
        self._sound.close()


def _stream_in_words(stream: FoundStream) -> str:
    channels = f"{stream.n_channels} channel{'' if stream.n_channels == 1 else 's'}"
    details = f"{stream.kind or 'No type'}, {channels} at {stream.rate_hz:g} Hz, on {stream.host}"
    return f"{printable(stream.name)}\n{printable(details)}"
