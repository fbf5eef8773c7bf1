"""Names a steady line or a high noise floor in a few seconds of signal, so that it can be put right before a case."""

from collections.abc import Iterable

import numpy as np
import scipy

from dsp.arrays import RATE_HZ, Floats
from dsp.emergence.spectra import BETA_TO_HZ, FAST, LINE_WAIT_S, Bands, Spectrometer, quantiles

NOISE_REMEDY = "noise covers the fast activity. Check the electrodes and their cables."
_MAX_CHANNELS = 8
_LINE_SHARE, _LINE_WANDER_HZ = 0.8, 2.0
"""A line is named if so many of the seconds hold it, this near one frequency. One in beta may be the brain's own."""
_FLOOR_QUANTILE, _MUSCLE_DB = 0.25, 2.0
"""Before a case the patient is awake, so the floor is allowed this much more."""


def line_remedy(line_hz: float) -> str:
    return f"interference at {line_hz:.0f} Hz. Move the warming blower or other equipment."


@np.errstate(all="ignore")
def name_interference(seconds: Iterable[Floats], bands: Bands, max_noise_db: float) -> list[str]:
    """Return a warning for a line and for noise. Each second is channels × samples in µV, at any rate."""
    spectrometer, lines_hz, fast_db = Spectrometer(bands, 1), [], []
    for second in seconds:
        if not len(working := second[np.ptp(second, axis=1) > 0]):
            continue
        sample = working[:: -(-len(working) // _MAX_CHANNELS)].astype(float)
        ramp = np.linspace(sample[:, 0], sample[:, -1], sample.shape[1], axis=1)  # the resampler joins the two ends
        powers = spectrometer.read(scipy.signal.resample(sample - ramp, RATE_HZ, axis=1)[None].astype(np.float32))
        lines_hz.append(powers.line_hz[0])
        fast_db.append(powers.readings[0, FAST])
    if len(lines_hz) < LINE_WAIT_S:
        return []
    found_hz, warnings = np.array(lines_hz[LINE_WAIT_S - 1 :]), []
    line_hz = float(quantiles(found_hz, 0.5))
    if line_hz >= BETA_TO_HZ and np.mean(np.abs(found_hz - line_hz) <= _LINE_WANDER_HZ) >= _LINE_SHARE:
        warnings.append(f"There is steady {line_remedy(line_hz)}")
    if quantiles(np.array(fast_db), _FLOOR_QUANTILE) > max_noise_db + _MUSCLE_DB:
        warnings.append(f"The noise floor is high. Unless that is the patient's muscle, {NOISE_REMEDY}")
    return warnings
