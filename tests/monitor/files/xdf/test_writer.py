import errno

import numpy as np
import pytest
import pyxdf

from monitor.files.xdf import XdfWriter
from monitor.files.xdf.encoding import BOUNDARY, NUMBER_FORMATS
from monitor.files.xdf.reader import XdfFile
from tests.monitor.files.xdf.making import header, marker_header, record


class SmallDisk:
    """A file that takes what fits, and then fails."""

    def __init__(self, file, capacity):
        self.file, self.capacity = file, capacity

    def write(self, data):
        room = self.capacity - self.file.tell()
        if room <= 0:
            raise OSError(errno.ENOSPC, "No space left on device")
        return self.file.write(data[:room])

    def __getattr__(self, name):
        return getattr(self.file, name)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.file.close()


def load_raw(path):
    return pyxdf.load_xdf(path, synchronize_clocks=False, dejitter_timestamps=False)[0]


@pytest.mark.parametrize("sample_format", NUMBER_FORMATS)
def test_pyxdf_reads_every_format_back_bit_for_bit(tmp_path, sample_format):
    rng, dtype = np.random.default_rng(0), np.dtype(NUMBER_FORMATS[sample_format])
    samples = np.frombuffer(rng.bytes(700 * 3 * dtype.itemsize), dtype).reshape(700, 3)
    stamps = 1.7e9 + rng.normal(np.arange(700) / 100, 0.02)
    with XdfWriter(tmp_path / "a.xdf") as writer:
        stream = writer.add_stream(header(n_channels=3, sample_format=sample_format))
        for part in (slice(0, 1), slice(1, 1), slice(1, 400), slice(400, None)):
            writer.write_samples(stream, samples[part], stamps[part])
    (loaded,) = load_raw(tmp_path / "a.xdf")
    assert loaded["time_series"].tobytes() == samples.tobytes()
    assert loaded["time_stamps"].tobytes() == stamps.tobytes()
    assert loaded["footer"]["info"]["sample_count"] == ["700"]
    assert float(loaded["footer"]["info"]["last_timestamp"][0]) == stamps[-1]


def test_strings_offsets_and_a_silent_stream(tmp_path):
    texts = [["µV → 麻酔"], [""], ["x" * 300]]
    with XdfWriter(tmp_path / "a.xdf") as writer:
        marks, _ = writer.add_stream(marker_header()), writer.add_stream(marker_header("silent"))
        writer.write_offset(marks, 1.0, 100.0)
        writer.write_samples(marks, texts, [1.0, 2.0, 3.0])
        writer.flush()
    marks, silent = pyxdf.load_xdf(tmp_path / "a.xdf")[0]
    assert (marks["time_series"], marks["time_stamps"].tolist(), silent["time_series"]) == (texts, [101, 102, 103], [])


def test_pyxdf_keeps_a_short_gap_if_told_not_to_smooth(tmp_path):
    stamps = 50 + np.delete(np.arange(3000), np.arange(1000, 1030)) / 100
    path = record(tmp_path / "a.xdf", np.zeros((len(stamps), 8)), stamps)
    assert np.array_equal(pyxdf.load_xdf(path, dejitter_timestamps=False)[0][0]["time_stamps"], stamps)
    assert BOUNDARY in path.read_bytes()


def test_the_description_is_kept_but_for_the_patient_and_endless_nesting(tmp_path):
    desc = "<subject><name>Jane Roe</name></subject><maker>Acme</maker>" + "<a>" * 5000 + "</a>" * 5000
    path = record(tmp_path / "a.xdf", np.zeros((10, 2)), np.arange(10.0), desc=desc)
    assert load_raw(path)[0]["info"]["desc"][0]["maker"] == ["Acme"]
    assert b"Jane" not in path.read_bytes()


def test_an_existing_file_is_never_opened(tmp_path):
    (tmp_path / "a.xdf").write_bytes(b"precious")
    with pytest.raises(FileExistsError):
        XdfWriter(tmp_path / "a.xdf")
    assert (tmp_path / "a.xdf").read_bytes() == b"precious"


@pytest.mark.parametrize(("backlog_bytes", "kept"), [(10**6, [*range(60)]), (600, [*range(20), *range(40, 60)])])
def test_a_full_disk_leaves_the_file_whole_and_writing_resumes(tmp_path, backlog_bytes, kept):
    path, numbers = tmp_path / "a.xdf", np.arange(60.0).reshape(6, 10)
    writer = XdfWriter(path, backlog_bytes=backlog_bytes)
    stream = writer.add_stream(header(n_channels=16))

    def write(index):
        writer.write_samples(stream, np.tile(numbers[index][:, None], 16), numbers[index])

    write(0)
    size = path.stat().st_size
    disk = writer.file._file = SmallDisk(writer.file._file, size + 100)
    for index in (1, 2, 3):
        with pytest.raises(OSError, match="No space"):
            write(index)
        assert path.stat().st_size == size
    assert len(load_raw(path)[0]["time_stamps"]) == 10
    disk.capacity = 10**6
    write(4)
    write(5)
    writer.close()
    writer.close()
    assert load_raw(path)[0]["time_series"][:, 0].tolist() == kept
    assert writer.dropped_samples == 60 - len(kept)
    assert XdfFile(path).warnings == []
