"""The unmodified Uno build in simavr, on a serial port, driven by the ordinary command line."""

import numpy as np
import pytest
import serial

from drivers.protocol import messages as m
from drivers.protocol.framing import Splitter, stuff
from drivers.wire.address import parse_address
from tests.support.cli import background, setilc, setilc_json, wait_until
from tests.support.uno import RAM_SIZE, ROOT, simulated_uno

EXPERIMENT = ROOT / "configs/uno_rc.yaml"
RAN_DRY = {m.Fault.UNDERRUN, m.Fault.OVERRUN}


def latched_fault(uno):
    with serial.Serial(parse_address(uno.url).port, timeout=30) as port:
        port.write(b"\0" + stuff(m.encode(m.Ping(1, 0))))
        return m.decode(Splitter().split(port.read_until(b"\0"))[0]).fault


def test_it_passes_the_probe():
    with simulated_uno() as uno:
        report = setilc("probe", uno.url, "--move").stdout
    assert "Uno RC" in report
    assert report.endswith("The device passes.\n")


def test_it_learns_at_1_khz_on_a_trajectory_longer_than_its_ram(tmp_path):
    run, arrays = tmp_path / "run.ilc", tmp_path / "run.npz"
    with simulated_uno() as uno:
        result = setilc_json("run", EXPERIMENT, "--rig", uno.url, "--trials", 3, "--out", run)
        assert uno.gauges.drive == 0
    first, _, last = (trial["rms_error"] for trial in result["trials"])
    assert last < first / 10
    setilc("export", run, arrays)
    with np.load(arrays) as data:
        assert len(data["t"]) > RAM_SIZE
        assert data["t"][1] == 0.001


def test_the_experiment_learns_on_the_emulator_as_it_stands(tmp_path):
    trials = setilc_json("run", "uno-rc", "--out", tmp_path / "run.ilc")["trials"]
    assert trials[-1]["rms_error"] < trials[0]["rms_error"] / 10


# At 1 kHz the buffer runs dry before the default watchdog is due. A short one comes first.
@pytest.mark.parametrize(("watchdog", "faults"), [(0.5, RAN_DRY), (0.2, {m.Fault.WATCHDOG})])
def test_the_pwm_is_safe_within_the_watchdog_time_of_killing_the_host(tmp_path, watchdog, faults):
    experiment = tmp_path / "rc.yaml"
    text = EXPERIMENT.read_text("utf-8").replace("rig:\n", f"rig:\n  watchdog: {watchdog}\n")
    experiment.write_text(text, "utf-8")
    with simulated_uno() as uno:
        gauges = uno.gauges
        with background("run", experiment, "--rig", uno.url, "--out", tmp_path / "r.ilc") as host:
            wait_until(lambda: gauges.pwm_register > 100, timeout=90)
            host.kill()
        wait_until(lambda: gauges.now > gauges.heard_at + watchdog + 0.1)
        assert (gauges.pwm_register, gauges.drive) == (0, 0)
        # millis() counts in steps of up to 2 ms.
        assert 0.1 < gauges.changed_at - gauges.heard_at <= watchdog + 0.003
        assert latched_fault(uno) in faults
