"""A session of format 1 was made by readers that knew less. It is reread with its own channels and time axis."""

import json
import os
from contextlib import closing

import mne
import numpy as np
import pytest

import wakewatch
from monitor.files.folder.reader import open_session
from monitor.files.folder.summary import fingerprint
from monitor.study.review import Review
from tests.monitor.files.readers import test_pauses as pauses
from tests.monitor.files.readers.making import edf, read, rhythm, written
from tests.monitor.files.readers.test_monitors import logger
from tests.support.running import invoke, wait_until

SECONDS = [*range(20), *range(300, 330)]


def assert_reread(tmp_path, path, signal, rate_hz, labels, **options):
    """Store the analysis of `signal` as that of the file, and find the same signal in review, report and export."""
    out = tmp_path / "session"
    result = wakewatch.analyze(signal, rate=rate_hz, labels=labels, channels=labels, measures="lz", out=out, **options)
    summary = result.summary | {"format_version": 1}
    summary["source"] |= {"kind": "file", "path": str(path), "fingerprint": fingerprint(path)}
    summary["settings"]["input"] |= {"channels": [], "rate_hz": 0}
    (out / "summary.json").write_text(json.dumps(summary))
    with closing(Review(open_session(out))) as review, wakewatch.Analyzer(rate_hz, labels, channels=labels) as again:
        review.look_at(len(result.trends))
        wait_until(lambda: review.settled)
        assert review.snapshot.problem == ""
        np.testing.assert_allclose(review.snapshot.frame.signal, again.push(signal)[-1].signal, atol=0.05)
    assert invoke("report", out).exit_code == invoke("export", out, "--out", tmp_path / "a_raw.fif").exit_code == 0
    exported = mne.io.read_raw(tmp_path / "a_raw.fif", verbose="error").get_data(labels[:2]) * 1e6
    np.testing.assert_allclose(exported, signal[:2], rtol=1e-5, atol=1e-3)


def test_review_shows_no_eeg_of_a_file_that_was_replaced(tmp_path):
    patients = [edf({"Fp1": rhythm(20, 250, seed=seed).reshape(20, 250)}) for seed in (1, 2)]
    wakewatch.analyze(path := written(tmp_path, patients[0], "a.edf"), out=tmp_path / "out", measures="alpha")
    path.write_bytes(patients[1])
    os.utime(path, (1e9, 1e9))  # a copy keeps its old date
    with closing(Review(open_session(tmp_path / "out"))) as review:
        review.look_at(15)
        wait_until(lambda: review.settled)
        assert review.snapshot.problem
        assert review.snapshot.frame is None


@pytest.mark.parametrize("write", [pauses.xdf_with_resets, pauses.edf_called_continuous])
def test_a_pause_that_was_closed_up_stays_so(tmp_path, write):
    ours = read(path := write(tmp_path, SECONDS))
    assert_reread(tmp_path, path, ours.microvolts, 128, list(ours.labels))


def test_of_a_restarted_amplifier_only_the_largest_stream_was_read(tmp_path):
    ours = read(path := pauses.xdf_restarted(tmp_path, SECONDS))
    assert_reread(tmp_path, path, ours.microvolts[:, 20 * 128 :], 128, list(ours.labels))


def test_columns_that_were_taken_for_channels_stay_channels(tmp_path):
    rows = np.arange(5000)
    table = np.vstack([rows % 256, rhythm(20, 250, 8).round(3), np.full((13, 5000), 192), 1.7e9 + rows / 250, 0 * rows])
    np.savetxt(path := tmp_path / "BrainFlow-RAW.csv", table.T, "%.6f", "\t")
    assert_reread(tmp_path, path, np.delete(table, [0, 22], axis=0), 250, [f"Ch{place + 1}" for place in range(22)])


def test_a_loggers_sixteen_samples_stay_sixteen_channels(tmp_path):
    path = written(tmp_path, logger(signal := rhythm(80, 128).round(2), np.arange(640) // 8), "log.tsv")
    assert_reread(tmp_path, path, signal.reshape(-1, 16).T, 128, [f"ch[{place}]" for place in range(16)])
