"""Range from one echo off a level surface, which mirrors the array to a second one far away.

With the surface at z = s from the centroid, a source at range r and height z has an echo that is later by d,

    (r + d)^2 = r^2 + 4 s (s - z).

So each range has one height that explains d. The direct sound's direction and curvature, the echo's own
delays across the array and a known height choose among them.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .directions import across, unit
from .region import HEIGHT_ERROR, Region

_RANGES = np.geomspace(0.25, 12, 280)
_SURFACE = np.linspace(-2.4, 2.4, 7)  # standard deviations
_SURFACE_ERROR, _SPEED_ERROR = 0.02, 0.01  # metres, and a share of the speed of sound
_TILT = 0.008  # radians by which the array may be out of level
_STEEPER = 1.6  # times as much that a miss counts, away from a flat array's plane
_BENT, _CURVATURE = 0.1, 9.0  # per metre by which the echo bends the direct sound; the most that may object
_TALLEST = 1.75  # metres over the floor, above which a source is likelier the ceiling's mirror of a lower one


class Echo(NamedTuple):
    """A copy of a sound that is (M,) `lags` metres late, give or take `error` between the microphones.

    It stands out by `height` standard deviations.
    """

    lags: np.ndarray
    error: float
    height: float


class Sight(NamedTuple):
    """What the direct sound says: a (3,) `point`, and the (3, 3) covariances of it and of its direction."""

    point: np.ndarray
    spread: np.ndarray
    turns: np.ndarray

    @classmethod
    def of(cls, point: np.ndarray, spread: np.ndarray) -> Sight:
        """That of a position."""
        plane = across(unit(point))
        return cls(point, spread, plane @ spread @ plane / max(point @ point, spread.trace()))


def lateness(region: Region, points: np.ndarray, surfaces: np.ndarray) -> np.ndarray:
    """(N, M) metres by which the echoes of (N, 3) `points` off (N,) `surfaces` follow the direct sound."""
    images = np.column_stack([points[:, :2], 2 * surfaces - points[:, 2]])
    farther = np.linalg.norm(images, axis=1) - np.linalg.norm(points, axis=1)
    return region.tdoas(images) - region.tdoas(points) + farther[:, None]


def ranged(region: Region, sight: Sight, echoes: dict[float, Echo]) -> tuple[Sight, float] | None:
    """The source that has these `echoes`, one or two, each off the surface at its z; and its chi-square."""
    (surface, (lags, error, _)), *others = echoes.items()
    direction = unit(sight.point)
    level = unit(direction * [1, 1, 0])
    ranges, deviations = (each.ravel() for each in np.meshgrid(_RANGES, _SURFACE))
    surfaces, delays = surface + _SURFACE_ERROR * deviations, np.full(len(ranges), lags.mean())
    for _ in range(2):  # the mean over the microphones is not quite the delay at the centroid
        heights = surfaces - delays * (2 * ranges + delays) / (4 * surfaces)
        kept = (np.abs(heights) < ranges) & (region.floor < heights) & (heights < region.ceiling)
        ranges, deviations, surfaces, delays, heights = (
            each[kept] for each in (ranges, deviations, surfaces, delays, heights)
        )
        points = np.sqrt(ranges**2 - heights**2)[:, None] * level + heights[:, None] * [0, 0, 1]
        misses = lateness(region, points, surfaces) - lags
        delays = delays - misses.mean(axis=1)
    if not len(points):
        return None

    tilt = (2 * _TILT * region.spread) ** 2
    misfits = deviations**2 + misses.var(axis=1) / (error**2 + tilt)
    for other, echo in others:
        late = lateness(region, points, np.full(len(points), other)) - echo.lags
        misfits += (late.mean(axis=1) / (1.5 * _SURFACE_ERROR)) ** 2
        misfits += late.var(axis=1) / (echo.error**2 + tilt)
    rays = points / ranges[:, None]
    if region.two_sided:
        rays[:, 2] = np.copysign(rays[:, 2], direction[2])
    up = np.cross(direction, np.cross([0, 0, 1], level))
    rise = np.arcsin(rays[:, 2]) - np.arcsin(direction[2])
    if region.two_sided:  # echoes only ever turn a flat array's direction away from its plane
        rise *= np.where(rise * direction[2] > 0, _STEEPER, 1)
    misfits += rise**2 / (up @ sight.turns @ up + _TILT**2)
    distance = float(np.linalg.norm(sight.point))
    bend = direction @ sight.spread @ direction / distance**4 + _BENT**2
    misfits += np.minimum((1 / ranges - 1 / distance) ** 2 / bend, _CURVATURE)
    if region.height is not None:
        misfits += ((heights - region.height) / HEIGHT_ERROR) ** 2
    elif region.two_sided and not others and np.isfinite(region.floor):
        misfits += (np.maximum(heights - region.floor - _TALLEST, 0) / 0.1) ** 2
    if region.box is not None:
        misfits += np.square((points - np.clip(points, *region.box)) / 0.05).sum(axis=1)

    odds = np.exp((misfits.min() - misfits) / 2)
    odds /= odds.sum()
    mean = odds @ points
    aside = np.cross([0, 0, 1], level)
    turns = np.outer(aside, aside) * (aside @ sight.turns @ aside) + _TILT**2 * across(unit(mean))
    spread = ((points - mean).T * odds) @ (points - mean) + np.outer(mean, mean) * _SPEED_ERROR**2
    return Sight.of(mean, spread + (mean @ mean) * turns), float(misfits.min())
