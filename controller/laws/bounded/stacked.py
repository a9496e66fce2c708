"""A whole trial's cost and dynamics as sparse matrices, on as few variables as is quick."""

import numpy as np
from scipy import sparse

from controller.laws.quadratic import Cost
from plant_sim.matrices import Matrices, grid
from plant_sim.plant import Plant
from setilc_core.signals import Array, Signal

LONGEST_STRIDE = 12


class Stacked:
    """The variables z are every input d(k), and the state x(k) once in a stride.

    The states in between follow from those. A longer stride has fewer variables, but ties more of
    them together; it is quickest when it holds about twice as many inputs as there are states.
    """

    def __init__(self, plant: Plant, cost: Cost) -> None:
        n, m, N = plant.states, plant.inputs, plant.samples
        stride = int(np.clip(round(2 * n / m), 1, LONGEST_STRIDE))
        step, entry = np.divmod(np.arange(N * (n + m)), n + m)
        is_kept = (entry >= n) | (step % stride == 0)
        self.kept = np.flatnonzero(is_kept)
        """Which entries of all the [x(k); d(k)] the variables are."""
        if plant.periodic:
            # Folded in half, a ring has its neighbours near one another, like a line.
            part = step[self.kept] // stride
            self.kept = self.kept[np.argsort(np.minimum(part, part[-1] - part), kind="stable")]

        state = _block_diagonal(np.eye(n, n + m)[None], N)
        arrival = _previous(plant, n) @ _block_diagonal(grid([[plant.A, plant.B]]), N)
        own = sparse.eye_array(len(step), format="csr")[:, self.kept]
        follows = sparse.diags_array(1.0 * ~is_kept) @ state.T.tocsr() @ arrival
        whole = own
        for _ in range(stride - 1):
            whole = own + follows @ whole
        self._gather = whole.T.tocsr()

        self.hessian = self._gather @ _block_diagonal(cost.stage(plant, slice(0, N)), N) @ whole
        self.dynamics = (state - arrival)[is_kept[entry < n]] @ whole
        """Its product with z must be zero."""
        change = _block_diagonal(np.eye(m, n + m, n)[None], N)
        output = _block_diagonal(grid([[plant.C, plant.D]]), N)
        rate = change - _previous(plant, m) @ change
        self._change = change @ whole
        self.rows = sparse.vstack([change, rate, output], format="csr") @ whole
        """Maps z to every d(k), then to every d(k) - d(k-1), and then to G d."""

    def change(self, z: Array) -> Array:
        return np.asarray(self._change @ z)

    def slope(self, linear: Signal) -> Array:
        """Turn a linear cost on each [x(k); d(k)] into one on z."""
        return np.asarray(self._gather @ linear.ravel())


def _previous(plant: Plant, width: int) -> sparse.csr_array:
    """Return the map from a signal with `width` channels to its values one step earlier."""
    size = plant.samples * width
    shift = sparse.eye_array(size, k=-width, format="csr")
    return shift + sparse.eye_array(size, k=size - width) if plant.periodic else shift


def _block_diagonal(matrix: Matrices, steps: int) -> sparse.csr_array:
    data = np.broadcast_to(matrix, (steps, *matrix.shape[1:]))
    result = sparse.bsr_array((data, np.arange(steps), np.arange(steps + 1))).tocsr()
    result.eliminate_zeros()
    return result


def row_sizes(matrix: sparse.csr_array, sizes: Array) -> Array:
    """Return how large each row's product is, with variables of these sizes."""
    products = np.sqrt(matrix.power(2) @ sizes**2)
    return np.where(products > 0, products, 1)
