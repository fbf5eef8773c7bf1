"""Where LSL looks for streams: on this computer, unless the user asks for more."""

import atexit
import functools
import os
import re
import shutil
import socket
import tempfile
from collections.abc import Sequence
from pathlib import Path

from dsp.errors import InputError
from monitor.lsl.config_file import read_config_file

_VARIABLE = "LSLAPICFG"
_LOOPBACK = "127.0.0.1"
_OVERRIDE = "multicast.AddressesOverride"
_QUIET = b"\n[log]\nlevel = -3\n"
_THIS_COMPUTER = f"""\
[multicast]
ResolveScope = machine
MachineAddresses = {{{_LOOPBACK}}}
AddressesOverride = {{{_LOOPBACK}}}
ListenAddress = {_LOOPBACK}
Interfaces = {{{_LOOPBACK}}}
TTLOverride = 0
"""
# Only the sweep over KnownPeers' ports finds every outlet, and an outlet on a random port would escape it.
_PORTS = "[ports]\nIPv6 = disable\nPortRange = 128\nAllowRandomPorts = 0\n"

_written: dict[str, Path | None] = {}
"""The files that we wrote, each with the user's file that it stands for."""
_settled: tuple[bool, tuple[str, ...]] | None = None
_asked: tuple[bool, tuple[str, ...]] | None = None


def configure_network(lan: bool = False, peers: Sequence[str] = ()) -> list[str]:
    """Choose liblsl's settings, for every copy of it in this process, and return warnings. Call it before any use."""
    global _asked
    for peer in peers:
        if not re.fullmatch(r"\w[\w.-]{0,252}", peer, re.ASCII):
            raise InputError(f"--peer {peer} is no host. Give one name or IPv4 address, such as 192.168.1.20.")
    if own := users_file():
        warnings = _adopt(own)
        if flags := " and ".join(flag for flag, given in (("--lan", lan), ("--peer", peers)) if given):
            warnings.append(f"Your LSL settings {own} override {flags}. Edit that file, or set it aside.")
    elif _settled in (None, (lan, tuple(peers))):
        _use(settings_text(lan, [_address(peer) for peer in peers]).encode() + _QUIET, None)
        warnings = []
    else:
        return ["LSL is already running with other network settings. Start again to change --lan or --peer."]
    _asked = lan, tuple(peers)
    return warnings


def settle_network() -> None:
    """Note that liblsl is about to read its settings, which it does once. With none chosen, stay on this computer."""
    global _settled
    if _asked is None:
        configure_network()
    _settled = _asked


def settings_text(lan: bool, addresses: Sequence[str]) -> str:
    known = ", ".join(dict.fromkeys([_LOOPBACK, *addresses]))
    tuning = _tuning(here_only=not lan and known == _LOOPBACK)
    return f"{_PORTS}{'' if lan else _THIS_COMPUTER}{tuning}[lab]\nKnownPeers = {{{known}}}\n"


def _tuning(here_only: bool) -> str:
    """Sweep at once, and twice a second. Each query holds one of the few ports for as long as it awaits answers."""
    multicast_s, unicast_s = (0.3, 0.5) if here_only else (1, 1)
    return (
        f"\n[tuning]\nMulticastMinRTT = 0.05\nMulticastMaxRTT = {multicast_s}\n"
        f"UnicastMinRTT = 0.3\nUnicastMaxRTT = {unicast_s}\n"
        "ContinuousResolveInterval = 0.15\nInletBufferReserveMs = 500\n"
    )


def search_addresses() -> list[str]:
    """Where the settings in force let us ask for an outlet: this computer first, then peers, then the whole link."""
    return _addresses_in(os.environ.get(_VARIABLE, ""))


@functools.cache
def _addresses_in(path: str) -> list[str]:
    try:
        values = read_config_file(Path(path)).values
    except InputError:
        return [_LOOPBACK]
    peers = _listed(values, "lab.KnownPeers")
    narrowed = values.get("multicast.ResolveScope") == "machine" or any(
        key in values for key in (_OVERRIDE, "multicast.LinkAddresses", "multicast.Interfaces")
    )
    return list(dict.fromkeys([_LOOPBACK, *peers, *([] if narrowed else ["255.255.255.255"])]))


def _listed(values: dict[str, str], *keys: str) -> list[str]:
    return [entry for key in keys for entry in re.findall(r"[^{},\s]+", values.get(key, ""))]


def users_file() -> Path | None:
    """The user's own settings, where liblsl would look for them."""
    if named := os.environ.get(_VARIABLE):
        return _written.get(named, Path(named).absolute())
    home = os.environ.get("HOME") or os.path.expanduser("~")  # noqa: PTH111 (Path.home raises where there is none)
    places = (Path("lsl_api.cfg"), Path(home, "lsl_api", "lsl_api.cfg"), Path("/etc/lsl_api/lsl_api.cfg"))
    return next((place.absolute() for place in places if os.access(place, os.R_OK)), None)


def _adopt(path: Path) -> list[str]:
    config = read_config_file(path)
    sections = {key.partition(".")[0] for key in config.values}
    added = b"" if "log" in sections else _QUIET
    reach = {_LOOPBACK, *_listed(config.values, "lab.KnownPeers", "multicast.MachineAddresses", _OVERRIDE)}
    if "tuning" not in sections and config.values.get("multicast.ResolveScope") == "machine" and len(reach) == 1:
        added += _tuning(here_only=True).encode()
    if added:
        _use(config.content + added, path)
    else:
        os.environ[_VARIABLE] = str(path)
    return config.warnings


def _address(peer: str) -> str:
    try:
        return socket.gethostbyname(peer)
    except (OSError, UnicodeError):
        raise InputError(f"--peer {peer} is not a known host. Check the name, or give its IPv4 address.") from None


def _use(content: bytes, stands_for: Path | None) -> None:
    try:
        folder = Path(tempfile.mkdtemp(prefix="wakewatch-"))
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        path = folder / "lsl_api.cfg"
        path.write_bytes(content)
    except OSError as error:
        raise InputError(
            f"The LSL settings cannot be written to the temporary folder: {error.strerror}. Free some space there."
        ) from None
    _written[str(path)] = stands_for
    os.environ[_VARIABLE] = str(path)
