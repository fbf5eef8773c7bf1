"""Ties an inlet to one outlet.

An inlet without recovery discards its queued samples when the sender closes. One with recovery keeps them, but it
silently moves to any look-alike, whatever its rate or channels, by a query that it builds from the stream's name.
So we turn recovery on, and give it a description that no outlet but the original can match.
"""

import ctypes
import re
import socket
import time
from typing import Any

from monitor.lsl.discovery import FoundStream
from monitor.lsl.library import load_pylsl
from monitor.lsl.network import search_addresses

_ANSWER_S = 0.4
_COPIED = ("version", "v4data_port", "v4service_port")


def pinned_description(found: FoundStream) -> Any | None:
    """A `pylsl.StreamInfo` that leads to this outlet alone; None if its IPv4 address cannot be learned."""
    pylsl = load_pylsl()
    from_xml = getattr(pylsl.lib.lib, "lsl_streaminfo_from_xml", None)
    fields = dict(re.findall(rf"<({'|'.join(_COPIED)})>([\d.]+)</", found.handle.as_xml()))
    if from_xml is None or len(fields) < len(_COPIED) or not re.fullmatch(r"[0-9a-fA-F-]{1,64}", found.uid):
        return None
    address = _address(found.uid, int(float(fields["v4service_port"])))
    if address is None:
        return None
    fields |= {
        "name": "pinned",
        "channel_count": str(found.n_channels),
        "channel_format": found.sample_format,
        "nominal_srate": repr(found.rate_hz),
        "source_id": f"none' or uid='{found.uid}",  # liblsl puts this between quotes in its query
        "created_at": "0",
        "uid": found.uid,
        "v4address": address,
        "v6data_port": "0",
        "v6service_port": "0",
    }
    xml = "".join(f"<{tag}>{text}</{tag}>" for tag, text in fields.items())
    from_xml.restype = ctypes.c_void_p
    handle = from_xml(f"<info>{xml}</info>".encode())
    return pylsl.StreamInfo(handle=handle) if handle else None


def _address(uid: str, port: int) -> str | None:
    """liblsl keeps to itself which address answered, so ask again: this computer first, then where it searches."""
    near, *far = search_addresses()
    try:
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as link:
            link.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, True)
            link.bind(("" if far else near, 0))
            return _ask(link, [near], port, uid, _ANSWER_S / 4) or _ask(link, [near, *far], port, uid, _ANSWER_S)
    except (OSError, OverflowError):
        return None


def _ask(link: socket.socket, addresses: list[str], port: int, uid: str, wait_s: float) -> str | None:
    query = f"LSL:shortinfo\r\nuid='{uid}'\r\n{link.getsockname()[1]} where\r\n".encode()
    for address in addresses:
        try:
            link.sendto(query, (address, port))
        except OSError:
            continue
    deadline = time.monotonic() + wait_s
    while (left_s := deadline - time.monotonic()) > 0:
        link.settimeout(left_s)
        try:
            answer, (address, _) = link.recvfrom(2**16)
        except (TimeoutError, ConnectionError):  # Windows reports a closed port here
            continue
        if uid.encode() in answer:
            return str(address)
    return None
