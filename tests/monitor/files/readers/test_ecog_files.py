"""Micromed's TRC against Neo's own reading, and NWB files that PyNWB writes."""

import struct
from datetime import UTC, datetime

import h5py
import neo
import numpy as np
import pynwb
import pytest

import wakewatch
from dsp.errors import InputError
from monitor.files.readers import open_recording
from monitor.session.channels import select_channels
from monitor.source import Chunk, InputSettings
from tests.support.grids import background, grid_labels
from tests.support.running import invoke

ZONES = "ORDER,LABCOD,NOTE,FLAGS,TRONCA,IMPED_B,IMPED_E,MONTAGE,COMPRESS,AVERAGE,HISTORY,DVIDEO,EVENT A,EVENT B,TRIGGER"
SIGNAL = background(6, 12, 256).T
STEP_UV = 6400 / 2**16


def write_trc(path, pieces=()):
    """Five contacts and the marker channel. `pieces` are the true and the stored sample at which each begins."""
    labels = [*grid_labels(5), "MKR+"]
    electrode = struct.Struct("<2x6s6s5ih8xH82x")
    content = {
        "ORDER": struct.pack("<6H", *range(1, 7)),
        "LABCOD": b"".join(
            electrode.pack(label.encode(), b"G2", 0, 65535, 32768, -3200, 3200, 0, 1) for label in ("", *labels)
        ),
        "NOTE": struct.pack("<I40sI40s44x", 256, "réveil".encode("cp1252"), 8 * 256, b"responds\0junk"),
        "TRONCA": b"".join(struct.pack("<II", *piece) for piece in pieces) + bytes(8),
        "EVENT A": struct.pack("<III", 1, 512, 1024),
        "TRIGGER": struct.pack("<IHIH", 9 * 256, 17, 2**32 - 1, 2**16 - 1),
    }
    zones, body = b"", b""
    for name in ZONES.split(","):
        zones += struct.pack(
            "<8sII", name.encode().ljust(8), 640 + len(body), len(part := content.get(name, bytes(12)))
        )
        body += part
    head = b"* MICROMED  Brain-Quick file *".ljust(64) + b"Surname".ljust(64) + bytes([4, 3, 125, 9, 30, 0, 0, 0, 0, 0])
    head += struct.pack("<IHHHH", 640 + len(body), 6, 12, 256, 2).ljust(37, b"\0") + b"\4"
    counts = np.rint(SIGNAL / STEP_UV + 32768).astype("<u2")
    path.write_bytes((head + zones).ljust(640, b"\0") + body + counts.tobytes())
    return path


def write_nwb(path, pieces=({"rate": 256.0, "starting_time": 100.0},), labelled=True):
    file = pynwb.NWBFile("a case", "id", datetime(2025, 3, 4, tzinfo=UTC))
    group = file.create_electrode_group("G", "a grid", "cortex", file.create_device("amplifier"))
    for name in ("label", "bad") if labelled else ():
        file.add_electrode_column(name, name)
    for at, label in enumerate(grid_labels(6, "LG")):
        own = {"label": label, "bad": at == 4} if labelled else {}
        file.add_electrode(group=group, location="cortex", x=-50.0, y=10.0 * (at % 3), z=10.0 * (at // 3), **own)
    gains = np.array([1, 2, 1, 1, 1, 4], np.float32)
    for number, (timing, part) in enumerate(zip(pieces, np.split(SIGNAL, len(pieces)), strict=True)):
        electrodes = file.create_electrode_table_region([*range(6)], "all")
        scale = {"conversion": 1e-7, "offset": 1e-4, "channel_conversion": gains}
        data = np.rint((part - 100) * 10 / gains).astype(np.int16)
        file.add_acquisition(pynwb.ecephys.ElectricalSeries(f"run{number}", data, electrodes, **scale, **timing))
    file.add_acquisition(pynwb.misc.AnnotationSeries("notes", ["réveil", "responds"], [101.0, 111.0]))
    file.add_epoch(102.0, 104.0, ["mapping"])
    with pynwb.NWBHDF5IO(path, "w") as io:
        io.write(file)
    return path


def samples_of(recording):
    return np.vstack([item.samples for item in recording.read() if isinstance(item, Chunk)])


def marks_of(recording):
    return [(marker.time, marker.text, marker.duration_s) for marker in recording.markers]


@pytest.mark.parametrize(("pieces", "pause_s"), [((), 0), (((1000, 0), (1000 + 9 * 256, 6 * 256)), 3)])
def test_a_trc_has_neos_samples_and_its_marks_follow_a_pause(tmp_path, pieces, pause_s):
    recording = open_recording(path := write_trc(tmp_path / "EEG_7.TRC", pieces))
    theirs = [
        segment.analogsignals[0].rescale("uV").magnitude for segment in neo.MicromedIO(path).read_block().segments
    ]
    np.testing.assert_allclose(samples_of(recording), np.vstack(theirs), atol=1e-3)
    np.testing.assert_allclose(samples_of(recording), SIGNAL, atol=STEP_UV)
    assert recording.gaps() == [(6, 3)] * bool(pause_s)
    assert marks_of(recording) == [
        (1, "réveil", 0),
        (2, "Event A 1", 2),
        (8 + pause_s, "responds", 0),
        (9 + pause_s, "17", 0),
    ]
    result = wakewatch.analyze(path, measures="lz")
    assert (result.summary["channels"], [*result.summary["left_out"]]) == (grid_labels(5), ["MKR+"])


@pytest.mark.parametrize(
    ("pieces", "gaps"),
    [
        (({"rate": 256.0, "starting_time": 100.0},), []),
        (({"rate": 256.0, "starting_time": 100.0}, {"rate": 256.0, "starting_time": 109.0}), [(6, 3)]),
        (({"timestamps": 100 + np.delete(np.arange(15 * 256), np.s_[6 * 256 : 9 * 256]) / 256},), [(6, 3)]),
    ],
)
def test_an_nwb_file_gives_its_volts_marks_pauses_and_grid(tmp_path, pieces, gaps):
    recording = open_recording(write_nwb(tmp_path / "case.nwb", pieces))
    np.testing.assert_allclose(1e6 * samples_of(recording), SIGNAL, atol=0.21)
    assert (recording.info.rate_hz, recording.gaps()) == (256, gaps)
    assert marks_of(recording) == [(1, "réveil", 0), (2, "mapping", 2), (11, "responds", 0)]
    selection = select_channels(recording.info, InputSettings())
    assert selection.left_out == {"LG5": "marked bad"}
    assert selection.layout.grids[0].cells == (("LG1", "LG2", "LG3"), ("LG4", "LG5", "LG6"))


def test_nwb_electrodes_with_no_label_are_numbered_in_their_group_and_overlapping_series_are_not_joined(tmp_path):
    path = write_nwb(tmp_path / "case.nwb", [{"rate": 256.0, "starting_time": 100.0}] * 2, labelled=False)
    recording = open_recording(path, InputSettings(stream="run1"))
    assert [channel.label for channel in recording.info.channels] == grid_labels(6)
    np.testing.assert_allclose(1e6 * samples_of(recording), SIGNAL[6 * 256 :], atol=0.21)
    assert not recording.warnings
    assert "--stream takes another" in open_recording(path).warnings[0]


def test_an_nwb_file_that_points_to_another_is_refused(tmp_path):
    with h5py.File(path := write_nwb(tmp_path / "case.nwb"), "r+") as file:
        del file["acquisition/run0/data"]
        file["acquisition/run0/data"] = h5py.ExternalLink("other.h5", "data")
    with pytest.raises(wakewatch.InputError, match="points to data in other files"):
        open_recording(path)


@pytest.mark.parametrize(("write", "name"), [(write_trc, "case.trc"), (write_nwb, "case.nwb")])
@pytest.mark.parametrize("kept", [40, 500, 1200])
def test_a_damaged_file_is_named_with_a_remedy(tmp_path, write, name, kept):
    path = write(tmp_path / name)
    path.write_bytes(path.read_bytes()[:kept])
    done = invoke("analyze", path, "--out", tmp_path / "out")
    assert (done.exit_code, name in done.stderr, "Check that it is complete" in " ".join(done.stderr.split())) == (
        2,
        True,
        True,
    )


def test_an_nwb_file_that_unpacks_to_too_much_is_refused(tmp_path):
    write_nwb(path := tmp_path / "a.nwb")
    with h5py.File(path, "a") as file:
        file.create_dataset("analysis/empty", (2**31,), "i2", compression="gzip")
    with pytest.raises(InputError, match="unpacks to over"):
        open_recording(path)
