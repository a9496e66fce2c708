"""The rig as one difference equation for all its outputs, which therefore share their poles:

    y[k] = B₀ u[k] + Σ Aᵢ y[k - i] + Σ Bᵢ u[k - i],  for i from 1 to as many lags as pay.

With many lags it holds sharp resonances, echoes and dozens of channels. Least squares needs only
the signals' correlations, so the fit uses every sample and costs little more than their FFTs.
"""

import numpy as np
from scipy import fft, linalg

from controller.adapting.curves import Curves
from controller.adapting.ensemble import Ensemble
from controller.adapting.evidence import TINY
from controller.adapting.forms.delays import delayed
from controller.adapting.forms.frame import Indices
from controller.adapting.forms.grid import Grid
from controller.adapting.forms.steps import Fit, Steps
from controller.adapting.phase import Complex
from setilc_core.signals import Array

MOST_TERMS = 1000
"""In each output's equation. The work grows as the cube of this."""
BIASED = 2.0
"""The fit's own doubt is widened by this, since noise in the lagged outputs biases it a little."""
PRICE = 1.5
"""What a coefficient must add to the log-likelihood. Akaike's rule has 1."""


def fit_equation(
    steps: Steps,
    grid: Grid,
    delays: Indices,
    curves: Curves,
    normal: np.random.Generator,
    draws: int,
    stretch: float = 1.0,
) -> Fit:
    """`stretch` times as many lags are taken as pay."""
    pairs = [step.straightened(curves) for step in steps]
    u, y = (np.array([pair[side].T for pair in pairs]) for side in (0, 1))
    impulses, freedom = np.empty((1 + draws, *delays.shape, grid.samples)), 0
    # Outputs whose paths are late alike share an equation.
    for row in np.unique(delays, axis=0):
        outputs = np.flatnonzero((delays == row).all(axis=1))
        signals = np.hstack([y[:, outputs], delayed(u, row, grid.periodic)])
        squares = np.mean(signals**2, axis=(0, 2))
        squares[len(outputs) :] = steps.not_idle(squares[len(outputs) :])
        sizes = np.sqrt(squares) + TINY**0.25
        noise = steps.bands.variance(steps.noise)[outputs] / sizes[: len(outputs)] ** 2
        signals /= sizes[:, None]
        terms = _regress(signals, len(outputs), noise, grid, normal, draws, stretch)
        gains = _gains(terms, grid) * np.outer(sizes[: len(outputs)], 1 / sizes[len(outputs) :])
        impulses[:, outputs] = grid.signal(np.moveaxis(gains, 1, -1) * grid.delay(row))
        freedom += terms[0].size
    # Half of the terms describe the noise, not the rig.
    return Fit(Ensemble(impulses, grid.periodic, curves), freedom / 2)


def _regress(
    signals: Array,
    outputs: int,
    noise: Array,
    grid: Grid,
    normal: np.random.Generator,
    draws: int,
    stretch: float,
) -> Array:
    """Return the coefficients and then errors of them, as (members, outputs, signals, lags).

    `signals` is (steps, outputs and then inputs, samples).
    """
    count, width, samples = signals.shape
    rows = count * samples
    most = max(min(MOST_TERMS // width, samples // 5, rows // (3 * width)), 1)
    sums = _lagged_sums(signals, most + 1, grid.periodic)
    # A coefficient is expected to be no larger than about 1, which settles those that no step did.
    ridge = np.mean(noise) + 1e-13 * rows
    factor = linalg.cholesky(sums[outputs:, outputs:] + ridge * np.eye(len(sums) - outputs))
    explained = linalg.solve_triangular(factor, sums[outputs:, :outputs], trans="T")

    # The first rows of the factor are those of a fit with fewer lags, so all can be compared.
    def left(terms: int) -> Array:
        unexplained = sums[:outputs, :outputs] - explained[:terms].T @ explained[:terms]
        return np.asarray(unexplained + ridge * np.eye(outputs))

    def cost(terms: int) -> float:
        paid = PRICE * outputs * terms * rows / max(rows - terms - outputs, 1)
        return float(rows / 2 * np.linalg.slogdet(left(terms))[1] + paid)

    lags = np.unique(np.geomspace(1, most + 1, 24).round().astype(int))
    best = min(lags.tolist(), key=lambda count: cost(width * count - outputs))
    terms = width * int(np.clip(round(stretch * best), 1, most + 1)) - outputs
    spread = np.linalg.cholesky(left(terms) / max(rows - terms, 1))
    errors = BIASED * normal.standard_normal((draws, terms, outputs)) @ spread.T
    members = np.hstack([explained[:terms], *errors])
    members = linalg.solve_triangular(factor[:terms, :terms], members)
    members = np.pad(members, ((outputs, 0), (0, 0))).reshape(-1, width, 1 + draws, outputs)
    return members.transpose(2, 3, 1, 0)


def _lagged_sums(signals: Array, lags: int, periodic: bool) -> Array:
    """Return the sum over all samples k of s[k - a] s[k - b]ᵀ, in blocks by the lags a and b."""
    _, width, samples = signals.shape
    size = samples if periodic else fft.next_fast_len(samples + lags, real=True)
    spectra = fft.rfft(signals, size)
    products = np.einsum("kif,kjf->ijf", spectra, spectra.conj())
    correlation = np.moveaxis(fft.irfft(products, size)[..., :lags], -1, 0)
    sums = np.empty((lags, width, lags, width))
    sums[0], sums[:, :, 0] = correlation.transpose(1, 0, 2), correlation.mT
    # Both lags one longer is the same sum, less the product that falls off the trial's end.
    ends = signals[..., :-lags:-1].mT.reshape(len(signals), -1) * (not periodic)
    lost = (ends.T @ ends).reshape(lags - 1, width, lags - 1, width)
    for a in range(1, lags):
        sums[a, :, 1:] = sums[a - 1, :, :-1] - lost[a - 1]
    return sums.reshape(lags * width, -1)


def _gains(terms: Array, grid: Grid) -> Complex:
    """Return G = (I - A)⁻¹ B and its errors to first order, as (members, z, outputs, inputs)."""
    outputs, lags = terms.shape[1], terms.shape[-1]
    if lags < terms[..., 0].size:
        powers = grid.delay(np.arange(lags)).T
        spectra: Complex = (
            (powers @ terms.reshape(-1, lags).T).reshape(-1, *terms.shape[:3]).swapaxes(0, 1)
        )
    else:
        padded = np.pad(terms, [(0, 0)] * 3 + [(0, grid.samples - lags)])
        spectra = grid.spectrum(padded).transpose(0, 3, 1, 2)
    A, B = spectra[..., :outputs], spectra[..., outputs:]
    if outputs == 1:
        gain = B[0] / (1 - A[0])
        return np.concatenate([gain[None], (B[1:] + A[1:] * gain) / (1 - A[0])])
    inverse = np.linalg.inv(np.eye(outputs) - A[0])
    gain = inverse @ B[0]
    return np.concatenate([gain[None], inverse @ (B[1:] + A[1:] @ gain)])
