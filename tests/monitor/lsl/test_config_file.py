from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dsp.errors import InputError
from monitor.lsl.config_file import read_config_file


def read(folder, content):
    path = Path(folder, "mine.cfg")
    path.write_bytes(content)
    return read_config_file(path)


def test_reads_sections_comments_and_windows_line_ends(tmp_path):
    config = read(tmp_path, b"; caf\xe9\r\n[lab]\r\n  KnownPeers = {a, b} \r\n\r\n[tuning]\r\nTimerResolution=1")
    assert config.values == {"lab.KnownPeers": "{a, b}", "tuning.TimerResolution": "1"}
    assert config.warnings == []


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"# note\n[lab]\n", "line 1"),
        (b"[lab]\n ; note\n", "line 2"),
        (b"[lab\n", "closing bracket"),
        (b"[multicast]\nMachineAddresses = {localhost}\n", "no names"),
        (b"[multicast]\nInterfaces = {127.0.0.1, lo}\n", "no names"),
        (b"[lab]\nSessionID =\n", "line 2"),
        (b"[lab]\nSessionID = a\n[ports]\n[lab]\nSessionID = b\n", "repeats SessionID"),
        (b"[lab]\nSessionID = it's\n", "apostrophe"),
        (b"[multicast]\nResolveScope = machine ; only here\n", "ResolveScope"),
        (b"[multicast]\nAddressesOverride = 127.0.0.1\n", "braces"),
        (b"[ports]\nAllowRandomPorts = true\n", "0 or 1"),
        (b"[ports]\nBasePort = 65536\n", "BasePort"),
        (b"[ports]\nIPv6 = off\n", "IPv6"),
        (b"[log]\nlevel = -9\n", "level"),
        (b"\xef\xbb\xbf[lab]\n", "byte order mark"),
        pytest.param(b";" * 2**21, "larger", id="huge"),
    ],
)
def test_refuses_what_liblsl_would_discard(tmp_path, content, cause):
    with pytest.raises(InputError, match=rf"mine\.cfg.*{cause}"):
        read(tmp_path, content)


def test_a_misspelt_key_gets_a_warning(tmp_path):
    (warning,) = read(tmp_path, b"[multicast]\nResolvScope = machine\n").warnings
    assert "multicast.ResolvScope" in warning


@given(st.lists(st.sampled_from([b"[lab]", b"[", b"\n", b"=", b"KnownPeers", b"{x}", b";"]) | st.binary(max_size=3)))
def test_damage_gives_settings_or_a_refusal(tmp_path_factory, parts):
    try:
        values = read(tmp_path_factory.getbasetemp(), b"".join(parts)).values
    except InputError as error:
        assert "malformed" in str(error)
    else:
        assert all(values.values())
