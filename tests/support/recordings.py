"""Small recordings on disk."""

import mne

from tests.support.signals import power_law, sine


def alpha_eeg(seconds=30, rate_hz=250, seed=0):
    """Two channels of a 10 Hz rhythm in 1/f noise, in µV."""
    return power_law(seconds, rate_hz, exponent=1.5, n_channels=2, seed=seed) + sine(10, seconds, rate_hz)


def alpha_raw(seconds=30, seed=0, markers=None):
    raw = mne.io.RawArray(
        alpha_eeg(seconds, seed=seed) * 1e-6, mne.create_info(["Fp1", "Fp2"], 250, "eeg"), verbose="error"
    )
    if markers:
        raw.set_annotations(mne.Annotations(list(markers), 0, list(markers.values())))
    return raw


def save_fif(path, **options):
    path.parent.mkdir(exist_ok=True)
    alpha_raw(**options).save(path, overwrite=True, verbose="error")
    return path


def files_in(folder, pattern):
    """The files that match, of which there must be one: a loop over none would pass."""
    paths = sorted(folder.glob(pattern))
    assert paths, f"{folder} has no {pattern}"
    return paths
