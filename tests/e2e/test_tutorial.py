"""docs/tutorial.md: from channels and limits alone to a learned input, over a serial link."""

from pathlib import Path

import yaml

from tests.support.cli import setilc, setilc_json
from tests.support.devices import emulate
from tests.support.uno import simulated_uno

CONFIGS = Path(__file__).parents[2] / "configs"


def learn(folder, name, url, *options):
    """Return each trial's RMS error. The experiment names its model before there is one."""
    keys = yaml.safe_load((CONFIGS / name).read_text(encoding="utf-8"))
    for known in ("emulator", "uncertainty"):
        keys.pop(known, None)
    keys["model"] = {"file": "plant.mat"}
    keys["rig"] = keys.get("rig", {}) | {"url": url, "watchdog": 3}
    (folder / name).write_text(yaml.safe_dump(keys))

    model = setilc_json("identify", name, "--out", "plant.mat", *options, cwd=folder)
    assert model["warnings"] == []
    assert setilc_json("check", name, cwd=folder)["verdict"] == "pass"
    run = setilc_json("run", name, "--trials", 3, cwd=folder)
    return [trial["rms_error"] for trial in run["trials"]]


def test_the_unknown_stage_gets_under_a_hundredth_of_its_first_error(tmp_path):
    setilc("init", "unknown-stage", cwd=tmp_path)
    assert "setilc identify" in setilc("check", "unknown_stage.yaml", cwd=tmp_path, expect=2).stderr
    with emulate("unknown-stage", "--link", "serial:pty", "--fast") as device:
        errors = learn(tmp_path, "unknown_stage.yaml", device.url)
    assert errors[-1] < 0.01 * errors[0]


def test_the_uno_gets_under_a_tenth_of_its_first_error(tmp_path):
    with simulated_uno() as uno:
        errors = learn(tmp_path, "uno_rc.yaml", uno.url, "--amplitude", 2)
    assert errors[-1] < 0.1 * errors[0]
