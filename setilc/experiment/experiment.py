"""The checked experiment, and how it is put together from its keys."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from controller.feedforward.carried import started
from controller.problem import Optimal, Problem, learned_channels
from drivers.host.connect import check_url
from drivers.host.instruments.address import anchor_profiles, is_instrument
from drivers.rig import Machine
from drivers.wire.address import parse_python
from drivers.wire.dialect import check_text
from drivers.wire.templates import BadTemplate
from plant_sim.emulator import EmulatedMachine, Emulation
from plant_sim.model import Model, no_model
from setilc.experiment.arrays import Clock
from setilc.experiment.channels import build_channels
from setilc.experiment.emulation import build_emulation
from setilc.experiment.feedback import build_feedback
from setilc.experiment.keys import BadKey, Source, count
from setilc.experiment.laws import build_law, require_learnable, settle_adapt
from setilc.experiment.schema import ExperimentKeys, LawKeys, OutputKeys, RigKeys
from setilc.experiment.signals import build_signal, own_length, own_width, resolve_signal
from setilc.experiment.sizes import MAX_SAMPLES, MAX_STATES, require_at_most, require_memory
from setilc.experiment.systems import build_model, build_system, count_outputs
from setilc.tables.units import conflict
from setilc_core.channels import Channel, first_breach, values
from setilc_core.display import html_table
from setilc_core.errors import InputError
from setilc_core.feedback import Feedback
from setilc_core.setup import Periodic, RigOptions, Setup, TextFormat
from setilc_core.signals import Array, Signal

UNSTATED_SAMPLES = 2000
"""For an experiment that has nothing to track yet, and is only there to be identified."""


@dataclass(frozen=True, eq=False)
class Experiment:
    """A checked experiment, from `setilc.load` or `setilc.build`."""

    name: str
    setup: Setup = field(repr=False)
    keys: ExperimentKeys = field(repr=False)
    """As written, with every default filled in and every file replaced by its numbers."""
    source: Source = field(repr=False)
    emulation: Emulation | None = field(repr=False)
    _problem: Problem | None = field(repr=False)
    origins: Mapping[str, int] = field(default_factory=dict, repr=False)
    """The files that it was read from, each with its time of last change then, in nanoseconds."""
    model: Model | None = field(default=None, repr=False)
    """As stated. The problem's also holds what carried curves do in the first trial."""

    def __repr__(self) -> str:
        return f"Experiment({self.name!r}: {self._outline()})"

    def _repr_html_(self) -> str:
        rows = [
            (
                side,
                c.name,
                c.unit,
                *(f"{x:g}" if np.isfinite(x) else "" for x in (c.min, c.max, c.max_rate)),
            )
            for side, channels in (("input", self.inputs), ("output", self.outputs))
            for c in channels
        ]
        header = ("", "name", "unit", "min", "max", "max_rate")
        return html_table(f"{self.name}: {self._outline()}", rows, header)

    def _outline(self) -> str:
        model = "no model" if self.keys.model is None else f"{self.keys.law.type} law"
        return (
            f"{count(len(self.inputs), 'input')}, {count(len(self.outputs), 'output')}, "
            f"{count(self.samples, 'sample')} at {1 / self.sample_time:g} Hz, {model}"
        )

    @property
    def sample_time(self) -> float:
        return self.setup.sample_time

    @property
    def samples(self) -> int:
        return self.setup.samples

    @property
    def trials(self) -> int:
        return self.keys.trials

    @property
    def inputs(self) -> tuple[Channel, ...]:
        return self.setup.inputs

    @property
    def outputs(self) -> tuple[Channel, ...]:
        return self.setup.outputs

    @property
    def feedback(self) -> Feedback | None:
        return self.setup.feedback

    @property
    def t(self) -> Array:
        return np.arange(self.samples, dtype=np.float64) * self.sample_time

    @property
    def reference(self) -> Signal:
        if self.setup.reference is None:
            raise self._no_reference()
        return self.setup.reference

    @property
    def problem(self) -> Problem:
        if self.keys.model is None:
            with self.source.blamed():
                require_learnable(self.keys, self.setup)
        if self._problem is None:
            raise self._no_reference()
        return self._problem

    def adapting(self) -> "Experiment":
        """Return it with `adapt: true`. A gain or gradient law gives way to the optimal one."""
        law = self.keys.law if self.keys.law.type == "optimal" else LawKeys(type="optimal")
        keys = self.keys.model_copy(update={"law": law.model_copy(update={"adapt": True})})
        return replace(assemble(keys, self.source, Path()), origins=self.origins)

    def machine(self) -> Machine:
        """Return the emulator's true plant."""
        if self.emulation is None:
            fix = "Name a real rig with --rig, or give a `model` or an `emulator.plant`."
            raise self.source.error(("emulator",), f"has no plant to emulate. {fix}")
        return EmulatedMachine(self.emulation, self.sample_time)

    def _no_reference(self) -> InputError:
        return self.source.error(("reference",), "is missing. Add what the outputs should do.")


def assemble(keys: ExperimentKeys, source: Source, folder: Path) -> Experiment:
    """Raises BadKey. The models' files must have been read, by `read_models`."""
    keys = _read_reference(keys, folder)
    clock = Clock(keys.samples or UNSTATED_SAMPLES, keys.sample_time)
    system = build_system(("model",), keys.model, clock) if keys.model else None
    inputs = build_channels("inputs", keys.inputs, system.inputs if system else None)
    outputs = build_channels("outputs", keys.outputs, system.outputs if system else None)
    require_memory(("samples",), 30 * clock.samples * (len(inputs) + len(outputs)))

    setup = Setup(clock.sample_time, clock.samples, inputs, outputs, _rig(keys.rig, folder))
    if keys.periodic is not None:
        setup = replace(setup, periodic=Periodic(keys.periodic.settle, keys.periodic.average))
    if keys.feedback is not None:
        feedback = build_feedback(keys.feedback, len(inputs), len(outputs), clock)
        setup = replace(setup, feedback=feedback)
    try:
        check_text(setup)
    except BadTemplate as error:
        raise BadKey(("rig", "text", error.key), error.complaint) from None
    model = None
    if keys.model and system:
        safe = values(inputs, "safe")
        model = build_model(("model",), keys.model, system, keys.uncertainty, clock, safe)
    if keys.reference is not None:
        reference = build_signal(("reference",), keys.reference, len(outputs), "output", clock)
        setup = replace(setup, reference=reference)
    channels = learned_channels(setup)
    first = resolve_signal(
        ("initial_input",), keys.initial_input, folder, channels, clock.sample_time
    )
    keys = keys.model_copy(update={"initial_input": first, "law": settle_adapt(keys)})
    problem = _problem(keys, setup, model, clock)
    emulation = build_emulation(keys, problem.model if problem and model else model, setup, clock)
    return Experiment(keys.name, setup, keys, source, emulation, problem, model=model)


def _read_reference(keys: ExperimentKeys, folder: Path) -> ExperimentKeys:
    """Read the reference, which may be what sets the number of samples."""
    model, reference, samples = keys.model, keys.reference, keys.samples
    if samples is not None:
        _require_samples(samples)
    if reference is not None:
        if model is None and keys.inputs and not keys.outputs:
            wanted = own_width(("reference",), reference, samples) or len(keys.inputs)
            listed = [OutputKeys(name=f"y{i + 1}") for i in range(wanted)]
            keys = keys.model_copy(update={"outputs": listed})
        modelled = count_outputs(model) if model and not keys.outputs else None
        outputs = build_channels("outputs", keys.outputs, modelled)
        reference = resolve_signal(("reference",), reference, folder, outputs, keys.sample_time)
        if samples is None:
            samples = own_length(("reference",), reference, len(outputs), keys.sample_time)
            if samples is None:
                fix = "Give the number of samples in a trial."
                if isinstance(reference, np.ndarray) and reference.size > len(outputs):
                    fix = f"The reference has shape {reference.shape}: give it a row per sample."
                raise BadKey(("samples",), f"is missing. {fix}")
            _require_samples(samples)
    return keys.model_copy(update={"reference": reference, "samples": samples})


def _require_samples(samples: int) -> None:
    require_at_most(("samples",), samples, MAX_SAMPLES, "samples a trial")
    if samples < 2:
        raise BadKey(("samples",), f"is {samples}. A trial needs at least 2.")


def _rig(keys: RigKeys, folder: Path) -> RigOptions:
    try:
        url = anchor_url(keys.url, folder)
    except InputError as error:
        raise BadKey(("rig", "url"), f"cannot be used: {error}") from None
    times = keys.model_dump(exclude={"url", "text"})
    text = TextFormat(**keys.text.model_dump() | {"ignore": tuple(keys.text.ignore)})
    return RigOptions(url, text=text, **times)


def anchor_url(url: str, folder: Path) -> str:
    """Check a rig's URL, and make any file that it names independent of the current folder."""
    check_url(url)
    if not url.startswith("python:"):
        return anchor_profiles(url, folder) if is_instrument(url) else url
    address = parse_python(url)
    return f"python:{(folder / address.file).resolve()}:{address.name}"


def _problem(
    keys: ExperimentKeys, setup: Setup, model: Model | None, clock: Clock
) -> Problem | None:
    channels, outputs = learned_channels(setup), len(setup.outputs)
    law = build_law(keys.law, channels, outputs, clock)
    if setup.reference is None:
        return None
    model = model or no_model(clock.samples, values(setup.inputs, "safe"), outputs)
    key, form = ("initial_input",), keys.initial_input
    from_model = isinstance(form, str) and form == "model"
    if from_model and keys.model is None:
        raise BadKey(key, "is `model`, but there is none. Give a `model`, or leave this out.")
    if form is None or from_model:
        first = np.tile(values(channels, "safe"), (clock.samples, 1))
    elif isinstance(form, str) and form == "reference":
        if len(channels) != outputs:
            raise BadKey(key, "can be `reference` only with as many inputs as outputs. List them.")
        first = setup.reference
        _require_same_units(first, channels, setup.outputs)
    else:
        first = build_signal(key, form, len(channels), "input", clock)

    m = len(channels)
    n = model.plant.states
    if setup.feedback is not None:
        n += model.plant.inputs * model.delay
        require_at_most(("model", "delay"), n, MAX_STATES, "states under `feedback`")
        n += len(setup.feedback.A) + m
    varying = any(len(getattr(model.plant, name)) > 1 for name in "ABCD")
    per_sample = 30 * (m + outputs) + 8 * n + 4 * varying * (n + outputs) * (n + m)
    if isinstance(law.rule, Optimal):
        per_sample += 2 * m * (n + m) + 3 * bool(model.uncertainty) * (n + m) ** 2
    require_memory(("samples",), per_sample * clock.samples)
    stop = keys.stop.rms_below
    if isinstance(stop, list) and len(stop) != outputs:
        complaint = f"lists {count(len(stop), 'bound')}. Give one number, or one for each output"
        raise BadKey(("stop", "rms_below"), f"{complaint}: {outputs}.")
    problem = Problem(
        setup,
        model,
        setup.reference,
        first,
        law,
        keys.trials,
        keys.repeats,
        rms_below=tuple(stop) if isinstance(stop, list) else stop,
        guarded=keys.guard,
        modelled=keys.model is not None,
        carried=keys.model.learned if keys.model else None,
    )
    return started(problem, from_model)


def _require_same_units(
    first: Signal, inputs: Sequence[Channel], outputs: Sequence[Channel]
) -> None:
    """A reference in another unit may still be meant, but not if it overdrives the input."""
    for j, (drive, output) in enumerate(zip(inputs, outputs, strict=True)):
        if conflict(output.unit, drive.unit) and first_breach(first[:, [j]], [drive]):
            raise BadKey(
                ("initial_input",),
                f"is the reference, which is in {output.unit} and past the limits of {drive.name}, "
                f"in {drive.unit}. Leave it out to start from the safe input.",
            )
