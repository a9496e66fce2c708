"""The adapting law on rigs that differ from their models, beside two other ways of learning.

The rigs are tests/support/families.py, at seeds that played no part in the tuning. A rig is at its
floor when the RMS error is at most twice its sensor noise.
"""

import functools
import itertools
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import setilc
from benchmarks.harness import Figure, Table, on_all_cores
from tests.support import families
from tests.support.courses import family_keys, follow, plan_of
from tests.support.families import LINEAR, NONLINEAR

SEEDS, TRIALS = range(200, 210), 21
STARTS = {True: "with a model", False: "with no model"}
STAGE_MOVE = [[0, 0], [0.1, 0], [0.7, 0.04], [0.9, 0.04], [1.8, 0.09], [2.8, 0.01], [3, 0.01]]


def rigs(kinds):
    return list(itertools.product(kinds, SEEDS))


def rms(signal):
    return np.sqrt(np.mean(signal**2))


def by_setilc(rig, model=True, **keys):
    """Return the error of each trial, in units of the noise. A stopped run has fewer."""
    plan = plan_of(**family_keys(rig, model, trials=TRIALS, **keys))
    run = follow(plan, lambda u, _: rig.play(u))
    return np.array([rms(trial.e) for trial in run.trials]) / rig.sigma


def by_inverse(rig):
    """The textbook's U ← U + E U/Y at each frequency, from the reference as the first input.

    It works on increments, so that a move which ends away from its start has no jump, and leaves
    out frequencies at which Y is under three times the noise. Of eight settings, this did best.
    """
    u, errors, samples = rig.reference, [], len(rig.reference)
    noise = rig.sigma * (1 + 2 * samples**0.5 * np.sin(np.linspace(0, np.pi / 2, samples + 1)))
    for _ in range(TRIALS):
        y = rig.play(u)
        errors.append(rms(rig.reference - y) / rig.sigma)
        rates = (np.diff(x, axis=0, prepend=0) for x in (u, y, rig.reference))
        U, Y, R = (np.fft.rfft(rate, 2 * samples, axis=0) for rate in rates)
        step = np.divide((R - Y) * U, Y, out=np.zeros_like(U), where=np.abs(Y) > 3 * noise[:, None])
        u = np.clip(u + np.fft.irfft(step, axis=0)[:samples].cumsum(axis=0), -10, 10)
    return np.array(errors)


METHODS = {
    "Adapting, with a model": by_setilc,
    "Adapting, with no model": functools.partial(by_setilc, model=False),
    "Fixed law, from the model": functools.partial(by_setilc, law={"adapt": False}),
    "Inverse of the last trial's response": by_inverse,
}
COUNTED = {"Linear": (LINEAR, (5, 8)), "Nonlinear": (NONLINEAR, (10, 20))}
"""The rigs of each kind, and the trials in which those at the floor are counted."""
LEAST = {
    ("Adapting, with a model", "Linear", 5): 50,
    ("Adapting, with a model", "Nonlinear", 10): 34,
    ("Adapting, with no model", "Linear", 8): 50,
    ("Adapting, with no model", "Nonlinear", 10): 38,
}


def errors_of(method, family, seed):
    return METHODS[method](families.rig(family, seed))


def compared() -> Iterator[Figure | Table]:
    every = rigs(LINEAR + NONLINEAR)
    curves = on_all_cores(errors_of, [(method, *rig) for method in METHODS for rig in every])

    def at_floor(method, kind, trial):
        some = [curves[method, *rig] for rig in rigs(COUNTED[kind][0])]
        return sum(len(each) > trial and each[trial] <= 2 for each in some), f"of {len(some)}"

    def worst(method):
        return max(curves[method, *rig].max() / curves[method, *rig][0] for rig in every)

    columns = [(kind, trial) for kind, (_, trials) in COUNTED.items() for trial in trials]
    headings = [f"{kind} rigs at the floor in trial {trial}" for kind, trial in columns]
    rows = [
        [
            method,
            *("{} {}".format(*at_floor(method, *column)) for column in columns),
            sum(len(curves[method, *rig]) < TRIALS for rig in every),
            f"{worst(method):.1f}×",
        ]
        for method in METHODS
    ]
    yield Table(["Method", *headings, "Runs stopped", "Largest error, over the first"], rows)
    for (method, kind, trial), least in LEAST.items():
        name = f"{method}: {kind.lower()} rigs at the floor in trial {trial}"
        yield Figure(name, *at_floor(method, kind, trial), at_least=least)
    adapting = max(worst(method) for method, _, _ in LEAST)
    yield Figure("Adapting: largest error of any run, over its first", adapting, at_most=2.5)


def steady_at_floor(family, seed, model, trial):
    """The true steady state is the last of 40 periods. Its error is added to the noise."""
    rig, phase = families.rig(family, seed), np.arange(200)[:, None] * np.pi / 100
    wave = np.cos(phase + np.arange(rig.reference.shape[1])) + np.sin(3 * phase) / 3
    keys = family_keys(rig, model, reference=wave, periodic=True, trials=trial + 1)
    with (
        tempfile.TemporaryDirectory() as folder,
        setilc.run(setilc.build(**keys), Path(folder, "a.ilc"), rig=rig.play) as run,
    ):
        steady = rig.plant(np.tile(run[-1].u, (40, 1)))[-len(wave) :]
    return np.hypot(rms(steady - wave), rig.sigma) <= 2 * rig.sigma


def periodic() -> Iterator[Figure]:
    for kinds, trial, kind in ((LINEAR, 6, "linear"), ([families.hysteresis], 15, "hysteresis")):
        some = rigs(kinds)
        found = on_all_cores(steady_at_floor, [(*rig, m, trial) for m in STARTS for rig in some])
        for model, start in STARTS.items():
            name = f"Periodic, {start}: {kind} rigs at the floor in trial {trial}"
            count = sum(found[*rig, model, trial] for rig in some)
            yield Figure(name, count, f"of {len(some)}", len(some) if model else None)


def first_error(build, trials, move, rig=None):
    """Learn one motion, carry the run to another as its model, and return the first error."""
    with tempfile.TemporaryDirectory() as folder:
        setilc.run(build(trials=trials), first := Path(folder, "a.ilc"), rig=rig).close()
        carried = build(reference=move, model={"file": first}, initial_input="model", trials=1)
        with setilc.run(carried, Path(folder, "b.ilc"), rig=rig) as run:
            return run.rms_error[0]


def share_left(family, seed, trials, model):
    """The new move stays within the range of the one that was learned. Return per cent."""
    rig = families.rig(family, seed)
    move = np.column_stack([families.move(rig.rng) for _ in rig.reference.T])
    if family in NONLINEAR:
        while move.min() < rig.reference.min():
            move = families.move(rig.rng)[:, None]

    def build(**keys):
        return setilc.build(**family_keys(rig, model) | keys)

    return 100 * first_error(build, trials, move, rig.play) / rms(move)


def carried() -> Iterator[Figure]:
    for kind, trials, model, bound, least in (
        ("Linear", 10, True, 1, 45),
        ("Nonlinear", 15, False, 2, 32),
    ):
        cases = [(*rig, trials, model) for rig in rigs(COUNTED[kind][0])]
        shares = np.array(list(on_all_cores(share_left, cases).values()))
        name = f"A new move after {trials} trials {STARTS[model]}: {kind.lower()} rigs "
        name += f"whose first error is under {bound} %"
        detail = f"median {np.median(shares):.2f} %, worst {shares.max():.2f} %"
        yield Figure(name, (shares < bound).sum(), f"of {len(shares)}", least, detail=detail)
    for example in ("stage", "unknown-stage"):
        error = first_error(functools.partial(setilc.load, example), 10, {"waypoints": STAGE_MOVE})
        name = f"A new move after 10 trials of `{example}`: first error"
        yield Figure(name, 1e6 * error, "µm", at_most=10)


def measure() -> Iterator[Figure | Table]:
    for part in (compared, periodic, carried):
        yield from part()
