"""How often a clean recording is doubted, and how often a spoiled one does harm."""

import itertools
from collections.abc import Iterator

import numpy as np

import setilc
from benchmarks.harness import Figure
from controller.validation.validate import validate
from drivers.rig import Motion
from plant_sim.emulator import EmulatorRig
from tests.support import families
from tests.support.courses import MISHAPS, NOISES, family_keys, follow, plan_of, sensor, spoil

SEEDS = range(100, 103)
LAWS = {
    "fixed": {"law": {"type": "optimal", "adapt": False}},
    "default": {},
    "no model": {"model": False},
}
EXAMPLES = ("paper-example-1", "paper-example-2", "servo", "heater", "stage", "unknown-stage")


def measure() -> Iterator[Figure]:
    runs = [*_clean_families(), *_clean_examples()]
    trials = sum(len(run.trials) for run in runs)
    for what in ("set_aside", "bridged"):
        count = sum(len(getattr(run, what)) for run in runs)
        name = f"Clean trials {what.replace('_', ' ')}"
        yield Figure(
            name, 1000 * count / trials, "in 1,000", at_most=1, detail=f"{count} of {trials}"
        )
    for name, places in (("trial 2 to 9", range(2, 10)), ("trial 0 or 1", range(2))):
        harmed = list(_harm(places))
        yield Figure(
            f"Mishaps in {name} that do harm",
            100 * float(np.mean(harmed)),
            "%",
            at_most=5 if places.start else None,
            detail=f"{sum(harmed)} of {len(harmed)}; harm is a stop, 1.5 times the clean peak "
            "input, or a true error above both 0.05 and 1.5 times the clean run's",
        )


def _clean_families() -> Iterator:
    for family, seed, keys in itertools.product(families.FAMILIES, SEEDS, LAWS.values()):
        rig = families.rig(family, seed)
        plan = plan_of(**family_keys(rig, trials=15, **keys))
        for noise in NOISES:
            read = sensor(noise, rig.sigma, seed)
            yield follow(plan, lambda u, n, read=read, rig=rig: read(rig.plant(u), n))


def _clean_examples() -> Iterator:
    for example in EXAMPLES:
        experiment = setilc.load(example)
        rig = EmulatorRig(experiment.machine(), experiment.setup)
        yield follow(
            validate(experiment.problem), lambda u, n, rig=rig: rig.play(Motion(n, 0, u)).y
        )


def _harm(places: range) -> Iterator[bool]:
    rng = np.random.default_rng(places.start)
    for family, noise in itertools.product(("exact", "late", "coupled"), NOISES):
        rig = families.rig(family, SEEDS[0])
        plan, read = plan_of(**family_keys(rig, trials=12)), sensor(noise, rig.sigma, 0)

        def suffer(kind: str, at: int, rig=rig, plan=plan, read=read):
            def play(u, n):
                y = read(rig.plant(u), n)
                return spoil(kind, y, rng) if n == at else y

            run = follow(plan, play)
            return run, np.array([np.abs(rig.reference - rig.plant(t.u)).max() for t in run.trials])

        clean, errors = suffer("none", -1)
        # A trial that is played again puts the run one behind.
        allowed = np.maximum(1.5 * np.maximum(errors, np.r_[errors[0], errors[:-1]]), 0.05)
        for kind in MISHAPS:
            run, errors = suffer(kind, int(rng.choice(places)))
            violent = run.peak_input > 1.5 * clean.peak_input
            yield bool(run.alarm or violent or (errors > allowed).any())
