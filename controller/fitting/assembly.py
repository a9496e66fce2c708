"""Between the data's units and the scaled ones in which models are fitted."""

from collections.abc import Sequence

import numpy as np

from controller.fitting.candidates import Candidate
from controller.fitting.model import Fitted, Spectrum
from controller.fitting.modes import Modes
from controller.fitting.quality import innovation, repeat_noise, response_error, rounding_noise
from controller.fitting.records import Record, held_out
from setilc_core.channels import Channel, values
from setilc_core.errors import InputError
from setilc_core.signals import Array

MOST_STATES = 256


class Data:
    """The records, and the same about their operating point with every channel of unit size."""

    def __init__(
        self,
        records: tuple[Record, ...],
        sample_time: float,
        inputs: tuple[Channel, ...],
        outputs: tuple[Channel, ...],
    ) -> None:
        self.records, self.sample_time = records, sample_time
        self.inputs, self.outputs = inputs, outputs
        self.u_scale = _spread([record.u for record in records])
        self.y_scale = _spread([record.y for record in records])
        self.u0 = _resting_input(records)
        self.y_mean = np.vstack([record.y for record in records]).mean(axis=0)
        self.scaled = [
            Record((r.u - self.u0) / self.u_scale, (r.y - self.y_mean) / self.y_scale)
            for r in records
        ]


def assemble(data: Data, chosen: Candidate, modes: Modes) -> Fitted:
    """Return the refitted `modes` in the data's units, with the evidence from `chosen`."""
    problem, delays = chosen.structure.problem(data.scaled), chosen.structure.delays
    predictions = [chosen.modes.simulate(r.u, n) for n, r in enumerate(problem.records)]
    misses = [
        record.y[-held_out(record) :] - y[-held_out(record) :]
        for record, y in zip(data.scaled, predictions, strict=True)
    ]
    errors = problem.errors(modes)
    angles = _angles(modes, max(map(len, data.records)))
    units = data.y_scale[:, None] / data.u_scale
    error = response_error(problem, modes, errors, np.append(0.0, angles)) * units
    gain = modes.response(angles) * units * np.exp(-1j * np.outer(angles, delays))[:, None]
    A, B, C = _state_space(modes, delays)
    y0 = data.y_mean + modes.offsets.mean(axis=0) * data.y_scale
    measured = repeat_noise(data.records)
    noise = innovation(errors) * data.y_scale if measured is None else measured
    return Fitted(
        A=A,
        B=B / data.u_scale,
        C=C * data.y_scale[:, None],
        D=np.where(chosen.structure.feedthrough, modes.D * units, 0.0),
        sample_time=data.sample_time,
        u0=data.u0,
        y0=np.clip(y0, values(data.outputs, "min"), values(data.outputs, "max")),
        noise=np.maximum(noise, rounding_noise(data.records)),
        repeated=measured is not None,
        inputs=data.inputs,
        outputs=data.outputs,
        delays=delays,
        static_gain_error=error[0],
        held_out_error=np.sqrt(np.mean(np.vstack(misses) ** 2, axis=0)),
        records=data.records,
        predictions=tuple(data.y_mean + y * data.y_scale for y in predictions),
        spectrum=Spectrum(angles / (2 * np.pi * data.sample_time), gain, error[1:]),
    )


def _spread(signals: Sequence[Array]) -> Array:
    return np.asarray(np.vstack([signal - signal.mean(axis=0) for signal in signals]).std(axis=0))


def _resting_input(records: Sequence[Record]) -> Array:
    """Return the input that every record starts by holding, or else the mean input."""
    starts = np.vstack([record.u[:2] for record in records])
    if np.all(starts == starts[0]):
        return np.array(starts[0])
    return np.asarray(np.vstack([record.u for record in records]).mean(axis=0))


def _angles(modes: Modes, samples: int) -> Array:
    """Return radians a sample from one cycle a record to Nyquist, with every resonance."""
    lowest = 2 * np.pi / samples
    peaks = np.abs(np.angle(modes.poles.values))
    return np.unique(np.concatenate([np.geomspace(lowest, np.pi, 400), peaks[peaks > lowest]]))


def _state_space(modes: Modes, delays: Sequence[int]) -> tuple[Array, Array, Array]:
    """Return A, B and C, with a shift register for each input's dead time."""
    n, size = modes.poles.order, modes.poles.order + sum(delays)
    if size > MOST_STATES:
        raise InputError(
            f"The dead time takes {sum(delays)} samples, and a model has at most {MOST_STATES} "
            "states. Use a longer sample time."
        )
    A, B = np.zeros((size, size)), np.zeros((size, len(delays)))
    A[:n, :n] = modes.A
    first = n
    for j, delay in enumerate(delays):
        if delay:
            last = first + delay - 1
            B[first, j] = 1
            A[first + 1 : last + 1, first:last] = np.eye(delay - 1)
            A[:n, last] = modes.B[:, j]
            first += delay
        else:
            B[:n, j] = modes.B[:, j]
    return A, B, np.pad(modes.C, ((0, 0), (0, size - n)))
