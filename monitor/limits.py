"""The limits on input. What exceeds them is refused before anything is allocated."""

from dsp.errors import InputError

MAX_CHANNELS = 2048
MIN_RATE_HZ = 50.0
MAX_RATE_HZ = 50_000.0
MAX_CASE_S = 400 * 86_400
"""A later time in a file is damage."""
MAX_DESCRIPTION_BYTES = 4 * 2**20
MAX_MARKER_CHARACTERS = 4096
MAX_SETTINGS_BYTES = 2**20
MAX_DECOMPRESSED_BYTES = 2 * 2**30


def check_shape(name: str, n_channels: int, rate_hz: float) -> None:
    """Refuse a source whose channel count or rate is out of bounds."""
    if not 1 <= n_channels <= MAX_CHANNELS:
        raise InputError(f"{name} has {n_channels} channels. Give it between 1 and {MAX_CHANNELS}.")
    if not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
        raise InputError(
            f"{name} has a rate of {rate_hz:g} Hz. Use continuous EEG sampled at {MIN_RATE_HZ:g} to {MAX_RATE_HZ:g} Hz."
        )
