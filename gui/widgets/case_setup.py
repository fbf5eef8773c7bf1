"""The start dialog's entries about a case, and what is remembered of them."""

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Literal, Self, get_args

from pydantic import BaseModel, ValidationError
from PyQt6.QtCore import QSettings
from PyQt6.QtWidgets import QCheckBox, QComboBox, QFileDialog, QFormLayout, QLineEdit, QWidget

from dsp.errors import InputError
from gui.widgets.commands import push_button, row_of
from monitor.files.folder.place import new_folder
from monitor.session.settings import Settings, make_settings
from monitor.source import Unit

_KEY = "setup"
_MAX_SUBJECT_CHARACTERS = 60


def typed_path(text: str) -> Path | None:
    """Return the path that a user typed or pasted, or None for no text."""
    text = text.strip().strip('"')  # Windows quotes a copied path
    try:
        return Path(text).expanduser() if text else None
    except RuntimeError:  # a ~name that is no user
        return Path(text)


def remembered() -> QSettings:
    """Return the store of what the user entered before."""
    return QSettings(QSettings.Format.IniFormat, QSettings.Scope.UserScope, "wakewatch", "start")


class CaseSetup(BaseModel, frozen=True):
    """What the user has entered, as text."""

    subject: str = ""
    folder: str = ""
    """Where the case's own folder is made."""
    config: str = ""
    model: str = ""
    grid: str = ""
    unit: Unit | Literal[""] = ""
    paralysed: bool = False
    lan: bool = False
    publish: bool = False

    @classmethod
    def recalled(cls) -> Self:
        """Return the last choices, or the defaults."""
        with suppress(ValidationError):
            return cls.model_validate_json(str(remembered().value(_KEY, "")))
        return cls()

    def remember(self) -> None:
        """Keep all but the subject and the grids: the next case is another patient's."""
        remembered().setValue(_KEY, self.model_dump_json(exclude={"subject", "grid"}))

    @property
    def parent_folder(self) -> Path:
        return typed_path(self.folder) or Path.cwd()

    def saved_at(self) -> list[float]:
        """Return when the settings and the model were last saved, which changes once the user has mended one."""
        paths = filter(None, map(typed_path, (self.config, self.model)))
        return [path.stat().st_mtime_ns for path in paths if os.path.isfile(path)]  # noqa: PTH113 (it never raises)

    def new_case_folder(self) -> Path:
        """Return a folder that does not exist yet, named by the subject and the time."""
        if self.parent_folder.is_file():
            raise InputError(f"{self.parent_folder} is a file. Choose a folder to save in.")
        return new_folder(self.parent_folder, re.sub(r"[^\w-]", "_", self.subject) or "wakewatch")

    def settings(self, channels: Sequence[str] = (), rate_hz: float | None = None) -> Settings:
        return make_settings(
            config=typed_path(self.config),
            channels=channels or None,
            grid=re.sub(r"(?<=\d)[ ;]+(?=[^\W\dxX])", ",", self.grid).strip() or None,
            unit=self.unit or None,
            rate=rate_hz,
            no_emg=self.paralysed or None,
            model=typed_path(self.model),
        )


class CaseSetupForm(QWidget):
    """The fields of a `CaseSetup`."""

    def __init__(self, setup: CaseSetup) -> None:
        super().__init__()
        self.subject, self.folder, self.config = map(QLineEdit, (setup.subject, setup.folder, setup.config))
        self.model, self.grid = QLineEdit(setup.model), QLineEdit(setup.grid)
        self.grid.setPlaceholderText("For ECoG, as G:8x8, ST:1x6")
        self.model.setPlaceholderText("None: the shipped one")
        self.subject.setMaxLength(_MAX_SUBJECT_CHARACTERS)
        self.subject.setPlaceholderText("The study's code, never a name")
        self.folder.setPlaceholderText(str(Path.cwd()))
        self.config.setPlaceholderText("None: the defaults")
        self.unit = QComboBox()
        for unit in ("", *get_args(Unit)):
            self.unit.addItem(unit.replace("u", "µ") or "As the source states", unit)
        self.unit.setCurrentIndex(self.unit.findData(setup.unit))
        self.paralysed = QCheckBox("&Paralysed: ignore muscle")
        self.paralysed.setChecked(setup.paralysed)
        self.publish = QCheckBox("Pu&blish the results over LSL, for the ward")
        self.publish.setChecked(setup.publish)
        self._lan = setup.lan
        form = QFormLayout(self)
        form.setContentsMargins(0, 0, 0, 0)
        form.addRow("S&ubject", self.subject)
        form.addRow("Save in", row_of(self.folder, push_button("Choose…", self._choose_folder)))
        form.addRow("Settings", row_of(self.config, push_button("Choose…", self._choose_config)))
        form.addRow("Model", row_of(self.model, push_button("Choose…", self._choose_model)))
        form.addRow("&Grids", self.grid)
        form.addRow("Unit", row_of(self.unit, self.paralysed))
        form.addRow("", self.publish)

    def entered(self) -> CaseSetup:
        return CaseSetup(
            subject=self.subject.text().strip(),
            folder=self.folder.text(),
            config=self.config.text(),
            model=self.model.text(),
            grid=self.grid.text(),
            unit=self.unit.currentData(),
            paralysed=self.paralysed.isChecked(),
            lan=self._lan,
            publish=self.publish.isChecked(),
        )

    def _choose_folder(self) -> None:
        if path := QFileDialog.getExistingDirectory(self, "Where should cases be saved?", self.folder.text()):
            self.folder.setText(path)

    def _choose_config(self) -> None:
        if path := QFileDialog.getOpenFileName(self, "Choose a settings file", "", "Settings (*.toml);;All (*)")[0]:
            self.config.setText(path)

    def _choose_model(self) -> None:
        if path := QFileDialog.getOpenFileName(self, "Choose a model", "", "Models (*.json);;All (*)")[0]:
            self.model.setText(path)
