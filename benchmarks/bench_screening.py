"""How often a clean recording is doubted, and how often a spoiled one does harm."""

import itertools
from collections.abc import Iterator

import numpy as np

import setilc
from benchmarks.harness import Figure, on_all_cores
from controller.validation.validate import validate
from drivers.rig import Motion
from plant_sim.emulator import EmulatorRig
from tests.support import families
from tests.support.courses import MISHAPS, NOISES, family_keys, follow, plan_of, sensor, spoil

SEEDS = range(100, 102)
LAWS = {
    "fixed": {"law": {"type": "optimal", "adapt": False}},
    "default": {},
    "no model": {"model": False},
}
EXAMPLES = ("paper-example-1", "paper-example-2", "servo", "heater", "stage", "unknown-stage")


def measure() -> Iterator[Figure]:
    cases = itertools.product(families.FAMILIES, SEEDS, LAWS, NOISES)
    runs = on_all_cores(_clean_family, cases) | on_all_cores(_clean_example, zip(EXAMPLES))
    trials, *counts = np.sum(list(runs.values()), axis=0)
    for what, count in zip(("set aside", "bridged"), counts, strict=True):
        name = f"Clean trials {what}"
        yield Figure(
            name, 1000 * count / trials, "in 1,000", at_most=1, detail=f"{count} of {trials:,}"
        )
    for name, places in (("trial 2 to 9", range(2, 10)), ("trial 0 or 1", range(2))):
        cases = itertools.product([places], ("exact", "late", "coupled"), NOISES)
        harmed = np.concatenate(list(on_all_cores(_harm, cases).values()))
        yield Figure(
            f"Mishaps in {name} that do harm",
            100 * float(np.mean(harmed)),
            "%",
            at_most=5 if places.start else None,
            detail=f"{sum(harmed)} of {len(harmed)}",
        )


def _doubts(run) -> tuple[int, int, int]:
    return len(run.trials), len(run.set_aside), len(run.bridged)


def _clean_family(family, seed, law, noise):
    rig = families.rig(family, seed)
    plan, read = plan_of(**family_keys(rig, trials=15, **LAWS[law])), sensor(noise, rig.sigma, seed)
    return _doubts(follow(plan, lambda u, n: read(rig.plant(u), n)))


def _clean_example(example):
    experiment = setilc.load(example)
    rig = EmulatorRig(experiment.machine(), experiment.setup)
    return _doubts(follow(validate(experiment.problem), lambda u, n: rig.play(Motion(n, 0, u)).y))


def _harm(places: range, family: str, noise: str) -> list[bool]:
    """Return, for each kind of mishap, whether it did harm."""
    rng = np.random.default_rng([places.start, *f"{family} {noise}".encode()])
    rig = families.rig(family, SEEDS[0])
    plan, read = plan_of(**family_keys(rig, trials=12)), sensor(noise, rig.sigma, 0)

    def suffer(kind: str, at: int):
        def play(u, n):
            y = read(rig.plant(u), n)
            return spoil(kind, y, rng) if n == at else y

        run = follow(plan, play)
        return run, np.array([np.abs(rig.reference - rig.plant(t.u)).max() for t in run.trials])

    clean, errors = suffer("none", -1)
    # A trial that is played again puts the run one behind.
    allowed = np.maximum(1.5 * np.maximum(errors, np.r_[errors[0], errors[:-1]]), 0.05)
    return [
        bool(run.alarm or run.peak_input > 1.5 * clean.peak_input or (errors > allowed).any())
        for run, errors in (suffer(kind, int(rng.choice(places))) for kind in MISHAPS)
    ]
