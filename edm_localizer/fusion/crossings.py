"""Which bearings belong together.

Any two rays nearly cross, so a crossing proves little. Each gets its odds against unrelated bearings.
A bearing has only one source, and so the crossings that share one exclude each other. Summing over every
consistent choice of crossings gives the probability of each: a ghost loses to the talkers whose bearings it
borrows, and a board that hears an echo loses to two that agree.
"""

from __future__ import annotations

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from ..search.detection import Detection
from ..settings import Settings
from .bearings import Bearing
from .rays import PoseError
from .sights import Sights

_SEEDS = 9  # bearings whose pairs are tried
_TRIED, _MOST = 24, 14  # crossings that are fitted, and that compete
_GATE = 12.0  # squared standard deviations within which a bearing may belong to a crossing
_SOURCE = 1.0  # log odds of a source, before anything is heard
_BEARING = 2.0  # log odds that a bearing of many rays points at a source that other boards hear too
_DOUBT = 1.5  # rays at which a bearing has half those odds
_STALE = 1.0  # seconds of silence in which they fall by e
_ABSENT = 1.0  # log odds that a crossing loses for each board that hears only something else
_EARSHOT = 6.0  # metres within which such a board should have heard it
_APART, _TOGETHER = 2.0, 0.3  # log odds lost by bearings that were never heard within so many seconds
_ALONE = 3.0  # log odds of a board's own position
_SAME = 0.7  # metres within which two crossings that share a bearing are one source


class Crossing(NamedTuple):
    """A place with its covariance, the bearings that meet there, and the probability of a source there."""

    position: np.ndarray
    covariance: np.ndarray
    bearings: list[Bearing]
    probability: float

    def detection(self, time: float, origin: np.ndarray) -> Detection:
        """As the tracker takes it."""
        confidence = self.probability * max(bearing.ray.confidence for bearing in self.bearings)
        labels = [bearing.ray.speech for bearing in self.bearings if bearing.ray.speech is not None]
        speech = sum(labels) / len(labels) if labels else None  # one sound has no independent witnesses
        found = Detection.at(self.position, self.covariance, confidence, origin)
        return found.changed(time=time, speech=speech)


def crossings(
    voters: Collection[list[Bearing]], now: float, settings: Settings, error: PoseError
) -> list[Crossing]:
    """The crossings of each board's bearings, likeliest first. No two share a bearing."""
    bearings = [bearing for each in voters for bearing in each]
    boards = np.repeat(np.arange(len(voters)), [len(each) for each in voters])
    sights = Sights(bearings, now, settings, error)
    counts = np.array([bearing.count for bearing in bearings])
    trust = _BEARING + np.log(counts / (counts + _DOUBT)) - sights.ages / _STALE
    points, members = _seeds(sights, boards, trust)
    if not len(points):
        return []
    rivals = (boards[:, None] == boards).astype(float)
    points, _, _ = sights.fit(points, members, 2)
    squares, odds = sights.likelihoods(points)
    odds = np.where(squares < _GATE, odds + trust, -np.inf)
    best = np.maximum.reduceat(odds, np.flatnonzero(np.diff(boards, prepend=-1)), axis=1)[:, boards]
    grown = members | (odds == best) & (odds > 0) & (members @ rivals == 0)
    everything = np.vstack([grown, members])
    distinct = list({row.tobytes(): index for index, row in enumerate(everything)}.values())
    promise = np.where(everything, np.vstack([odds, odds]).clip(0), 0).sum(axis=1)
    distinct = sorted(distinct, key=lambda index: -promise[index])[:_TRIED]
    members = everything[distinct]
    points, covariances, weights = sights.fit(np.vstack([points, points])[distinct], members, 3)

    squares, odds = sights.likelihoods(points)
    near = np.linalg.norm(points[:, None] - sights.origins, axis=2) < _EARSHOT
    absent = (near & (members @ rivals == 0)) @ (1 / rivals.sum(axis=1))
    first, last = np.array([(bearing.first, bearing.last) for bearing in bearings]).T
    gaps = np.where(members, first, -np.inf).max(axis=1) - np.where(members, last, np.inf).min(axis=1)
    weights += _SOURCE + (members * (odds + trust)).sum(axis=1) - _APART * (gaps > _TOGETHER)
    weights = np.where(members.sum(axis=1) == 1, _ALONE, weights) - _ABSENT * absent
    weights[(members & (squares > _GATE)).any(axis=1)] = -np.inf
    kept = [index for index in np.argsort(-weights)[:_MOST] if weights[index] > -4]
    points, covariances, members = points[kept], covariances[kept], members[kept]
    shares = _probabilities(members, weights[kept])

    found, free = [], np.ones(len(kept), bool)
    for index in np.argsort(-shares):
        if free[index]:
            sharing, offsets = members @ members[index], points - points[index]
            alike = sharing & (np.linalg.norm(offsets, axis=1) < _SAME)
            probability = min(float(shares @ alike), 1.0)
            doubt = (offsets.T * (shares * alike)) @ offsets / (probability + 1e-12)
            meeting = [bearings[member] for member in np.flatnonzero(members[index])]
            found.append(Crossing(points[index], covariances[index] + doubt, meeting, probability))
            free &= ~sharing
    return found


def _seeds(sights: Sights, boards: np.ndarray, trust: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(K, 3) places to start from, with their (K, N) bearings: boards' own positions, and where two pass."""
    chosen = _diverse(sights, trust)
    one, other = (chosen[side] for side in np.triu_indices(len(chosen), 1))
    one, other = one[boards[one] != boards[other]], other[boards[one] != boards[other]]
    a, b, base = sights.directions[one], sights.directions[other], sights.origins[other] - sights.origins[one]
    cosine, on_a, on_b = (a * b).sum(axis=1), (a * base).sum(axis=1), (b * base).sum(axis=1)
    reaches = (np.array([on_a - cosine * on_b, cosine * on_a - on_b]) / (1.001 - cosine**2)).clip(0.5, 20)
    passing = sights.origins[one] + (a * reaches[0, :, None] + base + b * reaches[1, :, None]) / 2
    single, ranged = np.eye(len(boards), dtype=bool), chosen[sights.ranged[chosen]]
    return np.vstack([passing, sights.ends[ranged]]), np.vstack([single[one] | single[other], single[ranged]])


def _diverse(sights: Sights, trust: np.ndarray) -> np.ndarray:
    """The indices of the most trusted bearings and of the newest, which may be of a talker who just began."""
    ranks = np.minimum(np.argsort(np.argsort(-trust)), np.argsort(np.lexsort((-trust, sights.ages))))
    return np.argsort(ranks, kind="stable")[:_SEEDS]


def _probabilities(members: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Of each of K crossings with (K, N) `members` and (K,) log odds, where a bearing serves at most one."""
    choices = np.zeros((1, len(members)), bool)  # every consistent one
    for crossing, clashes in zip(np.eye(len(members), dtype=bool), members @ members.T):
        choices = np.vstack([choices, choices[~(choices @ clashes)] | crossing])
    return softmax(choices @ weights) @ choices
