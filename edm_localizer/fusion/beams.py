"""The rays of one board, gathered by the sound that they point to."""

from __future__ import annotations

import math

import numpy as np

from .rays import Ray

MEMORY = 2.0  # seconds for which a beam votes after its last ray
_FADE = 0.5  # seconds in which a ray loses 1 - 1 / e of its say in the direction
_MOST = 4  # beams of a board
_GATE = 9.0  # squared standard deviations within which a ray continues a beam
_WIDEST = 0.12  # radians of those deviations that count, or a vague beam would swallow another talker
_SWAY = 0.02  # radians by which a mouth wanders
_TURN = 0.3  # rad/s at which a walker's direction is expected to change
_LASTING = 0.6  # of a ray's variance, that the next rays share: the room bends them all alike
_AXES = np.eye(3)


class Beam:
    """A weighted mean of rays, with the rate at which they turn. Times are seconds.

    Attributes:
        ray: The mean, carried on to `last`, with the scatter of the rays in its spread.
        turn: (3,) the change of its direction in a second.
        first, last: The times of its rays.
        count: How many there are, less those that have faded.
    """

    def __init__(self, time: float, ray: Ray) -> None:
        self.ray, self.turn = ray, np.zeros(3)
        self.first = self.last = time
        self.count = 0.0
        # Weighted sums over the rays: of the products of (1, seconds before `last`, direction) with itself
        # and with the origin, and of the spreads.
        self._moments, self._spreads = np.zeros((5, 8)), np.zeros((3, 3))
        self._ranged, self._variance = -math.inf, 0.0
        self.add(time, ray)

    def miss(self, time: float, ray: Ray, variance: float) -> float:
        """How far `ray`, which has this `variance`, is from the beam, in squared standard deviations."""
        gap = min(abs(time - self.last), 1.0)
        miss = ray.span @ (ray.direction - self.ray.direction - self.turn * gap)
        variance = min(variance + self._variance, _WIDEST**2) + (_TURN * gap) ** 2 / 4
        return float(miss @ miss) / variance

    def add(self, time: float, ray: Ray) -> None:
        """Take a ray of the same sound."""
        step = max(time - self.last, 0.0)
        self.first, self.last = min(self.first, time), max(self.last, time)
        self.count = self.count * math.exp(-step / MEMORY) + 1
        fade, weight, moments = math.exp(-step / _FADE), 1 / _variance(ray), self._moments
        moments[1] -= step * moments[0]
        moments[:, 1] -= step * moments[:, 0]
        terms = np.array([1.0, 0.0, *ray.direction.tolist(), *ray.origin.tolist()])
        self._moments = fade * moments + weight * terms[:5, None] * terms
        self._spreads = fade * self._spreads + weight * ray.spread

        total = self._moments[0, 0]
        mean = self._moments[0] / total
        scatter = self._moments[1:] / total - mean[1:5, None] * mean  # rows: time, then the direction
        # Lines through the rays over time. The turn is held back, because echoes make a direction wander too.
        self.turn = scatter[0, 2:5] / (scatter[0, 1] + 1 / (total * _TURN**2))
        direction = mean[2:5] - mean[1] * self.turn
        origin = mean[5:] - mean[1] * scatter[0, 5:] / (scatter[0, 1] + 1e-6)
        spread = self._spreads / total * (_LASTING + (1 - _LASTING) / self.count) + scatter[1:, 2:5]
        if math.isfinite(ray.range_sigma):
            self._ranged = time
        ranged = self.ray if 0 < time - self._ranged < _FADE else ray
        self.ray = Ray(
            origin,
            direction / (math.sqrt(direction @ direction) + 1e-12),
            spread,
            ray.span,
            self.ray.confidence + (ray.confidence - self.ray.confidence) * weight / total,
            ranged.range,
            ranged.range_sigma,
        )
        self._variance = _variance(self.ray)


def gathered(beams: list[Beam], time: float, rays: list[Ray]) -> list[Beam]:
    """One board's `beams` with the `rays` of its next estimate, each of which is of another sound."""
    free, heard = list(beams), []
    for ray in rays[:_MOST]:
        variance = _variance(ray)
        misses = [beam.miss(time, ray, variance) for beam in free]
        if misses and min(misses) < _GATE:
            heard.append(free.pop(misses.index(min(misses))))
            heard[-1].add(time, ray)
        else:
            heard.append(Beam(time, ray))
    free.sort(key=lambda beam: beam.count, reverse=True)
    return (heard + free)[:_MOST]


def _variance(ray: Ray) -> float:
    """Of the part of its direction that was measured, on one axis."""
    return float(np.vdot(ray.span, ray.spread)) / 2 + _SWAY**2
