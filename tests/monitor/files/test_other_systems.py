"""Disks that behave otherwise than this one."""

import errno
import sys
from types import SimpleNamespace

import filelock
import pytest

from monitor.files import replacing
from monitor.files.folder.place import locked


@pytest.mark.parametrize("number", [errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_disk_without_locks_takes_a_case(tmp_path, monkeypatch, number):
    def refuse(*_, **__):
        raise OSError(number, "No locks available")

    monkeypatch.setattr(filelock.FileLock, "acquire", refuse)
    with locked(tmp_path / "case"):
        assert (tmp_path / "case").is_dir()


def test_macos_is_asked_to_empty_the_disks_cache(monkeypatch):
    calls = []
    monkeypatch.setattr(replacing, "sys", SimpleNamespace(platform="darwin"))
    monkeypatch.setitem(sys.modules, "fcntl", SimpleNamespace(F_FULLFSYNC=51, fcntl=lambda *call: calls.append(call)))
    replacing.force_to_disk(7)
    assert calls == [(7, 51)]
