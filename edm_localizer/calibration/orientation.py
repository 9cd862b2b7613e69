"""What sound alone cannot tell: how the whole array is turned or mirrored. One known direction settles it."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .report import RecordingError
from .sounds import Sounds
from .sources import place, tolerance

_SPAN = 1.5  # seconds of sound that are taken to come from the known direction


@dataclass(frozen=True)
class KnownDirection:
    """A sound from `azimuth` degrees (from +x toward +y), at `time` seconds or else the first that is heard.

    `elevation`, in degrees up from the xy plane, is only needed to tell if a solid array is upside down.
    """

    azimuth: float
    elevation: float | None = None
    time: float | None = None

    def compared(self, positions: np.ndarray, sounds: Sounds) -> tuple[float, float, float]:
        """Degrees: the azimuth at which its sound appears, the turn about z to here, and the whole error."""
        start = sounds.times[0] if self.time is None else self.time - _SPAN / 3
        own = sounds.rows((sounds.times >= start) & (sounds.times < start + _SPAN))
        if not len(own.times):
            raise RecordingError(
                f"No clear sound was heard at {self.time:g} s. Give a time at which there is one."
            )
        centred = positions - positions.mean(axis=0)
        points, _ = place(centred, own, tolerance(positions))
        x, y, z = np.median(points / np.linalg.norm(points, axis=1, keepdims=True), axis=0)
        azimuth, elevation = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
        flat = np.linalg.matrix_rank(centred, 0.02 * np.ptp(positions, axis=0).max()) < 3
        turn = math.remainder(self.azimuth - azimuth, 360)
        tilt = 0 if self.elevation is None or flat else elevation - self.elevation
        return azimuth, turn, math.hypot(turn, tilt)
