"""Weighted cross-spectra of the microphone pairs: all that the default method keeps of the audio."""

from __future__ import annotations

import functools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import fft

from .pairs import membership, pairs, products, thinning
from .weights import Weighted

SATURATION = 3.0  # total weight beyond which a bin gains little: the room, not the noise, then limits it
_RESHAPED = 0.1  # mean depth of the nulls, from 0 to 1
_TAPER = 0.08  # share of the band, at its top, where anti-aliasing filters bend the phase
_ECHO_GAIN = 2.5  # undoes the compression of the magnitudes
_SHORTEST_ECHO = 8.0  # samples; slower ripple is the colour of the source and the microphones


@dataclass(frozen=True)
class CrossSpectra:
    """Sums over frames: `cross` (pairs, bins), `power` (M, bins), `weight` (bins,) and its `steady` part.

    `null` holds the same sums for the nulls that cancelled a noise, if there were any, and `edges` those for
    the leading edges of the sounds, on a small array.
    """

    cross: np.ndarray
    power: np.ndarray
    weight: np.ndarray
    steady: float
    null: CrossSpectra | None = None
    edges: CrossSpectra | None = None

    @classmethod
    def of(cls, frames: Weighted) -> CrossSpectra:
        """Sum `frames`."""
        weights, null, edges = frames.weights, frames.null, frames.edges
        return cls(
            *products(frames.spectra),
            weights.sum(axis=0),
            float(frames.steady.sum()),
            None if null is None else cls._plain(null * np.sqrt(weights)[:, None, None]),
            None if edges is None else cls._plain(edges),
        )

    @classmethod
    def _plain(cls, spectra: np.ndarray) -> CrossSpectra:
        cross, power = products(spectra.reshape(-1, *spectra.shape[2:]))
        return cls(cross, power, power.mean(axis=0), 0.0)

    def __add__(self, other: CrossSpectra) -> CrossSpectra:
        both = zip(self._parts(), other._parts())
        return CrossSpectra(*(a if b is None else b if a is None else a + b for a, b in both))

    def __mul__(self, factor: float) -> CrossSpectra:
        scaled: list[Any] = [part if part is None else part * factor for part in self._parts()]
        return CrossSpectra(*scaled)

    def _parts(self) -> tuple[Any, ...]:
        return self.cross, self.power, self.weight, self.steady, self.null, self.edges

    @property
    def nulled(self) -> bool:
        """Whether nulls took away enough to reshape the GCC curves."""
        return self.null is not None and bool(self.null.power.sum() > _RESHAPED * self.weight.sum())

    def flipped(self, signs: np.ndarray) -> CrossSpectra:
        """As if each microphone's signal had been multiplied by its (M,) sign."""
        first, second = pairs(len(signs))
        cross = self.cross * (signs[first] * signs[second])[:, None]
        null, edges = (part and part.flipped(signs) for part in (self.null, self.edges))
        return replace(self, cross=cross, null=null, edges=edges)

    @functools.cached_property
    def gain(self) -> np.ndarray:
        """(bins,) factors that turn the sums into means, each as large as its bin can be trusted."""
        return _taper(len(self.weight)) / (self.weight + np.float32(SATURATION))

    @functools.cached_property
    def whitened(self) -> np.ndarray:
        """(pairs, bins) with magnitudes up to about 1: the weighted phase transform."""
        return self.cross * self.gain

    def without_echoes(self) -> np.ndarray:
        """`whitened`, less the phase ripple that weak reflections add to each microphone.

        A reflection that follows the direct sound, and is weaker, ripples magnitude and phase together: the
        response is minimum-phase, so its phase is the Hilbert transform of its log magnitude.
        """
        count, bins = self.power.shape
        first, second = pairs(count)
        level = (membership(count) @ np.abs(self.cross) * np.float32(thinning(count)) + self.power) / (
            self.weight + np.float32(1e-6)
        )
        ripple = np.log(level + np.float32(0.01))
        ripple -= ripple.mean(axis=0)
        lifter = _lifter(bins)
        ripple = fft.rfft(fft.irfft(ripple) * lifter[0]).real * (self.weight / (self.weight + 1))
        turn = phasors(fft.rfft(fft.irfft(ripple) * lifter[1]).imag)
        return self.whitened * turn[first].conj() * turn[second]


def phasors(angles: np.ndarray) -> np.ndarray:
    """exp(j angles) in single precision, which is several times faster."""
    angles = angles.astype(np.float32, copy=False)
    result = np.empty(angles.shape, np.complex64)
    result.real, result.imag = np.cos(angles), np.sin(angles)
    return result


@functools.cache
def _taper(bins: int) -> np.ndarray:
    return np.minimum(1, np.linspace(1, 0, bins) / _TAPER).astype(np.float32)


@functools.cache
def _lifter(bins: int) -> np.ndarray:
    """Cepstral windows: one removes the slow ripple, one keeps the causal half."""
    quefrency = fft.fftfreq(2 * bins - 2, 1 / (2 * bins - 2))
    fast = 1 - np.exp(-0.5 * (quefrency / _SHORTEST_ECHO) ** 2)
    return np.array([fast, 2 * _ECHO_GAIN * (quefrency > 0)], np.float32)
