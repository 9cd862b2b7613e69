"""Channels that carry only their own noise, as an open input or a broken wire does."""

from __future__ import annotations

import math
import statistics

import numpy as np
from scipy import fft

_CHUNKS = 28  # levels that are remembered
_SWING = 4.0  # times by which the power must swing on the channels that hear something
_STEADY = 1.8  # and by which it may swing on one that does not
_APART = 4.0  # times by which such a channel's power must differ from the others' background
_SHARED = 7.0  # standard deviations of a GCC-PHAT peak that shows a channel to hear what another does


class Static:
    """Finds the channels that stay at one level while others hear sounds, and share nothing with them."""

    def __init__(self, count: int) -> None:
        self._levels = np.empty((count, 0))
        self._found: dict[int, tuple[float, bool]] = {}  # each steady row's level, and whether it is static

    def __call__(self, fresh: np.ndarray, samples: np.ndarray, unusable: set[int]) -> set[int]:
        """Take the (M, chunks) levels of (M, N) `samples`. Return the usable rows that hold only static."""
        if fresh.size:
            self._levels = np.concatenate([self._levels, fresh], axis=1)[:, -max(_CHUNKS, fresh.shape[1]) :]
            for row, (level, _) in list(self._found.items()):  # what was found holds while the level does
                if not fresh[row].max() / _STEADY < level < fresh[row].min() * _STEADY:
                    del self._found[row]
            self._look(samples, [row for row in range(len(fresh)) if row not in unusable])
        return {row for row, (_, static) in self._found.items() if static}

    def _look(self, samples: np.ndarray, usable: list[int]) -> None:
        ranked = np.sort(self._levels) + 1e-30
        low, high = ranked[:, 0].tolist(), ranked[:, -1].tolist()
        hearing = [low[row] for row in usable if high[row] > _SWING * low[row]]
        for row in usable if len(hearing) > 1 and self._levels.shape[1] >= _CHUNKS else ():
            if high[row] < _STEADY * low[row] and row not in self._found:
                level = math.sqrt(low[row] * high[row])
                if abs(math.log(level / statistics.median(hearing))) > math.log(_APART):
                    others = samples[[other for other in usable if other != row]]
                    self._found[row] = level, not _shares_sound(samples[row], others)


def _shares_sound(channel: np.ndarray, others: np.ndarray) -> bool:
    """Whether `channel` hears what one of the `others` does, as one beside a fan would."""
    cross = fft.rfft(others - others.mean(axis=1, keepdims=True)) * fft.rfft(channel).conj()
    curves = fft.irfft(cross / (np.abs(cross) + 1e-20))
    return bool((np.abs(curves).max(axis=1) > _SHARED * curves.std(axis=1)).any())
