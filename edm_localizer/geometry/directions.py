"""Directions, and a grid of them for scores with no peaks sharp enough to take delay candidates from."""

from __future__ import annotations

import functools
import math

import numpy as np

from .region import Region

_CAP = np.cos(np.radians(50))  # directions farther than this from an arrival are another source's
_SHARPNESS = 25.0  # of the mean over the best directions
_AXES = np.eye(3)


def unit(vector: np.ndarray) -> np.ndarray:
    """The direction of (3,) `vector`, or +x if it has none."""
    length = math.sqrt(vector @ vector)
    return vector / length if length > 1e-9 else np.array([1.0, 0.0, 0.0])


def across(direction: np.ndarray) -> np.ndarray:
    """The (3, 3) projection that takes out what lies along a unit `direction`."""
    return _AXES - direction[:, None] * direction


def around(region: Region, point: np.ndarray) -> np.ndarray:
    """(N, 3) unit vectors about 4 degrees apart, near the direction of `point` and on the sources' side."""
    directions = sphere()[sphere() @ point >= _CAP * np.linalg.norm(point)]
    return directions if region.normal is None else directions[directions @ region.normal > 0]


def best(directions: np.ndarray, scores: np.ndarray) -> np.ndarray | None:
    """The top of the (N,) `scores`, which lies between the `directions`. None unless one is positive."""
    if not scores.max() > 0:
        return None
    direction = np.exp(_SHARPNESS * (scores / scores.max() - 1)) @ directions
    return direction / np.linalg.norm(direction)


@functools.cache
def sphere(count: int = 2400) -> np.ndarray:
    """(count, 3) unit vectors, spread evenly."""
    z, turn = 1 - (2 * np.arange(count) + 1) / count, np.arange(count) * np.pi * (3 - np.sqrt(5))
    return np.column_stack([np.sqrt(1 - z * z) * np.cos(turn), np.sqrt(1 - z * z) * np.sin(turn), z])
