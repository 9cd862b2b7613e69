"""From measured TDOAs to positions and covariances, without being told how good the survey is.

    path_m = (1 + e) |s - m| + offset + noise_m + survey_m

The survey error, and with it the error e in the speed of sound, is one of a few sizes from nothing to a few
centimetres. Each Gauss-Newton step is taken under every size and the one with the highest marginal likelihood
is kept. So an exact array gets an exact answer and a rough one an honest covariance.

Steps are taken in angle and inverse range, in which a far source is as well behaved as a near one.
"""

from __future__ import annotations

import functools
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from .region import FAR, HEIGHT_ERROR, SMALLEST, Region, ranges_of

# Survey errors, as shares of the region's tolerance, and how often each is expected.
_SIZES = np.array([0.0, 0.015, 0.05, 0.15, 0.45, 1.0])
_PRIOR = np.log([0.45, 0.05, 0.04, 0.06, 0.25, 0.15])
_SPEED_ERROR = 0.01  # relative, for the rough surveys
_SHRINKAGE = 0.0025  # metres by which a housing changes the delays across an array of a few centimetres
_NEAREST = 0.7  # metres; sources are seldom nearer to a small array
_IMAGE = -6.0  # log odds of a point beyond the floor or the ceiling, where only an image can be
_SETTLED = 0.01, 0.06  # radians: a step that ends the fit, and the same on an array too small for range
_OUTLIER = np.log(0.01)  # log prior odds that a microphone with a clear peak does not belong
_FEWEST = 5  # microphones kept: with four, nothing could show that another is wrong
_AXES = np.eye(3)
LEFT_OUT = 1.0  # square metres; the variance that takes a path out of the fit


class Slabs(NamedTuple):
    """For each point, the (H,) coordinate along a unit `axis` that it has, give or take `deviation`."""

    axis: np.ndarray
    coordinates: np.ndarray
    deviation: float


@dataclass(frozen=True)
class Fit:
    """H fitted hypotheses.

    Attributes:
        points: (H, 3) about the centroid.
        tdoas: (H, M) as given.
        variances: (H, M) of the TDOAs, as given.
        likelihood: (H,) log marginal likelihood of the TDOAs.
        shares: (H, L) posterior of each size of survey error.
        covariances: (H, L, 3, 3) of the point under each size.
        outlier_odds: (H, M) log odds that the fit is better without each microphone.
    """

    points: np.ndarray
    tdoas: np.ndarray
    variances: np.ndarray
    likelihood: np.ndarray
    shares: np.ndarray
    covariances: np.ndarray
    outlier_odds: np.ndarray

    def __getitem__(self, index: int) -> Fit:
        return Fit(*(values[index : index + 1] for values in vars(self).values()))


def fit(
    region: Region,
    points: np.ndarray,
    tdoas: np.ndarray,
    variances: np.ndarray,
    *,
    steps: int,
    slabs: Slabs | None = None,
) -> Fit:
    """Fit (H, 3) `points` to (H, M) `tdoas` in at most `steps` steps, within the `slabs` if there are any."""
    aperture = region.aperture
    weights = 1 / (variances[:, None] + (_SIZES[:, None] * region.tolerance) ** 2)
    precision, prior, constant = _priors(aperture)
    constant = constant + 0.5 * np.log(weights) @ region.say
    weights, centring = weights * region.say, _centring(tdoas.shape[1])
    for remaining in range(steps, 0, -1):
        ranges = ranges_of(points)
        scale = np.maximum(ranges, aperture)
        frames = _ray_frames(points / ranges[:, None])
        basis = _basis(frames, scale, aperture)
        rays = points[:, None] - region.microphones
        distances = np.sqrt(np.einsum("ijk,ijk->ij", rays, rays)) + 1e-12
        rays /= distances[..., None]
        model = distances @ centring
        jacobian = np.ones((*tdoas.shape, 5))
        jacobian[..., :3] = centring @ rays @ basis
        jacobian[..., 4] = model
        residuals = (tdoas - model) @ centring

        weighted = weights[..., None] * jacobian[:, None]
        information = jacobian.transpose(0, 2, 1)[:, None] @ weighted + prior
        pull = (residuals[:, None, None] @ weighted)[:, :, 0]
        misfit = (weights @ residuals[..., None] ** 2)[..., 0]
        # Seen from a small array most sources are far, so the range's prior is centred on infinity.
        outward = (aperture / scale * (aperture < _NEAREST))[:, None]
        pull[..., 2] += precision[:, 2] * outward
        misfit += precision[:, 2] * outward**2
        if slabs is not None:
            row = (slabs.axis @ basis)[:, None] / slabs.deviation
            gap = (slabs.coordinates - points @ slabs.axis)[:, None] / slabs.deviation
            information[..., :3, :3] += row[..., None] * row[..., None, :]
            pull[..., :3] += row * gap[..., None]
            misfit += gap**2
        covariance = np.linalg.inv(information)
        step = (covariance @ pull[..., None])[..., 0]
        misfit -= (step * pull).sum(axis=-1)
        move, allowed = _within_limits(region, points, ranges, basis, step[..., :3], covariance[..., :3, :3])

        likelihood = constant + allowed - 0.5 * (misfit + np.linalg.slogdet(information)[1])
        best = likelihood.max(axis=1)
        shares = np.exp(likelihood - best[:, None])
        total = shares.sum(axis=1)
        shares /= total[:, None]
        move = move[np.arange(len(move)), shares.argmax(axis=1)]
        size = np.abs(move).max(axis=1, keepdims=True)
        points = region.confine(_moved(points, ranges, basis, move / np.maximum(size / 0.4, 1), aperture))
        if size.max() < _SETTLED[aperture < SMALLEST] or remaining == 1:
            break

    # A far point's covariance is a needle, which must turn with the last step or it would lie across the ray.
    basis = np.where(ranges[:, None, None] > aperture, _carried(frames, points, aperture), basis)
    # Each path against the fit of all the others, compared with a path that could be anywhere.
    gains = weighted @ covariance
    free = np.maximum(1 - (gains * jacobian[:, None]).sum(axis=-1), 1e-9)
    left = residuals[:, None] - (jacobian[:, None] @ step[..., None])[..., 0]
    odds = 0.5 * (weights * left**2 / free - np.log(weights * free * LEFT_OUT))
    odds += (likelihood - (best + np.log(total))[:, None])[..., None]
    outlier_odds = np.where(free.min(axis=1) > 0.02, np.logaddexp.reduce(odds, axis=1), -np.inf)
    covariances = basis[:, None] @ covariance[..., :3, :3] @ basis.transpose(0, 2, 1)[:, None]
    likelihood = best + np.log(total) + region.prior(points)
    if np.isfinite(region.floor) or np.isfinite(region.ceiling):
        deviations = np.sqrt(np.abs((shares * covariances[..., 2, 2]).sum(axis=1)) + HEIGHT_ERROR**2)
        likelihood += np.maximum(log_ndtr(-region.beyond(points) / deviations), _IMAGE)
    return Fit(points, tdoas, variances, likelihood, shares, covariances, outlier_odds)


def robust_fit(
    region: Region, points: np.ndarray, tdoas: np.ndarray, variances: np.ndarray, steps: int
) -> Fit:
    """`fit`, repeated without the worst microphone of each hypothesis while that makes it likelier."""
    # A path that is left out lies somewhere within the alignment's reach, not within `LEFT_OUT`.
    bonus = np.log(np.sqrt(2 * np.pi * LEFT_OUT) / (2 * region.reach + 0.02))
    penalty = np.zeros(len(points))
    rows = np.arange(len(points))
    result = fit(region, points, tdoas, variances, steps=steps)
    for _ in range(min(3, tdoas.shape[1] // _FEWEST)):
        kept = variances < LEFT_OUT
        outlier_odds = np.where(kept, result.outlier_odds, -np.inf)
        worst = outlier_odds.argmax(axis=1)
        drop = (outlier_odds[rows, worst] + bonus + _OUTLIER > 0) & (kept.sum(axis=1) > _FEWEST)
        if not drop.any():
            break
        variances = variances.copy()
        variances[rows[drop], worst[drop]] = LEFT_OUT
        penalty += drop * _OUTLIER
        result = fit(region, result.points, tdoas, variances, steps=3)
    penalty += bonus * (variances >= LEFT_OUT).sum(axis=1)
    return replace(result, likelihood=result.likelihood + penalty)


@functools.lru_cache(maxsize=8)
def _priors(aperture: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each size: precisions of the step across and along the ray, of the offset and of the speed.

    Returns:
        Those as rows and as matrices, and each size's log prior with what the speed's precision adds to it.
    """
    precision = np.zeros((len(_SIZES), 5))
    precision[:, :2], precision[:, 2] = 2.0, max(_NEAREST / aperture, 0.3) ** 2
    speed_error = _SPEED_ERROR * np.minimum(4 * _SIZES, 1)
    precision[:, 4] = 1 / (
        speed_error**2 + (_SHRINKAGE / aperture / (1 + (aperture / 0.1) ** 3)) ** 2 + 1e-12
    )
    return precision, precision[..., None] * np.eye(5), _PRIOR + 0.5 * np.log(precision[:, 4])


@functools.cache
def _centring(count: int) -> np.ndarray:
    return np.eye(count) - 1 / count


def _ray_frames(rays: np.ndarray) -> np.ndarray:
    """(H, 3, 3) orthonormal columns, the last along each ray: a reflection of the axes."""
    sign = np.where(rays[:, 2] < 0, -1.0, 1.0)[:, None]
    mirror = rays + sign * _AXES[2]
    frames = mirror[:, :, None] * (mirror / np.abs(mirror[:, 2:]))[:, None] - _AXES
    return frames * sign[..., None]


def _basis(frames: np.ndarray, scale: np.ndarray, aperture: float) -> np.ndarray:
    """(H, 3, 3) metres for a unit step in each angle and in inverse range, at (H,) ranges `scale`."""
    basis = frames * scale[:, None, None]
    basis[..., 2] *= scale[:, None] / aperture
    return basis


def _carried(frames: np.ndarray, points: np.ndarray, aperture: float) -> np.ndarray:
    """The basis at `points`, from the ray `frames` of points near them by the shortest turn."""
    ranges = ranges_of(points)
    between = frames[..., 2:] + (points / ranges[:, None])[..., None]
    along = between.transpose(0, 2, 1) @ frames
    turned = frames - between * (along / (along[..., 2:] + 1e-12))
    turned[..., 2] *= -1
    return _basis(turned, np.maximum(ranges, aperture), aperture)


def _within_limits(
    region: Region,
    points: np.ndarray,
    ranges: np.ndarray,
    basis: np.ndarray,
    step: np.ndarray,
    covariance: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Hold (H, L, 3) steps to the limit they break most. Returns them and the log share that is allowed."""
    rows = [_AXES[None, 2:].repeat(len(points), axis=0)]
    room = [(region.aperture / ranges - 1 / FAR)[:, None]]
    if region.normal is not None:
        # TDOAs depend on the square of the height over the plane, which reaches 0 in half a linear step.
        depth = points @ region.normal
        rows.append((depth[:, None] / ranges[:, None] ** 2 * points - region.normal)[:, None] @ basis)
        room.append(0.6 * depth[:, None])
    normals = np.concatenate(rows, axis=1)[:, None]
    leverage = normals @ covariance
    spread = np.sqrt((leverage * normals).sum(axis=-1)) + 1e-15
    excess = ((normals @ step[..., None])[..., 0] - np.concatenate(room, axis=1)[:, None]) / spread
    worst = excess.max(axis=-1, keepdims=True)
    broken = (excess == worst) * np.maximum(excess, 0) / spread
    return step - (broken[..., None, :] @ leverage)[..., 0, :], log_ndtr(-worst[..., 0])


def _moved(
    points: np.ndarray, ranges: np.ndarray, basis: np.ndarray, move: np.ndarray, aperture: float
) -> np.ndarray:
    near = points + (basis @ move[..., None])[..., 0]
    turned = points + (basis[..., :2] @ move[:, :2, None])[..., 0]
    distance = aperture / np.maximum(aperture / ranges - move[:, 2], 1 / FAR)
    far = turned * (distance / np.sqrt(np.einsum("ij,ij->i", turned, turned) + 1e-24))[:, None]
    return np.where(ranges[:, None] > aperture, far, near)
