"""`setilc probe` on an instrument with a loop-back cable, sound or faulty."""

import numpy as np
import pytest

import setilc
from drivers.host.instruments import probe as probing
from setilc.cli.probe import probe
from tests.support.instruments.ni import NiCard
from tests.support.instruments.scpi import Bench
from tests.support.instruments.sound import SoundServer


@pytest.fixture
def brief(monkeypatch):
    """Too short for the rate to be compared with the host's clock."""
    monkeypatch.setattr(probing, "TONES", 0.1)
    monkeypatch.setattr(probing, "STOP_AFTER", 0.1)


@pytest.mark.parametrize(
    "make", [NiCard, Bench, lambda: SoundServer("jack")], ids=["daqmx", "scpi", "audio"]
)
def test_a_sound_instrument_passes_and_only_move_plays(make, capsys, request):
    if make is not NiCard:
        request.getfixturevalue("brief")
    with make() as device:
        url = device.url + "&loopback=2" * device.url.startswith("audio")
        probe(url)
        assert not device.sent().any() and "Nothing was played" in capsys.readouterr().out
        probe(url, move=True)
    said = capsys.readouterr().out
    assert said.count(" ok: ") == 4 and "The instrument passes" in said


def test_a_wrong_load_and_a_missing_cable_show_in_the_gain(capsys, brief):
    with Bench(([0.5], [1.0])) as bench, pytest.raises(setilc.RigError, match="tests: gain"):
        probe(bench.url, move=True, sample_time=1e-4)
    assert "Check the load" in capsys.readouterr().out
    with Bench(([10.0], [1.0])) as bench, pytest.raises(setilc.RigError, match="tests: gain"):
        probe(bench.url, move=True)
    assert "probe's ratio" in capsys.readouterr().out
    with NiCard(([0.0], [1.0])) as card, pytest.raises(setilc.RigError, match="tests: gain"):
        probe(card.url, move=True)
    assert "Check the cable" in capsys.readouterr().out


def test_an_output_that_does_not_stop_fails(monkeypatch, brief):
    class Stuck(NiCard):
        def _stop(self, task):
            before = self.level.copy()
            super()._stop(task)
            self.level = self.level if abs(self.level[0]) > abs(before[0]) else before

    monkeypatch.setattr(probing, "STOP_WITHIN", 0)
    with Stuck() as card, pytest.raises(setilc.RigError, match=r"tests: safe stop\."):
        probe(card.url, move=True)


def test_a_recording_on_another_clock_fails():
    tones = probing._tones(8000)
    fast = np.interp(1.0003 * np.arange(8000), range(8000), tones)
    assert probing._test_rate(tones, tones, 1e-4, []).passed is True
    assert probing._test_rate(tones, fast, 1e-4, []).passed is False
    slow = [(k / 10, 500 * k) for k in range(9)]
    assert probing._test_rate(tones, tones, 1e-4, slow).passed is False
    assert probing._test_latency(tones, tones, np.roll(tones, 1)).passed is False
