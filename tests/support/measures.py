"""Helpers for testing one measure against a batch reference."""

import numpy as np
from hypothesis import assume
from hypothesis import strategies as st
from pydantic import ValidationError
from scipy import signal as sps

from dsp.measure import Details
from tests.support.pipeline import make_pipeline


def read_edf(path, channels=None, start_s=0, stop_s=None):
    """Channels × samples in µV, brought to 250 Hz."""
    import edfio

    signals = edfio.read_edf(path).signals
    if channels is not None:
        signals = [next(each for each in signals if each.label.strip(".") == name) for name in channels]
    rate_hz = round(signals[0].sampling_frequency)
    stretch = slice(start_s * rate_hz, stop_s and stop_s * rate_hz)
    return sps.resample_poly([each.data[stretch] for each in signals], 250, rate_hz, axis=1)


def wide_of(frames):
    return np.hstack([frame.signal for frame in frames]).astype(float)


def band_passed(signal, low_hz, high_hz):
    sections = sps.butter(4, (low_hz, high_hz), "bandpass", fs=250, output="sos")
    return sps.sosfilt(sections, signal - signal[..., :250].mean(axis=-1, keepdims=True))


def details_of(measures, signal, rate_hz=250, **settings) -> Details:
    signal = np.atleast_2d(signal)
    pipeline = make_pipeline(measures, len(signal), rate_hz, **{"reject": False} | settings)
    list(pipeline.push(signal))
    return pipeline.details()


def with_flat_seconds(signal, *seconds):
    """A copy in which these seconds are rejected, yet are no gap."""
    signal = np.array(signal)
    for second in seconds:
        signal[..., second * 250 : (second + 1) * 250] = 0
    return signal


@st.composite
def any_settings(draw, section):
    """Valid settings, with up to four values anywhere within their bounds."""
    fields = section.model_json_schema()["properties"]
    values = {}
    for key in draw(st.sets(st.sampled_from(sorted(fields)), min_size=1, max_size=4)):
        low, high = fields[key]["minimum"], fields[key]["maximum"]
        between = st.integers(low, high) if fields[key]["type"] == "integer" else st.floats(low, high)
        values[key] = draw(st.sampled_from((low, high)) | between)
    try:
        return section(**values)
    except ValidationError:
        assume(False)
