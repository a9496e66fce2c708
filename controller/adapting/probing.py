"""The first trials on a rig with no model: small motions, which grow until the rig answers."""

import numpy as np

from controller.adapting.belief import Belief
from controller.adapting.evidence import TINY
from controller.judging.earning import LARGEST, Ground
from controller.problem import Problem
from setilc_core.channels import values
from setilc_core.signals import Array, Signal

FIRST = 1e-4
"""The size of the first probe, as a share of its input's range."""
AIM, ENOUGH = 0.25, 0.04
"""The answer that is sought, and one that will do, as shares of the first trial's error."""
AT_WORST = 0.6
"""The next probe's answer may be this share, should all that looks like noise be the last one's."""
NEARLY = 0.7
"""An answer that may be this near what is sought will do too, since a larger probe could not."""
BROAD = 0.01
"""The share of a probe's power that is spread over all frequencies."""


class Probes:
    def __init__(self, problem: Problem, learn: list[int], belief: Belief, size: float) -> None:
        self._problem, self._belief = problem, belief
        self._inputs = [problem.channels[j] for j in learn]
        self._span = 2 * problem.scales.inputs[learn]
        self._size = np.full(len(learn), size)
        self._error = problem.reference - belief.y
        self._white = belief.noise.deviation
        self.count, self.done = 0, False

    def next(self) -> Signal:
        """Return a step that has the error's own tempo, and a little of every other."""
        belief, bands = self._belief, self._belief.bands
        own = bands.power(self._error / belief.scales).sum(axis=1, keepdims=True) + TINY
        broad = bands.centres[:, None] ** -2
        power = own / bands.variance(own) + BROAD * broad / bands.variance(broad)
        white = np.random.default_rng(self.count).standard_normal(belief.u.shape)
        shape = bands.filtered(white, np.sqrt(power))
        shape /= np.abs(shape).max(axis=0)
        size = self._size * self._span
        # Near a limit, such as a heater's zero, the probe goes one way only.
        down = np.minimum(np.median(belief.u - values(self._inputs, "min"), axis=0), size)
        up = np.minimum(np.median(values(self._inputs, "max") - belief.u, axis=0), size)
        probe = (up - down) / 2 + (up + down) / 2 * shape
        if not self._problem.periodic:
            ramp = np.minimum(10 * np.arange(1, len(probe) + 1) / len(probe), 1)
            probe *= np.sin(np.pi / 2 * ramp)[:, None] ** 2
        return np.asarray(probe)

    def take(self, step: Signal, answer: Signal, ground: Ground) -> None:
        """Size the next probe from what this one did, which the belief has already taken."""
        belief = self._belief
        # A sensor's offset may have drifted since trial 0, which shows before the probe has begun.
        before = answer if self._problem.periodic else answer[: 1 + len(answer) // 30]
        answer = answer - before.mean(axis=0)
        # The noise is only known to lie between its white part and all that trial 0 held. So the
        # answer, too, has a most and a least.
        white, found = 2 * self._white**2, 2 * belief.noise.deviation**2
        loud = np.clip(2 * belief.bands.variance(belief.noise.ceiling), found, 100 * found)
        power = (answer**2).mean(axis=0)
        most, least = (np.sqrt(np.maximum(power - noise, white / 25)) for noise in (white, loud))
        aim = self._aim(np.sqrt(white), np.abs(answer).max(axis=0) / (most + np.sqrt(white)))
        effects = np.array([belief.rig.respond(step * alone) for alone in np.eye(len(self._size))])
        effects = (effects[:, 0] ** 2).mean(axis=1) + (effects[:, 1:] ** 2).mean(axis=(1, 2)) + TINY
        shares = np.sqrt(effects / effects.sum(axis=0))
        reached, surely = ((shares * each / aim).max(axis=1) + TINY for each in (most, least))
        enough = (surely > ENOUGH / AIM) | (reached > NEARLY)
        self.done = bool((enough | (self._size >= LARGEST)).all())
        likely = np.maximum(surely, reached * AIM / AT_WORST)
        self._size = np.minimum(self._size / likely, ground.largest_probe(self._size, reached))
        self.count += 1

    def _aim(self, noise: Array, crest: Array) -> Array:
        """Return the RMS answer to seek of each output: above noise, and far from its limits."""
        belief, outputs = self._belief, self._problem.setup.outputs
        error = np.sqrt(np.mean((self._error / belief.scales) ** 2)) * belief.scales
        aim = np.maximum(AIM * error, np.minimum(10 * noise, error))
        room = np.array([belief.y - values(outputs, "min"), values(outputs, "max") - belief.y]).min(
            axis=1
        )
        room = np.where(room > 10 * noise, room, np.inf).min(axis=0)
        return np.asarray(np.maximum(np.minimum(aim, 0.3 * room / np.maximum(crest, 2)), noise))
