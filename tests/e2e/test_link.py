"""Whole runs against `setilc emulate`, on ptys and through mosquitto."""

import re
import signal
import time
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
import yaml

import setilc as api
from drivers.wire.faults import KINDS
from tests.support.cli import background, setilc, setilc_json, wait_until
from tests.support.devices import emulate
from tests.support.mosquitto import Broker

EXAMPLE = "paper-example-1"
EXAMPLE_FILE = Path(__file__).parents[2] / "configs" / "paper_example_1.yaml"
FAULTS = "all=0.008,repeat=0.5,stale=0.5,noise=0.3,seed=7"
TRIALS = 60


def write_experiment(folder, name="lag", **changes):
    """A noisy first-order lag, whose trials take 0.3 s."""
    keys = {
        "name": name,
        "sample_time": 0.001,
        "samples": 300,
        "trials": 4,
        "inputs": [{"name": "drive", "min": -1000, "max": 1000}],
        "model": {"A": [[0.5]], "B": [[1]], "C": [[1]]},
        "reference": ["sin(20*t)"],
        "law": {"type": "gain", "Gamma": [[0.3]]},
        "emulator": {"seed": 1, "noise": 1e-4},
    }
    path = folder / f"{name}.yaml"
    path.write_text(yaml.safe_dump(keys | changes))
    return path


def bits(path):
    with api.open_run(path) as run:
        return [run.u.tobytes(), run.r.tobytes(), run.y.tobytes()]


def in_process(experiment, folder, trials=None):
    api.run(experiment, folder / "in-process.ilc", trials=trials).close()
    return bits(folder / "in-process.ilc")


def starts(device):
    return [
        int(found[1]) for line in device.log if (found := re.match(r"start: trial (\d+)", line))
    ]


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    return in_process(EXAMPLE, tmp_path_factory.mktemp("example"), TRIALS)


def test_example_1_gives_the_same_bits_in_process_on_a_pty_and_through_mosquitto(
    tmp_path, expected
):
    with Broker(tmp_path) as broker:
        for number, link in enumerate(["serial:pty", broker.url()]):
            with emulate(EXAMPLE, "--link", link, "--fast") as device:
                out = tmp_path / f"{number}.ilc"
                setilc("run", EXAMPLE, "--rig", device.url, "--out", out, "--trials", TRIALS)
                assert bits(out) == expected


@pytest.mark.parametrize(
    "changes",
    [
        {
            "periodic": True,
            "samples": 100,
            "reference": ["sin(20*pi*t)"],
            "law": {"type": "optimal"},
        },
        {
            "inputs": [{"name": "u", "min": -9, "max": 9, "max_rate": 50, "stop": "hold"}],
            "outputs": [{"name": "y", "start": [-0.1, 0.1]}],
        },
    ],
    ids=["periodic", "hold and start"],
)
def test_other_motions_give_the_same_bits_on_every_link(tmp_path, changes):
    experiment = write_experiment(tmp_path, rig={"watchdog": 3}, **changes)
    expected = in_process(experiment, tmp_path)
    with Broker(tmp_path) as broker:
        for number, link in enumerate(["serial:pty", broker.url()]):
            with emulate(experiment, "--link", link, "--fast") as device:
                out = tmp_path / f"{number}.ilc"
                api.run(experiment, out, rig=device.url, trials=2).close()
                api.resume(out, trials=4).close()
                assert bits(out) == expected


def test_example_1_keeps_its_bits_under_a_thousand_faults_and_a_broker_restart(tmp_path, expected):
    struck = Counter()
    patient = tmp_path / "patient.yaml"
    patient.write_text(EXAMPLE_FILE.read_text() + "rig: {watchdog: 10}\n")
    with Broker(tmp_path) as broker:
        for number, link in enumerate(["serial:pty", broker.url()]):
            with emulate(EXAMPLE, "--link", link, "--fast", "--faults", FAULTS) as device:
                out = tmp_path / f"{number}.ilc"

                def restart(trial):
                    if trial.number == 10:
                        broker.restart()

                api.run(patient, out, rig=device.url, trials=TRIALS, on_trial=restart).close()
                device.terminate()
                wait_until(lambda device=device: device.log[-1].startswith("faults:"))
                counts = re.findall(r"(\w+) (\d+)", device.log[-1])
                struck += Counter({kind: int(count) for kind, count in counts})
                assert bits(out) == expected
                assert starts(device) == list(range(TRIALS))
    assert struck.total() >= 1000
    assert set(struck) == set(KINDS)


@pytest.mark.realtime
@pytest.mark.parametrize("blow", [signal.SIGKILL, signal.SIGSTOP])
def test_a_dead_or_frozen_host_leaves_the_rig_safe_and_the_run_resumable(tmp_path, blow):
    experiment, out = write_experiment(tmp_path, samples=1000, trials=2), tmp_path / "run.ilc"
    with emulate(experiment) as device:
        with background("run", experiment, "--rig", device.url, "--out", out) as host:
            wait_until(lambda: starts(device) == [0, 1])
            time.sleep(0.1)
            host.send_signal(blow)
            struck = time.monotonic()
            wait_until(lambda: "safe: watchdog" in device.log)
            assert time.monotonic() - struck < 0.5 + 0.1
            host.send_signal(signal.SIGCONT)
            assert host.wait(30) == (1 if blow == signal.SIGSTOP else -blow)
        assert starts(device) == [0, 1]
        events = setilc_json("resume", out)["events"]
    assert any("Cleared" in event["message"] for event in events)
    assert bits(out) == in_process(experiment, tmp_path)


@pytest.mark.parametrize(("blow", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 4)])
def test_a_signal_stops_the_motion_before_the_host_exits(tmp_path, blow, status):
    experiment = write_experiment(tmp_path, sample_time=1, rig={"watchdog": 60})
    arguments = ["run", experiment, "--out", tmp_path / "run.ilc", "--rig"]
    handled = {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)}
    with emulate(experiment) as device, background(*arguments, device.url, **handled) as host:
        wait_until(lambda: starts(device))
        host.send_signal(blow)
        assert host.wait(30) == status
        wait_until(lambda: device.log[-1] == "safe: stopped by the host")


def test_a_killed_device_loses_no_trial_and_the_run_resumes_on_another_port(tmp_path):
    experiment = write_experiment(tmp_path, rig={"retry": 1, "watchdog": 1})
    out = tmp_path / "run.ilc"
    with (
        emulate(experiment) as device,
        emulate(experiment, "--fast") as spare,
        background("run", experiment, "--rig", device.url, "--out", out) as host,
    ):
        wait_until(lambda: 2 in starts(device))
        device.kill()
        assert host.wait(30) == 1
        assert "has not answered" in host.stderr.read()
        with api.open_run(out) as run:
            assert len(run) == starts(device)[-1]
        setilc("resume", out, "--rig", spare.url)
    assert bits(out) == in_process(experiment, tmp_path)


def test_a_motion_that_an_outage_cuts_is_replayed_when_the_experiment_allows(tmp_path):
    rig = {"replays": 3, "watchdog": 0.3}
    experiment = write_experiment(tmp_path, samples=800, trials=1, rig=rig)
    out = tmp_path / "run.ilc"
    with (
        Broker(tmp_path) as broker,
        emulate(experiment, "--link", broker.url()) as device,
        background("run", experiment, "--rig", device.url, "--out", out) as host,
    ):
        wait_until(lambda: starts(device))
        broker.kill()
        wait_until(lambda: "safe: watchdog" in device.log)
        broker.start()
        assert host.wait(60) == 0
    with api.open_run(out) as run:
        failures = [event for event in run.events if event.kind == "trial-failed"]
    assert len(starts(device)) == 1 + len(failures) > 1
    assert bits(out) == in_process(experiment, tmp_path)


def test_a_rig_wired_with_the_opposite_sign_is_stopped_within_six_trials(tmp_path):
    wired = write_experiment(tmp_path, "wired", model={"A": [[0.5]], "B": [[-1]], "C": [[1]]})
    experiment = write_experiment(tmp_path, trials=30, rig={"watchdog": 3})
    with emulate(wired, "--fast") as device:
        with pytest.raises(api.Diverged):
            api.run(experiment, tmp_path / "run.ilc", rig=device.url)
        with api.open_run(tmp_path / "run.ilc") as run:
            assert len(run) <= 6
            assert np.argmin(run.rms_error) == run.best_trial == 0


def test_a_latched_fault_blocks_runs_until_the_probe_clears_it(tmp_path):
    experiment = write_experiment(tmp_path, rig={"watchdog": 3})
    with emulate(experiment, "--fast", "--faults", "estop=1") as device:
        run = ["run", experiment, "--rig", device.url, "--out"]
        assert "emergency stop" in setilc(*run, tmp_path / "a.ilc", expect=4).stderr
        with pytest.raises(api.RigError, match="--clear"):
            api.run(experiment, tmp_path / "b.ilc", rig=device.url)
        assert "The device passes" in setilc("probe", device.url, "--clear").stdout
        with api.run(experiment, tmp_path / "c.ilc", rig=device.url) as finished:
            assert finished.status == "finished"
