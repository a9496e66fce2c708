"""The two verbs of identification, from Python and from the command line."""

import os
import signal

import numpy as np
import pytest
from scipy.io import loadmat
from scipy.signal import lfilter

import setilc as api
from setilc_core.errors import LimitTripped
from tests.support.cli import setilc, setilc_json

LAG = {
    "sample_time": 0.001,
    "samples": 300,
    "inputs": [{"name": "drive", "unit": "V", "min": -5, "max": 5, "max_rate": 200, "safe": 1}],
    "outputs": [{"name": "speed", "min": -10, "max": 10}],
    "emulator": {"plant": {"A": 0.9, "B": 0.2, "C": 1, "x0": 2}, "noise": 1e-3},
}


def lag(seed=0):
    u = np.random.default_rng(seed).normal(size=300)
    return u, 21 + lfilter([0, 0.2], [1, -0.9], u)


def write_record(path, seed=0, unit="°C", step=10):
    rows = (f"{step * n};{a:.9f};{b:.9f}" for n, (a, b) in enumerate(zip(*lag(seed), strict=True)))
    text = f"Time [ms];Power [b] $x^$;Temp ({unit})\n" + "\n".join(rows).replace(".", ",")
    path.write_text(text, encoding="utf-16")
    return path


def test_a_spreadsheet_becomes_a_model_that_an_experiment_can_use(tmp_path):
    files = [write_record(tmp_path / f"{n}.csv", n) for n in range(2)]
    out = tmp_path / "plant.mat"
    shown = setilc("identify", "--data", *files, "--inputs", 2, "--outputs", "temp", "--out", out)
    assert "order 1 at 100 Hz, from 2 records" in shown.stdout
    assert "from Power [b] $x^$" in shown.stdout
    assert (tmp_path / "plant.png").read_bytes().startswith(b"\x89PNG")

    saved = loadmat(out)
    assert (saved["Ts"], saved["D"]) == (0.01, 0)
    assert (saved["A"], saved["C"] @ saved["B"]) == pytest.approx((0.9, 0.2))
    assert saved["y0"] == pytest.approx(21 + 2 * saved["u0"])
    experiment = api.build(sample_time=0.01, samples=50, model={"file": out}, reference=["21 + t"])
    with api.run(experiment, tmp_path / "run.ilc", trials=3) as run:
        assert run.y[0] == pytest.approx(21)
        assert np.abs(run.e[-1]).max() < 1e-3


def test_json_and_npz(tmp_path):
    data, out = write_record(tmp_path / "a.csv"), tmp_path / "plant.npz"
    found = setilc_json("identify", "--data", data, "--inputs", 2, "--outputs", 3, "--out", out)
    assert found["static_gain"] == [[pytest.approx(2)]]
    with np.load(out) as saved:
        assert set(saved) == {"A", "B", "C", "D", "Ts", "u0", "y0", "noise", "gain_error"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "Give one EXPERIMENT"),
        (["--data", "a.csv"], "say which columns are the `inputs`. Its columns are: 1 Time"),
        (["--data", "a.csv", "--rig", "emulator"], "--rig does not go with --data"),
        (["unknown-stage", "--inputs", "a"], "--inputs does not go with EXPERIMENT"),
        (["unknown-stage", "--amplitude", "1mm"], "Give a number for each input"),
    ],
)
def test_wrong_options(tmp_path, arguments, message):
    write_record(tmp_path / "a.csv")
    assert (
        message in setilc("identify", *arguments, "--out", "m.mat", cwd=tmp_path, expect=2).stderr
    )


def test_records_that_disagree(tmp_path):
    first = write_record(tmp_path / "a.csv")
    for second, message in [
        (write_record(tmp_path / "b.csv", 1, unit="K"), "same units"),
        (write_record(tmp_path / "c.csv", 1, step=20), r"every 0\.02 s"),
        (first, "copy of an earlier record"),
        ((np.ones(50), np.ones(60)), "50 samples of u and 60 of y"),
        ((np.ones(9), np.ones(9)), "at least 40"),
        ((np.ones(50), np.full(50, np.nan)), "must be finite"),
    ]:
        with pytest.raises(api.InputError, match=message):
            api.identify_data(first, second, inputs=[2], outputs=[3])


def test_arrays_need_a_sample_time():
    assert api.identify_data(lag(), sample_time=0.5).poles == pytest.approx(np.log(0.9) / 0.5)
    with pytest.raises(api.InputError, match="Give the sample time"):
        api.identify_data(lag())


class Bench:
    """A lag that notes every input, and lets a test interfere at some sample."""

    def __init__(self, at=None, interfere=None):
        self.inputs, self.x, self.drive = [], 2.0, 1.0
        self.at, self.interfere = at, interfere

    def home(self):
        self.x = 2.0

    def step(self, u):
        self.drive = u[0]
        self.inputs.append(u[0])
        y, self.x = self.x, 0.9 * self.x + 0.2 * u[0]
        return [self.interfere() or y if len(self.inputs) == self.at else y]

    def safe(self, u):
        self.drive = u[0]


def on_bench(**changes):
    return api.build(**LAG | {"rig": {"max_late": 1}} | changes)


def test_the_saved_motions_keep_the_limits_and_give_the_same_model_again(tmp_path):
    said = []
    model = api.identify(api.build(**LAG), tmp_path / "m.mat", on_progress=said.append)
    assert (model.u0, model.y0, model.static_gain) == pytest.approx((1, 2, 2), rel=0.02)
    assert model.repeated and model.noise == pytest.approx(1e-3, rel=0.15)

    motions = sorted((tmp_path / "m-motions").iterdir())
    assert len(motions) == sum(line.startswith("Motion") for line in said)
    for path in motions:
        u = np.loadtxt(path, delimiter=",", skiprows=1)[:, 1]
        assert np.abs(np.diff(u, prepend=1, append=1)).max() <= 0.2
    again = api.identify_data(*motions[-3:], inputs="drive", outputs="speed")
    assert again.poles == pytest.approx(model.poles)


@pytest.mark.parametrize("taken", ["m.mat", "m.png", "m-motions"])
def test_nothing_moves_and_nothing_is_lost_if_a_name_is_taken(tmp_path, taken):
    (tmp_path / taken).write_text("mine")
    bench = Bench()
    with pytest.raises(api.InputError, match=f"{taken} already exists"):
        api.identify(on_bench(), tmp_path / "m.mat", rig=bench)
    assert (bench.inputs, (tmp_path / taken).read_text()) == ([], "mine")


@pytest.mark.parametrize(
    ("interfere", "error"),
    [
        (lambda: 11.0, LimitTripped),
        (lambda: signal.raise_signal(signal.SIGINT), KeyboardInterrupt),
        (lambda: signal.raise_signal(signal.SIGTERM), api.Aborted),
    ],
)
def test_a_motion_cut_short_ends_safe_and_keeps_those_before_it(tmp_path, interfere, error):
    bench = Bench(450, interfere)
    with pytest.raises(error):
        api.identify(on_bench(), tmp_path / "m.mat", rig=bench, amplitude=0.5)
    assert (len(bench.inputs), bench.drive) == (450, 1)
    assert 0.3 < np.abs(np.array(bench.inputs) - 1).max() <= 0.5
    assert os.listdir(tmp_path / "m-motions") == ["01.csv"]  # noqa: PTH208


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"inputs": [{"name": "drive"}]}, {}, "no `min` and `max`"),
        ({}, {"amplitude": 4.5}, "at most 4 V"),
        ({}, {"amplitude": [1, 2]}, "has 2 values"),
        ({}, {"rig": "manual"}, "setilc.identify_data"),
        ({"samples": 20}, {}, "at least 40"),
        (
            {"feedback": {"A": 0, "B": 0, "C": 0, "D": 1}, "reference": [0]},
            {},
            "without `feedback`",
        ),
    ],
)
def test_experiments_that_cannot_be_measured(tmp_path, changes, options, message):
    with pytest.raises(api.InputError, match=message):
        api.identify(api.build(**LAG | changes), tmp_path / "m.mat", **options)
    assert not list(tmp_path.iterdir())


def test_the_heater_board_is_found_from_the_edge_of_its_range(tmp_path):
    model = api.identify(api.load("heater", model=None, uncertainty=None), tmp_path / "m.npz")
    # The steady state of the board's equations.
    heating = np.linalg.solve([[0.06, -0.01], [-0.01, 0.06]], np.diag([200, 100]) / 5720)
    assert model.static_gain == pytest.approx(heating, abs=0.01)
    assert -1 / model.poles[:2].real == pytest.approx(140, rel=0.1)
    assert (model.u0.tolist(), model.y0) == ([0, 0], pytest.approx(21, abs=0.1))
    experiment = api.load("heater", model={"file": tmp_path / "m.npz"}, uncertainty=None)
    with api.run(experiment, tmp_path / "run.ilc", trials=4) as run:
        assert np.sqrt(np.mean(run.e[-1] ** 2)) < 2 * model.noise.max()


def tanks(noise, **changes):
    emulator = {"plant": {"builtin": "tanks"}, "noise": noise, "seed": 7}
    return api.load("tanks", emulator=emulator, **changes)


@pytest.mark.parametrize("noise", [0, 3e-4])
def test_the_tanks_are_measured_at_a_level_like_the_references(here, noise):
    model = api.identify(tanks(noise), "m.npz")
    assert 0.1 < max(record.y.max() for record in model.records) < 0.4
    with api.run(tanks(noise, model=model), trials=8) as run:
        assert run.rms_error[-1] < 0.1 * run.rms_error[0]


def test_a_tiny_amplitude_of_the_users_own_is_kept_to_but_not_trusted(here):
    model = api.identify(tanks(0), "m.npz", amplitude=0.003)
    assert max(record.u.max() for record in model.records) <= 0.003
    assert "rises with the size of the motion" in model.warnings[-1]
    with api.run(tanks(0, model=model), trials=3) as run:
        assert run.y.max() < 0.4


@pytest.mark.parametrize(
    "drive",
    [lambda u: 0.2 * u + 0.3 * u**3, lambda u: u - 0.98 * np.clip(u, -0.5, 0.5)],
    ids=["hardening", "sticking"],
)
def test_a_gain_that_is_steady_only_in_small_motions_does_not_mislead(here, drive):
    def rig(u):
        return lfilter([0, 0.2], [1, -0.8], drive(u), axis=0)

    keys = {
        "sample_time": 0.001,
        "inputs": [{"name": "u", "min": -10, "max": 10}],
        "outputs": [{"name": "y", "min": -2, "max": 2}],
        "reference": {"waypoints": [[0, 0], [0.15, 1], [0.3, 0]]},
        "law": {"type": "optimal", "adapt": False},
    }
    model = api.identify(api.build(**keys), "m.npz", rig=rig)
    with api.run(api.build(**keys, model=model), rig=rig, trials=6) as run:
        assert run.rms_error[-1] < 0.05 * run.rms_error[0]


def test_missing_samples_are_bridged(here):
    def rig(u):
        y = 2 + lfilter([0, 0.2], [1, -0.9], u - 1, axis=0)
        y[150] = np.nan
        return y

    model = api.identify(on_bench(rig={"max_missing": 0.01}), "m.npz", rig=rig, amplitude=0.5)
    assert model.static_gain == pytest.approx(2, rel=0.01)


def test_a_fitted_model_shows_itself_converts_and_serves_as_a_model(here):
    path = write_record(here / "a.csv")
    model = api.identify_data(path, inputs=[2], outputs=[3])
    assert isinstance(model, api.Identified)
    assert "to Temp, order 1 at 100 Hz" in repr(model) and len(repr(model)) < 120
    assert "<td" in model._repr_html_() and "$x^$" not in model._repr_html_()
    assert model.plot()._repr_png_().startswith(b"\x89PNG")

    system = model.to_control()
    assert (system.dt, system.output_labels) == (0.01, ["Temp"])
    assert system.dcgain() == pytest.approx(2)
    assert model.to_scipy().step(n=3)[1][0].ravel() == pytest.approx([0, 0.2, 0.38])

    keys = {"sample_time": 0.01, "samples": 50, "reference": ["21 + t"], "model": model}
    assert api.build(**keys).machine().advance(np.ones((2, 1)))[:, 0] == pytest.approx([21, 21.2])
    with pytest.raises(api.InputError, match=r"model has a sample time of 0\.01 s"):
        api.build(**keys | {"sample_time": 0.02})
    with pytest.raises(api.InputError, match="with the same units"):
        api.build(**keys, outputs=[{"name": "Temp", "unit": "K"}])
