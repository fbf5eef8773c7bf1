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
# The tuning starts that sweep at once, repeats it twice a second, and frees each query's port soon.
_COMMON = """\
[ports]
IPv6 = disable
PortRange = 128
AllowRandomPorts = 0
[tuning]
MulticastMinRTT = 0.05
MulticastMaxRTT = 1
UnicastMinRTT = 0.3
UnicastMaxRTT = 1
ContinuousResolveInterval = 0.15
InletBufferReserveMs = 500
"""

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
    return f"{_COMMON}{'' if lan else _THIS_COMPUTER}[lab]\nKnownPeers = {{{known}}}\n"


def search_addresses() -> list[str]:
    """Where the settings in force let us ask for an outlet: this computer first, then peers, then the whole link."""
    return _addresses_in(os.environ.get(_VARIABLE, ""))


@functools.cache
def _addresses_in(path: str) -> list[str]:
    try:
        values = read_config_file(Path(path)).values
    except InputError:
        return [_LOOPBACK]
    peers = re.findall(r"[^{},\s]+", values.get("lab.KnownPeers", ""))
    narrowed = values.get("multicast.ResolveScope") == "machine" or any(
        f"multicast.{key}" in values for key in ("AddressesOverride", "LinkAddresses", "Interfaces")
    )
    return list(dict.fromkeys([_LOOPBACK, *peers, *([] if narrowed else ["255.255.255.255"])]))


def users_file() -> Path | None:
    """The user's own settings, where liblsl would look for them."""
    if named := os.environ.get(_VARIABLE):
        return _written.get(named, Path(named).absolute())
    home = os.environ.get("HOME") or os.path.expanduser("~")  # noqa: PTH111 (Path.home raises where there is none)
    places = (Path("lsl_api.cfg"), Path(home, "lsl_api", "lsl_api.cfg"), Path("/etc/lsl_api/lsl_api.cfg"))
    return next((place.absolute() for place in places if os.access(place, os.R_OK)), None)


def _adopt(path: Path) -> list[str]:
    config = read_config_file(path)
    if any(key.startswith("log.") for key in config.values):
        os.environ[_VARIABLE] = str(path)
    else:
        _use(config.content + _QUIET, path)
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
