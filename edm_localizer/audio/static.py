"""Channels that carry only their own noise, as an open input or a broken wire does."""

from __future__ import annotations

import numpy as np
from scipy import fft

_CHUNK = 0.032  # seconds over which a level is taken
_CHUNKS = 28  # that are remembered
_SWING = 4.0  # times by which the power must swing on the channels that hear something
_STEADY = 1.8  # and by which it may swing on one that does not
_APART = 4.0  # times by which such a channel's power must differ from the others' background
_SHARED = 7.0  # standard deviations of a GCC-PHAT peak that shows a channel to hear what another does


class Static:
    """Finds the channels that stay at one level while others hear sounds, and share nothing with them."""

    def __init__(self, count: int, sample_rate: float) -> None:
        self._chunk = round(_CHUNK * sample_rate)
        self._levels = np.empty((count, 0))
        self._static = np.zeros(count)  # the level of each channel that holds static, else 0
        self._acoustic = np.zeros(count)  # the level at which each was shown to hear a steady sound, else 0
        self._known = False  # whether there is any of either

    def __call__(self, samples: np.ndarray, usable: np.ndarray | None) -> np.ndarray | None:
        """Take (microphones, samples), and return which of the `usable` ones hold only static.

        None stands for all that are usable, and for none that hold static.
        """
        whole = samples.shape[1] - samples.shape[1] % self._chunk
        if not whole:
            return self._static > 0
        chunks = samples[:, :whole] if usable is None else np.where(usable[:, None], samples[:, :whole], 0)
        chunks = chunks.reshape(len(samples), -1, 1, self._chunk)
        slopes = chunks[..., 1:] - chunks[..., :-1]
        fresh = (slopes @ slopes.swapaxes(2, 3))[..., 0, 0]
        levels = np.concatenate([self._levels, fresh], axis=1)
        levels = self._levels = levels[:, -max(_CHUNKS, fresh.shape[1]) :]
        low, high = np.minimum.reduce(levels, axis=1) + 1e-30, np.maximum.reduce(levels, axis=1) + 1e-30
        swings = (high / low).tolist()
        if not self._known and (min(swings) >= _STEADY or max(swings) <= _SWING):
            return None
        for known in (self._static, self._acoustic):  # what was found holds while the level does
            known *= (fresh.max(axis=1) < _STEADY * known) & (fresh.min(axis=1) * _STEADY > known)
        usable = np.ones(len(samples), bool) if usable is None else usable
        hearing = usable & (high > _SWING * low)
        suspects = usable & (high < _STEADY * low) & (self._static + self._acoustic == 0)
        if suspects.any() and hearing.sum() > 1 and levels.shape[1] >= _CHUNKS:
            level = np.sqrt(low * high)
            suspects &= np.abs(np.log(level / np.median(low[hearing]))) > np.log(_APART)
            for index in np.flatnonzero(suspects):
                others = usable & (np.arange(len(samples)) != index)
                found = self._acoustic if _shares_sound(samples[index], samples[others]) else self._static
                found[index] = level[index]
        self._known = bool(self._static.any() or self._acoustic.any())
        return self._static > 0


def _shares_sound(channel: np.ndarray, others: np.ndarray) -> bool:
    """Whether `channel` hears what one of the `others` does, as one beside a fan would."""
    cross = fft.rfft(others - others.mean(axis=1, keepdims=True)) * fft.rfft(channel).conj()
    curves = fft.irfft(cross / (np.abs(cross) + 1e-20))
    return bool((np.abs(curves).max(axis=1) > _SHARED * curves.std(axis=1)).any())
