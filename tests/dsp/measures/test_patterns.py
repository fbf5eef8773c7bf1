from itertools import groupby

import numpy as np
import pytest
from scipy.signal import periodogram

from dsp.measures.patterns import PEAKS_HZ, RHYTHMS, PatternsSettings, SpectralPatterns, rhythms_of_classes
from tests.support.measures import band_passed, details_of, read_edf, with_flat_seconds
from tests.support.pipeline import frames_of, trends_of
from tests.support.signals import power_law, sine

POSTERIOR = [60, 62, 48, 52, 50]  # O1, O2, P3, P4 and Pz in the rest files
RHYTHM_OF = [RHYTHMS[index] for index in rhythms_of_classes(PatternsSettings())]


def plain_classes(signal):
    """The class of each spectrum of one channel's last minute; −1 for none."""
    filtered = band_passed(signal, 1, 30)
    starts = [start for start in range(0, len(signal) - 499, 100) if start >= len(signal) - 60 * 250]
    hz, spectra = periodogram([filtered[start : start + 500] for start in starts], 250, "hann", detrend=False)
    hz, spectra = hz[2:61], spectra[:, 2:61]
    standards = [sum(np.exp(-((hz - peak) ** 2) / (2 * 0.6**2)) for peak in peaks) for peaks in PEAKS_HZ]
    members = np.corrcoef(standards, spectra)[: len(standards), len(standards) :] >= 0.71
    classes = np.flatnonzero(members.any(axis=1))
    actual = [spectra[members[index]].mean(axis=0) for index in classes]
    r = np.corrcoef(actual, spectra)[: len(actual), len(actual) :]
    return np.where(r.max(axis=0) >= 0.71, classes[r.argmax(axis=0)], -1)


def plain_columns(classes):
    rhythms = [RHYTHM_OF[label] for label in classes if label >= 0]
    runs = [(RHYTHM_OF[label], 0.4 * len(list(run))) for label, run in groupby(classes) if label >= 0]
    return {
        "pattern_count": len(set(classes) - {-1}),
        "pattern_classified_pct": 100 * len(rhythms) / len(classes),
        **{f"pattern_{name.replace(' ', '_')}_pct": 100 * rhythms.count(name) / len(rhythms) for name in RHYTHMS[:4]},
        "pattern_slow_run_s": max((s for name, s in runs if name in ("delta", "theta")), default=0),
        "pattern_fast_alpha_run_s": max((s for name, s in runs if name == "fast alpha"), default=0),
    }


def test_a_class_belongs_to_its_fastest_peak_up_to_13_hz():
    rhythm = dict(zip(PEAKS_HZ, RHYTHM_OF, strict=True))
    assert len(rhythm) == 34
    assert [rhythm[peaks] for peaks in [(2,), (2, 4), (2.5, 8.5), (8, 9), (9, 10, 19.5)]] == [*RHYTHMS[:4], RHYTHMS[3]]
    assert [peaks for peaks in PEAKS_HZ if rhythm[peaks] == "other"] == [(15,), (20,), (25,)]


@pytest.mark.parametrize("seconds", [60, 61, 97])
def test_it_equals_a_plain_classification(seconds):
    signal = power_law(seconds, n_channels=3) + sine(10, seconds, amplitude=4) * (sine(0.11, seconds) > 0)
    sequences = details_of([SpectralPatterns], signal)["patterns.sequence"]
    values = frames_of([SpectralPatterns], signal)[-1].channel_values
    for channel, samples in enumerate(signal):
        classes = plain_classes(samples)
        assert len(set(classes)) > 8
        assert np.array_equal(sequences[channel], classes)
        assert {name: each[channel] for name, each in values.items()} == pytest.approx(plain_columns(classes))


def test_known_runs_are_recovered():
    plan = [(2, 14), (11, 20), (5, 8), (8, 6), (20, 6), (11, 6)]
    signal = np.concatenate([sine(hz, seconds) for hz, seconds in plan]) + power_law(60, rms=1)[0]
    trends = trends_of([SpectralPatterns], signal)
    assert np.isnan(trends["pattern_count"][:59]).all()
    values = {name.removeprefix("pattern_"): trend[-1] for name, trend in trends.items()}
    assert values["classified_pct"] > 95
    assert 5 <= values["count"] <= 8  # a spectrum that straddles a change has two peaks
    assert values["slow_run_s"] == pytest.approx(13, abs=0.8)  # the first spectrum is centred on 1 s
    assert values["fast_alpha_run_s"] == pytest.approx(20, abs=0.8)
    shares = [values[f"{name}_pct"] for name in ("delta", "theta", "slow_alpha", "fast_alpha")]
    assert shares == pytest.approx(100 * np.array([13, 8, 6, 25]) / 58, abs=2)


def test_a_short_artefact_ends_a_run_and_is_left_out_of_the_shares():
    steady = frames_of([SpectralPatterns], sine(10, 60))[-1].values
    assert steady["pattern_fast_alpha_run_s"] == pytest.approx(58.4)
    assert steady["pattern_slow_run_s"] == 0
    holed = frames_of([SpectralPatterns], with_flat_seconds(sine(10, 60), 20))[-1].values
    assert holed["pattern_classified_pct"] == holed["pattern_fast_alpha_pct"] == 100
    assert holed["pattern_fast_alpha_run_s"] == pytest.approx(37.2)


def test_a_window_of_mostly_holes_gives_no_value():
    signal = with_flat_seconds(sine(10, 60), *range(2, 58, 4))
    assert np.isnan(frames_of([SpectralPatterns], signal)[-1].values["pattern_count"])


def test_with_nothing_classified_there_are_no_shares():
    values = frames_of([SpectralPatterns], sine(29, 60))[-1].values
    assert values["pattern_count"] == values["pattern_classified_pct"] == 0
    assert np.isnan(values["pattern_delta_pct"])


@pytest.mark.parametrize("person", ["S001", "S002", "S003"])
def test_posterior_fast_alpha_is_far_higher_with_eyes_closed(data, person):
    def share(run):
        frames = frames_of([SpectralPatterns], read_edf(data / f"rest/{person}R{run}.edf"), reject=True)
        return np.nanmean(frames[59].channel_values["pattern_fast_alpha_pct"][POSTERIOR])

    eyes_open, eyes_closed = share("01"), share("02")
    assert eyes_closed > 75
    assert eyes_closed > eyes_open + 35


def test_a_huge_artefact_leaves_nothing_behind_once_it_is_out_of_the_window():
    signal = power_law(130)
    spiked = signal.copy()
    spiked[0, 500:750] += sine(5, 1, amplitude=1e10)
    sequences = [details_of([SpectralPatterns], each)["patterns.sequence"] for each in (signal, spiked)]
    assert np.array_equal(*sequences)
