"""Instruments' URLs, their extras, and schemes that another package adds."""

import subprocess
import sys

import pytest

import setilc
from drivers.host.connect import check_url
from drivers.host.instruments.address import SCHEMES, parse_instrument
from setilc.cli.probe import probe
from tests.support.plants import small


def test_names_are_read_as_written():
    options = parse_instrument("audio:?play=Line 1+2 (hw:1,0)&record=A%26B=C").options
    assert options == {"play": "Line 1+2 (hw:1,0)", "record": "A&B=C"}
    assert parse_instrument("AUDIO:").options == {}


@pytest.mark.parametrize(
    ("url", "message"),
    [
        ("audio:?speaker=1", "no option 'speaker'. Use play, record, loopback"),
        ("audio:?loopback=0", "a channel's number, from 1"),
        ("audio:?play=a&play=b", "given twice"),
        ("audio:?play=", "must be a name"),
        ("daqmx:Dev1", r"Write daqmx:\?ao=Dev1/ao0"),
        ("daqmx:?ao=Dev1/ao0", "lacks ai"),
        ("scpi:?generator=a&scope=b%0AOUTP", "malformed"),
        ("scpi:?generator=a&scope=b&load=50;OUTP ON", "in ohms"),
        ("visa:?scope=b", "audio:, daqmx: or scpi:"),
    ],
)
def test_a_wrong_url_is_explained(url, message):
    with pytest.raises(setilc.InputError, match=message):
        check_url(url)


@pytest.mark.parametrize("name", SCHEMES)
def test_a_missing_extra_is_named(here, monkeypatch, name):
    monkeypatch.setitem(sys.modules, SCHEMES[name].package, None)
    with pytest.raises(setilc.InputError, match=rf'pip install "setilc\[{name}\]"'):
        setilc.run(small(), rig=SCHEMES[name].example)


def test_the_list_of_cards_says_what_it_lacks(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "sounddevice", None)
    probe()
    said = capsys.readouterr().err
    assert "Sound cards are not listed" in said and "setilc[audio]" in said and "NI" not in said


def test_no_extra_is_imported_until_it_is_used():
    urls, packages = zip(*((s.example, s.package) for s in SCHEMES.values()), strict=True)
    script = (
        f"import sys, setilc.rigs, drivers.host.connect as c; list(map(c.check_url, {urls})); "
        f"assert not sys.modules.keys() & {packages}"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def test_another_package_adds_a_scheme(here, monkeypatch):
    (info := here / "acme_rig-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: acme-rig\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[setilc.rigs]\nacme = acme_rig:make\n")
    (here / "acme_rig.py").write_text(
        "def make(url, sample_time):\n"
        "    return lambda u: 0 * u + float(url.partition('=')[2]) + sample_time\n"
    )
    monkeypatch.syspath_prepend(here)
    experiment = small(trials=1)
    check_url("acme:?level=2")
    assert "acme_rig" not in sys.modules
    with setilc.run(experiment, rig="acme:?level=2") as run:
        assert (run[0].y == 2 + experiment.sample_time).all()
    with pytest.raises(setilc.RigError, match=r"acme_rig.py:2: acme raised ValueError"):
        setilc.run(experiment, rig="acme:?level=high")
