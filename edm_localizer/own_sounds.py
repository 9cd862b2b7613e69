"""What `learn` has found out about the robot's own sounds."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .errors import ArrayError

MAX_PATTERNS = 8
MAX_SHIFT = 0.004  # seconds by which a channel's delay may change: a small part of a frame


@dataclass(frozen=True, eq=False)
class OwnSounds:
    """How the robot's sounds arrive at its microphones, whatever their level.

    A pattern is one source, or several that sound together. In each frequency bin it is a covariance between
    the microphones of trace 1: F F^H, and what that leaves, spread evenly over the microphones.

    Attributes:
        factors: (patterns, bins, M, rank) complex F, with the microphones in the array's order.
        resolution: Hertz from one bin to the next. The first is at 0.
        seconds: (patterns,) of sound that each was learned from.
        steady: (patterns,) whether each one's level hardly changes, unlike that of speech.
        delays: (M,) the array's delays that were taken out of that sound.
    """

    factors: np.ndarray
    resolution: float
    seconds: np.ndarray
    steady: np.ndarray
    delays: np.ndarray

    def __post_init__(self) -> None:
        shape = self.factors.shape
        if not (
            len(shape) == 4
            and 1 <= shape[0] <= MAX_PATTERNS
            and shape[1] > 1
            and 1 <= shape[3] <= shape[2]
            and self.seconds.shape == self.steady.shape == shape[:1]
            and self.delays.shape == shape[2:3]
            and 1 <= self.resolution <= 100
            and np.all((self.seconds > 0) & (self.seconds < 1e9))
            and np.isfinite(self.delays).all()
            and np.all(np.abs(self.factors) < 1.01)
            and np.all(_trace(self.factors) < 1.01)
        ):
            raise ArrayError("own_sounds is damaged. Delete it, and run edm-localizer learn again.")

    def selected(self, microphones: Sequence[int]) -> OwnSounds:
        """For these of the microphones, in this order."""
        chosen = list(microphones)
        if chosen == list(range(len(self.delays))):
            return self
        factors = self.factors[:, :, chosen]
        rest = np.maximum(1 - _trace(self.factors), 0) * len(chosen) / len(self.delays)
        factors = factors / np.sqrt(_trace(factors) + rest + 1e-12)
        if len(chosen) < factors.shape[3]:
            vectors, values, _ = np.linalg.svd(factors, full_matrices=False)
            factors = vectors * values[:, :, None]
        return replace(self, factors=factors.astype(np.complex64), delays=self.delays[chosen])

    def check_fit(self, delays: np.ndarray) -> None:
        """Raise `ArrayError` unless these sounds can serve microphones with (M,) `delays`."""
        if len(delays) != len(self.delays):
            raise ArrayError(
                f"own_sounds was learned on {len(self.delays)} microphones, and the array has {len(delays)}. "
                "Delete it, and run edm-localizer learn again."
            )
        if (shift := np.ptp(delays - self.delays)) > MAX_SHIFT:
            raise ArrayError(
                f"The delays have changed by {1000 * shift:.3g} ms since own_sounds was learned, and the "
                f"limit is {1000 * MAX_SHIFT:g} ms. Delete it, and run edm-localizer learn again."
            )


def _trace(factors: np.ndarray) -> np.ndarray:
    return np.square(np.abs(factors)).sum(axis=(2, 3), keepdims=True)
