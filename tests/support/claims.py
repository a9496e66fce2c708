"""Random linear rigs of one to four channels, and a check of what a run says of them."""

import re
from dataclasses import dataclass

import numpy as np
from scipy import signal

from controller.adapting.learned import LearnedModel
from controller.course import Course
from controller.metrics import Trial
from tests.support import families
from tests.support.courses import plan_of
from tests.support.families import SAMPLE_TIME, pair

PREFIXES = {"µ": 1e-6, "m": 1e-3, "": 1.0, "k": 1e3}
NUMBER = r"(-?[\d.]+(?:e[-+]?\d+)?)"


@dataclass
class Path:
    gain: float
    den: np.ndarray
    delay: int = 0

    def filter(self):
        b, a, _ = signal.cont2discrete(([self.gain], self.den), SAMPLE_TIME)
        return np.r_[np.zeros(self.delay), b.ravel()], a

    def at(self, hertz):
        return signal.freqz(*self.filter(), np.atleast_1d(hertz), fs=1 / SAMPLE_TIME)[1]


@dataclass
class Rig:
    paths: dict
    """By output and input. A path that is missing is zero."""
    stated: list
    reference: np.ndarray
    sigma: float

    def plant(self, u):
        y = np.zeros_like(u)
        for (i, j), path in self.paths.items():
            y[:, i] += signal.lfilter(*path.filter(), u[:, j])
        return y

    def true(self, i, j, hertz):
        return self.paths[i, j].at(hertz) if (i, j) in self.paths else np.zeros(np.size(hertz))


def random_rig(seed):
    """Half are coupled. In a third, all the outputs are asked for the same move."""
    g = np.random.default_rng([seed, 21])
    channels, coupled, together = 1 + seed % 4, g.random() < 0.5, g.random() < 1 / 3

    def lag():
        if g.random() < 0.5:
            return np.array([g.uniform(3e-3, 20e-3), 1])
        return pair(g.uniform(10, 50), g.uniform(0.15, 0.9))

    stated, paths, only_gain = [Path(1, lag()) for _ in range(channels)], {}, g.random() < 0.4
    for i, model in enumerate(stated):
        den, delay = model.den, 0 if only_gain else int(g.integers(4))
        if not only_gain and g.random() < 0.3:
            den = np.polymul(den, pair(g.uniform(40, 90), g.uniform(0.03, 0.1)))
        paths[i, i] = Path(g.choice([1, 1.2, g.uniform(0.6, 1.6)]), den, delay)
        for j in range(channels):
            if coupled and j != i and g.random() < 0.6:
                paths[i, j] = Path(g.choice([-1, 1]) * g.uniform(0.05, 0.5) / channels**0.5, lag())
    moves = [families.move(g) for _ in range(1 if together else channels)]
    return Rig(
        paths, stated, np.column_stack(moves * (channels // len(moves))), 10 ** g.uniform(-4, -2.7)
    )


def learned_of(rig, modelled, trials=9):
    """Return the last thing that a run learned of the rig, or None if it never adapted."""
    channels, noise = range(len(rig.stated)), np.random.default_rng(0)
    keys = {
        "sample_time": SAMPLE_TIME,
        "reference": rig.reference,
        "trials": trials,
        "inputs": [{"name": f"u{j}", "min": -10, "max": 10} for j in channels],
        "outputs": [{"name": f"y{j}"} for j in channels],
    }
    if modelled:
        keys["model"] = {
            "continuous": True,
            "num": [[[float(i == j)] for j in channels] for i in channels],
            "den": [
                [list(rig.stated[i].den) if i == j else [1] for j in channels] for i in channels
            ],
        }
    course, arrays = Course(plan_of(**keys), lambda *event: None), {}
    while not course.finished():
        u = course.next_input()
        y = rig.plant(u) + noise.normal(0, rig.sigma, u.shape)
        course.take(*course.judge(Trial(course.number, u, y, rig.reference), u))
        arrays = course.learned() or arrays
    return LearnedModel.of(arrays) if arrays else None


def held(rig, learned):
    """Return the share of the motion's frequencies, on all paths, at which the band is right."""
    spectrum = np.abs(np.fft.rfft(np.diff(rig.reference, axis=0), 8192, axis=0)).max(axis=1)
    top = np.fft.rfftfreq(8192, SAMPLE_TIME)[np.flatnonzero(spectrum > 0.01 * spectrum.max())[-1]]
    within = [
        np.abs(learned.gain[:, i, j] - rig.true(i, j, learned.hertz)) <= learned.band[:, i, j]
        for i, j in np.ndindex(learned.gain.shape[1:])
    ]
    return np.mean(np.array(within)[:, learned.hertz <= top])


def falsehoods(rig, learned):
    """Return the claims of the sentence that the true rig belies. A linear rig has no curves."""
    false = [curve.words or curve.kind for curve in learned.curves]
    for clause in learned.sentence.split(";"):
        named = re.search(r"y(\d), driven by u(\d)", clause)
        i, j = map(int, named.groups()) if named else (0, 0)
        false += [claim for claim, true in _claims(rig, clause, i, j) if not true]
    return false


def _claims(rig, clause, i, j):
    slow, hertz = 2.0, np.geomspace(2, 400, 600)
    ratio = rig.true(i, j, slow)[0] / rig.stated[i].at(slow)[0]
    for found in re.finditer(r"(\d+) samples? (later|earlier)", clause):
        said = int(found[1]) * (1 if found[2] == "later" else -1)
        true = -np.angle(ratio) / (2 * np.pi * slow * SAMPLE_TIME)
        yield found[0], abs(said - true) <= 0.75
    for found in re.finditer(r"(?:(\d+) % |([\d.]+) times )?(stronger|weaker)", clause):
        way = 1 if found[3] == "stronger" else -1
        said = float(found[2]) - 1 if found[2] else way * int(found[1] or 0) / 100
        true = abs(ratio) - 1
        yield found[0], abs(said - true) <= 0.02 + 0.1 * abs(true) if said else way * true > 0.005
    if found := re.search(r"also follows (.*)", clause):
        yield found[0], all((i, int(k)) in rig.paths for k in re.findall(r"u(\d)", found[1]))
    if found := re.search(rf"resonance at {NUMBER} (\w?)Hz", clause):
        gain = np.abs(rig.true(i, j, hertz))
        peaks = hertz[signal.find_peaks(gain)[0]]
        yield found[0], (np.abs(peaks / (float(found[1]) * PREFIXES[found[2]]) - 1) < 0.1).any()
    words = rf"gain of {NUMBER}(?: and lags by {NUMBER} (\w?)s)? at {NUMBER} (\w?)Hz"
    if found := re.search(words, clause):
        at = float(found[4]) * PREFIXES[found[5]]
        true = rig.true(i, j, at)[0] / float(found[1])
        yield found[0], abs(abs(true) - 1) < 0.1
        if found[2]:
            lag = -np.angle(true) / (2 * np.pi * at)
            yield found[0], abs(float(found[2]) * PREFIXES[found[3]] - lag) < 0.15 * lag + 3e-4
    if "opposite in sign" in clause:
        yield clause, ratio.real < 0
