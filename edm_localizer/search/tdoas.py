"""Measuring when a sound reaches each microphone, from every pair at once.

Errors in a survey belong to microphones, not to pairs, so one path length a microphone makes all GCC peaks
line up however wrong the geometry is. TDOAs are in metres and share an unknown offset.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..spectral.candidates import parabola
from ..spectral.cross import CrossSpectra
from ..spectral.pairs import incidence, pair_numbers, partners, thinning
from ..spectral.steering import SteeringVector

_SWEEPS = 3
BIN_SPREAD = 0.7  # the bins' errors partly cancel, as echoes ripple them up and down
_LEAST_GAIN = 0.05  # of a beam that points into a null
_FINEST = 3e-5  # metres; no path is trusted better than this


def align(curves: np.ndarray, step: float, tdoas: np.ndarray, reach: float) -> tuple[np.ndarray, np.ndarray]:
    """Move each microphone's path, by at most `reach`, to where its pairs' GCC curves sum highest.

    Args:
        curves: (pairs, lags) with lag 0 in the middle and `step` metres between lags.
        tdoas: (H, M) starting TDOAs.

    Returns:
        The TDOAs, and the (H, M) sum of each microphone's curves there.
    """
    count = tdoas.shape[1]
    side = int(reach / step) + 2
    shifts = np.arange(-side, side + 1)
    others, own = partners(count), np.arange(count)[:, None]
    table = np.concatenate([curves, curves[:, ::-1]])
    rows = pair_numbers(count)[own, others] + len(curves) * (others < own)
    windows = np.lib.stride_tricks.sliding_window_view(table, len(shifts), axis=1)
    start = np.rint(tdoas / step).astype(np.intp)
    origin = start[:, :, None] + (curves.shape[1] // 2 - side)
    preference = (1 - 0.3 * (shifts[1:-1] / side) ** 2).astype(np.float32)
    current = start
    for _ in range(_SWEEPS):
        sums = windows[rows, np.clip(origin - current[:, others], 0, windows.shape[1] - 1)].sum(axis=2)
        best = (sums[..., 1:-1] * preference).argmax(axis=-1) + 1
        previous, current = current, start + shifts[best]
        if np.array_equal(previous, current):
            break
    flat = best + np.arange(best.size).reshape(best.shape) * len(shifts)
    before, top, after = (sums.take(flat + shift) for shift in (-1, 0, 1))
    fraction = np.clip(parabola(before, top, after)[0], -1, 1)
    # Each microphone was placed against the others' last TDOAs, whose mean error it has taken on.
    moved = (current - previous + fraction) * others.shape[1] / (others.shape[1] + 1)
    return (previous + moved) * step, top + (after - before) * fraction / 4


def unbent(spectra: CrossSpectra, wavenumbers: np.ndarray, tdoas: np.ndarray) -> CrossSpectra:
    """`spectra` whose peak near (M,) `tdoas` is no longer pushed away from their null.

    After a null n, a source's likelihood is its beam's power over that beam's gain, M - |h^H n|^2. The ratio
    has the same slope as the power of spectra to which the null is added, that many times over.
    """
    if spectra.null is None:
        return spectra
    steering = SteeringVector(tdoas, wavenumbers)
    heard, lost = (
        part.power.sum(axis=0) + 2 * thinning(len(tdoas)) * steering.steer(part.cross).real.sum(axis=0)
        for part in (spectra, spectra.null)
    )
    gain = np.maximum(len(tdoas) * spectra.weight - lost, _LEAST_GAIN * spectra.weight) + np.float32(1e-9)
    return replace(spectra, cross=spectra.cross + heard / gain * spectra.null.cross, null=None)


def refine(
    cross: np.ndarray, wavenumbers: np.ndarray, tdoas: np.ndarray, *, every_pair: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """Climb to the top of the summed peaks by Newton steps on the phase. Returns TDOAs and their variances.

    A pair that shows no peak there has no curvature, and no say unless `every_pair` is set. The variances
    come from how much the bins disagree.
    """
    signs = incidence(len(tdoas))
    limit, bends = 1 / wavenumbers[-1], (wavenumbers**2).astype(np.complex64).view(np.float32)
    for _ in range(6):
        steered = SteeringVector(tdoas, wavenumbers).steer(cross)
        parts = steered.view(np.float32)  # real and imaginary in turn: products are slow on either alone
        curvature = np.maximum(parts @ bends, 0)
        pulls = ((signs * ((curvature > 0) | every_pair)) @ parts)[:, 1::2] * wavenumbers
        hessian = ((signs * curvature) @ signs.T).astype(float)
        stiffness = hessian.diagonal() + 1e-12
        step = np.linalg.solve(hessian + np.diag(0.01 * stiffness + 1e-6), -pulls.sum(axis=1))
        step = np.clip(step, -limit, limit)
        tdoas = tdoas + step
        if np.abs(step).max() < 0.1 * limit:
            break
    variances = BIN_SPREAD * (pulls**2).sum(axis=1) / stiffness**2
    return tdoas, np.where(stiffness > 1e-9, np.clip(variances, _FINEST**2, 1), 1)
