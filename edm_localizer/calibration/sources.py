"""Placing many sounds at once for a given geometry, in spite of the odd wrong peak."""

from __future__ import annotations

import numpy as np

from ..array import spacings
from ..geometry.hypotheses import rank_roots
from .sounds import Sounds

_FARTHEST = 12.0  # metres from the array
SMALL = 0.15  # metres across, below which an array is a board: its sources are taken to be at arm's length


def extent(microphones: np.ndarray) -> float:
    """The largest distance between two of (M, 3) `microphones`."""
    return float(spacings(microphones).max())


def tolerance(positions: np.ndarray) -> float:
    """The misfit in metres that an ordinary survey leaves."""
    return 0.002 + min(0.012 * extent(positions), 0.02)


def linearized(
    microphones: np.ndarray, points: np.ndarray, paths: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """(N, M) residuals about their weighted mean, and (N, M, 3) unit vectors from microphones to points."""
    rays = points[:, None] - microphones
    distances = np.sqrt(np.einsum("nmi,nmi->nm", rays, rays)) + 1e-9
    residuals = paths - distances
    mean = (weights * residuals).sum(axis=1, keepdims=True) / (weights.sum(axis=1, keepdims=True) + 1e-12)
    return residuals - mean, rays / distances[..., None]


def descend(
    microphones: np.ndarray, sounds: Sounds, points: np.ndarray, scale: float, steps: int
) -> tuple[np.ndarray, np.ndarray]:
    """Gauss-Newton from (N, 3) `points` under a Cauchy loss, which narrows to `scale` metres.

    Returns the points, and the (N, M) residuals of the paths there in metres; 0 where nothing was heard.
    """
    centroid, heard = microphones.mean(axis=0), sounds.heard
    nearest = 0.4 if extent(microphones) < SMALL else 0.0
    weights = heard.astype(float)
    for step in range(steps + 1):
        offsets = points - centroid
        ranges = np.linalg.norm(offsets, axis=1, keepdims=True) + 1e-9
        points = centroid + offsets * np.clip(ranges, nearest, _FARTHEST) / ranges
        residuals, rays = linearized(microphones, points, sounds.paths, weights)
        spread = np.maximum(np.sort(np.abs(residuals) * heard, axis=1)[:, -2:-1], scale)
        weights = heard / (1 + (residuals / spread) ** 2)
        residuals, _ = linearized(microphones, points, sounds.paths, weights)
        if step < steps:
            rays -= (weights[:, None] @ rays) / (weights.sum(axis=1)[:, None, None] + 1e-12)
            weighted = (rays * weights[..., None]).transpose(0, 2, 1)
            damping = (spread / (0.3 * ranges + 0.1))[..., None] ** 2 * np.eye(3)
            move = np.linalg.solve(weighted @ rays + damping, weighted @ residuals[..., None])[..., 0]
            length = np.linalg.norm(move, axis=1, keepdims=True)
            points = points + move / np.maximum(length / (0.5 * ranges + 0.2), 1)
    return points, residuals * heard


def place(microphones: np.ndarray, sounds: Sounds, scale: float) -> tuple[np.ndarray, np.ndarray]:
    """`descend` from scratch: from both roots of the rank condition, and the far-field direction."""
    count, centroid = len(sounds.paths), microphones.mean(axis=0)
    centred = microphones - centroid
    _, singular, axes = np.linalg.svd(centred)
    normal = axes[2] * np.sign(axes[2] @ [0.01, 0.0001, 1])  # the usual side of a flat array
    directions = -(sounds.paths - sounds.paths.mean(axis=1, keepdims=True)) @ np.linalg.pinv(centred, 0.02).T
    flat = len(singular) < 3 or singular[2] < 0.02 * singular[0]
    if flat:
        directions += np.sqrt(np.maximum(1 - (directions**2).sum(axis=1, keepdims=True), 0.01)) * normal
    starts = [centroid + max(1.5, extent(microphones)) * directions]
    if len(microphones) > 3:
        starts += list(rank_roots(microphones, sounds.paths))
    points = np.concatenate(starts)
    if flat:
        points -= 2 * np.minimum((points - centroid) @ normal, 0)[:, None] * normal
    repeated = sounds.rows(np.tile(np.arange(count), len(starts)))
    points, residuals = descend(microphones, repeated, points, scale, 7)
    costs = np.log1p((residuals / scale) ** 2).sum(axis=1).reshape(len(starts), count)
    best = costs.argmin(axis=0) * count + np.arange(count)
    return points[best], residuals[best]


def misfit(microphones: np.ndarray, sounds: Sounds) -> float:
    """The typical error of a path with this geometry, in `tolerance`s. One wrong microphone raises it."""
    _, residuals = place(microphones, sounds, tolerance(microphones))
    free = np.maximum(sounds.heard.sum(axis=1) - (3 if extent(microphones) < SMALL else 4), 1)
    return float(np.quantile(np.sqrt((residuals**2).sum(axis=1) / free), 0.6)) / tolerance(microphones)
