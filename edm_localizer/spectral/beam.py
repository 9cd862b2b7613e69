"""The phases of a sound that takes certain paths, worked out once for all the tests against them."""

from __future__ import annotations

import numpy as np

from .cross import phasors
from .pairs import pairs


class Beam:
    """Listens along (M,) `paths`.

    Attributes:
        paths: As given, in metres.
        turn: (M, bins) phasors that undo each microphone's delay.
        pattern: (pairs, bins) the cross-spectra of a white sound from there.
    """

    def __init__(self, paths: np.ndarray, wavenumbers: np.ndarray) -> None:
        first, second = pairs(len(paths))
        self.paths = paths
        self.turn = phasors((paths - paths.sum() / len(paths)).astype(np.float32)[:, None] * wavenumbers)
        self.pattern = self.turn.conj().take(first, axis=0)
        self.pattern *= self.turn.take(second, axis=0)

    def steer(self, cross: np.ndarray) -> np.ndarray:
        """(pairs, bins) `cross` with the delays undone: positive where the paths are right."""
        steered = self.pattern.conj()
        steered *= cross
        return steered

    def power(self, cross: np.ndarray) -> float:
        """How well (pairs, bins) `cross` line up: the sum of every pair's GCC at these paths."""
        return float(np.vdot(self.pattern, cross).real)
