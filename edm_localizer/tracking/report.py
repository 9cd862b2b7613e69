"""What may honestly be said of a track: a position, or else a direction and the reason."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import expit, gammainc, logit, ndtr

from ..geometry.directions import across, unit
from ..geometry.mirror import Sight
from ..results import Source
from ..search import fitted, model
from ..search.detection import Detection
from ..search.silence import AMBIGUOUS
from .track import Track, bearings

_PARALLAX = 0.18  # the largest standard deviation of a range from parallax, as a share of it
_TAIL = 0.03  # of the weight, that a covariance need not take in
_AXES = np.eye(3)


class Report(NamedTuple):
    """A `source` with the `detection` behind it, why it has no position, and what was assumed.

    `chance` is the mixture's own probability that it is right, before calibration.
    """

    source: Source
    detection: Detection
    reason: str
    notes: tuple[str, ...]
    chance: float

    def after(self, seconds: float, unchecked: float) -> Report:
        """Carried on by `seconds` if it is clearly moving, from a measurement `unchecked` seconds old."""
        position, covariance, velocity = self.source.position, self.source.covariance, self.source.velocity
        if position is None or covariance is None or velocity is None:
            return self
        covariance = covariance + model.CREEP**2 * min(unchecked, 1) * _AXES
        if velocity @ velocity > 0.3**2:
            shift = velocity * min(max(seconds, -0.3), 0.3)
            position, doubt = position + shift, shift + 0.02 * velocity  # the instant is known to a frame
            covariance = covariance + np.outer(doubt, doubt) / 4 + (velocity @ velocity) * 0.01**2 * _AXES
        return self._replace(source=replace(self.source, position=position, covariance=covariance))


def report(track: Track) -> Report:
    """The heaviest position if nearly all the weight is near it, and otherwise the heaviest direction."""
    (states, spreads), ranged, weights = track.motion.merged(), track.motion.ranged, track.weights
    rays, covariances, detection = states[:, :3], spreads[:, :3, :3] / 2 + track.biases, track.seen.detection
    extents = detection.reverberant * np.where(ranged, *model.EXTENT) ** 2
    covariances = covariances + extents[:, None, None] * _AXES
    source, best, near = None, 0, np.zeros(len(weights))
    if ranged.any():
        best = int((weights * ranged).argmax())
        misses = rays - rays[best]
        radius = max(model.NEAR[0], model.NEAR[1] * math.hypot(*rays[best]), detection.near)
        near = ranged * (within(misses, covariances, radius) if radius < math.inf else 1)
        if (
            radius == math.inf
            or weights @ (near + _along(rays[best], states, spreads, radius)) >= model.PLACED
        ):
            chance = float(weights * ranged @ within(misses, model.CORE * covariances, model.RIGHT[0]))
            sight = Sight.of(rays[best], _moment(misses, covariances, weights * near))
            source = _placed(track, sight, track.motion.walking * track.motion.states[1, best, 4:])
    reason = ""
    if source is None:
        reason, best = _reason(track, near), 0
        source, chance = _directed(track, *bearings(rays, covariances))
        if detection.axis is None and (parallax := _by_parallax(track, states, spreads)):
            chance *= float(within(np.zeros((1, 3)), parallax.spread[None], model.RIGHT[0])[0])
            source, reason = _placed(track, parallax, np.zeros(3)), ""
    slope, offset = fitted.CALIBRATION[source.position is None]
    confidence = float(expit(slope * logit(min(max(chance, 1e-3), 0.999)) + offset)) * track.existence
    confidence = confidence if detection.confidence is None else detection.confidence
    source = replace(source, confidence=confidence, speech=detection.speech)
    notes = track.modes[best].notes
    return Report(
        source, detection, " ".join([reason, *notes]) if reason else "", () if reason else notes, chance
    )


def _placed(track: Track, sight: Sight, velocity: np.ndarray) -> Source:
    point, spread, turns = sight
    turns = turns + track.seen.detection.reverberant * model.EXTENT[1] ** 2 * across(unit(point))
    return Source(point + track.seen.origin, unit(point), spread, 0.0, track.id or 0, velocity, turns)


def _directed(track: Track, units: np.ndarray, turns: np.ndarray) -> tuple[Source, float]:
    """The direction of the heaviest Gaussian, and the probability that its azimuth is right."""
    direction, weights, axis = units[0], track.weights, track.seen.detection.axis
    plane = across(direction)
    spread = plane @ _moment(units - direction, turns, weights) @ plane
    levels = np.maximum(units[:, 0] ** 2 + units[:, 1] ** 2, 1e-6)
    slopes = np.column_stack([-units[:, 1], units[:, 0], 0 * levels]) / levels[:, None]
    deviations = np.sqrt(model.CORE * np.abs(np.einsum("ki,kij,kj->k", slopes, turns, slopes)) + 1e-12)
    misses = np.angle((units[:, 0] + 1j * units[:, 1]) * (direction[0] - 1j * direction[1]))
    limit = math.radians(model.RIGHT[1])
    chance = float(weights @ (ndtr((limit - misses) / deviations) - ndtr((-limit - misses) / deviations)))
    if axis is not None:  # anywhere around the cone
        around = np.cross(track.seen.pose[:3, :3] @ axis, direction)
        spread = spread + np.outer(around, around) * math.pi**2 / 3
    return Source(None, direction, None, 0.0, track.id or 0, None, (spread + spread.T) / 2), chance


def _by_parallax(track: Track, states: np.ndarray, spreads: np.ndarray) -> Sight | None:
    """The position, if the array's travel has given the heaviest direction a range."""
    best = int((track.weights * ~track.motion.ranged).argmax())
    ray, inverse = states[best, :3], float(states[best, 3])
    agreed = track.weights @ (bearings(states[:, :3], spreads[:, :3, :3])[0] @ ray > 0.95)
    if (
        track.motion.ranged[best]
        or not spreads[best, 3, 3] < (_PARALLAX * max(inverse, 0)) ** 2
        or agreed < 0.8
    ):
        return None
    slope = np.column_stack([_AXES, -ray / inverse]) / inverse
    return Sight.of(ray / inverse, slope @ spreads[best, :4, :4] @ slope.T + track.biases[best] / inverse**2)


def _reason(track: Track, near: np.ndarray) -> str:
    """That of the Gaussian which takes most weight from the heaviest position."""
    worst = int((track.weights * (1 - near)).argmax())
    rival = track.motion.ranged[worst] and near[worst] < 0.5 * near.max()
    return AMBIGUOUS if rival else track.modes[worst].reason


def _along(point: np.ndarray, states: np.ndarray, spreads: np.ndarray, radius: float) -> np.ndarray:
    """(K,) the probability that each direction, with its inverse range, lies within `radius` of `point`."""
    distance, deviations = math.hypot(*point), np.sqrt(np.abs(spreads[:, 3, 3]))
    if not deviations.any():
        return deviations
    limits = 1 / np.maximum([[distance + radius], [distance - radius]], 1e-3)
    farthest, nearest = ndtr((limits - states[:, 3]) / (deviations + 1e-9))
    aligned = within(states[:, :3] * distance - point, spreads[:, :3, :3] * distance**2, radius)
    return (deviations > 1e-6) * aligned * (nearest - farthest)


def within(misses: np.ndarray, covariances: np.ndarray, radius: float) -> np.ndarray:
    """(K,) the probability that each Gaussian lies within `radius`, by Satterthwaite's approximation."""
    means = np.einsum("kii->k", covariances) + (misses**2).sum(axis=1)
    variances = (covariances**2).sum(axis=(1, 2)) + 2 * np.einsum("ki,kij,kj->k", misses, covariances, misses)
    scales = 2 * variances / means + 1e-12
    return gammainc(means / scales, radius**2 / scales)


def _moment(misses: np.ndarray, covariances: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The second moment of Gaussians about one point, less their farthest `_TAIL`."""
    moments = covariances + misses[:, :, None] * misses[:, None]
    order = np.argsort(np.einsum("kii->k", moments))
    shares = np.diff(np.minimum(np.cumsum(weights[order]) / weights.sum() / (1 - _TAIL), 1), prepend=0)
    return np.einsum("k,kij->ij", shares, moments[order])
