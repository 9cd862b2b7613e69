"""Gives each detection the id of its track. Only what was heard is reported: tracks coast in silence."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..geometry.directions import unit
from ..search.detection import Detection
from .motion import Motion, surprise
from .triangulation import Triangulation

PATIENCE = 3.0  # seconds of silence that a track survives
_GATE = 18.0  # squared standard deviations within which a detection may continue a track
_NEVER = 1e3  # stands for an infinite cost
_SWAY = 0.04  # metres by which a mouth wanders
_FAINT = 0.1  # metres more, for a sound with no confidence at all
_YOUNG = 7  # detections before a track's velocity is trusted
_BEND = 0.02  # radians by which it wanders, seen from the array
_SPEED, _AGILITY = np.array([0.6, 0.6, 0.2]), np.array([0.24, 0.24, 0.1])  # m/s, see `Motion`; z is up
_TURN, _TURN_AGILITY = np.full(3, 0.25), np.full(3, 0.15)  # the same for directions, in rad/s
_STRIDE = 1.5  # m/s, and about rad/s: nothing that is tracked is faster for long
_SURE = 0.65  # the confidence at which a source heard beside another is reported without waiting
_AXES = np.eye(3)
_BENT = _BEND**2 * _AXES


def _direction_noise(detection: Detection) -> np.ndarray:
    """The direction's covariance, made invertible, with the sway of a mouth."""
    own = detection.direction_covariance
    return _BENT + (0.05**2 * _AXES if own is None or detection.on_cone else own)


def _position_noise(detection: Detection) -> np.ndarray:
    """The position's covariance, with the sway of a mouth and the odd wrong peak in a faint sound."""
    faintness = max(1 - detection.confidence / _SURE, 0)
    assert detection.covariance is not None
    return detection.covariance + (_SWAY + _FAINT * faintness) ** 2 * _AXES


class Track:
    """The detections that are taken to be of one source."""

    def __init__(self, detection: Detection) -> None:
        self.id: int | None = None  # until it is confirmed
        self.heard = 0
        self.time = detection.time
        self._place: Motion | None = None
        self._bearing = Motion(
            detection.direction, _direction_noise(detection), detection.time, _TURN, _TURN_AGILITY
        )
        self._rays = Triangulation()
        self._origin = detection.origin

    def cost(self, detection: Detection) -> float:
        """Twice the negative log likelihood that `detection` continues this track; infinite if it cannot."""
        place = self._place
        if place is not None and detection.time - place.time > PATIENCE:
            place = None
        if place is not None and detection.position is not None and detection.covariance is not None:
            expected, spread = place.predicted(detection.time)
            miss, noise = detection.position - expected, _position_noise(detection)
        elif place is not None:
            expected, spread = place.predicted(detection.time)
            distance = np.linalg.norm(expected - detection.origin) + 0.1
            miss = detection.direction - (expected - detection.origin) / (distance - 0.1 + 1e-9)
            spread, noise = spread / distance**2, _direction_noise(detection)
        else:
            expected, spread = self._bearing.predicted(detection.time)
            miss, noise = detection.direction - unit(expected), _direction_noise(detection)
            # While the array moves, the direction changes by parallax, for a source perhaps 2 m away.
            if detection.origin is not self._origin:
                spread = spread + ((detection.origin - self._origin) ** 2).sum() / 16 * _AXES
        jump = math.sqrt(miss @ miss) - 3 * math.sqrt(sum(noise.diagonal().tolist())) - 0.2
        elapsed = min(max(detection.time - self.time, 0.1), 1.0 if self.heard < _YOUNG else 0.4)
        if jump > _STRIDE * elapsed:
            return np.inf
        distance, volume = surprise(miss, spread + noise)
        return np.inf if distance > _GATE else distance + volume - 2 * math.log(min(self.heard, _YOUNG))

    def update(self, detection: Detection) -> Detection:
        """Take `detection`, and return it with what the track adds: a velocity, and perhaps a position."""
        turns = _direction_noise(detection)
        if self.heard:
            self._bearing.update(detection.direction, turns, detection.time)
        self.heard, self.time, self._origin = self.heard + 1, max(self.time, detection.time), detection.origin
        position, covariance = detection.position, detection.covariance
        if position is not None and covariance is not None:
            noise = _position_noise(detection)
            if self._place is None or detection.time - self._place.time > PATIENCE:
                self._place = Motion(position, noise, detection.time, _SPEED, _AGILITY)
            elif detection.time > self._place.time + 0.02:  # else it is the same sound again
                self._place.update(position, noise, detection.time)
            return detection.changed(velocity=self._place.velocity)
        if not detection.on_cone:
            self._rays.add(detection.origin, detection.direction, turns)
            if (solved := self._rays.solve()) is not None:
                return detection.changed(position=solved[0], covariance=solved[1], velocity=np.zeros(3))
        return detection


class Tracker:
    """Follows sources through successive updates. Ids count up from 0 and are never used again."""

    def __init__(self, ids: Iterator[int] | None = None) -> None:
        self._ids = ids or itertools.count()
        self._tracks: list[Track] = []

    def afresh(self) -> Tracker:
        """A tracker without tracks, whose ids go on from this one's."""
        return Tracker(self._ids)

    def update(self, detections: list[Detection], time: float) -> list[Detection]:
        """Return those of one update's `detections` to report at `time`, with their ids, strongest first."""
        self._tracks = [t for t in self._tracks if time - t.time < (0.6 if t.id is None else PATIENCE)]
        costs = [[min(track.cost(detection), _NEVER) for track in self._tracks] for detection in detections]
        pairs = zip(*(part.tolist() for part in linear_sum_assignment(costs)))
        assigned = {row: self._tracks[column] for row, column in pairs if costs[row][column] < _NEVER}
        sources = []
        for index, detection in enumerate(detections):
            track = assigned.get(index)
            if track is None:
                self._tracks.append(track := Track(detection))
            source = track.update(detection)
            # The strongest sound is reported at once, so that a clap is. Another might be its echo.
            if track.id is None and (index == 0 or track.heard > 1 or source.confidence > _SURE):
                track.id = next(self._ids)
            if track.id is not None:
                sources.append(_at(source, track.id, time - detection.time))
        return sources


def _at(source: Detection, number: int, seconds: float) -> Detection:
    """`source` with its id, carried on to the instant of the estimate if it is clearly moving."""
    position, covariance, velocity = source.position, source.covariance, source.velocity
    if (
        position is not None
        and covariance is not None
        and velocity is not None
        and velocity @ velocity > 0.3**2
    ):
        shift = velocity * np.clip(seconds, -0.3, 0.3)
        blur = shift + 0.02 * velocity  # the instant itself is known to about a frame
        position, covariance = (
            position + shift,
            covariance + np.outer(blur, blur) / 4 + (velocity @ velocity) * 0.01**2 * np.eye(3),
        )
    return source.changed(position=position, covariance=covariance, id=number)
