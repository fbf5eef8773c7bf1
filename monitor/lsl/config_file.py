"""Read and check a liblsl settings file. On a mistake in one, liblsl silently falls back to multicast."""

import re
from dataclasses import dataclass
from ipaddress import ip_address
from pathlib import Path

from dsp.errors import InputError
from monitor.limits import MAX_SETTINGS_BYTES

# Each kind of value: its pattern, and that in words.
_INTEGER = (r"-?\d+", "a whole number")
_PORT = (r"[1-9]\d{0,3}|[1-5]\d{4}|6[0-4]\d{3}|65[0-4]\d\d|655[0-2]\d|6553[0-5]", "a number from 1 to 65535")
_SWITCH = (r"[01]", "0 or 1")
_LIST = (r"\{[^{}]*\}", "a list in braces, such as {127.0.0.1}")
_TEXT = (r".+", "text")
_SYNTAX = {
    "ports.MulticastPort": _PORT,
    "ports.BasePort": _PORT,
    "ports.PortRange": _PORT,
    "ports.AllowRandomPorts": _SWITCH,
    "ports.IPv6": (r"disabled?|allow(ed)?|forced?", "disable, allow or force"),
    "multicast.ResolveScope": (r"machine|link|site|organization|global", "machine, link, site, organization or global"),
    "multicast.ListenAddress": _TEXT,
    "multicast.IPv6MulticastGroup": _TEXT,
    "multicast.MachineAddresses": _LIST,
    "multicast.LinkAddresses": _LIST,
    "multicast.SiteAddresses": _LIST,
    "multicast.OrganizationAddresses": _LIST,
    "multicast.GlobalAddresses": _LIST,
    "multicast.AddressesOverride": _LIST,
    "multicast.Interfaces": _LIST,
    "multicast.TTLOverride": _INTEGER,
    "lab.KnownPeers": _LIST,
    "lab.SessionID": (r"[^']+", "text without an apostrophe"),
    "lab.ResolveOverTCP": _SWITCH,
    "log.level": (r"-[1-3]|\d", "a number from -3 to 9"),
    "log.file": _TEXT,
}
_WHITESPACE = " \t\r\n"


@dataclass(frozen=True)
class ConfigFile:
    """A settings file that liblsl will accept."""

    content: bytes
    values: dict[str, str]
    """By `section.Key`."""
    warnings: list[str]


def read_config_file(path: Path) -> ConfigFile:
    """Read the file by liblsl's rules. Raise `InputError` for whatever would make liblsl discard it."""
    try:
        if not path.is_file():
            raise FileNotFoundError(0, "there is no such file")
        with path.open("rb") as file:
            content = file.read(MAX_SETTINGS_BYTES + 1)
    except OSError as error:
        raise InputError(
            f"The LSL settings {path} cannot be read: {error.strerror}. Correct LSLAPICFG, or unset it."
        ) from None
    try:
        if len(content) > MAX_SETTINGS_BYTES:
            raise ValueError(f"the file is larger than {MAX_SETTINGS_BYTES // 2**20} MiB")
        values = _parse(content.decode("latin-1"))
    except ValueError as error:
        raise InputError(
            f"The LSL settings {path} are malformed: {error}. "
            "Correct or remove the file; as it is, LSL could search the whole network."
        ) from None
    unknown = [key for key in values if key not in _SYNTAX and not key.startswith("tuning.")]
    return ConfigFile(content, values, [f"LSL ignores {key} in {path}. Check its spelling." for key in unknown])


def _parse(text: str) -> dict[str, str]:
    if text.startswith(("\xef\xbb\xbf", "\xff\xfe", "\xfe\xff")):
        raise ValueError("the file starts with a byte order mark (save it as plain ASCII)")
    values: dict[str, str] = {}
    section = ""
    for number, line in enumerate(text.split("\n"), start=1):
        if line.startswith(";") or not line.strip(_WHITESPACE):
            continue
        if line.startswith("["):
            if "]" not in line:
                raise ValueError(f"line {number} has no closing bracket")
            section = line[1 : line.index("]")] + "."
            continue
        name, _, value = (part.strip(_WHITESPACE) for part in line.partition("="))
        if not name or not value:
            raise ValueError(f"line {number} is not `Key = value` (a comment needs ; in the first column)")
        key = section + name
        if key in values:
            raise ValueError(f"line {number} repeats {name}")
        pattern, expected = _SYNTAX.get(key, _TEXT)
        if not re.fullmatch(pattern, value, re.ASCII):
            raise ValueError(f"{name} in line {number} must be {expected}")
        if key.startswith("multicast.") and (pattern == _LIST[0] or name == "ListenAddress"):
            for address in filter(None, (each.strip(_WHITESPACE) for each in value.strip("{}").split(","))):
                try:
                    ip_address(address)
                except ValueError:
                    raise ValueError(
                        f"{name} in line {number} takes addresses such as 127.0.0.1, and no names"
                    ) from None
        values[key] = value
    return values
