"""How long a source has stood still."""

from __future__ import annotations

import numpy as np

from .detection import Detection

_STAYED = 12.0  # squared standard deviations from where it was first


class Stillness:
    """Sees each report of one source."""

    def __init__(self) -> None:
        self._since, self._ranged = 0.0, False
        self._place, self._precision = np.full(3, np.inf), np.eye(3)

    def __call__(self, source: Detection, now: float) -> float:
        """The seconds for which `source` has stayed within its own uncertainty of one place."""
        place = source.position if self._ranged else source.direction
        if place is not None and (source.position is None or self._ranged):
            miss = place - self._place
            if self._since and miss @ self._precision @ miss < _STAYED:
                return now - self._since
        self._since, self._ranged = now, source.position is not None
        if source.position is None or source.covariance is None:
            along = np.outer(source.direction, source.direction)
            self._place, spread = source.direction, along + source.direction_covariance
        else:
            self._place, spread = source.position, source.covariance
        self._precision = np.linalg.inv(spread + 1e-12 * np.eye(3))
        return 0.0
