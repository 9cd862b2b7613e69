"""Points with measured distances between some of them: whether those fix a shape, and which shape.

Throughout, `pairs` is (N, 2) indices of `count` points, and `lengths` is their (N,) distances.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse.csgraph import shortest_path


def spans(points: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    """(N,) distances between the `pairs` of `points`."""
    return np.linalg.norm(points[pairs[:, 0]] - points[pairs[:, 1]], axis=1)


def slopes(points: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    """(N, points.size) derivatives of `spans`: the rigidity matrix."""
    directions = (points[pairs[:, 0]] - points[pairs[:, 1]]) / (spans(points, pairs)[:, None] + 1e-12)
    matrix, rows = np.zeros((len(pairs), *points.shape)), np.arange(len(pairs))
    matrix[rows, pairs[:, 0]], matrix[rows, pairs[:, 1]] = directions, -directions
    return matrix.reshape(len(pairs), -1)


def freedoms(count: int, dimensions: int) -> int:
    """How many numbers make up a shape, leaving out its place and heading."""
    dimensions = min(dimensions, count - 1)
    return count * dimensions - dimensions * (dimensions + 1) // 2


def fixes_shape(pairs: np.ndarray, count: int, dimensions: int) -> bool:
    """Whether points in general position can neither flex nor flip, other than as a whole.

    This is generic global rigidity, which holds when a random stress in equilibrium has the highest rank.
    The least that does so leaves other shapes within a tape's error, so there must also be as many distances
    as it takes to place each point in turn from `dimensions` + 1 others.
    """
    pairs = np.unique(np.sort(pairs, axis=1), axis=0)
    if len(pairs) == count * (count - 1) // 2:
        return True
    needed = freedoms(count, dimensions)
    degrees = np.bincount(pairs.ravel(), minlength=count)
    if len(pairs) < needed + count - dimensions - 1 or degrees.min() <= dimensions:
        return False
    rng = np.random.default_rng(0)
    points = rng.standard_normal((count, dimensions))
    left, sizes, _ = np.linalg.svd(slopes(points, pairs), full_matrices=False)
    if sizes[needed - 1] < 1e-9:
        return False
    forces, strains = rng.standard_normal(len(pairs)), left[:, :needed]
    stress = np.zeros((count, count))
    stress[pairs[:, 0], pairs[:, 1]] = (forces - strains @ (strains.T @ forces)) / spans(points, pairs)
    stress += stress.T
    return bool(np.linalg.matrix_rank(np.diag(stress.sum(axis=1)) - stress, 1e-9) == count - dimensions - 1)


def pairs_to_add(pairs: np.ndarray, count: int, dimensions: int) -> np.ndarray:
    """(K, 2) further pairs that fix the shape, none of which can be left out."""
    known, added = np.zeros((count, count)), np.empty((0, 2), int)
    known[pairs[:, 0], pairs[:, 1]] = known[pairs[:, 1], pairs[:, 0]] = 1
    while not fixes_shape(np.vstack([pairs, added]), count, dimensions):
        # Join the points that have the fewest distances, and of those the ones furthest apart in the graph.
        degrees, hops = known.sum(axis=1), np.minimum(shortest_path(known), count)
        need = np.where(hops > 1, hops - degrees[:, None] - degrees, -np.inf)
        first, second = np.unravel_index(need.argmax(), need.shape)
        known[first, second] = known[second, first] = 1
        added = np.vstack([added, [first, second]])
    for row in reversed(range(len(added))):
        if fixes_shape(np.vstack([pairs, fewer := np.delete(added, row, axis=0)]), count, dimensions):
            added = fewer
    return added


def scaling(pairs: np.ndarray, lengths: np.ndarray, count: int, dimensions: int) -> np.ndarray:
    """(count, dimensions) points by classical multidimensional scaling.

    A distance that is missing, or longer than a way round, is completed by the shortest way round.
    """
    known = np.zeros((count, count))
    known[pairs[:, 0], pairs[:, 1]] = lengths
    completed = np.minimum(shortest_path(known, directed=False), lengths.sum())
    centring = np.eye(count) - 1 / count
    sizes, axes = np.linalg.eigh(-centring @ completed**2 @ centring / 2)
    points = axes[:, ::-1] * np.sqrt(np.maximum(sizes[::-1], 1e-4 * sizes[-1]))  # never quite flat: a saddle
    return points[:, :dimensions]


def refine(points: np.ndarray, pairs: np.ndarray, lengths: np.ndarray, scale: float = np.inf) -> np.ndarray:
    """Least squares from `points`, in which errors well over `scale` count for little (Cauchy's loss).

    This is Levenberg-Marquardt. SciPy's takes five times as long, and a survey makes hundreds of fits.
    """

    def cost(errors: np.ndarray) -> float:
        return float(errors @ errors if np.isinf(scale) else np.log1p((errors / scale) ** 2).sum())

    errors, damping = spans(points, pairs) - lengths, 1e-3
    for _ in range(60):
        matrix = slopes(points, pairs)
        weighted = matrix.T / (1 + (errors / scale) ** 2)
        step = np.linalg.solve(weighted @ matrix + damping * np.eye(points.size), weighted @ errors)
        moved = points - step.reshape(points.shape)
        remaining = spans(moved, pairs) - lengths
        gain = 1 - cost(remaining) / (cost(errors) + 1e-30)
        if gain > 0:
            points, errors = moved, remaining
        if 0 <= gain < 1e-4 or np.abs(step).max() < 1e-7:
            break
        damping = max(damping / 5, 1e-9) if gain > 0 else damping * 10
    return points
