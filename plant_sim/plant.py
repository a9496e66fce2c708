"""The paper's plant (1), without its uncertainty."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from plant_sim.matrices import Matrices, apply, during
from plant_sim.recursion import Cycle, Recursion
from setilc_core.signals import Array, Signal


@dataclass(frozen=True, eq=False)
class Plant:
    """x(k+1) = A x + B u + w and y = C x + D u + v, for k = 0 … samples-1.

    G is the whole-trial map from u to y when x0, w and v are zero.
    """

    samples: int
    A: Matrices
    B: Matrices
    C: Matrices
    D: Matrices
    w: Signal
    v: Signal
    x0: Array
    periodic: bool = False
    """The samples are one period of the steady state: x(samples) = x(0), and x0 has no effect."""
    delay: int = 0
    """C x + D u reaches y this many samples late, which takes no states. v is not delayed."""

    @property
    def states(self) -> int:
        return len(self.x0)

    @property
    def inputs(self) -> int:
        return int(self.D.shape[2])

    @property
    def outputs(self) -> int:
        return int(self.D.shape[1])

    @cached_property
    def recursion(self) -> Recursion:
        kind = Cycle if self.periodic else Recursion
        return kind(partial(during, self.A), self.samples, self.states)

    def trajectory(self, u: Signal) -> Signal:
        """Return x(0) … x(samples)."""
        return self.recursion.forward(apply(self.B, u) + self.w, self.x0)

    def output(self, x: Signal, u: Signal) -> Signal:
        return self.later(apply(self.C, x[: self.samples]) + apply(self.D, u)) + self.v

    def simulate(self, u: Signal) -> Signal:
        return self.output(self.trajectory(u), u)

    def respond(self, u: Signal) -> Signal:
        """Return G u."""
        x = self.recursion.forward(apply(self.B, u))
        return self.later(apply(self.C, x[:-1]) + apply(self.D, u))

    def respond_transposed(self, e: Signal) -> Signal:
        """Return Gᵀ e."""
        e = self.earlier(e)
        costate = self.recursion.backward(apply(self.C.mT, e))
        return apply(self.B.mT, costate[1:]) + apply(self.D.mT, e)

    def later(self, signal: Signal) -> Signal:
        """Return a signal after the delay."""
        if not self.delay:
            return signal
        late = np.roll(np.broadcast_to(signal, (self.samples, signal.shape[1])), self.delay, axis=0)
        late[: 0 if self.periodic else self.delay] = 0
        return late

    def earlier(self, at_output: Signal, steps: slice = slice(None), beyond: float = 0.0) -> Signal:
        """Return what each step meets at the output, after the delay: an error, weight or bound.

        A step that the trial's end cuts off meets `beyond`.
        """
        if not self.delay or (self.periodic and len(at_output) == 1):
            return during(at_output, steps)
        arrivals = np.arange(*steps.indices(self.samples)) + self.delay
        early = at_output[arrivals % len(at_output)]
        return early if self.periodic else np.where(arrivals[:, None] < self.samples, early, beyond)

    def from_inputs(self, columns: list[int]) -> "Plant":
        """Return the plant as driven by these inputs alone. It shares the state's recursion."""
        alone = replace(self, B=self.B[:, :, columns], D=self.D[:, :, columns])
        alone.__dict__["recursion"] = self.recursion
        return alone

    def part(self, steps: slice, x0: Array) -> "Plant":
        """Return the plant over some of its steps, starting from another state."""
        terms = (during(term, steps) for term in (self.A, self.B, self.C, self.D, self.w, self.v))
        A, B, C, D, w, v = terms
        return Plant(steps.stop - steps.start, A, B, C, D, w, v, x0)


def at_rest(samples: int, A: Matrices, B: Matrices, C: Matrices, D: Matrices) -> Plant:
    """Return a plant with no disturbance that starts from zero."""
    n, p = A.shape[1], C.shape[1]
    return Plant(samples, A, B, C, D, np.zeros((1, n)), np.zeros((1, p)), np.zeros(n))
