"""What one update heard of one source: the places that it may be, with their probabilities."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

#: The kinds of mode. A rough direction is that of an arrival which is probably an echo.
POSITION, DIRECTION, ROUGH = range(3)


class Mode(NamedTuple):
    """One Gaussian of a detection.

    Attributes:
        ray: (3,) from the microphones' centroid: metres to a position, or else a unit vector.
        covariance: (3, 3) of `ray`.
        reason: Why no position is given, if this mode is the cause.
        notes: What was assumed for it, or could not be used.
    """

    kind: int
    ray: np.ndarray
    covariance: np.ndarray
    weight: float = 1.0
    reason: str = ""
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Detection:
    """One wavefront, in the array's frame.

    Attributes:
        modes: Heaviest first. What their weights lack of 1 is the chance that none is of a real source.
        origin: (3,) the microphones' centroid.
        time: Seconds at its sound. A method counts from the newest sample, and `Detector` from the first.
        tdoas: (M,) metres to each microphone along the likeliest direct sound, up to an offset.
        signs: (M,) -1 for each microphone that was found inverted, else 1.
        wavefront: Detections with the same number were measured on one running average.
        stepped: Whether that average was begun afresh, because a source that stood still had moved.
        information: Its detection statistic, in thresholds, which grows with the sound behind it.
        reverberant: 0 in a free field, 1 in a room, and more where echoes drown it.
        axis: (3,) of a straight array. Each direction then stands for its whole cone about this.
        near: Metres within which a position counts as that of the source, at least.
        confidence: Given by a method that weighs for itself, and always gives its position.
        speech: The probability that it is a talker, where a whole recording tells that.
        ruled_out: Why there are no modes, if there are none.
    """

    modes: tuple[Mode, ...]
    origin: np.ndarray
    time: float = 0.0
    tdoas: np.ndarray = field(default_factory=lambda: np.zeros(1))
    signs: np.ndarray = field(default_factory=lambda: np.ones(1))
    wavefront: int | None = None
    stepped: bool = False
    information: float = 10.0
    reverberant: float = 0.0
    axis: np.ndarray | None = None
    near: float = 0.0
    confidence: float | None = None
    speech: float | None = None
    ruled_out: str = ""

    @classmethod
    def at(
        cls, position: np.ndarray, covariance: np.ndarray, confidence: float, origin: np.ndarray
    ) -> Detection:
        """One that has a single mode, at `position`."""
        mode = Mode(POSITION, position - origin, (covariance + covariance.T) / 2)
        return cls((mode,), origin, near=math.inf, confidence=confidence)

    @property
    def lost(self) -> float:
        """The probability that no mode is of a real source."""
        return max(1 - sum(mode.weight for mode in self.modes), 0.0)

    def changed(self, **values: object) -> Detection:
        """As `dataclasses.replace`, in a tenth of the time: each update makes several."""
        other = object.__new__(Detection)
        vars(other).update(vars(self), **values)
        return other
