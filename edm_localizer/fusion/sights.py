"""How well places fit bearings, and the place that fits a set of them best.

A board measures the part of the unit vector u toward a place that lies in the span P of its microphones. Its
misses P (u - d) are taken along the axes of their covariance, so a flat board's poor and mirrored elevation
and a straight one's cone need no cases of their own. A fourth miss is that of the board's own range.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..settings import Settings, vertical_limits
from .bearings import Bearing
from .rays import PoseError

_LIFT, _COSINE = 0.015, 0.04  # echoes lower the cosine of a flat board's elevation: mean and deviation
_DRIFT = 0.3  # m/s at which a source may have moved unheard
_NEAREST = 0.25  # metres from a board, within which its direction says no more
_TAILS = 6.0  # degrees of freedom of each miss
_RISE, _HEIGHT = 0.6, 0.6  # metres above or below its boards at which a source is expected, and how nearly
_KNOWN_HEIGHT = 0.08  # metres; how well `source_height` is taken to be known
_REACH = 5.0  # metres from its boards, on each level axis, within which a source is expected
_DEPTH = 1.5  # square metres: a range with a larger variance says no more than the room does
_AXES, _EVERYWHERE = np.eye(3), [[-np.inf] * 3, [np.inf] * 3]


class Sights:
    """N `bearings` at the time `now`, as arrays."""

    def __init__(self, bearings: Sequence[Bearing], now: float, settings: Settings, error: PoseError) -> None:
        rays = [bearing.ray for bearing in bearings]
        origins, directions, spreads, spans, _, ranges, sigmas, _ = map(np.array, zip(*rays))
        self.ages = np.array([max(now - bearing.last, 0.0) for bearing in bearings])
        turned = np.array([bearing.turn for bearing in bearings]) * np.minimum(self.ages, 1.0)[:, None]
        self.origins, self.directions = origins, _unit(directions + turned)
        self.ranged = np.isfinite(sigmas)
        self.ends = origins + self.directions * ranges[:, None]
        measured = np.einsum("nij,nj->ni", spans, self.directions)
        outward = _unit(measured)
        spreads = spreads + np.radians(error.degrees) ** 2 * _AXES + _outer(turned)
        level = _unit(self.directions[:, [1, 0, 2]] * [1, -1, 0])
        self.azimuth_variances = np.einsum("ni,nij,nj->n", level, spreads, level) + 1e-6
        spreads = spreads + _COSINE**2 * _outer(outward)
        variances, axes = np.linalg.eigh(spans @ spreads @ spans - (_AXES - spans))
        self._axes = axes.transpose(0, 2, 1) * (variances > 0)[:, :, None]
        flat = np.abs(np.einsum("nii->n", spans) - 2) < 0.5
        cosines = np.einsum("nkj,nj->nk", self._axes, measured * (1 + _LIFT * flat)[:, None])
        self._targets = np.column_stack([cosines, ranges])
        self._blurs = error.metres**2 + (_DRIFT * self.ages) ** 2
        self._variances = np.column_stack([np.abs(variances), sigmas**2 + self._blurs])
        self._height, self._box = settings.source_height, np.array(settings.bounds or _EVERYWHERE)
        self._box[:, 2] = self._box[:, 2].clip(*vertical_limits(settings))

    def likelihoods(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(K, N) squared misses of the directions, and log odds against bearings that point anywhere."""
        misses, variances, _, distances = self._misses(points[:, None], slice(None))
        squares, azimuths = misses**2 / variances, self.azimuth_variances + self._blurs / distances**2
        sharpness = np.maximum(2 * np.pi / azimuths, 1) * np.maximum(_DEPTH / variances[..., 3], 1)
        return squares[..., :3].sum(axis=2), np.log(sharpness) / 2 - _cost(squares).sum(axis=2)

    def _misses(self, points: np.ndarray, bearings: np.ndarray | slice) -> tuple[np.ndarray, ...]:
        """Of `bearings` at (..., 3) `points`: four misses, their variances, unit vectors and distances."""
        offsets = points - self.origins[bearings]
        lengths = np.sqrt(np.einsum("...i,...i->...", offsets, offsets) + 1e-18)[..., None]
        seen, distances = offsets / lengths, np.maximum(lengths, _NEAREST)
        along = (self._axes[bearings] @ seen[..., None])[..., 0]
        variances = self._variances[bearings] + self._blurs[bearings, None] / distances**2 * (1, 1, 1, 0)
        return np.append(along, lengths, -1) - self._targets[bearings], variances, seen, distances[..., 0]

    def fit(
        self, points: np.ndarray, members: np.ndarray, steps: int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Move (K, 3) `points` to where their (K, N) `members` meet, by Gauss-Newton.

        Returns the points, their covariances, and the log probability of each one's region before anything
        is heard.
        """
        expected, deviations = self._expected(members)
        owners, bearings = np.nonzero(members)  # one row for each bearing of each point
        starts = np.searchsorted(owners, np.arange(len(points)))
        axes, points = self._axes[bearings], points.clip(*self._box)
        for _ in range(steps):
            misses, variances, seen, distances = self._misses(points[owners], bearings)
            turns = (axes - axes @ _outer(seen)) / distances[:, None, None]
            rows = np.dstack([np.hstack([turns, seen[:, None]]), misses])  # three slopes, and the miss
            weighted = rows / (variances + misses**2 / _TAILS)[..., None]
            sums = np.add.reduceat(weighted.transpose(0, 2, 1) @ rows, starts)
            away = points - expected
            pull = 1 / (deviations**2 + away**2 / _TAILS)
            covariances = np.linalg.inv(sums[:, :3, :3] + pull[:, None] * _AXES)
            moves = (covariances @ (sums[:, :3, 3] + pull * away)[..., None])[..., 0]
            room = np.minimum.reduceat(distances, starts) / 2 + _NEAREST
            moves /= np.maximum(np.sqrt(np.einsum("ki,ki->k", moves, moves)) / room, 1)[:, None]
            points = (points - moves).clip(*self._box)
        volumes = np.linalg.slogdet(covariances)[1] / 2 - np.log(deviations).sum()
        return points, covariances, volumes - _cost(((points - expected) / deviations) ** 2).sum(axis=1)

    def _expected(self, members: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(K, 3) places near which sources are expected, and the (3,) deviations from them."""
        places = self.origins + np.outer(np.clip(4 * self.directions[:, 2], -_RISE, _RISE), _AXES[2])
        places = members @ places / members.sum(axis=1, keepdims=True)
        if self._height is not None:
            places[:, 2] = self._height
            return places, np.array([_REACH, _REACH, _KNOWN_HEIGHT])
        low, high = self._box[:, 2]
        margin = min(_HEIGHT, (high - low) / 2)
        places[:, 2] = places[:, 2].clip(low + margin, high - margin)
        return places, np.array([_REACH, _REACH, max(margin, _KNOWN_HEIGHT)])


def _cost(squares: np.ndarray) -> np.ndarray:
    """The negative log of Student's density, up to a constant."""
    return (_TAILS + 1) / 2 * np.log1p(squares / _TAILS)


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.sqrt(np.einsum("ni,ni->n", vectors, vectors) + 1e-18)[:, None]


def _outer(vectors: np.ndarray) -> np.ndarray:
    return vectors[:, :, None] * vectors[:, None]
