"""A recording has one hash on every system, and those that earlier versions stored still count."""

import hashlib
from pathlib import Path

import pytest

from monitor.files.folder.summary import content_hash, fingerprint, is_unchanged


@pytest.fixture(params=["as it is", "ignoring case"])
def disk(request, monkeypatch, tmp_path):
    def listed(path):
        return next((each for each in path.parent.iterdir() if each.name.lower() == path.name.lower()), path)

    if request.param == "ignoring case":
        is_file, open_file = Path.is_file, Path.open
        monkeypatch.setattr(Path, "is_file", lambda path: is_file(listed(path)))
        monkeypatch.setattr(Path, "open", lambda path, *more, **options: open_file(listed(path), *more, **options))
    return tmp_path


def hashes(names):
    """Of files that each hold their own name."""
    ends = "".join(f"{len(name)}:{name}{name}" for name in names)
    return hashlib.sha256("".join(names).encode()).hexdigest(), hashlib.sha256(ends.encode()).hexdigest()[:16]


@pytest.mark.parametrize(
    ("recording", "on_linux", "on_windows"),
    [
        ("a.vhdr", "a.vhdr a.eeg a.vmrk", "a.vhdr a.eeg a.eeg a.vmrk a.vmrk"),
        ("a.vhdr", "a.vhdr a.EEG", "a.vhdr a.EEG a.EEG"),
        ("", "Z.bin a.xml", "a.xml Z.bin"),
    ],
)
def test_hashes_from_either_system_count(disk, recording, on_linux, on_windows):
    for name in on_linux.split():
        (disk / name).write_text(name)
    path = disk / recording
    assert (content_hash(path), fingerprint(path)) == hashes(on_linux.split())
    stored = [{"sha256": content_hash(path)}, *({"fingerprint": hashes(n.split())[1]} for n in (on_linux, on_windows))]
    assert all(is_unchanged(source, path) for source in stored)
    (disk / on_linux.split()[-1]).write_text("changed")
    assert not any(is_unchanged(source, path) for source in stored)
