"""One source as a mixture: the places that it may be, which compete, and the probability that it exists."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..search import model
from ..search.detection import POSITION, Detection, Mode
from .motion import Motion, log_densities, radial
from .poses import UNMOVED, moved

_GATE = 16.0  # squared standard deviations within which a mode continues a Gaussian
_MOST, _SLIGHT = 8, 0.004  # Gaussians, and the weight under which one is dropped
_NOISE = 0.4  # of a mode's covariance, that the filter takes for noise
_AXES = np.eye(3)


class Seen(NamedTuple):
    """A `detection` from an array at `pose`, with its J modes as arrays in the fixed frame."""

    detection: Detection
    pose: np.ndarray
    origin: np.ndarray
    kinds: np.ndarray
    rays: np.ndarray
    spreads: np.ndarray
    weights: np.ndarray

    @classmethod
    def of(cls, detection: Detection, pose: np.ndarray) -> Seen:
        """Gather the modes."""
        kinds, rays, spreads, weights = map(np.array, list(zip(*detection.modes))[:4])
        if pose is not UNMOVED:
            rays, spreads = rays @ pose[:3, :3].T, pose[:3, :3] @ spreads @ pose[:3, :3].T
        return cls(detection, pose, moved(detection.origin, pose), kinds, rays, spreads, weights)


class Match(NamedTuple):
    """How a detection fits a track that was predicted to its time.

    Attributes:
        likelihoods: (2, J) of each mode if the source stands and if it walks, against that of a new source.
        squares: (K, J) squared Mahalanobis distances; infinite between two kinds.
    """

    motion: Motion
    likelihoods: np.ndarray
    squares: np.ndarray

    @property
    def likelihood(self) -> float:
        """Of all modes under both models together."""
        return float(self.likelihoods.sum(axis=1) @ self.motion.models)

    def heaviest(self) -> Match:
        """With only the first mode counted."""
        return self._replace(likelihoods=self.likelihoods[:, :1])


def bearings(rays: np.ndarray, spreads: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The directions of (..., 3) `rays`, and their covariances."""
    squares = (rays**2).sum(axis=-1)[..., None] + 1e-12
    units = rays / np.sqrt(squares)
    planes = _AXES - units[..., None] * units[..., None, :]
    return units, planes @ spreads @ planes / squares[..., None]


class Track:
    """A labelled Bernoulli component.

    Attributes:
        id: None until it is first reported.
        existence: The probability that it is a source of its own.
        seen: The last detection that it took, from whose origin its Gaussians are measured.
        time: Seconds at the last sound, which may be later than that detection's.
        motion, modes, weights, biases: For each Gaussian, its state, the last mode that it took, its weight,
            and the covariance that never averages away. The weights' sum lacks what no place explains.
    """

    def __init__(self, seen: Seen, existence: float) -> None:
        self.id: int | None = None
        self.existence, self.seen, self.time = existence, seen, seen.detection.time
        self.motion = Motion.born(seen.rays, _NOISE * seen.spreads, seen.kinds == POSITION)
        self.modes: list[Mode] = list(seen.detection.modes)
        self.weights, self.biases = seen.weights, model.BIAS * seen.spreads
        self._information = seen.detection.information

    def match(self, seen: Seen) -> Match:
        """Hold `seen` against the track. A position and a direction are compared as directions."""
        seconds = max(seen.detection.time - self.time, 0.0)
        motion = self.motion.predicted(
            seconds, seen.origin - self.seen.origin, stepped=seen.detection.stepped
        )
        rays, spreads, ranged = motion.states[..., :3], motion.spreads[..., :3, :3], seen.kinds == POSITION
        both = motion.ranged[:, None] & ranged
        misses = seen.rays - rays[:, :, None]
        totals = spreads[:, :, None] + seen.spreads + model.SWAY[0] ** 2 * _AXES
        if not both.all():
            (own, own_turns), (units, turns) = bearings(rays, spreads), bearings(seen.rays, seen.spreads)
            turns = own_turns[:, :, None] + turns + model.SWAY[1] ** 2 * _AXES + radial(units)
            misses = np.where(both[..., None], misses, units - own[:, :, None])
            totals = np.where(both[..., None, None], totals, turns)
        densities, squares = log_densities(misses, totals, both)
        alike = np.equal.outer([mode.kind for mode in self.modes], seen.kinds)
        likelihoods = self.weights @ np.exp(densities) * seen.weights / self.weights.sum()
        return Match(motion, likelihoods, np.where(alike, squares.min(axis=0), np.inf))

    def update(self, seen: Seen, match: Match) -> None:
        """Take `seen`. Each mode continues the nearest Gaussian of its kind, or starts one."""
        support = self.existence * (seen.detection.lost + match.likelihood)
        self.existence = max(support / (1 - self.existence + support), self.existence)
        taken = np.full(len(self.modes), -1)
        costs = np.where(match.squares < _GATE, match.squares - 2 * np.log(self.weights)[:, None], np.inf)
        for mode, column in enumerate(costs.T):
            column[taken >= 0] = np.inf
            if np.isfinite(column.min()):
                taken[column.argmin()] = mode
        matched, new = taken >= 0, np.array([j for j in range(len(seen.weights)) if j not in taken], int)

        # What no mode explains says nothing of the motion.
        odds = (match.likelihoods.sum(axis=1) + seen.detection.lost + 0.01) * match.motion.models
        travel = math.dist(seen.origin, self.seen.origin)
        noises = _NOISE * seen.spreads[taken]
        if travel > 0:  # the room's errors repeat, and parallax must not be read into them
            noises[~match.motion.ranged] *= 1 + model.COHERENCE * travel / (travel**2 + 0.01**2) / 4
        motion, gains = match.motion.updated(seen.rays[taken], noises, matched, float(odds[1] / odds.sum()))
        biases = self.biases + gains[:, None, None] * (model.BIAS * seen.spreads[taken] - self.biases)
        modes = [seen.detection.modes[j] if j >= 0 else old for j, old in zip(taken.tolist(), self.modes)]
        if len(new):
            motion += Motion.born(seen.rays[new], _NOISE * seen.spreads[new], seen.kinds[new] == POSITION)
            biases = np.concatenate([biases, model.BIAS * seen.spreads[new]])
            modes += [seen.detection.modes[j] for j in new]

        before = np.concatenate([self.weights, np.zeros(len(new)), [max(1 - self.weights.sum(), 0)]])
        now = np.concatenate([seen.weights[taken] * matched, seen.weights[new], [seen.detection.lost]])
        weights = self._pooled(before, now, seen.detection)[:-1]
        kept = np.argsort(-weights)[: min(max(np.count_nonzero(weights > _SLIGHT), 1), _MOST)]
        self.motion, self.weights, self.biases = motion[kept], weights[kept], biases[kept]
        self.modes, self.seen = [modes[k] for k in kept], seen
        self.time = max(self.time, seen.detection.time)

    def _pooled(self, before: np.ndarray, now: np.ndarray, detection: Detection) -> np.ndarray:
        """Logarithmic opinion pooling, by information. A product would count a room's errors many times."""
        earlier = self._information * math.exp(min(self.time - detection.time, 0) / model.EVIDENCE_MEMORY)
        share = detection.information / (detection.information + earlier)
        self._information = max(earlier, detection.information)
        floor = model.WEIGHT_FLOOR
        weights = np.maximum((before + floor) ** (1 - share) * (now + floor) ** share - floor, 1e-9)
        return weights / weights.sum()
