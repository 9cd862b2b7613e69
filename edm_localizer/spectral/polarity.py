"""Noticing microphones that are wired the other way round, which turns their GCC peaks into troughs."""

from __future__ import annotations

import numpy as np

from .pairs import pairs

_MARGIN = 0.1  # by how much troughs must outdo peaks, on average, across the split


def suspected_signs(curves: np.ndarray, count: int) -> np.ndarray | None:
    """(M,) of 1 and -1 that would turn the troughs of (pairs, lags) `curves` into peaks, if any would."""
    peaks, troughs = curves.max(axis=1), -curves.min(axis=1)
    votes = (peaks - troughs) / (np.abs(peaks) + np.abs(troughs) + 1e-12)
    if count < 3 or votes.min() > -_MARGIN:
        return None
    first, second = pairs(count)
    table = np.zeros((count, count))
    table[first, second] = votes
    signs = np.where(np.linalg.eigh(table, UPLO="U")[1][:, -1] < 0, -1, 1).astype(np.float32)
    across = signs[first] != signs[second]
    if not across.any() or votes[across].mean() > -_MARGIN:
        return None
    return signs
