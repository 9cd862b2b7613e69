"""Channels held against one another: their levels in quiet and in loud moments, and what they share.

A gain shifts a channel's quiet and loud moments alike. Nearness to a source shifts only those in which it
sounds, and shows in them as coherence. A background without coherence is equally loud at every microphone.
"""

from __future__ import annotations

import functools
from collections import deque

import numpy as np
from scipy import fft

from ..array import MicArray

_MOMENTS = 64  # that are remembered
_PERIOD = 20  # moments from one judgement to the next while a fault lasts
_QUIETEST = 5  # moments in which signals are correlated
_COMPARED = 12  # microphones whose signals are correlated
_BAND = 1500.0, 8000.0  # Hz; below that, near microphones are alike anyway
_BOARD, COMPACT = 0.2, 0.6  # metres across
_INCOHERENT, _EVEN = 0.22, 1.5  # height of a GCC-PHAT peak, and its ratio to the typical one
_MIX = 0.1, 1.6  # the least height of a mix's peaks, and their ratio to those between other channels
_FOLLOWS = 0.8  # correlation between the levels of channels that hear the same sound
# Decibels.
_MATCHED, _FAR_OFF = 3.0, 8.0  # from the typical channel: up to which a gain is left, and not named
_GATED = 11.0  # by which a channel's pauses are deeper than the others'
_VARIED, _LIVELY = 6.0, 20.0  # from quiet moments to loud ones
_STEADY = 1.0  # standard deviation of a level that shows no sound
_BURIED = 30.0  # under a sound on a channel that is not used, at which microphones should show it
_pairs = functools.cache(functools.partial(np.triu_indices, k=1))


class Likeness:
    """Judges the last seconds of rows that are `array`'s microphones, its reference channels, and others.

    Attributes:
        gains: (M,) decibels by which each microphone's gain is off; 0 unless that is plain.
        found: For each row that is not what the array says, its kind of fault.
    """

    def __init__(self, array: MicArray, sample_rate: float) -> None:
        self._count, self._references = len(array), len(array.reference_channels)
        self._rate, self._compact = sample_rate, array.aperture < COMPACT
        flat = np.linalg.matrix_rank(array.positions - array.centroid, 0.05 * array.aperture) < 3
        self._board = array.aperture < _BOARD and flat  # on which nothing shades a microphone
        self._moments: deque[tuple[np.ndarray, np.ndarray]] = deque(maxlen=_MOMENTS)
        self._taken, self._due = 0, 4
        self.gains = np.zeros(len(array))
        self.found: dict[int, str] = {}

    def add(self, powers: np.ndarray, slopes: np.ndarray) -> None:
        """Take a moment of about 0.1 s: each row's power, 0 if it is left out, and its (rows, N) slopes."""
        self._moments.append((powers, slopes[: min(self._count, _COMPARED)]))
        self._taken += 1
        if self._taken >= self._due:
            self._judge()
            self._due += min(self._taken, _PERIOD if self.found else _MOMENTS)

    def _judge(self) -> None:
        levels = 10 * np.log10(np.array([powers for powers, _ in self._moments]) + 1e-30)
        rows, count = np.arange(levels.shape[1]), self._count
        typical = np.sort(levels[:, :count])[:, count // 2]
        offsets, order, few = levels - typical[:, None], np.argsort(typical), max(len(typical) // 8, 2)
        quiet, loud = np.median(offsets[np.array([order[:few], order[-few:]])], axis=1)
        swing, unequal = typical[order[-few:]].mean() - typical[order[:few]].mean(), np.abs(loud - quiet)
        live = levels[order[len(order) // 2 :]].min(axis=0) > -299
        microphones, others = live & (rows < count), live & (rows >= count + self._references)
        if (compared := microphones[: min(count, _COMPARED)]).sum() < 3:
            self.gains, self.found = np.zeros(count), {}
            return
        heights = self._heights(order[: min(few, _QUIETEST)]) * np.outer(compared, compared)
        shared, mixed = np.sort(heights)[compared, -2], mixes(heights, compared, still=True)
        diffuse = shared.max() < min(_INCOHERENT, _EVEN * np.median(shared))

        # On a compact array, only a source right beside one microphone makes the levels differ.
        alike = (unequal < _MATCHED) & (swing > _VARIED) & (self._board | (self._compact & (loud < 0)))
        lower = np.clip(quiet, 3 * np.minimum(loud, 0), 0)
        background = np.where((quiet > 0) & (unequal < _VARIED - 1) & (swing > _MATCHED), quiet, lower)
        gains = np.where(alike | (self._board & (loud < -_FAR_OFF)), loud, background * diffuse)

        spread, stray = levels.std(axis=0), offsets.std(axis=0)
        follows = spread**2 + typical.var() - stray**2 > 2 * _FOLLOWS * spread * typical.std()
        follows &= spread > _STEADY
        lively = swing > _LIVELY or (others & (spread > _VARIED) & (offsets.max(axis=0) > _BURIED)).any()
        deaf = microphones & (spread < _STEADY) & lively
        gated = is_gated(quiet, loud) & (diffuse or self._compact)
        astray = offsets[order[len(order) // 2 :]].std(axis=0) > _MATCHED  # while the sound is loud
        processed = microphones & (gated | (~follows & astray & (self._board and swing > _GATED)))
        # A reference that is a microphone differs from the others no more than they do from one another.
        twin = (np.abs(quiet) < _MATCHED) & (stray < _EVEN * stray[microphones & ~processed].max(initial=0.2))
        telling = diffuse or mixed.any() or microphones.sum() < count
        known = few > 2 or (self._board and swing > _LIVELY)  # babble's levels differ by chance for a while
        signs = {
            "deaf": deaf,
            "mix": mixed,
            "processed": processed & known,
            "gain": microphones & (np.abs(gains) > _FAR_OFF) & known,
            "unused": others & follows,
            "reference": (rows >= count) & follows & twin & telling,
        }
        found: dict[int, str] = {}
        for kind, flags in signs.items() if len(typical) >= _MOMENTS // 8 else ():
            found = dict.fromkeys(np.flatnonzero(flags).tolist(), kind) | found
        sure = microphones & ~deaf & ~processed & (np.abs(gains) > _MATCHED)
        self.gains, self.found = (gains * sure)[:count], found

    def _heights(self, chosen: np.ndarray) -> np.ndarray:
        """Those of `peaks` in the `chosen` moments, with what a late channel loses of them made up for."""
        moments = np.array([self._moments[index][1] for index in chosen])
        size = 2 * fft.next_fast_len(moments.shape[-1] // 2, real=True)
        spectra, count = fft.rfft(moments, size), moments.shape[1]
        phases, (first, second) = spectra * (1 / (np.abs(spectra) + np.float32(1e-20))), _pairs(count)
        cross = np.mean([each[first] * each.conj()[second] for each in phases], axis=0)
        heights, lags = peaks(cross, self._rate / size, count)
        return heights / (1 - (heights > _MIX[0]) * np.abs(lags) * self._rate / size)


def is_gated(quiet: np.ndarray, loud: np.ndarray) -> np.ndarray:
    """Which channels lack the background, by their decibels over the typical one when `quiet` and `loud`."""
    return (quiet < -_FAR_OFF) & (loud - quiet > _GATED)


def peaks(cross: np.ndarray, resolution: float, count: int) -> tuple[np.ndarray, np.ndarray]:
    """(M, M) heights of each pair's highest GCC peak, and the seconds by which the row is later.

    `cross` is the (pairs, bins) mean of the phase-transformed cross-spectra, `resolution` hertz apart.
    """
    low, high = (min(int(edge / resolution) + 1, cross.shape[1]) for edge in _BAND)
    heights, lags, size = np.zeros((count, count)), np.zeros((count, count)), 4 * (high - 1)
    curves = np.abs(fft.irfft(cross[:, :high] * (np.arange(high) >= low), size))
    heights[_pairs(count)] = curves.max(axis=1) * size / (2 * (high - low))
    lags[_pairs(count)] = ((curves.argmax(axis=1) / size + 0.5) % 1 - 0.5) / resolution
    return heights + heights.T, lags - lags.T


def mixes(heights: np.ndarray, usable: np.ndarray, *, still: bool) -> np.ndarray:
    """Which `usable` channels share far more with two others than those share, by the `heights` of `peaks`.

    A sound that moves cannot cause that. One that is `still` beside a microphone can, but as a common cause
    it leaves any two others at least the product of their coherences with that one. A mix leaves less.
    """
    flags, members = np.zeros(len(heights), bool), np.flatnonzero(usable)
    for index in members if len(members) > 3 else ():
        first, second = members[members != index][np.array(_pairs(len(members) - 1))]
        own, among = np.sort(heights[index, members])[-2], heights[first, second]
        if own > max(_MIX[0], _MIX[1] * among.min()) and own > _MIX[1] * np.quantile(among, 0.9):
            product = heights[index, first] * heights[index, second]
            flags[index] = not (still and np.median(product - 0.9 * among) < 0)
    return flags
