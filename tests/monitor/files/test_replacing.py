"""Files that another program holds open, and folders that cannot be written."""

import errno
import os
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

from dsp.errors import InputError
from monitor.files import layout, replacing
from monitor.files.folder.place import set_aside
from monitor.files.folder.reader import read_summary
from monitor.files.folder.writer import FolderWriter
from monitor.session.session import Session
from monitor.session.settings import make_settings
from monitor.source import Channel, Chunk, SourceInfo
from tests.support.recordings import alpha_eeg, save_fif
from tests.support.running import invoke

INFO = SourceInfo("bed", 250, (Channel("Fp1", unit="uV"), Channel("Fp2", unit="uV")))


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(replacing, "PATIENCE_S", 0.05)


@contextmanager
def held(path):
    """Hold a file open. Other systems are made to refuse what Windows then does."""

    def refusing(call):
        def guarded(*paths, **options):
            if str(path) in map(str, paths):
                raise PermissionError(errno.EACCES, "Access is denied")
            return call(*paths, **options)

        return guarded

    with path.open("rb") as file, pytest.MonkeyPatch.context() as patch:
        for name in () if sys.platform == "win32" else ("replace", "rename", "unlink"):
            patch.setattr(os, name, refusing(getattr(os, name)))
        yield file, patch


def contents(folder):
    return {path.name: path.is_file() and path.read_bytes() for path in folder.iterdir()}


def finished_writer(out, **options):
    session = Session(INFO, make_settings(measures="lz", baseline=(5, 9)))
    writer = FolderWriter(out, session, **options)
    writer.save_if_due()
    session.feed(Chunk(alpha_eeg(12).T))
    session.finish()
    return writer


def test_a_file_is_replaced_once_it_is_let_go(tmp_path, monkeypatch):
    for name in ("old", "new"):
        (tmp_path / name).write_text(name)
    with held(tmp_path / "old") as (file, patch):
        monkeypatch.setattr(replacing.time, "sleep", lambda _: (file.close(), patch.undo()))
        replacing.move(tmp_path / "new", tmp_path / "old", patience_s=60)
    assert contents(tmp_path) == {"old": b"new"}


@pytest.mark.parametrize("name", [layout.SUMMARY, layout.CHANGE])
def test_a_session_ends_whole_while_a_file_is_held(tmp_path, name):
    writer = finished_writer(tmp_path)
    (tmp_path / name).touch()
    with held(tmp_path / name), pytest.raises(InputError, match=rf"{name} is open in another program.*{name}\.new"):
        writer.close()
    assert read_summary(tmp_path)["finished"]
    assert (tmp_path / f"{name}.new").stat().st_size
    finished_writer(tmp_path, overwrite=True).close()
    assert not list(tmp_path.glob("*.new"))


def test_a_picture_that_is_held_is_kept_beside_the_old_one(qtbot, tmp_path):
    from PyQt6.QtWidgets import QLabel

    from gui.app import save_picture

    (picture := tmp_path / "shot.png").write_text("old")
    with held(picture), pytest.raises(InputError, match=r"shot\.png is open in another program"):
        save_picture(QLabel("new"), picture)
    assert {name: data[:4] for name, data in contents(tmp_path).items()} == {
        "shot.png": b"old",
        "shot.png.new": b"\x89PNG",
    }


def test_overwriting_takes_every_file_or_none(tmp_path):
    finished_writer(tmp_path).close()
    before = contents(tmp_path)
    with held(tmp_path / layout.TRENDS), pytest.raises(InputError, match=r"trends\.csv is open in another program"):
        finished_writer(tmp_path, overwrite=True)
    assert contents(tmp_path) == before


def test_a_case_moves_aside_whole_or_not_at_all(tmp_path):
    finished_writer(out := tmp_path / "case").close()
    (out / layout.RAW).touch()
    before = contents(out)
    with held(out / layout.RAW), pytest.raises(InputError, match="open in another program"):
        set_aside(out)
    assert (contents(out), list(tmp_path.iterdir())) == (before, [out])


def test_old_files_return_if_a_new_one_cannot_move_in(tmp_path):
    (tmp_path / "a").write_text("old")
    with replacing.scratch_folder(tmp_path) as scratch, pytest.raises(FileNotFoundError):
        (scratch / "a").write_text("new")
        replacing.exchange(tmp_path, [tmp_path / "a"], [scratch / "a", scratch / "missing"])
    assert contents(tmp_path) == {"a": b"old"}


def test_a_folder_in_a_files_place_is_not_removed(tmp_path):
    (tmp_path / "a").mkdir()
    with pytest.raises(IsADirectoryError):
        replacing.exchange(tmp_path, [tmp_path / "a"])
    assert (tmp_path / "a").is_dir()


def test_an_export_replaces_all_its_files_or_none(tmp_path):
    save_fif(source := tmp_path / "case_raw.fif")
    for suffix in ("eeg", "vhdr", "vmrk"):
        (tmp_path / f"copy.{suffix}").write_text("old")
    before = contents(tmp_path)
    with held(tmp_path / "copy.vmrk"):
        result = invoke("export", source, "--out", tmp_path / "copy.vhdr", "--overwrite")
    assert "copy.vmrk is open in another program" in result.stderr
    assert contents(tmp_path) == before


@pytest.mark.parametrize("refused", [False, True])
def test_an_export_asks_once_for_each_folder_and_none_is_private(tmp_path, monkeypatch, refused):
    save_fif(source := tmp_path / "case_raw.fif")
    modes, mkdir = [], os.mkdir

    def noting(path, mode=0o777):
        if tmp_path in Path(path).parents:
            modes.append(mode)
            if refused:
                raise PermissionError(errno.EACCES, "Access is denied")
        mkdir(path, mode)

    monkeypatch.setattr(os, "mkdir", noting)
    result = invoke("export", source, "--out", tmp_path / "copy_raw.fif")
    assert (result.exit_code, modes) == ((2, [0o777]) if refused else (0, [0o777] * 2))
