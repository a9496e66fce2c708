"""A random rig, a mistake in its setup and a mishap in one recording, all drawn from one seed."""

from dataclasses import dataclass

import numpy as np

from tests.support import field
from tests.support.courses import MISHAPS, Followed, follow, plan_of, spoil

SAMPLES, NOISE = 400, 5e-4
K = np.arange(SAMPLES)

SENSORS = {
    "none": lambda y: y,
    "unit": lambda y: y / 1000,
    "wrap": lambda y: y % 0.7,
    "clock": lambda y: np.interp(K / 1.04, K, y[:, 0])[:, None],
    "clipping": lambda y: np.minimum(y, 0.75),
    "unplugged": lambda y: 0 * y,
    "reversed": lambda y: -y,
    "offset": lambda y: y + 0.15,
    "seam": lambda y: y,
}
"""By mistake: what the sensor makes of the true output."""


@dataclass
class Suffered:
    story: str
    run: Followed
    push: float
    swing: float


def suffer(seed, mistake=None, trials=9):
    """`push` is the largest input over what the motion needs, and `swing` the same for travel."""
    g = np.random.default_rng([seed, 20])
    drawn, mishap = g.choice(list(SENSORS)), g.choice(["none", *MISHAPS])
    mistake, at, law = mistake or drawn, g.integers(2, 7), g.choice(["none", "auto", "fixed"])
    cycles, damping, delay = g.uniform(0.02, 0.05), g.uniform(0.3, 0.9), int(g.integers(3))
    plant = field.linear([1], field.pair(cycles, damping), delay)
    needed = field.move(g, SAMPLES)
    keys = {"reference": plant(needed), "inputs": [{"name": "u", "min": -5, "max": 5}]}
    if mistake == "seam":
        needed = np.sin(2 * np.pi * g.uniform(1.15, 1.4) * K[:, None] / SAMPLES)
        keys |= {"reference": needed, "periodic": True}
    if law != "none":
        den = field.pair(1e3 * cycles * g.uniform(0.9, 1.1), damping).tolist()
        model = {"continuous": True, "num": [g.uniform(0.85, 1.2)], "den": den, "delay": delay}
        keys |= {"model": model, "law": {"adapt": "auto" if law == "auto" else False}}
    swings = []

    def play(u, number):
        y = plant(np.tile(u, (2 if mistake == "seam" else 1, 1)))[-SAMPLES:]
        swings.append(np.abs(y).max() / np.abs(keys["reference"]).max())
        noise = NOISE * g.standard_normal((2, *y.shape))
        y = SENSORS[mistake](y + noise[0]) + noise[1]
        return spoil(mishap, y, g) if number == at else y

    run = follow(plan_of(sample_time=1e-3, trials=trials, outputs=[{"name": "y"}], **keys), play)
    story = f"seed {seed}: {mistake}, {mishap} in trial {at}, law {law}"
    return Suffered(story, run, run.peak_input / np.abs(needed).max(), max(swings))
