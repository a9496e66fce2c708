"""First guesses of the poles and C, by the PO-MOESP subspace method."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from controller.fitting.modes import Poles
from controller.fitting.records import Record
from setilc_core.signals import Array, Signal


@dataclass(frozen=True, eq=False)
class Subspace:
    """The directions that future outputs take, the strongest first, at every `stride`th sample."""

    directions: Array
    outputs: int
    stride: int

    @property
    def highest_order(self) -> int:
        return len(self.directions) - self.outputs

    def guess(self, order: int) -> tuple[Poles, Array]:
        basis, p = self.directions[:, :order], self.outputs
        values, vectors = np.linalg.eig(np.linalg.lstsq(basis[:-p], basis[p:])[0])
        keep = values.imag >= 0
        values, C = values[keep].astype(complex), (basis[:p] @ vectors)[:, keep]
        paired = values.imag > 0
        values /= np.maximum(np.abs(values), 1) ** 2
        if self.stride > 1:
            values = np.where(paired, values, np.abs(values)) ** (1 / self.stride)
        return Poles(values.astype(complex), paired), np.hstack([C.real, -C.imag[:, paired]])


def subspaces(records: Sequence[Record], highest_order: int) -> list[Subspace]:
    """Look at several time scales, as slow modes hardly move within a short window."""
    m, p = records[0].u.shape[1], records[0].y.shape[1]
    found = []
    for stride in (1, 4, 16, 64):
        coarse = [Record(_thin(r.u, stride), _thin(r.y, stride)) for r in records]
        supported = sum(map(len, coarse)) // (3 * (m + p) + 2 * len(coarse))
        wanted = max(2 * highest_order // p + 2, 20) if stride == 1 else 16
        horizon = min(wanted, supported, max(map(len, coarse)) // 3, max(600 // (m + p), 3))
        if horizon >= (2 if stride == 1 else 4):
            found.append(Subspace(_directions(coarse, horizon), p, stride))
    return found


def windows(signal: Signal, length: int) -> Array:
    """Return each run of `length` samples as one row."""
    view = sliding_window_view(signal, length, axis=0)
    return view.transpose(0, 2, 1).reshape(len(view), -1)


def _thin(signal: Signal, stride: int) -> Signal:
    count = len(signal) // stride
    return np.asarray(signal[: count * stride].reshape(count, stride, signal.shape[1]).mean(axis=1))


def _directions(records: Sequence[Record], horizon: int) -> Array:
    """Project future outputs on the past, with the effect of future inputs taken out."""
    m, p = records[0].u.shape[1], records[0].y.shape[1]
    future, past = horizon * m, horizon * (m + p)
    products = np.zeros((2 * past, 2 * past))
    for record in records:
        if len(record) > 2 * horizon:
            u, y = windows(record.u, 2 * horizon), windows(record.y, 2 * horizon)
            rows = np.hstack([u[:, future:], u[:, :future], y])
            rows -= rows.mean(axis=0)
            products += rows.T @ rows
    ridge = 1e-13 * np.trace(products) + 1e-30
    factor = np.linalg.cholesky(products + ridge * np.eye(len(products)))
    return np.asarray(np.linalg.svd(factor[future + past :, future : future + past])[0])
