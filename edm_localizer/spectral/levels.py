"""What each bin's level is held against: the noise floor, and the peak of the last few frames."""

from __future__ import annotations

import functools

import numpy as np
from scipy.ndimage import uniform_filter1d

MEMORY = 3.0  # seconds over which the floor is the least level: a sound that lasts longer becomes background
BLURRED = 24  # bins, up to which a frame of the lead-in is too short to show a hum
OPENING = 6  # frames at the start that are held against the quietest of them
_DECAY = 0.6  # of the peak, each frame
_SMOOTHING = 5  # frames averaged before the floor takes their minimum
_FLOOR_BIAS = 1.5  # a minimum lies below the mean
_LEAKAGE = np.float32(1e-6)  # bins this far under a frame's strongest hold only the window's leakage
_OFFSET = 2  # bins that hold a constant offset, which leaks no farther
_ALIKE = 0.7  # log of the level, within which frames are as quiet as the quietest


class Levels:
    """Follows successive batches of (frames, bins) power, with frames `hop` seconds apart.

    Attributes:
        floor: (bins,) the noise floor, once there has been a batch.
    """

    def __init__(self, hop: float) -> None:
        self._memory, self._batches = MEMORY / hop, 0
        self.floor = self._history = self._peaks = self._minima = np.empty(0, np.float32)

    def add(self, level: np.ndarray, short: int) -> np.ndarray:
        """Take a batch, whose first `short` frames are a lead-in. Return the floor under each bin of it."""
        before = None if self._batches else self._begin(level, short)
        fades = _fades(len(level))
        self._peaks = np.maximum.accumulate(np.concatenate([self._peaks[-1:], level]) / fades) * fades
        self._history = np.concatenate([self._history[1 - _SMOOTHING :], level[short:]])
        means = _smoother(len(self._history)) @ self._history
        np.minimum.reduce(means, out=self._minima[self._batches % len(self._minima)])
        self._batches += 1
        self.floor = np.minimum.reduce(self._minima)
        leakage = _LEAKAGE * np.maximum.reduce(level[:, _OFFSET:], axis=1, keepdims=True)
        floor = self.floor + leakage
        if before is not None:  # so short a quiet is no floor for what follows
            floor[:OPENING] = np.minimum(self.floor, before) + leakage[:OPENING]
        return floor

    def past(self) -> np.ndarray:
        """For each bin of the newest batch, the decaying peak over the frames before it."""
        return self._peaks[:-1].astype(np.float32)

    def _begin(self, levels: np.ndarray, short: int) -> np.ndarray:
        """Nothing is known of the time before the stream. Return the quietest level, to stand in for it."""
        whole = levels[short:]
        usual, before = _quietest(whole), _quietest(levels)
        before[:BLURRED] = usual[:BLURRED]
        self._history, self._peaks = np.tile(usual, (_SMOOTHING - 1, 1)), before[None]
        batches = max(2, round(self._memory / max(len(whole), 6)))
        self._minima = np.full((batches, whole.shape[1]), np.inf, np.float32)
        return before


@functools.cache
def _fades(frames: int) -> np.ndarray:
    """(frames + 1, 1) what is left of a peak after each number of frames."""
    return _DECAY ** np.arange(frames + 1)[:, None]


@functools.cache
def _smoother(frames: int) -> np.ndarray:
    """The matrix that takes running means, and undoes the bias of their minimum."""
    lags = np.arange(frames) - np.arange(frames + 1 - _SMOOTHING)[:, None]
    return ((lags >= 0) & (lags < _SMOOTHING)) * np.float32(_FLOOR_BIAS / _SMOOTHING)


def _quietest(levels: np.ndarray) -> np.ndarray:
    """(bins,) the mean of the quietest of (frames, bins) `levels`, with its chance dips filled."""
    loudness = np.log(levels[:, BLURRED:] + np.float32(1e-30)).mean(axis=1)
    level = levels[loudness < loudness.min() + _ALIKE].mean(axis=0) + np.float32(1e-30)
    return np.maximum(level, np.exp(uniform_filter1d(np.log(level), 5)))
