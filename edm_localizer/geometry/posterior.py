"""From a fit to one position and one covariance, where the posterior is no single Gaussian."""

from __future__ import annotations

import numpy as np
from scipy.special import gammainc

from .directions import across, unit
from .fit import Fit, Slabs, fit
from .region import Region

_COVER = 0.9  # of the mixture; its tails are heavy, so real coverage is nearer 95 %
_TRIALS = np.linspace(0, 1, 32)
_CHI2_95 = 7.815  # three degrees of freedom
_LONG = 0.04  # standard deviation, in apertures, from which a valley's bends matter
_SLABS = 11
_LEVEL = 0.9  # metres: rooms are wide and low, so most sources are within this of the microphones' height


def _mixed(covariances: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """One Gaussian whose 95 % region holds most of the mixture over the sizes of survey error."""
    sizes = np.abs(np.trace(covariances, axis1=1, axis2=2)) + 1e-18
    trials = sizes.min() * (sizes.max() / sizes.min()) ** _TRIALS
    held = gammainc(1.5, _CHI2_95 * trials[:, None] / sizes / 2) @ shares
    shape = np.einsum("i,ijk", shares / sizes, covariances)
    return shape * np.interp(_COVER, held, trials)


def direction_covariance(region: Region, result: Fit) -> np.ndarray:
    """Of the direction to the fitted point, in square radians."""
    point = result.points[0]
    plane = across(unit(point))
    mixed = _mixed(plane @ result.covariances[0] @ plane / (point @ point + 1e-12), result.shares[0])
    if region.rank != 2 or region.normal is None:
        return mixed
    up = plane @ region.normal
    return _squeezed(mixed, up / (np.linalg.norm(up) + 1e-12), unit(point) @ region.normal)


def covariance(region: Region, result: Fit) -> np.ndarray:
    """Of the fitted point, in square metres."""
    mixed = _mixed(result.covariances[0], result.shares[0])
    if region.rank != 2 or region.normal is None:
        return mixed
    return _squeezed(mixed, region.normal, result.points[0] @ region.normal)


def _squeezed(spread: np.ndarray, up: np.ndarray, height: float) -> np.ndarray:
    """Near a flat array's plane the linear variance of the `height` diverges; that of its square does not."""
    height = max(abs(height), 1e-9)
    squeeze = np.eye(3) - (1 - np.sqrt(height / (height + np.sqrt(abs(up @ spread @ up))))) * np.outer(up, up)
    return squeeze @ spread @ squeeze


def stretched(region: Region, point: np.ndarray, spread: np.ndarray) -> np.ndarray:
    """`spread`, long enough for the far side of a distant `point`: its inverse range is the Gaussian."""
    square = float(point @ point)
    if square < region.aperture**2:
        return spread
    share = min(float(np.sqrt(point @ spread @ point)) / square, 0.4)
    stretch = np.eye(3) + np.outer(point, point) / square * (1 / (1 - 1.5 * share) - 1)
    return stretch @ spread @ stretch


def along_valley(region: Region, result: Fit, spread: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """The posterior's mean and covariance, if its covariance `spread` is long and the source is near.

    Near the plane of a shallow array, the points that fit lie along a bent valley through that plane. Its
    best point jumps from one end to the other with a centimetre of survey error, and its mean does not.
    """
    point, (variances, axes) = result.points[0], np.linalg.eigh(spread)
    length, axis = float(np.sqrt(variances[-1])), axes[:, -1]
    if region.rank < 3 or length < _LONG * region.aperture or point @ point > region.aperture**2:
        return None
    offsets = np.linspace(-3, 3, _SLABS) * length
    each = np.ones((_SLABS, 1))
    slabs = Slabs(axis, point @ axis + offsets, (offsets[1] - offsets[0]) / 2)
    starts = region.confine(point + offsets[:, None] * axis)
    fits = fit(region, starts, each * result.tdoas, each * result.variances, steps=5, slabs=slabs)
    odds = fits.likelihood - 2 * np.log1p((fits.points[:, 2] / _LEVEL) ** 2)
    odds = np.exp(odds - odds.max())
    odds /= odds.sum()
    mean = odds @ fits.points
    misses = fits.points - mean
    within = np.einsum("h,hl,hlij->ij", odds, fits.shares, fits.covariances)
    return mean, within + (misses.T * odds) @ misses
