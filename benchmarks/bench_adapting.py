"""The adapting law: its speed, and how it fares on rigs that differ from their models.

The rigs are tests/support/families.py, at seeds that played no part in the tuning. A rig is at its
floor when the RMS error is at most twice its sensor noise. `python -m benchmarks.bench_adapting`
prints the table that sets the law beside three other ways of learning.
"""

import functools
import logging
import tempfile
import time
import tracemalloc
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy import signal

import setilc
from benchmarks.harness import Figure, best_time
from controller.adapting.learning import Learning
from controller.laws.averaging import Averaging
from controller.laws.learner import Learner
from tests.support import families
from tests.support.courses import family_keys, follow, plan_of
from tests.support.families import LINEAR, NONLINEAR, linear, pair

SEEDS, TRIALS = range(200, 210), 31
SERVO = {"continuous": True, "num": [1], "den": list(pair(20, 0.6))}


def rigs(kinds):
    return [families.rig(family, seed) for family in kinds for seed in SEEDS]


def rms(signal):
    return np.sqrt(np.mean(signal**2))


def by_setilc(rig, model=True, trials=TRIALS, **keys):
    """Return the error of each motion, in units of the noise. A stopped run has fewer."""
    run = follow(plan_of(**family_keys(rig, model, trials=trials) | keys), lambda u, _: rig.play(u))
    return np.array([rms(trial.e) for trial in run.trials]) / rig.sigma


def by_identifying(rig):
    """The motions of `identify` count as trials that learn nothing."""
    played = []

    def play(u):
        played.append(rms(rig.reference) / rig.sigma)
        return rig.play(u)

    with tempfile.TemporaryDirectory() as folder:
        try:
            model = setilc.identify(
                setilc.build(**family_keys(rig, False)), Path(folder, "m.npz"), rig=play
            )
            later = by_setilc(rig, trials=TRIALS - len(played), model=model, law={"adapt": False})
        except setilc.SetilcError:
            later = []
    return np.concatenate([played, later])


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
    "Adapting, from the model": by_setilc,
    "Adapting, with no model": functools.partial(by_setilc, model=False),
    "Fixed, from the model": functools.partial(by_setilc, law={"adapt": False}),
    "`identify`, then the fixed law": by_identifying,
    "Inverse, frequency by frequency": by_inverse,
}


def at_floor(curves, trial):
    return sum(len(curve) > trial and curve[trial] <= 2 for curve in curves)


def worst(curves):
    return max(curve.max() / curve[0] for curve in curves)


def table():
    print("| Method | Linear: 5, 8 | Nonlinear: 10, 15 | All: 30 | Stopped | Worst trial |")
    for name, method in METHODS.items():
        first, second = ([method(rig) for rig in rigs(kinds)] for kinds in (LINEAR, NONLINEAR))
        both = first + second
        cells = [
            f"{at_floor(first, 5)}, {at_floor(first, 8)}",
            f"{at_floor(second, 10)}, {at_floor(second, 15)}",
        ]
        cells += [
            at_floor(both, 30),
            sum(len(curve) < TRIALS for curve in both),
            f"{worst(both):.1f}×",
        ]
        print(f"| {name} | {' | '.join(map(str, cells))} |", flush=True)


def floors() -> Iterator[Figure]:
    for model, name, by in ((True, "From the model", (5, 10)), (False, "With no model", (8, 15))):
        curves = [
            [by_setilc(rig, model, 16) for rig in rigs(kinds)] for kinds in (LINEAR, NONLINEAR)
        ]
        for kind, some, trial, least in zip(
            ("linear", "nonlinear"), curves, by, (50, 34), strict=True
        ):
            count = at_floor(some, trial)
            yield Figure(
                f"{name}: {kind} rigs at the floor in trial {trial}", count, "", at_least=least
            )
        yield Figure(
            f"{name}: worst trial over the first", worst(curves[0] + curves[1]), at_most=2.5
        )


def periods() -> Iterator[Figure]:
    """The true steady state is the last of 40 periods. Its error is added to the noise."""
    phase = np.arange(200) * np.pi / 100
    for kinds, trial, name in ((LINEAR, 6, "linear"), ([families.hysteresis], 15, "hysteresis")):
        for model in (True, False):
            count = 0
            for rig in (some := rigs(kinds)):
                wave = np.column_stack(
                    [np.cos(phase + j) + np.sin(3 * phase) / 3 for j in range(len(rig.reference.T))]
                )
                keys = family_keys(rig, model, reference=wave, periodic=True, trials=trial + 1)
                with (
                    tempfile.TemporaryDirectory() as folder,
                    setilc.run(setilc.build(**keys), Path(folder, "a.ilc"), rig=rig.play) as run,
                ):
                    steady = rig.plant(np.tile(run[-1].u, (40, 1)))[-len(wave) :]
                count += np.hypot(rms(steady - wave), rig.sigma) <= 2 * rig.sigma
            start = "from the" if model else "with no"
            label = f"Periodic, {start} model: {name} rigs at the floor in trial {trial}"
            yield Figure(
                label, count, "", at_least=len(some) if model else None, detail=f"of {len(some)}"
            )


def carrying() -> Iterator[Figure]:
    def first_error(build, other, rig=None):
        with tempfile.TemporaryDirectory() as folder:
            setilc.run(build(trials=10), first := Path(folder, "a.ilc"), rig=rig).close()
            carried = build(reference=other, model={"file": first}, initial_input="model", trials=1)
            with setilc.run(carried, Path(folder, "b.ilc"), rig=rig) as run:
                return run.rms_error[0]

    shares = []
    for rig in rigs(LINEAR):
        other = np.column_stack([families.move(rig.rng) for _ in rig.reference.T])
        error = first_error(
            lambda rig=rig, **keys: setilc.build(**family_keys(rig) | keys), other, rig.play
        )
        shares.append(100 * error / rms(other))
    detail = f"of 50; median {np.median(shares):.2f} %, worst {max(shares):.2f} %"
    yield Figure(
        "A new move: linear rigs under 1 % at once",
        sum(s < 1 for s in shares),
        "",
        45,
        detail=detail,
    )
    other = {
        "waypoints": [
            [0, 0],
            [0.1, 0],
            [0.7, 0.04],
            [0.9, 0.04],
            [1.8, 0.09],
            [2.8, 0.01],
            [3, 0.01],
        ]
    }
    for example in ("stage", "unknown-stage"):
        error = first_error(functools.partial(setilc.load, example), other)
        yield Figure(f"A new move after `{example}`: first error", 1e6 * error, "µm", at_most=10)


def servo(samples, **keys):
    """A move of the whole trial's length, on a rig that is later and stronger than its model."""
    rng, plant = np.random.default_rng(0), linear([1.2], pair(18, 0.5), 2)
    reference = signal.windows.tukey(samples, 0.6)[:, None] ** 2
    experiment = setilc.build(
        sample_time=1e-3,
        reference=reference,
        model=SERVO,
        inputs=[{"name": "u", "min": -10, "max": 10}],
        **keys,
    )
    return experiment, lambda u: plant(u) + 1e-4 * rng.standard_normal(u.shape)


def updates(samples, trials):
    """Return the seconds of each adapting update, their peak memory, and a fixed one's seconds."""
    experiment, play = servo(samples, law={"adapt": True})
    learner = Learner(experiment.problem, experiment.problem.law)
    learning, u, seconds = Learning(learner), learner.first_input, []
    for number in range(trials):
        e = experiment.reference - play(u)
        if number == trials - 1:
            tracemalloc.start()
        start = time.perf_counter()
        learning.learn(u, e, Averaging())
        u = learning.wanted_input()
        seconds.append(time.perf_counter() - start)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return np.array(seconds[1:-1]), peak, best_time(lambda: learner.wanted_input(u, e, Averaging()))


def between_trials():
    experiment, play = servo(1000, trials=12)
    stamps = []

    def rig(u):
        stamps.append(time.perf_counter())
        return play(u)

    with tempfile.TemporaryDirectory() as folder:
        setilc.run(experiment, Path(folder, "a.ilc"), rig=rig).close()
    return np.diff(stamps)


def speed() -> Iterator[Figure]:
    gaps = 100 * np.min([between_trials() for _ in range(3)], axis=0)
    yield Figure(
        "All work between trials of 1 s at 1 kHz: the worst",
        gaps.max(),
        "%",
        at_most=10,
        detail=f"median {np.median(gaps):.1f} %",
    )
    (short, low, _), (long, high, fixed) = updates(10_000, 4), updates(100_000, 4)
    detail = f"{long.mean():.2f} s and {1e3 * fixed:.1f} ms"
    yield Figure(
        "An adapting update at 100,000 samples, over a fixed one",
        long.mean() / fixed,
        at_most=150,
        detail=detail,
    )
    yield Figure(
        "Ten times the samples: time",
        long.mean() / short.mean(),
        at_most=15,
        detail=f"from {short.mean():.3f} s",
    )
    yield Figure(
        "Ten times the samples: memory", high / low, at_most=15, detail=f"to {high / 1e6:.0f} MB"
    )
    seconds = updates(1000, 1000)[0]
    yield Figure(
        "Updates 900-999 over updates 20-119: time",
        np.median(seconds[-100:]) / np.median(seconds[20:120]),
        at_most=2,
    )


def measure() -> Iterator[Figure]:
    logging.getLogger("setilc").setLevel(logging.ERROR)
    for part in (speed, floors, periods, carrying):
        yield from part()


if __name__ == "__main__":
    logging.getLogger("setilc").setLevel(logging.ERROR)
    table()
