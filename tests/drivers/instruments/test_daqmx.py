"""NI's own client, against a card behind NI's gRPC interface."""

from pathlib import Path

import nidaqmx
import numpy as np
import pytest
import yaml
from nidaqmx.system import System

import setilc
from drivers.host.instruments.found import known_instruments
from setilc.cli.probe import probe
from tests.support import cli
from tests.support.instruments import resonance
from tests.support.instruments.ni import NOISE, NiCard

DRIVE, LEVEL = {"name": "drive", "min": -2, "max": 2}, {"name": "level", "min": -4, "max": 4}
KEYS = {
    "sample_time": 1e-4,
    "samples": 300,
    "trials": 12,
    "inputs": [DRIVE],
    "outputs": [LEVEL],
    "reference": ["sin(pi*k/300)^4 * sin(k/12)"],
}


@pytest.fixture
def card(here):
    with NiCard(resonance(25)) as made:
        yield made
        assert not made.tasks, "a task was left holding the card"


def learn(url, **keys):
    with setilc.run(setilc.build(**KEYS | keys), "run.ilc", rig=url) as run:
        return run.rms_error, " ".join(event.message for event in run.events)


@pytest.mark.parametrize("delta_sigma", [False, True])
def test_a_plant_is_learned_to_its_floor(card, delta_sigma):
    card.delta_sigma, card.names_terminals = delta_sigma, delta_sigma
    errors, log = learn(card.url)
    assert errors[0] > 0.3 and errors[-1] < 1.5 * NOISE
    assert ("only their start" in log) == delta_sigma and "NI USB-6211" in log


def test_two_channels_learn_a_period_and_resume_and_play(card):
    keys = {
        "samples": 50,
        "trials": 8,
        "periodic": True,
        "inputs": [DRIVE, DRIVE | {"name": "other"}],
        "outputs": [LEVEL, {"name": "more", "unit": "mm", "scale": 2, "offset": 1}],
        "reference": ["sin(2*pi*k/50)", "1 + cos(2*pi*k/50)"],
    }
    learn(card.url.replace("ao0", "ao0:1").replace("ai0", "ai0,Dev1/ai1"), **keys)
    setilc.resume("run.ilc", trials=14).close()
    with setilc.play("run.ilc") as played:
        assert np.abs(played[0].e).max() < 20 * NOISE
    assert not card.level.any()


def test_the_real_rate_is_read_back(card):
    with pytest.raises(setilc.InputError, match=r"Set `sample_time: 1/192307\.692`"):
        learn(card.url, sample_time=1 / 192000)
    assert "takes 47961.6307 samples" in learn(card.url, sample_time=1 / 48000, trials=1)[1]


@pytest.mark.parametrize(
    ("old", "new", "keys", "message"),
    [
        ("Dev1/ao0", "Dev2/ao0", {}, "Device identifier is invalid.*setilc probe"),
        ("ai0", "ai7", {}, "does not exist.*Check `ao` and `ai`"),
        ("ai0", "ai0:1", {}, "names 2 channels, but `outputs` has 1"),
        ("", "", {"inputs": [DRIVE | {"scale": 0.1}]}, "not a supported value.*`min` and `max`"),
        ("", "", {"feedback": {"kp": 0.1}, "model": {"num": [1], "den": [1, 0]}}, "cannot close"),
    ],
)
def test_what_does_not_fit_is_refused_before_anything_moves(card, old, new, keys, message):
    with pytest.raises(setilc.SetilcError, match=message):
        learn(card.url.replace(old, new), **keys)
    assert len(card.sent()) == 1 and not Path("run.ilc").exists()


def test_probe_names_a_channel_that_the_card_lacks(card):
    with pytest.raises(setilc.RigError, match="does not exist"):
        probe(card.url.replace("ai0", "ai7"))


def test_a_converter_that_ends_just_short_of_its_range_is_seen_to_clip(card):
    card.overrange, card.plant = 1 - 2**-15, ([9.0], [1.0])
    with pytest.raises(setilc.RigError, match="level is clipped"):
        learn(card.url, outputs=[LEVEL | {"min": -1, "max": 5}], initial_input=[1])


def test_a_missing_driver_is_named(here):
    with pytest.raises(setilc.InputError, match="python -m nidaqmx installdriver"):
        learn("daqmx:?ao=Dev1/ao0&ai=Dev1/ai0")


def test_the_cards_are_listed(card, monkeypatch):
    import grpc

    with grpc.insecure_channel(card.server, [("grpc.enable_http_proxy", 0)]) as link:
        remote = System.remote(nidaqmx.GrpcSessionOptions(link, ""))
        monkeypatch.setattr(System, "local", lambda: remote)
        assert ("daqmx:?ao=Dev1/ao0&ai=Dev1/ai0", "NI USB-6211") in known_instruments()


def test_a_killed_host_leaves_the_output_and_resume_ramps_back_from_there(card):
    keys = KEYS | {
        "sample_time": 1e-3,
        "samples": 1500,
        "trials": 1,
        "inputs": [DRIVE | {"max_rate": 10, "stop": "ramp"}],
        "initial_input": [1],
    }
    Path("slow.yaml").write_text(yaml.safe_dump(keys))
    with cli.background("run", "slow.yaml", "--rig", card.url, "--out", "run.ilc") as host:
        held = Path("run.ilc.held")
        cli.wait_until(lambda: held.exists() and np.fromfile(held).tolist() == [1])
        host.kill()
        host.wait()
    card.forget_host()
    assert card.sent()[-1] == 1
    setilc.resume("run.ilc").close()
    assert np.abs(np.diff(card.sent())).max() < 0.0101 and card.sent()[-1] == 0
