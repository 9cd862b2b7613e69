"""`srp-phat`: the paper's baseline, section 4.1.

The GCC-PHAT of every pair is summed at the delays of each point on a 10 cm grid, then on a 1 cm grid around
the three best points.
"""

from __future__ import annotations

import numpy as np

from ..array import MicArray
from ..errors import SettingsError
from ..search.silence import NOTHING_HEARD
from ..settings import Settings
from ..spectral.frames import Frames
from ..spectral.gcc import phat
from .base import Explanation, Update
from .published import PublishedMethod

COARSE, FINE = 0.1, 0.01  # metres
REFINED = 3
MAX_POINTS = 4_000_000
_DETECTION = 7.0  # standard deviations by which the peak must exceed chance


class SrpPhat(PublishedMethod):
    """Steered response power with the phase transform, coarse to fine inside `bounds`."""

    def __init__(self, array: MicArray, sample_rate: float, settings: Settings, *, live: bool) -> None:
        super().__init__(array, sample_rate, settings, live=live)
        self._low, self._high = np.array(settings.bounds)
        if np.prod((self._high - self._low) / COARSE + 1) > MAX_POINTS:
            raise SettingsError(
                f"bounds exceed the {MAX_POINTS} grid points that srp-phat searches. Make them smaller."
            )
        self._coarse = _grid(self._low, self._high, COARSE)
        self._pairs = np.triu_indices(len(array), 1)

    def add(self, frames: Frames) -> None:
        phases = phat(frames.masked()).transpose(2, 1, 0)
        cross = phases @ phases.conj().transpose(0, 2, 1)
        self.accumulate(cross[:, self._pairs[0], self._pairs[1]].T.astype(complex), len(frames.spectra))

    def solve(self) -> Update:
        if not self.frames:
            return Update([], NOTHING_HEARD)
        curves = self.correlator(self.mean())
        coarse = self._power(curves, self._coarse)
        best = np.argsort(-coarse)[:24]
        fine = np.vstack(
            [
                _grid(np.maximum(point - COARSE, self._low), np.minimum(point + COARSE, self._high), FINE)
                for point in self._coarse[best[:REFINED]]
            ]
        )
        power = self._power(curves, fine)
        score = power.max() * np.sqrt(self.frames * len(curves)) / self.chance
        if score < _DETECTION:
            return Update([], NOTHING_HEARD)
        position = fine[power.argmax()]
        return Update(
            [self.source(position, FINE, 1 - _DETECTION / score)],
            hypotheses=np.column_stack([self._coarse[best], 1 - coarse[best]]),
            explain=lambda: self._explain(curves, position),
        )

    def _differences(self, points: np.ndarray) -> np.ndarray:
        distances = np.linalg.norm(points[:, None] - self.array.positions, axis=-1)
        return distances[:, self._pairs[0]] - distances[:, self._pairs[1]]

    def _power(self, curves: np.ndarray, points: np.ndarray) -> np.ndarray:
        parts = np.array_split(points, 1 + len(points) * len(curves) // 100_000)
        return np.concatenate(
            [self.correlator.sample(curves, self._differences(p)).mean(axis=1) for p in parts]
        )

    def _explain(self, curves: np.ndarray, position: np.ndarray) -> Explanation:
        shown = range(len(self.array) - 1)  # the pairs with the first microphone
        differences = self._differences(position[None])[0]
        return Explanation(
            [(0, index + 1) for index in shown],
            [self.correlator.lags for _ in shown],
            [curves[index] for index in shown],
            [differences[index : index + 1] for index in shown],
            np.empty(0),
            np.empty((0, 0)),
        )


def _grid(low: np.ndarray, high: np.ndarray, step: float) -> np.ndarray:
    axes = [np.minimum(np.arange(a, b + step / 2, step), b) for a, b in zip(low, high, strict=True)]
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 3)
