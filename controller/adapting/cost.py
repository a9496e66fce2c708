"""What the next step δ, from the input ū and the error e, should minimise:

‖e - Ĝδ‖²_error + 1.5 E‖(G - Ĝ)δ‖²_error + ‖δ‖²_change + roughness(δ) + ‖ū + δ‖²_input + V(ū + δ).

The second term makes the step careful wherever the rig is still unknown.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from controller.adapting.belief import Belief
from controller.adapting.descent import Quadratic
from controller.adapting.ensemble import Ensemble
from controller.adapting.phase import Complex, minimum_phase
from controller.laws.variance import variance_cost
from controller.laws.weights import resolve_weights
from controller.learner import Learner
from controller.problem import Optimal
from controller.spectrum import Operator, inner
from plant_sim.matrices import increments
from plant_sim.plant import Plant
from setilc_core.signals import Array, Signal

CARE = 1.5
CAUTION = 1e-3
"""Where the gain is below this share of its peak, learning is slow."""
IDLE = 0.05
"""Where no error counts, this share of the weight makes a step carry on from its neighbours."""
ENDING = 3e-3


def increments_transposed(rate: Signal, periodic: bool) -> Signal:
    return increments(rate[::-1], 0, periodic)[::-1]


def rate_spectrum(frequencies: int) -> Array:
    return 4 * np.sin(np.linspace(0, np.pi / 2, frequencies))[:, None] ** 2


class Cost:
    def __init__(self, learner: Learner) -> None:
        problem, rule = learner.problem, learner.settings.rule
        assert isinstance(rule, Optimal)
        self._problem, self._learn, self._rule = problem, learner.learned, rule
        weights = resolve_weights(problem, rule)
        self._error, self._input = weights.error * problem.reachable, weights.input[:, self._learn]
        self._change = 0 if rule.change is None else rule.change[self._learn]
        self._variance = _as_plant(
            problem.plant, variance_cost(problem.model, problem.loop, weights.error)
        )

    def error_weight(self, belief: Belief) -> Signal:
        if any(
            given is not None for given in (self._rule.error, self._rule.input, self._rule.change)
        ):
            return self._error
        return self._error * (self._problem.scales.outputs / belief.scales) ** 2

    def at(self, belief: Belief, u: Signal, e: Signal) -> tuple[Quadratic, Array]:
        """Return the cost of a step from the whole input u, and its curvature by frequency."""
        rig, learn, weight = belief.rig, self._learn, self.error_weight(belief)
        e = belief.noise.repeating(_bridged(e, weight > 0), belief.spread)
        weight = self._problem.reachable * np.where(weight > 0, weight, IDLE * weight.max(axis=0))
        members = len(belief.rig.spectra)
        shares = np.array([1, *[CARE / (members - 1)] * (members - 1)])
        typical = shares[:, None] * weight.mean(axis=0)
        spectrum = np.einsum(
            "sp,spif,spjf->fij", typical, belief.rig.spectra.conj(), belief.rig.spectra
        )
        own = np.einsum("fii->fi", spectrum).real
        if not self._problem.modelled:
            # An input that does next to nothing is not worth driving across its range.
            spans = self._problem.scales.inputs[learn] ** 2
            own = np.maximum(own, 1e-3 * (own * spans).max(axis=1, keepdims=True) / spans)
        change = CAUTION**2 * own.max(axis=0) + self._change + 1e-300
        roughness, firmness = _roughness(belief, np.sqrt(weight) * e, weight, own)

        def curvature(d: Signal) -> Signal:
            rate = firmness * increments(d, 0, rig.periodic)
            bend = rig.transposed(shares[:, None, None] * weight * rig.respond(d))
            bend = bend + (change + self._input) * d + increments_transposed(rate, rig.periodic)
            if self._variance is not None:
                whole = np.zeros_like(u)
                whole[:, learn] = d
                bend += self._variance.respond_transposed(self._variance.respond(whole))[:, learn]
            return np.asarray(bend)

        pull = rig.transposed((weight * e)[None]) - self._input * u[:, learn]
        if self._variance is not None:
            pull -= self._variance.respond_transposed(self._variance.simulate(u))[:, learn]
        flat = change + self._input.mean(axis=0) + roughness * rate_spectrum(len(own))

        def inverse(added: Array | float) -> Operator:
            return _rough_inverse(spectrum + (flat + added)[:, :, None] * np.eye(len(learn)), rig)

        level = inner(weight * e, e) + inner(self._input * u[:, learn], u[:, learn])
        return Quadratic(level, pull, curvature, inverse), own


def _bridged(e: Signal, counts: NDArray[np.bool_]) -> Signal:
    """Return the error with straight lines across the samples that do not count."""
    at, counts = np.arange(len(e)), np.broadcast_to(counts, e.shape)
    return np.column_stack(
        [
            np.interp(at, at[keep], e[keep, i]) if keep.any() else 0 * at
            for i, keep in enumerate(counts.T)
        ]
    )


def _as_plant(plant: Plant, variance: Array | None) -> Plant | None:
    """Return a plant whose output's squared size is V."""
    if variance is None:
        return None
    sizes, directions = np.linalg.eigh(variance)
    root, n = np.sqrt(np.maximum(sizes, 0))[:, :, None] * directions.mT, plant.states
    return replace(plant, C=root[:, :, :n], D=root[:, :, n:], v=np.zeros((1, root.shape[1])))


def _roughness(belief: Belief, e: Signal, weight: Signal, gains: Array) -> tuple[Array, Array]:
    """Return a weight on the step's rate: as it is mostly, and at each sample.

    It leaves alone such details of the error as noise, or the next misprediction, would drown.
    """
    size = inner(e, e) + 1e-300
    rate = np.diff(e, axis=0)
    bandwidth = np.sqrt(inner(rate, rate) / size) + 1 / len(e)
    power = belief.bands.power(e).sum(axis=1) + 1e-300
    power = np.interp(np.linspace(0, 1, len(gains)), belief.bands.centres, power)
    noise = belief.spread * belief.noise.deviation**2 @ weight.sum(axis=0)
    drowned = min(0.1 * noise / size, 1e-3) + (0.1 * max(belief.record.miss.max(), 0.03)) ** 2
    unit = (power @ gains) / power.sum() / bandwidth
    return drowned * unit, (drowned + ENDING * _unseen(belief)) * unit


def _unseen(belief: Belief) -> Signal:
    """Return 1 where an input's effect falls after the trial, and 0 where the trial shows it.

    Such samples cost nothing, so without a firm hand they would jump about.
    """
    if belief.rig.periodic:
        return np.zeros((1, 1))
    shown = np.cumsum(((belief.rig.impulses[0].T / belief.scales) ** 2).sum(axis=2), axis=0)[::-1]
    return np.asarray(np.clip(1 - 3 * shown / (shown[0] + 1e-300), 0, 1))


def _rough_inverse(spectrum: Complex, rig: Ensemble) -> Operator:
    """Invert the curvature frequency by frequency.

    Within a trial it is split into causal filters, which a trial's ends do not upset.
    """
    size, samples = rig.size, rig.samples

    def filtered(gain: Complex, x: Signal) -> Signal:
        product = np.einsum("fij,fj->fi", gain, fft.rfft(x, size, axis=0))
        return np.asarray(fft.irfft(product, size, axis=0)[:samples])

    if rig.periodic:
        inverse = np.linalg.inv(spectrum)
        return lambda x: filtered(inverse, x)
    gain = minimum_phase(np.einsum("fii->fi", spectrum).real ** -0.5, size)
    causal = gain[:, :, None] * np.eye(gain.shape[1])
    backwards = causal.conj()
    if gain.shape[1] == 1:
        return lambda x: filtered(causal, filtered(backwards, x))
    coupling = np.linalg.inv(backwards @ spectrum @ causal)
    return lambda x: filtered(causal, filtered(coupling, filtered(backwards, x)))
