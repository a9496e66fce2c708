"""The system that learning sees: the model with its delay and its feedback folded in."""

from dataclasses import dataclass, replace

import numpy as np

from plant_sim.matrices import Matrices, ahead, apply, eye, grid, join, zeros
from plant_sim.model import Model
from plant_sim.plant import Plant
from plant_sim.steady import steady
from plant_sim.uncertainty import perturb_start, perturb_steps
from setilc_core.feedback import Feedback
from setilc_core.signals import Signal


@dataclass(frozen=True, eq=False)
class Loop:
    """`plant` maps the learned signal u to y. The model's own states come first in its x."""

    plant: Plant
    drive: Matrices
    """Maps [x; u] to what the rig applies."""
    arrival: Matrices
    """Maps [x; u] to what reaches the model, after any delay that is held in states."""
    noise_gain: Matrices
    """Maps an error in y(k) to x(k+1)."""

    def applied(self, x: Signal, u: Signal) -> Signal:
        return apply(self.drive, np.hstack([x[: len(u)], u]))


def build_loop(
    model: Model, feedback: Feedback | None, reference: Signal, periodic: bool = False
) -> Loop:
    if feedback is None:
        plant, n, m = _shifted(model, periodic), model.plant.states, model.plant.inputs
        loop = Loop(plant, eye(m, n + m, n), eye(m, n + m, n), zeros(n, plant.outputs))
    else:
        loop = _closed(delay_as_states(model), feedback, reference)
    return replace(loop, plant=steady(loop.plant)) if periodic else loop


def perturbed_loop(
    model: Model,
    feedback: Feedback | None,
    reference: Signal,
    periodic: bool,
    rng: np.random.Generator,
) -> Loop:
    """Return the loop of one motion, with the model's uncertainty drawn from `rng`."""
    # Uncertainty would wake an idle integrator, and leave no steady state.
    A = steady(model.plant).A if periodic else model.plant.A
    plant = replace(model.plant, A=A, x0=perturb_start(model.plant.x0, model.uncertainty, rng))
    plant = perturb_steps(plant, slice(None), model.uncertainty, rng)
    return build_loop(replace(model, plant=plant), feedback, reference, periodic)


def _shifted(model: Model, periodic: bool) -> Plant:
    """Move the delay from the input to the output, by counting the model's steps from its end.

    Until the first input arrives the model is given its resting one, and that answer goes into v.
    """
    plant, delay = model.plant, model.delay
    if not delay:
        return plant
    A, B, C, D, w = (ahead(getattr(plant, name), delay, plant.samples) for name in "ABCDw")
    shifted = replace(plant, A=A, B=B, C=C, D=D, w=w, delay=delay)
    if periodic:
        return shifted
    waiting = plant.part(slice(0, min(delay, plant.samples)), plant.x0)
    rest = np.tile(model.rest, (waiting.samples, 1))
    v = np.array(np.broadcast_to(plant.v, (plant.samples, plant.outputs)))
    with np.errstate(over="ignore", invalid="ignore"):
        x = waiting.trajectory(rest)
        v[:delay] = waiting.output(x, rest)
    return replace(shifted, v=v, x0=x[-1])


def delay_as_states(model: Model) -> Loop:
    """Append the inputs in transit, newest first, to the state. A feedback loop needs that."""
    plant = model.plant
    n, m, p, held = plant.states, plant.inputs, plant.outputs, plant.inputs * model.delay
    drive = eye(m, n + held + m, n + held)
    if not held:
        return Loop(plant, drive, drive, zeros(n, p))
    oldest = eye(m, held, held - m)
    delayed = Plant(
        plant.samples,
        A=grid([[plant.A, plant.B @ oldest], [zeros(held, n), eye(held, held, -m)]]),
        B=eye(n + held, m, -n),
        C=grid([[plant.C, plant.D @ oldest]]),
        D=zeros(p, m),
        w=join([plant.w, np.zeros((1, held))], axis=1),
        v=plant.v,
        x0=np.concatenate([plant.x0, np.tile(model.rest, model.delay)]),
    )
    return Loop(delayed, drive, eye(m, n + held + m, n + held - m), zeros(n + held, p))


def _closed(loop: Loop, feedback: Feedback, reference: Signal) -> Loop:
    """Append the controller's state z, and its action c, which is one sample late."""
    plant = loop.plant
    n, m, p, nz = plant.states, plant.inputs, plant.outputs, len(feedback.A)
    states = n + nz + m
    width = states + (m if feedback.inject == "input" else p)

    # Each signal is a matrix that acts on [x; z; c; u].
    x, z, drive = eye(n, width), eye(nz, width, n), eye(m, width, n + nz)
    shift = zeros(p, width)
    if feedback.inject == "input":
        drive = drive + eye(m, width, states)
    else:
        shift = eye(p, width, states)
    y = plant.C @ x + plant.D @ drive
    from_error = np.vstack([feedback.B, feedback.D])[None]
    controller = np.vstack([feedback.A, feedback.C]) @ z + from_error @ (shift - y)
    step = join([plant.A @ x + plant.B @ drive, controller], axis=1)

    closed = Plant(
        plant.samples,
        A=step[:, :, :states].copy(),
        B=step[:, :, states:].copy(),
        C=y[:, :, :states].copy(),
        D=y[:, :, states:].copy(),
        w=join([plant.w, apply(from_error, reference - plant.v)], axis=1),
        v=plant.v,
        x0=np.pad(plant.x0, (0, nz + m)),
    )
    arrival = loop.arrival @ join([x, drive], axis=1)
    return Loop(closed, drive, arrival, join([zeros(n, p), -from_error], axis=1))
