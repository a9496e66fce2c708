"""The adapting law's work, with no model, and how it grows.

A trial's work is all that lies between a recording and the next input: judging, learning,
describing the rig and planning the step. Its update is the learning and the planning alone. Both
are processor time on one thread, as the baselines are, and means over the trials that follow the
probes. Memory is the peak of a second, traced run.

The work between trials of 1 s is instead the time on the clock in a whole run, with its file, and
the least of three runs for each trial.
"""

import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import signal
from threadpoolctl import threadpool_limits

import setilc
from benchmarks.harness import Figure, best_time, peak_memory
from controller.course import Course
from controller.metrics import Trial
from tests.support import field
from tests.support.courses import plan_of

SEED, TRIALS = 100, 10
LONG_RUN = 300
SAMPLES, DELAY = 10_000, 1_000
"""The smaller of the two sizes that are compared."""


def servo(samples, delay=2):
    """A smooth move on a resonant servo. The motion fills the first half of the trial."""
    plant = field.linear([1.2], field.pair(0.018, 0.5), delay)
    move = signal.windows.tukey(samples // 2, 0.6) ** 2
    return field.Case(plant, np.pad(move, (0, samples - len(move)))[:, None])


def curved(samples):
    """The same servo behind an amplifier that has a dead zone and saturates."""
    case = servo(samples)
    return field.Case(lambda u: case.plant(np.tanh(u - np.clip(u, -0.1, 0.1))), 1.2 * case.needed)


def rig_of(case, trials):
    """Return an experiment's keys, and its rig."""
    g = np.random.default_rng(SEED)
    r, sigma, _ = field.aim(case, g)
    low, high = case.limits
    inputs = [{"name": f"u{j}", "min": low, "max": high} for j in range(case.needed.shape[1])]
    keys = {"sample_time": 1e-3, "reference": r, "inputs": inputs, "trials": trials}
    return keys, lambda u: case.plant(u) + sigma * g.standard_normal((len(u), r.shape[1]))


def timed(function, spent):
    """Return the function, which now adds its seconds to the last of `spent`."""

    def call(*arguments, **keywords):
        start = time.process_time()
        result = function(*arguments, **keywords)
        spent[-1] += time.process_time() - start
        return result

    return call


def work(case, trials):
    """Return the seconds of each trial's work, and of its update. Probes are left out."""
    keys, play = rig_of(case, trials)
    course, r = Course(plan_of(**keys), lambda *event: None), keys["reference"]
    u, learning, whole, updates = course.next_input(), course.learning, [0.0], [0.0]
    learning.learn = timed(learning.learn, updates)
    learning.wanted_input = timed(learning.wanted_input, updates)

    def follow(trial):
        alarm = course.take(*course.judge(trial, trial.u))
        assert alarm is None, alarm
        course.learned()
        return course.next_input()

    for number in range(trials):
        y = play(u)
        u = timed(follow, whole)(Trial(number, u, y, r))
        if learning.probing:
            whole[-1] = updates[-1] = 0.0
        else:
            whole.append(0.0)
            updates.append(0.0)
    assert np.std(r - y) < np.std(r) / 5, "The law did not learn the rig, so its speed is no use."
    return np.array(whole[:-1]), np.array(updates[:-1])


class Cost(NamedTuple):
    work: float
    update: float
    megabytes: float


def cost(case, trials=TRIALS):
    run = partial(work, case, trials)
    return Cost(*np.mean(run(), axis=1), peak_memory(run) / 1e6)


def many_channels() -> Iterator[Figure]:
    g = np.random.default_rng(SEED)
    response = g.standard_normal((1025, 50, 12)) + 1j * g.standard_normal((1025, 50, 12))
    seconds, _, memory = cost(field.large_shaker(g), 12)
    baseline = best_time(partial(np.linalg.pinv, response), 10, time.process_time)
    name = "12 inputs and 50 outputs: a trial's work, over `numpy.linalg.pinv` at 1,025 frequencies"
    detail = f"{seconds:.2f} s against {1e3 * baseline:.0f} ms"
    yield Figure(name, seconds / baseline, at_most=30, detail=detail)
    yield Figure("12 inputs and 50 outputs: peak memory", memory, "MB", at_most=1000)


def growth(what, small, large) -> Iterator[Figure]:
    detail = f"{large.work:.3g} s against {small.work:.3g} s"
    yield Figure(f"{what}: a trial's work", large.work / small.work, at_most=15, detail=detail)
    detail = f"{large.megabytes:.0f} MB against {small.megabytes:.0f} MB"
    yield Figure(f"{what}: memory", large.megabytes / small.megabytes, at_most=15, detail=detail)


def long_trials() -> Iterator[Figure]:
    short, long = cost(servo(SAMPLES)), cost(servo(10 * SAMPLES))
    points = np.random.default_rng(SEED).standard_normal(20 * SAMPLES)
    fft = best_time(partial(np.fft.rfft, points), 50, time.process_time)
    name = f"{10 * SAMPLES:,} samples: an update, over one real FFT of {len(points):,} points"
    detail = f"{long.update:.2f} s against {1e3 * fft:.2f} ms"
    yield Figure(name, long.update / fft, at_most=100, detail=detail)
    yield from growth(f"{10 * SAMPLES:,} samples over {SAMPLES:,}", short, long)
    prompt, late = (cost(servo(25 * DELAY, delay)) for delay in (DELAY, 10 * DELAY))
    yield from growth(f"A delay of {10 * DELAY:,} samples over one of {DELAY:,}", prompt, late)


def gaps(case):
    """Return the seconds from the end of each motion to the start of the next."""
    (keys, play), starts, ends = rig_of(case, 21), [], []

    def rig(u):
        starts.append(time.perf_counter())
        y = play(u)
        ends.append(time.perf_counter())
        return y

    with tempfile.TemporaryDirectory() as folder:
        setilc.run(setilc.build(**keys), Path(folder, "run.ilc"), rig=rig).close()
    return np.subtract(starts[1:], ends[:-1])


def between_trials() -> Iterator[Figure]:
    for kind, case in (("Linear", servo(1000)), ("Nonlinear", curved(1000))):
        shares = 100 * np.min([gaps(case) for _ in range(3)], axis=0)
        name = f"{kind} rig: the longest work between trials of 1 s at 1 kHz, as a share of one"
        yield Figure(
            name, shares.max(), "%", at_most=10, detail=f"median {np.median(shares):.1f} %"
        )
        seconds, _ = work(case, LONG_RUN)
        early, late = seconds[20:70].mean(), seconds[-50:].mean()
        name = f"{kind} rig: work in the last 50 of {LONG_RUN} trials, over 50 early ones"
        detail = f"{1e3 * late:.0f} ms against {1e3 * early:.0f} ms"
        yield Figure(name, late / early, at_most=2, detail=detail)


def measure() -> Iterator[Figure]:
    with threadpool_limits(1):
        for part in (many_channels, long_trials, between_trials):
            yield from part()
