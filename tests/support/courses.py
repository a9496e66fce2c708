"""Runs without a file or a driver, on rigs whose recordings can be spoiled."""

from dataclasses import dataclass, field

import numpy as np
from scipy import signal

import setilc
from controller.course import Course
from controller.metrics import Trial
from controller.validation.validate import validate
from tests.support import families

NOISES = ("white", "coloured", "coarse")


@dataclass
class Followed:
    trials: list = field(default_factory=list)
    metrics: list = field(default_factory=list)
    events: list = field(default_factory=list)
    alarm: str | None = None

    @property
    def set_aside(self):
        return [m.trial for m in self.metrics if not m.learned_from]

    @property
    def bridged(self):
        return [trial.number for trial in self.trials if trial.bridged is not None]

    @property
    def peak_input(self):
        return max(np.abs(trial.u).max() for trial in self.trials)

    def said(self, kind):
        return [message for told, message in self.events if told == kind]


def follow(plan, play):
    """`play(u, number)` returns a recording."""
    run, reference = Followed(), plan.learner.problem.reference
    course = Course(plan, lambda *event: run.events.append(event))
    while not (run.alarm or course.finished()):
        u = course.next_input()
        trial, metrics = course.judge(Trial(course.number, u, play(u, course.number), reference), u)
        run.alarm = course.take(trial, metrics)
        run.trials.append(trial)
        run.metrics.append(metrics)
    return run


def sensor(kind, sigma, seed):
    """Return `read(y, number)`. A coarse sensor has little noise but its steps."""

    def read(y, number):
        white = np.random.default_rng([seed, number]).standard_normal((len(y) + 100, y.shape[1]))
        if kind == "coloured":
            return y + sigma * signal.lfilter([0.19**0.5], [1, -0.9], white, axis=0)[100:]
        if kind == "coarse":
            step = sigma * 12**0.5
            return step * np.round((y + 0.2 * sigma * white[100:]) / step)
        return y + sigma * white[100:]

    return read


def family_keys(rig, model=True, **keys):
    channels = range(rig.reference.shape[1])
    return {
        "sample_time": families.SAMPLE_TIME,
        "reference": rig.reference,
        "inputs": [{"name": f"u{j}", "min": -10, "max": 10} for j in channels],
        "outputs": [{"name": f"y{j}"} for j in channels],
        **({"model": rig.model} if model else {}),
        **keys,
    }


def plan_of(**keys):
    return validate(setilc.build(**keys).problem)


def spoil(kind, y, rng):
    """Return a recording with a mishap of random place and size, in one channel or in all."""
    y, samples = y.copy(), len(y)
    hit = y[:, rng.integers(y.shape[1])][:, None] if rng.random() < 0.5 else y
    sign, k = rng.choice([-1, 1]), int(rng.integers(samples))
    if kind == "wild":
        for at in rng.integers(samples, size=rng.integers(1, 4)):
            hit[at] += sign * 10 ** rng.uniform(-1, 1.5)
    elif kind == "burst":
        k = min(max(k, 2), samples - 7)
        hit[k : k + rng.integers(2, 5)] = 3 * sign
    elif kind == "blank":
        hit[:] = rng.choice([0, 0.4])
    elif kind == "unplugged":
        hit[:] = 1e-3 * rng.standard_normal(hit.shape)
    elif kind == "frozen":
        k = int(samples * rng.uniform(0.1, 0.45))
        hit[k : k + int(samples * rng.uniform(0.3, 1))] = hit[k]
    elif kind == "dropout":
        k = int(samples * rng.uniform(0.3, 0.45))
        hit[k : k + rng.integers(6, samples // 5)] = 0
    elif kind == "shifted":
        hit[:] = np.roll(hit, sign * int(samples * rng.uniform(0.05, 0.3)), axis=0)
    elif kind == "rescaled":
        hit *= rng.choice([0.001, 0.1, 0.5, 0.8, 1.25, 2, 10, -1])
    elif kind == "offset":
        hit += sign * rng.uniform(0.1, 1)
    return y


MISHAPS = (
    *("wild", "burst", "blank", "unplugged", "frozen"),
    *("dropout", "shifted", "rescaled", "offset"),
)
