"""What the next step δ, from the input ū and the error e, should minimise:

‖e - Ĝδ‖²_error + 1.5 E‖(G - Ĝ)δ‖²_error + ‖δ‖²_change + ‖rate of δ‖² + ‖ū + δ‖²_input + V(ū + δ).

The second term makes the step careful wherever the rig is still unknown. V is the variance that the
stated uncertainty adds to the error; see `controller/laws/variance.py`.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from controller.adapting import damping
from controller.adapting.belief import Belief
from controller.adapting.descent import Quadratic
from controller.adapting.evidence import TINY
from controller.adapting.phase import Complex, rough_inverse
from controller.laws import quadratic
from controller.laws.learner import Learner
from controller.laws.variance import variance_cost
from controller.laws.weights import resolve_weights
from controller.linear.spectrum import Operator, inner, length
from controller.problem import Optimal
from plant_sim.matrices import increments
from setilc_core.signals import Array, Signal

CARE = 1.5
"""The weight of the model's doubt, beside the error's 1. More gives shorter and safer steps."""
UNNOTICED = 1e-4
"""A ripple of this share of an input's travel is not worth more work."""
IDLE = 0.05
"""Where no error counts, this share of the weight makes a step carry on from its neighbours."""
FORESIGHT, MOST_FORESIGHT = 0.1, 1e5
"""Care is paid for once, and V at every trial. So that spare inputs are put to use from the first
step, V is raised until it would end as this share of the present error."""


class Cost:
    def __init__(self, learner: Learner) -> None:
        problem, rule = learner.problem, learner.settings.rule
        assert isinstance(rule, Optimal)
        self._learner, self._problem, self._learn = learner, problem, learner.learned
        weights, plant = resolve_weights(problem, rule), problem.plant
        self._error, self._input = weights.error * problem.reachable, weights.input[:, self._learn]
        self._change = 0 if rule.change is None else rule.change[self._learn]
        self._stated = any(given is not None for given in (rule.error, rule.input, rule.change))
        self._V, self._varied = variance_cost(problem.model, problem.loop, weights.error), None
        if self._V is not None:
            sizes, directions = np.linalg.eigh(self._V)
            root, n = np.sqrt(np.maximum(sizes, 0))[:, :, None] * directions.mT, plant.states
            zero = np.zeros((1, root.shape[1]))
            self._varied = replace(plant, C=root[:, :, :n], D=root[:, :, n:], v=zero)
            """A plant whose output's squared size is V."""
        self._spare = self._V is not None and len(self._learn) > plant.outputs
        self._by_riccati = self._spare or any(len(getattr(plant, name)) > 1 for name in "ABCD")

    def error_weight(self, belief: Belief) -> Signal:
        if self._stated:
            return self._error
        return self._error * (self._problem.scales.outputs / belief.scales) ** 2

    def at(self, belief: Belief, u: Signal, e: Signal) -> tuple[Quadratic, Array]:
        """Return the cost of a step from the whole input u, and its curvature by frequency."""
        rig, learn, weight, varied = (
            belief.rig,
            self._learn,
            self.error_weight(belief),
            self._varied,
        )
        boost = 1.0
        if self._spare:
            boost = np.clip(FORESIGHT * inner(weight * e, e) / self._final_V, 1, MOST_FORESIGHT)
        e = belief.noise.repeating(_bridged(e, weight > 0), belief.spread)
        if rig.curves.of_kind("output"):
            e = rig.curves.sensed(belief.smooth + e) - rig.curves.sensed(belief.smooth)
        weight = self._problem.reachable * np.where(weight > 0, weight, IDLE * weight.max(axis=0))
        errors = len(rig.spectra) - 1
        shares = np.array([1, *[CARE / errors] * errors])[:, None]
        typical = shares * weight.mean(axis=0)
        rows = (np.sqrt(typical)[..., None, None] * rig.spectra).reshape(-1, *rig.spectra.shape[2:])
        spectrum = _squared(rows)
        gains = np.einsum("fii->fi", spectrum).real
        if not self._problem.modelled:
            # An input that does next to nothing is not worth driving across its range.
            spans = belief.input_scales**2
            gains = np.maximum(gains, 1e-3 * (gains * spans).max(axis=1, keepdims=True) / spans)
        on_size = damping.on_size(belief, e, weight, gains) + self._change + self._input
        mostly, on_rate = damping.on_rate(belief, e, weight, gains)

        def curvature(d: Signal) -> Signal:
            bend = rig.transposed(shares[:, None] * weight * rig.respond(d)) + on_size * d
            rate = on_rate * increments(d, 0, rig.periodic)
            if varied is not None:
                whole = np.zeros_like(u)
                whole[:, learn] = d
                bend += boost * varied.respond_transposed(varied.respond(whole))[:, learn]
            return np.asarray(bend + damping.increments_transposed(rate, rig.periodic))

        def inverse(added: Array | float) -> Operator:
            flat = on_size.mean(axis=0) + mostly * damping.rate_spectrum(len(gains)) + added
            if not self._by_riccati:
                whole = spectrum + flat[:, :, None] * np.eye(len(learn))
                return rough_inverse(whole, rig.size, rig.samples)
            doubt = np.einsum("sp,spif->fi", typical[1:], np.abs(rig.spectra[1:]) ** 2)
            return self._riccati(weight, np.median(flat + doubt, axis=0)[None], boost)

        pull = rig.transposed((weight * e)[None]) - self._input * u[:, learn]
        if varied is not None:
            pull -= boost * varied.respond_transposed(varied.simulate(u))[:, learn]
        level = inner(weight * e, e) + inner(self._input * u[:, learn], u[:, learn])
        noise = belief.spread * float(belief.noise.deviation**2 @ weight.sum(axis=0))
        tiny = UNNOTICED * np.ptp(belief.u, axis=0)
        return Quadratic(level, pull, curvature, inverse, noise, tiny), gains

    @cached_property
    def _final_V(self) -> float:
        """V at the input that the stated model would end with."""
        assert self._varied is not None
        u, problem = self._learner.first_input, self._problem
        best = self._learner.law.propose(u, problem.reference - problem.plant.simulate(u))
        return length(self._varied.simulate(best)) ** 2 + TINY

    def _riccati(self, weight: Signal, effort: Signal, boost: float) -> Operator:
        """Invert the stated model's curvature, where no frequency response describes it."""
        plant, learn, V = self._problem.plant, self._learn, self._V
        if V is not None:
            free = [*range(plant.states), *(plant.states + j for j in learn)]
            V = boost * V[:, free][:, :, free]
        solver = quadratic.QuadraticSolver(
            plant.from_inputs(learn), quadratic.Cost(weight, effort, V)
        )
        return lambda x: solver.solve(0.0, quadratic.as_rows(x)).T


def _squared(rows: Complex) -> Complex:
    """Return GᴴG at each frequency, for G as (rows, inputs, frequencies)."""
    if rows.shape[1] == 1:
        return np.asarray(np.einsum("rif,rjf->fij", rows.conj(), rows))
    gains = np.ascontiguousarray(rows.transpose(2, 0, 1))
    return np.asarray(gains.conj().mT @ gains)


def _bridged(e: Signal, counts: NDArray[np.bool_]) -> Signal:
    """Return the error with straight lines across the samples that do not count."""
    at, counts = np.arange(len(e)), np.broadcast_to(counts, e.shape)
    return np.column_stack(
        [
            np.interp(at, at[keep], e[keep, i]) if keep.any() else 0 * at
            for i, keep in enumerate(counts.T)
        ]
    )
