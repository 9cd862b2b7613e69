"""The position of a source that stands still, from its directions as the array moves."""

from __future__ import annotations

import math

import numpy as np

_CELL = 0.1  # metres of travel over which directions are averaged into one ray
_RAYS = 40  # the most that are kept
_COHERENCE = 0.5  # metres of travel over which a room bends directions in the same way
_SHORTEST = 0.3  # metres of travel before a range is tried
_RANGE_LIMIT = 0.18  # the largest standard deviation of the range, as a share of it
_MISFIT = 2.5  # median standard deviations from the rays, beyond which the source is taken to be moving
_STRAYS = 4  # directions in a row that miss the position, after which the source has moved
_ONE = np.ones(1)


class Triangulation:
    """Collects rays, in a frame that is fixed to the world, and finds where they meet."""

    def __init__(self) -> None:
        self._rays: list[np.ndarray] = []  # for each place, weighted sums: origin, direction, spread and 1
        self._point: np.ndarray | None = None
        self._strays = 0

    def add(self, origin: np.ndarray, direction: np.ndarray, spread: np.ndarray) -> None:
        """Take a unit `direction` from `origin`, with its (3, 3) covariance in square radians."""
        if self._point is not None:
            miss = _unit(self._point - origin) - direction
            strayed = miss @ np.linalg.solve(spread, miss) > 16
            self._strays = (self._strays + 1) * strayed
            if self._strays >= _STRAYS:
                self._rays, self._point, self._strays = [], None, 0
        ray = np.concatenate([origin, direction, spread.ravel(), _ONE]) / sum(spread.diagonal().tolist())
        if self._rays and math.dist(self._rays[-1][:3] / self._rays[-1][-1], origin) < _CELL / 2:
            ray += 0.8 * self._rays.pop()
        self._rays = [*self._rays[1 - _RAYS :], ray]

    def solve(self) -> tuple[np.ndarray, np.ndarray] | None:
        """The position and its covariance, if the motion so far makes the range knowable."""
        self._point = None
        if len(self._rays) < 4 or self._strays:
            return None
        means = np.array([ray / ray[-1] for ray in self._rays])
        origins, directions, spreads = means[:, :3], means[:, 3:6], means[:, 6:-1].reshape(-1, 3, 3)
        baseline = float(np.linalg.norm(np.ptp(origins, axis=0)))
        if baseline < _SHORTEST:
            return None
        directions = _unit(directions)
        across = np.eye(3) - directions[:, :, None] * directions[:, None]
        precisions = across @ np.linalg.inv(spreads) @ across
        point = np.linalg.solve(
            precisions.sum(axis=0) + 1e-6 * np.eye(3), np.einsum("nij,nj->i", precisions, origins)
        )
        for _ in range(6):  # Gauss-Newton on the angles; the linear start is drawn toward the array
            ranges = np.linalg.norm(point - origins, axis=1) + 1e-6
            seen = (point - origins) / ranges[:, None]
            misses = directions - seen
            squares = np.einsum("ni,nij,nj->n", misses, precisions, misses)
            slopes = (np.eye(3) - seen[:, :, None] * seen[:, None]) / ranges[:, None, None]
            weighted = slopes @ precisions / (1 + squares / 4)[:, None, None]
            information = (weighted @ slopes).sum(axis=0) + 1e-6 * np.eye(3)
            step = np.linalg.solve(information, np.einsum("nij,nj->i", weighted, misses))
            point = point + step / max(1.0, 2 * float(np.linalg.norm(step) / ranges.mean()))
        covariance = np.linalg.inv(information) * max(1.0, len(origins) / (1 + baseline / _COHERENCE))
        if (
            np.median(squares) > _MISFIT**2
            or np.einsum("ni,ni->n", seen, directions).min() < 0
            or seen[-1] @ covariance @ seen[-1] > (_RANGE_LIMIT * ranges[-1]) ** 2
        ):
            return None
        self._point = point
        # What the directions get wrong in common, such as a board's elevation, does not average out.
        return point, covariance + spreads.mean(axis=0) * ranges.mean() ** 2 / 2


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / (np.linalg.norm(vectors, axis=-1, keepdims=True) + 1e-12)
