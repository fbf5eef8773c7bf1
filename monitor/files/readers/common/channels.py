"""Which of a file's channels are read: where their rates differ, and where the file marks some as bad."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from dsp.arrays import RATE_HZ
from dsp.labels import listing
from monitor.limits import MAX_RATE_HZ, MIN_RATE_HZ, check_shape
from monitor.session.channels import choose_channels, unique_labels
from monitor.session.channels.kinds import MARKED_BAD, is_eeg_type
from monitor.source import Channel, InputSettings, SourceInfo
from monitor.text import printable


def common_rate(
    name: str, channels: Sequence[Channel], rates_hz: Sequence[float], settings: InputSettings, *, can_resample: bool
) -> tuple[float, dict[int, Channel], list[str]]:
    """Return the rate to read a file at, the channels to keep by their index, and warnings.

    The rate is that of most EEG channels, or the slowest of those named. A channel that is slower than both this and
    the analysis is left out, since it would seem to carry frequencies that it does not.
    """
    if len(set(rates_hz)) == 1:
        return rates_hz[0], dict(enumerate(channels)), []
    labels = unique_labels(channel.label for channel in channels)
    eeg, _ = choose_channels(SourceInfo(name, max(rates_hz), tuple(channels)), settings)
    usable = Counter(rates_hz[index] for index in eeg if MIN_RATE_HZ <= rates_hz[index] <= MAX_RATE_HZ)
    for index in eeg if settings.channels or not usable else ():
        check_shape(f"{labels[index]} of {name}", 1, rates_hz[index])
    rate_hz = min(usable) if settings.channels else min(usable, key=lambda rate: (-usable[rate], rate))
    resampled = [i for i in eeg if rates_hz[i] != rate_hz and min(rate_hz, RATE_HZ) <= rates_hz[i] <= MAX_RATE_HZ]
    kept, warnings = {index for index, rate in enumerate(rates_hz) if rate == rate_hz}, []
    if resampled and can_resample:
        kept.update(resampled)
        warnings.append(f"{name} mixes rates: {listing([labels[i] for i in resampled])} resampled to {rate_hz:g} Hz.")
    if left_out := [f"{labels[index]} ({rates_hz[index]:g} Hz)" for index in sorted({*eeg} - kept)]:
        warnings.append(f"Left out, as {name} is read at {rate_hz:g} Hz: {listing(left_out)}. See --channels.")
    return rate_hz, {index: replace(channels[index], label=labels[index]) for index in sorted(kept)}, warnings


def mark_bad(channels: Sequence[Channel], bad: set[str], warnings: list[str]) -> list[Channel]:
    """Return the channels, with a type for the EEG among `bad` that is not analysed unless named."""
    marked = [each.label for each in channels if each.label in bad and (not each.kind or is_eeg_type(each.kind))]
    if marked:
        warnings.append(f"Marked bad, and left out unless --channels names it: {printable(listing(marked))}.")
    return [replace(channel, kind=MARKED_BAD) if channel.label in marked else channel for channel in channels]
