"""Fits to records that python-control simulated, judged against the systems behind them."""

import control
import numpy as np
import pytest

from controller.fitting import fit
from controller.fitting.records import Record
from setilc_core.channels import Channel
from setilc_core.errors import InputError

TS = 0.01
SERVO = control.c2d(control.ss(control.tf([400], [1, 12, 400])), TS)
COUPLED = control.c2d(
    control.ss(
        [[-3, 40, 0], [-40, -3, 0], [0, 0, -5]],
        [[10, 0], [3, 20], [4, -5]],
        [[1, 0, 1], [0, -1, 2]],
        0,
    ),
    TS,
)


def respond(system, u, x0=0):
    return control.forced_response(system, inputs=u.T, initial_state=x0, squeeze=False).outputs.T


def record(system, samples=800, noise=0.0, seed=0, x0=0, u=None):
    random = np.random.default_rng(seed)
    u = random.normal(size=(samples, system.ninputs)) if u is None else u
    y = respond(system, u, x0)
    return Record(u, y + noise * y.std(axis=0) * random.normal(size=y.shape))


def fitted(*records, **options):
    inputs = [Channel(f"u{n + 1}") for n in range(records[0].u.shape[1])]
    outputs = [Channel(f"y{n + 1}") for n in range(records[0].y.shape[1])]
    return fit.fit_model(records, TS, inputs, outputs, **options)


def as_system(model):
    return control.ss(model.A, model.B, model.C, model.D, TS)


def gain_error(model, system):
    z = np.exp(2j * np.pi * TS * model.spectrum.hertz)
    gain = as_system(model)(z, squeeze=False)
    assert np.moveaxis(model.spectrum.gain, 0, 2) == pytest.approx(gain, rel=1e-6)
    return np.abs(gain - system(z, squeeze=False)).max(axis=2)


def test_clean_records_give_the_system_back_whatever_their_units_offsets_and_starts():
    scale_u, scale_y = np.array([1e3, 1e-4]), np.array([1e-7, 50.0])
    records = [record(COUPLED, seed=n, x0=x0) for n, x0 in enumerate([[5, 0, -3], [0, -4, 9]])]
    model = fitted(*(Record((r.u + 7) * scale_u, (r.y - 20) * scale_y) for r in records))
    scaled = np.diag(scale_y) * COUPLED * np.diag(1 / scale_u)
    assert (model.order, model.delays, model.warnings) == (3, (0, 0), ())
    assert not model.D.any()
    assert np.all(gain_error(model, scaled) * scale_u / scale_y[:, None] < 1e-5)
    at_rest = (COUPLED.dcgain() @ (model.u0 / scale_u - 7) - 20) * scale_y
    assert model.y0 == pytest.approx(at_rest, rel=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_noise_and_gain_error_are_estimated_to_the_right_size(seed):
    data = record(SERVO, 2000, noise=0.1, seed=seed)
    model = fitted(data)
    assert model.order == 2
    assert not model.D.any()
    assert model.noise[0] == pytest.approx(0.1 * data.y.std(), rel=0.1)
    assert model.held_out_error == pytest.approx(0.1, rel=0.15)
    assert gain_error(model, SERVO) < 1.5 * model.gain_error < 0.12


def test_the_gain_error_shows_a_mode_that_a_low_order_leaves_out():
    system = SERVO + control.c2d(control.ss(control.tf([2000], [1, 20, 10000])), TS)
    model = fitted(record(system, 2000, noise=0.01), order=2)
    assert model.gain_error == pytest.approx(gain_error(model, system), rel=0.4)


def test_repeats_tell_noise_from_distortion():
    u = np.random.default_rng(1).normal(size=(800, 1))
    y = np.tanh(2 * respond(SERVO, u))
    noise = 0.002 * np.random.default_rng(2).normal(size=(2, *y.shape))
    model = fitted(Record(u, y + noise[0]), Record(u, y + noise[1]))
    assert model.repeated
    assert model.noise == pytest.approx(0.002, rel=0.1)
    assert model.held_out_error * y.std() > 0.02


def test_each_input_gets_its_own_dead_time():
    u = np.random.default_rng(0).normal(size=(1000, 2))
    late = np.column_stack([np.roll(u[:, 0], 3), np.roll(u[:, 1], 20)])
    model = fitted(Record(u, record(COUPLED, noise=0.01, u=late).y))
    assert (model.order, model.delays) == (3, (3, 20))
    delay = control.append(*(control.ss(control.tf([1], [1] + [0] * n, TS)) for n in (3, 20)))
    assert gain_error(model, COUPLED * delay).max() < 0.03


def test_feedthrough_appears_only_where_it_is():
    system = control.ss(COUPLED.A, COUPLED.B, COUPLED.C, [[0, 0.3], [0, 0]], TS)
    model = fitted(record(system, noise=0.02))
    assert model.D[0, 1] == pytest.approx(0.3, rel=0.02)
    assert np.count_nonzero(model.D) == 1


def test_one_step_from_rest_gives_the_operating_point():
    u = np.repeat([[2.0], [5.0]], [30, 270], axis=0)
    model = fitted(Record(u, 21 + record(SERVO, noise=0.005, u=u - 2).y))
    assert (model.order, model.u0.tolist(), model.warnings) == (2, [2.0], ())
    assert model.y0 == pytest.approx(21, abs=0.01)
    assert model.static_gain == pytest.approx(1, rel=0.01)


@pytest.mark.parametrize("pole", [0.0, 0.1])
def test_the_model_of_an_integrating_or_runaway_rig_is_stable_and_says_so(pole):
    system = control.c2d(control.ss(control.tf([1], [1, -pole])), TS)
    model = fitted(record(system, 500, noise=0.01), order=1)
    assert np.abs(np.linalg.eigvals(model.A)).max() < 1
    assert "static gain is poorly known" in model.warnings[-1]


def test_one_sine_is_too_poor():
    u = np.sin(0.123 * np.arange(600))[:, None]
    assert "u1 holds only a few frequencies" in fitted(record(SERVO, noise=0.01, u=u)).warnings[0]


def test_inputs_that_move_together_are_too_poor():
    u = np.random.default_rng(5).normal(size=(400, 1)) * [1, -2]
    assert "u1 and u2 move together" in fitted(record(COUPLED, noise=0.01, u=u)).warnings[0]


def test_the_held_out_error_is_of_samples_that_were_not_fitted():
    data = record(SERVO, noise=0.01)
    data.y[600:] *= 2
    model = fitted(data, order=2)
    assert model.predictions[0][:600] == pytest.approx(data.y[:600], abs=0.02)
    assert "The model misses" in model.warnings[0]


def test_only_so_many_samples_are_used(monkeypatch):
    monkeypatch.setattr(fit, "MOST_SAMPLES", 400)
    model = fitted(record(SERVO))
    assert len(model.records[0]) == 400
    assert "first 400 samples" in model.warnings[0]


def test_records_that_hold_no_model_are_refused():
    data, other = record(SERVO, 2000), np.random.default_rng(9).normal(size=(2000, 1))
    for bad, options, message in [
        (Record(0 * data.u, data.y), {}, "u1 never changes"),
        (Record(data.u, 0 * data.y), {}, "y1 never changes"),
        (Record(data.u, other), {}, "No response of y1"),
        (data.first(60), {"order": 30}, "cannot support a model of order 30"),
        (data, {"order": 0}, "from 1 to 256"),
    ]:
        with pytest.raises(InputError, match=message):
            fitted(bad, **options)


@pytest.mark.parametrize("seed", range(4))
def test_a_dead_time_that_outlasts_the_first_step_is_not_taken_for_rest(seed):
    lag = control.c2d(control.ss(control.tf([1], [0.2, 1])), TS)
    u = np.repeat(np.random.default_rng(seed).normal(size=(40, 1)), 20, axis=0)
    late = record(lag, noise=0.05, seed=seed, u=np.vstack([np.zeros((25, 1)), u[:-25]]))
    assert fitted(Record(u + 5, late.y + 300)).static_gain[0, 0] == pytest.approx(1, abs=0.02)
