"""The end of a case: the question before it, and what the window offers afterwards."""

from collections.abc import Callable
from pathlib import Path

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QFileDialog, QLabel, QMessageBox, QWidget

from gui.drawing.text import plain_label
from gui.widgets.commands import push_button, row_of
from gui.widgets.report import ReportMaker
from monitor.text import printable

_DISK_FULL = "The last samples wait in memory. Free some space on the disk, or save them elsewhere."


class EndQuestion(QMessageBox):
    """Asks whether to end the case. Enter, Esc and closing it all mean no. The window runs on behind it."""

    def __init__(self, window: QWidget, end: Callable[[], None]) -> None:
        super().__init__(window)
        self.setWindowTitle("End the case?")
        self.setText("End the case? Until you do, recording and alarms go on.")
        for label in self.findChildren(QLabel):
            label.setTextFormat(Qt.TextFormat.PlainText)
        self.setOption(QMessageBox.Option.DontUseNativeDialog)
        self.setWindowModality(Qt.WindowModality.NonModal)  # an alarm must stay within reach
        self.go_on_button = self.addButton("Go on", QMessageBox.ButtonRole.RejectRole)
        self.end_button = self.addButton("End the case", QMessageBox.ButtonRole.DestructiveRole)
        self.setEscapeButton(self.go_on_button)
        self.buttonClicked.connect(lambda clicked: end() if clicked is self.end_button else None)

    def ask(self) -> None:
        self.setDefaultButton(self.go_on_button)
        self.show()
        self.raise_()
        self.activateWindow()


class EndedBar(QWidget):
    """Says where an ended case is, and offers its review and its report."""

    def __init__(
        self, folder: Path, review: Callable[[], object], close: Callable[[], object], save_in: Callable[[Path], object]
    ) -> None:
        super().__init__()
        self._folder = folder
        self.text = plain_label()
        self.text.setWordWrap(True)
        self.text.setStyleSheet("font-size: 17px; font-weight: 600;")
        self.text.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self._report = ReportMaker(folder, lambda text: self._say(self._whereabouts, text))
        self._whereabouts = ""
        self.buttons = (
            push_button("Review", review),
            push_button("Report", self._report.make),
            push_button("Close", close),
        )
        self.elsewhere_button = push_button("Save elsewhere…", lambda: self._choose_folder(save_in))
        self.setLayout(row_of(self.text, self.elsewhere_button, *self.buttons))
        self.hide()

    def show_ending(self, finished: bool, failures: list[str], waits_for_disk: bool = False) -> None:
        """Show the bar. Its buttons work once the folder is complete."""
        place = self._folder.absolute()
        text = " ".join(["The case has ended.", *failures, f"It is in {place}"]) if finished else "Ending the case…"
        text = _DISK_FULL if waits_for_disk else text
        self.elsewhere_button.setVisible(waits_for_disk)
        if text != self._whereabouts:
            self._whereabouts = text
            self._say(text)
        for button in self.buttons:
            button.setEnabled(finished)
        self.show()

    def _choose_folder(self, save_in: Callable[[Path], object]) -> None:
        if chosen := QFileDialog.getExistingDirectory(self, "Save the last samples in"):
            save_in(Path(chosen))

    def _say(self, *lines: str) -> None:
        self.text.setText("\n".join(map(printable, lines)))
