"""PyVISA, against a generator and a scope on loopback sockets."""

import contextlib
from pathlib import Path

import numpy as np
import pytest
import yaml

import setilc
from drivers.host.connect import connect
from drivers.host.instruments.scpi.profile import SHIPPED
from drivers.rig import Motion, Watcher
from setilc_core.channels import Channel
from setilc_core.setup import RigOptions, Setup
from tests.support import cli
from tests.support.instruments import resonance
from tests.support.instruments.scpi import Bench

DRIVE, LEVEL = {"name": "drive", "min": -2, "max": 3}, {"name": "level", "min": -1.5, "max": 2}
KEYS = {
    "sample_time": 1e-5,
    "samples": 300,
    "trials": 1,
    "inputs": [DRIVE],
    "outputs": [LEVEL],
    "reference": ["sin(pi*k/300)^4 * sin(k/12)"],
}


def learn(url, out=None, **keys):
    with setilc.run(setilc.build(**KEYS | keys), out, rig=url) as run:
        return run.rms_error


@pytest.mark.parametrize(("maker", "floor"), [("keysight", 0.002), ("rigol", 0.0005)])
def test_a_plant_is_learned_to_its_floor(here, maker, floor):
    """The floor is the scope's noise and steps, over the root of its points in a sample."""
    with Bench(resonance(25), maker) as bench:
        bench.stutters, bench.generator.stretches = True, maker == "keysight"
        errors = learn(bench.url, trials=12)
        assert bench.generator.now["OUTP1"] == "OFF" and not np.isnan(bench.sent()).any()
    assert errors[0] > 0.3 and errors[-1] < 1.5 * floor


def test_a_long_period_goes_in_packets(here):
    keys = {"samples": 2000, "periodic": True, "reference": ["sin(2*pi*k/2000)"]}
    with Bench(maker="rigol") as bench:
        assert learn(f"{bench.url}&channels=3", initial_input="reference", **keys)[0] < 0.005
        assert len(bench.generator.points) > 16384 and bench.scope.now["WAV:SOUR"] == "CHAN3"


@pytest.mark.parametrize(
    ("maker", "keys", "message"),
    [
        ("keysight", {"inputs": [DRIVE | {"max": 30}]}, r"answers SOUR1:VOLT\? .* It says: -222"),
        (
            "rigol",
            {"inputs": [DRIVE | {"max": 12}]},
            r"answers :SOUR1:VOLT\? with 10.0, and not 14",
        ),
        ("rigol", {"inputs": [DRIVE | {"safe": 1}]}, "output is off between trials"),
        ("rigol", {"inputs": [DRIVE, DRIVE | {"name": "other"}]}, "drives one input"),
    ],
)
def test_what_the_generator_cannot_do_never_reaches_the_rig(here, maker, keys, message):
    with Bench(maker=maker) as bench, pytest.raises(setilc.SetilcError, match=message):
        learn(bench.url, "run.ilc", **keys)
    assert not bench.sent().any() and bench.generator.now["OUTP1"] == "OFF"
    assert not Path("run.ilc").exists()


@pytest.mark.parametrize("stretches", [False, True])
@pytest.mark.parametrize("size", [0, 0.02])
def test_a_faint_input_stays_faint_whatever_the_amplitude_means(here, stretches, size):
    keys = {"inputs": [DRIVE | {"min": -0.05, "max": 0.1}], "initial_input": [size]}
    with Bench() as bench:
        bench.generator.stretches = stretches
        learn(bench.url, **keys)
        assert np.abs(bench.sent()).max() == pytest.approx(size, abs=1e-6 if size else 0.0041)
        assert (bench.generator.now["SOUR1:VOLT"] == "0.15") != stretches


def test_an_output_that_was_switched_on_between_trials_is_off_while_loading(here):
    with Bench() as bench:
        setup = Setup(1e-5, 300, (Channel(**DRIVE),), (Channel(**LEVEL),), RigOptions(bench.url))
        with contextlib.closing(connect(setup)) as rig:
            rig.open(Watcher())
            bench.generator.now["OUTP1"] = "ON"
            rig.play(Motion(0, 0, np.ones((300, 1))))
        assert not np.isnan(bench.sent()).any()


def test_wiring_mistakes_are_named(here):
    with Bench(maker="rigol") as bench:
        swapped = f"scpi:?scope={bench.generator.resource}&generator={bench.scope.resource}"
        with pytest.raises(setilc.InputError, match="not swapped"):
            learn(swapped)
        with pytest.raises(setilc.InputError, match="out of 1, 2, 3"):
            learn(f"{bench.url}&channels=4")
        bench.synced = False
        with pytest.raises(setilc.RigError, match="cable from the generator's Sync"):
            learn(bench.url, rig={"watchdog": 0.1})
        assert bench.generator.now["OUTP1"] == "OFF"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_copied_profile_drives_another_model(here, monkeypatch, encoding):
    text = (SHIPPED / "keysight_33500.yaml").read_text().replace("(Agilent|Keysight)", "Acme")
    (lab := here / "my lab & co").mkdir()
    (lab / "acme.yaml").write_text(f"# 5 µs\n{text}", encoding, newline="\r\n")
    with Bench() as bench:
        bench.generator.identity = "Acme,33522B,1,1"
        with pytest.raises(setilc.InputError, match=r"no generator's profile for 'Acme.*profiles="):
            learn(bench.url)
        keys = KEYS | {"rig": {"url": f"{bench.url}&profiles=acme.yaml"}}
        (lab / "bench.yaml").write_text(yaml.safe_dump(keys))
        with setilc.run(lab / "bench.yaml") as run:
            assert len(run) == 1


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("{amplitude}\n", "{amplitud}\n", "select.8: .*unknown field.*{amplitude}"),
        ("fire:", "fier:", "fire: Field required"),
        ("points: [", "points: [[", "is not YAML"),
        ("kind: generator", "", "kind: "),
    ],
)
def test_a_bad_profile_is_explained(here, old, new, message):
    Path("own.yaml").write_text((SHIPPED / "keysight_33500.yaml").read_text().replace(old, new))
    with Bench() as bench, pytest.raises(setilc.InputError, match=f"own.yaml.*{message}"):
        learn(f"{bench.url}&profiles=own.yaml")


def test_after_a_kill_the_burst_ends_by_itself(here):
    Path("slow.yaml").write_text(yaml.safe_dump(KEYS | {"sample_time": 2e-3, "initial_input": [1]}))
    with Bench() as bench:
        with cli.background("run", "slow.yaml", "--rig", bench.url):
            cli.wait_until(lambda: bench.sent()[-1] > 0.9)
        cli.wait_until(lambda: abs(bench.sent()[-1]) < 1e-6, 3)
