"""What laboratory programs state in their headers is used."""

import gzip

import numpy as np
import pytest
import scipy.io

from dsp.errors import InputError
from monitor import limits
from monitor.files.xdf.encoding import RECORDER
from monitor.files.xdf.writer import XdfWriter
from tests.monitor.files.readers.making import read, rhythm, table, written
from tests.monitor.files.readers.test_cnt import ant, neuroscan
from tests.monitor.files.readers.test_monitors import bis_folder
from tests.monitor.files.xdf.making import header, record

EEG = rhythm(10, 200)
BEAT = np.cos(2 * np.pi * np.arange(2000) / 200)


def labchart_block(start_s=0.0, comment_at=-1, ranges="500.0 µV\t2.000 mV\t200.0 mmHg"):
    head = f"Interval=\t0.005 s\nExcelDateTime=\t{45_000 + start_s / 86_400:.12f}\nTimeFormat=\tStartOfBlock\n"
    rows = (
        f"{at / 200:g}\t{EEG[0, at]:.2f}\t{BEAT[at]:.3f}\t{90 + 9 * BEAT[at]:.1f}"
        + "\t#* gas off " * (at == comment_at)
        for at in range(2000)
    )
    return f"{head}ChannelTitle=\tEEG\tECG\tPressure\nRange=\t{ranges}\n" + "\n".join(rows) + "\n"


def acqknowledge():
    head = "rat.acq\n5 msec/sample\n2 channels\nEEG100C\nmV\nECG100C\nmV\nsec\tCH1\tCH2\t\n\t2000\t2000\t\n"
    return head + "".join(f"{at / 200:g}\t{EEG[0, at] / 1000:.5f}\t{BEAT[at]:.3f}\t\n" for at in range(2000))


SAVED = {
    "as it is": lambda text: text.encode("cp1252"),
    "UTF-16 with Windows's line ends": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "with decimal commas": lambda text: text.replace(".", ",").encode(),
    "with semicolons": lambda text: text.replace("\t", ";").encode("utf-8-sig"),
}


@pytest.mark.parametrize("save", SAVED)
def test_labchart_text_gives_its_eeg_comments_and_pauses(tmp_path, save):
    ours = read(written(tmp_path, SAVED[save](labchart_block() + labchart_block(70, comment_at=400)), "a.txt"))
    assert (ours.labels, ours.rate_hz, ours.gaps, ours.markers) == (("EEG",), 200, [(10, 60)], [(72, "gas off")])
    np.testing.assert_allclose(ours.microvolts, np.tile(EEG, 2), atol=0.006)


def test_labchart_blocks_in_other_units_are_refused(tmp_path):
    other = labchart_block(70, ranges="2.000 mV\t2.000 mV\t200.0 mmHg")
    with pytest.raises(InputError, match="Export each by itself"):
        read(written(tmp_path, labchart_block() + other, "a.txt"))


def test_labchart_matlab_is_cut_into_its_channels(tmp_path):
    variables = {
        "data": np.hstack([EEG[0] / 1e6, BEAT / 1000]),
        "datastart": [[1.0], [2001.0]],
        "dataend": [[2000.0], [4000.0]],
        "samplerate": [[200.0], [200.0]],
        "titles": ["EEG", "ECG"],
        "unittext": ["V"],
        "unittextmap": [[1.0], [1.0]],
    }
    scipy.io.savemat(tmp_path / "a.mat", variables)
    ours = read(tmp_path / "a.mat")
    assert (ours.labels, ours.rate_hz) == (("EEG",), 200)
    np.testing.assert_allclose(ours.microvolts, EEG, atol=1e-3)


@pytest.mark.parametrize("save", SAVED)
def test_acqknowledge_text_has_names_units_and_a_rate(tmp_path, save):
    ours = read(written(tmp_path, SAVED[save](acqknowledge()), "a.txt"))
    assert (ours.labels, ours.rate_hz) == (("EEG100C",), 200)
    np.testing.assert_allclose(ours.microvolts, EEG, atol=0.006)


def test_comments_above_one_column_give_its_rate(tmp_path):
    text = "# Made up\n# Sampling Rate (Hz):= 200.00\n" + "".join(f"{value:.2f}\n" for value in EEG[0])
    ours = read(written(tmp_path, text, "a.txt"))
    assert ours.rate_hz == 200
    np.testing.assert_allclose(ours.microvolts, EEG, atol=0.006)


@pytest.mark.parametrize(
    ("title", "is_named"),
    [("# gain: 24", True), ("Scale = 0.1 uV/bit", True), ("# gain: 1.0", False), ("Resolution: 24 bit", False)],
)
def test_a_factor_in_a_title_is_named(tmp_path, title, is_named):
    path = written(tmp_path, f"{title}\n{table()}")
    assert ("is not applied" in read(path).warnings) == is_named
    assert read(path, scale=0.1).warnings == ""


def test_a_row_a_second_is_refused_by_its_cause(tmp_path):
    rows = "".join(f"2024-01-01 10:00:{at:02}.000,{800 + EEG[0, at]:.2f},{800 - EEG[0, at]:.2f}\n" for at in range(50))
    with pytest.raises(InputError, match="Mind Monitor"):
        read(written(tmp_path, "TimeStamp,RAW_TP9,RAW_AF7\n" + rows))


def test_bci2000_has_gains_offsets_and_codes(tmp_path):
    header = (
        "BCI2000V= 1.1 HeaderLen= 512 SourceCh= 1 StatevectorLen= 2 DataFormat= int16\r\nStimulusCode 8 0 1 0\r\n"
        "Source int SamplingRate= 200Hz\r\nSource list ChannelNames= 1 Fz\r\n"
        "Source floatlist SourceChOffset= 1 7\r\nSource floatlist SourceChGain= 1 0.1muV\r\n"
    )
    codes = 3 * (np.arange(2000) // 200 == 4)
    rows = np.column_stack([np.round(EEG[0] * 10) + 7, 256 * codes + 1]).astype("<i2")
    ours = read(written(tmp_path, header.encode().ljust(512) + rows.tobytes(), "a.dat"))
    assert (ours.labels, ours.rate_hz) == (("Fz",), 200)
    np.testing.assert_allclose(ours.microvolts, EEG, atol=0.051)


def test_brainvision_keeps_to_its_byte_order_and_offset(tmp_path):
    header = (
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nDataFile=a.eeg\nDataFormat=BINARY\n"
        "DataOrientation=MULTIPLEXED\nNumberOfChannels=1\nSamplingInterval=5000\n[Binary Infos]\nBinaryFormat=INT_16\n"
        "UseBigEndianOrder=YES\nDataOffset=11\nTrailerSize=6\n[Channel Infos]\nCh1=Fz,,0.1,uV\n"
    )
    written(tmp_path, b"x" * 11 + np.round(EEG * 10).astype(">i2").tobytes() + b"y" * 6, "a.eeg")
    np.testing.assert_allclose(read(written(tmp_path, header, "a.vhdr")).microvolts, EEG, atol=0.051)


def test_a_streams_scaling_factor_is_applied_once(tmp_path):
    entry = "<label>Fz</label><unit>microvolts</unit><scaling_factor>0.1</scaling_factor>"
    desc = f"<channels><channel>{entry}</channel></channels>"
    path = record(tmp_path / "a.xdf", (EEG.T * 10).astype(np.float32), 1000 + np.arange(2000) / 200, 200, desc=desc)
    for flags in ({}, {"scale": 0.1}):
        np.testing.assert_allclose(read(path, **flags).microvolts, EEG, atol=1e-3)


def test_the_zeros_of_a_bis_monitors_lost_packets_are_missing(tmp_path):
    signal = rhythm(10, 128, 2)
    signal[:, 512:528] = 150  # the count 0
    is_missing = np.isnan(read(bis_folder(tmp_path, signal)).microvolts)
    np.testing.assert_array_equal(is_missing, signal == 150)


def test_neuroscans_resets_and_rejected_spans_are_kept(tmp_path):
    events = [(1001, 0, 0xC0), (1501, 0, 0xD0), (5000, 0, 0xB0)]
    ours = read(written(tmp_path, neuroscan(events=events), "a.cnt"))
    assert ([text for _, text in ours.markers], ours.markers[0][0]) == (["BAD_rejected", "DC reset"], 4)
    assert ours.gaps == [(20, 0.004)]


def test_ant_opens_by_a_name_that_is_not_ascii(tmp_path):
    (folder := tmp_path / "Müller").mkdir()
    assert read(ant(tmp_path / "a.cnt").rename(folder / "Jörg.cnt")).labels == ("Fp1", "Fp2")


def test_an_oversized_table_is_refused_before_a_line_is_parsed(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_DECOMPRESSED_BYTES", 3_000_000)
    monkeypatch.setattr("monitor.files.readers.tables.reader.find_layout", lambda *_: pytest.fail("it was parsed"))
    with pytest.raises(InputError, match=r"unpack|compress"):
        read(written(tmp_path, gzip.compress(table().encode() * 200, 1), "a.csv.gz"))


def test_a_larger_stream_of_spectra_is_not_taken_for_the_eeg(tmp_path):
    spectra = np.random.default_rng(0).exponential(5, (2000, 125))
    with XdfWriter(path := tmp_path / "a.xdf") as writer:
        for name, rows in (("second", spectra), ("first", EEG.T)):
            stream = writer.add_stream(header(name, rows.shape[1], 200))
            writer.write_samples(stream, rows.astype(np.float32), 1000 + np.arange(2000) / 200)
    path.write_bytes(path.read_bytes().replace(RECORDER.encode(), b"x" * len(RECORDER)))  # as another program's
    np.testing.assert_allclose(read(path).microvolts, EEG, atol=1e-3)
