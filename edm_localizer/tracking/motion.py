"""A constant-velocity Kalman filter on three coordinates."""

from __future__ import annotations

import math

import numpy as np
from scipy.linalg.lapack import dgesv

_STAY, _ADVANCE = np.eye(6), np.eye(6, k=3)


def surprise(miss: np.ndarray, spread: np.ndarray) -> tuple[float, float]:
    """A (3,) `miss` in squared standard deviations of its covariance `spread`, and that's log determinant."""
    factors, _, solved, _ = dgesv(spread, miss)  # NumPy's wrappers take far longer than 3 x 3 does
    return float(miss @ solved), math.log(abs(math.prod(factors.diagonal().tolist())) + 1e-300)


class Motion:
    """Follows a point whose acceleration is white noise.

    Args:
        value: (3,) first measurement, with its (3, 3) `covariance`, at `time` in seconds.
        speed: (3,) standard deviations of the first velocity.
        agility: (3,) standard deviations of the change in velocity over one second.
    """

    def __init__(
        self, value: np.ndarray, covariance: np.ndarray, time: float, speed: np.ndarray, agility: np.ndarray
    ) -> None:
        self.time, self._state = time, np.append(value, np.zeros(3))
        self._spread = np.diag(np.append(np.zeros(3), speed**2))
        self._spread[:3, :3] = covariance
        # What a step adds to the spread, by the third, second and first power of its length.
        blocks = np.array([[[1 / 3, 0], [0, 0]], [[0, 1 / 2], [1 / 2, 0]], [[0, 0], [0, 1]]])
        self._noise = (blocks[:, :, None, :, None] * np.diag(agility**2)[:, None]).reshape(3, -1)
        self._ahead = 0.0, self._state, self._spread

    @property
    def velocity(self) -> np.ndarray:
        """(3,) a second."""
        return self._state[3:]

    def predicted(self, time: float) -> tuple[np.ndarray, np.ndarray]:
        """The value at `time` and its covariance."""
        _, state, spread = self._advanced(time)
        return state[:3], spread[:3, :3]

    def update(self, value: np.ndarray, covariance: np.ndarray, time: float) -> None:
        """Take a measurement."""
        step, state, spread = self._advanced(time)
        gain = dgesv(spread[:3, :3] + covariance, spread[:3])[2]
        self._state, spread = state + (value - state[:3]) @ gain, spread - spread[:, :3] @ gain
        self.time, self._spread = self.time + step, (spread + spread.T) / 2
        self._ahead = 0.0, self._state, self._spread

    def _advanced(self, time: float) -> tuple[float, np.ndarray, np.ndarray]:
        """The step to `time`, and the state and its covariance there. An update follows its prediction."""
        step = max(time - self.time, 0.0)
        if step != self._ahead[0]:
            advance, noise = _STAY + step * _ADVANCE, np.dot((step**3, step**2, step), self._noise)
            self._ahead = (
                step,
                advance @ self._state,
                advance @ self._spread @ advance.T + noise.reshape(6, 6),
            )
        return self._ahead
