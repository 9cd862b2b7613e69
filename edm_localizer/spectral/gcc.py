"""Generalized cross-correlation with the phase transform (the paper's equations 1 and 2).

Lags are path differences in metres: the curve of pair (i, j) peaks at |s - m_i| - |s - m_j|.
"""

from __future__ import annotations

import numpy as np
from scipy import fft

from .stft import Framing

_FEW_LAGS = 128  # up to which summing for each is quicker than a transform


def phat(spectra: np.ndarray) -> np.ndarray:
    """Scale every bin to unit magnitude. Empty bins stay zero."""
    return spectra * (1 / np.maximum(np.abs(spectra), np.float32(1e-20)))


class Correlator:
    """The inverse transform of cross-spectra, interpolated and cut to the lags within `reach` metres."""

    def __init__(self, framing: Framing, speed_of_sound: float, reach: float, interpolation: int) -> None:
        self._size = fft.next_fast_len(2 * (framing.bins - 1) * interpolation, real=True)
        self.step = speed_of_sound / (framing.resolution * self._size)
        self._side = min(int(reach / self.step) + 2, self._size // 2 - 1)
        self.lags = np.arange(-self._side, self._side + 1) * self.step
        self._waves = None
        if len(self.lags) <= _FEW_LAGS:
            angles = 2 * np.pi * np.outer(framing.frequencies, self.lags) / speed_of_sound
            waves = np.stack([np.cos(angles), -np.sin(angles)], axis=1) * 2 / (2 * framing.bins - 1)
            waves[0] /= 2
            self._waves = waves.reshape(-1, len(self.lags)).astype(np.float32)

    def __call__(self, cross: np.ndarray) -> np.ndarray:
        """Return (..., lags): the mean over bins of Re(cross * exp(j w lag)), for `cross` of (..., bins)."""
        if self._waves is not None:
            return np.ascontiguousarray(cross, np.complex64).view(np.float32) @ self._waves
        curves = fft.irfft(cross, self._size)
        curves = np.concatenate([curves[..., -self._side :], curves[..., : self._side + 1]], axis=-1)
        curves *= self._size / (2 * cross.shape[-1] - 1)
        return curves

    def sample(self, curves: np.ndarray, lags: np.ndarray) -> np.ndarray:
        """Read (pairs, lags) `curves` at (..., pairs) path differences, interpolating linearly."""
        width = curves.shape[1]
        place = np.clip(lags / self.step + self._side, 0, width - 1.001)
        index = place.astype(np.intp)
        place -= index
        index += np.arange(len(curves)) * width
        low = curves.take(index)
        return low + place * (curves.take(index + 1) - low)
