"""Weighted cross-spectra of the microphone pairs: all that the default method keeps of the audio."""

from __future__ import annotations

import functools
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from .edges import Edges
from .frames import Weighted
from .pairs import membership, pairs, products, thinning

SATURATION = 3.0  # total weight beyond which a bin gains little: the room, not the noise, then limits it
_RESHAPED = 0.1  # mean depth of the nulls, from 0 to 1
_TAPER = 0.08  # share of the band, at its top, where anti-aliasing filters bend the phase
_ECHO_GAIN = 2.5  # undoes the compression of the magnitudes
_SHORTEST_ECHO = 8.0  # samples; slower ripple is the colour of the source and the microphones


@dataclass(frozen=True)
class CrossSpectra:
    """Sums over frames: `cross` (pairs, bins), `power` (M, bins), `weight` (bins,) and its `steady` part.

    `null` holds the same sums for the nulls that cancelled a noise, if there were any, and `edges` those
    of `leading`.
    """

    cross: np.ndarray
    power: np.ndarray
    weight: np.ndarray
    steady: float
    null: CrossSpectra | None = None
    edges: Edges | None = None

    @classmethod
    def of(cls, frames: Weighted) -> CrossSpectra:
        """Sum `frames`."""
        weight, null = np.add.reduce(frames.weights), None
        if frames.null is not None:
            vectors = frames.null * np.sqrt(frames.weights)[:, None, None]
            null = cls._plain(*products(vectors.reshape(-1, *vectors.shape[2:])))
        edges = frames.edges and Edges([(1.0, float(np.add.reduce(weight)), frames.edges)])
        steady = float(np.add.reduce(frames.steady, axis=None))
        return cls(*products(frames.spectra), weight, steady, null, edges)

    @classmethod
    def _plain(cls, cross: np.ndarray, power: np.ndarray) -> CrossSpectra:
        return cls(cross, power, power.mean(axis=0), 0.0)

    def __add__(self, other: CrossSpectra) -> CrossSpectra:
        return self.faded(1.0, other)

    def faded(self, kept: float, newer: CrossSpectra) -> CrossSpectra:
        """`kept` times these sums, plus the `newer` ones."""
        sums = zip((self.cross, self.power, self.weight), (newer.cross, newer.power, newer.weight))
        cross, power, weight = ((old if kept == 1 else kept * old) + new for old, new in sums)
        null = self.null.faded(kept, newer.null) if self.null and newer.null else newer.null or self.null
        edges = self.edges.faded(kept, newer.edges) if self.edges and newer.edges else None
        return CrossSpectra(cross, power, weight, kept * self.steady + newer.steady, null, edges)

    @functools.cached_property
    def total(self) -> float:
        """The sum of `weight`."""
        return float(np.add.reduce(self.weight))

    @property
    def filled(self) -> float:
        """The share of the band that `weight` effectively fills."""
        return self.total**2 / (float(self.weight @ self.weight) + 1e-12) / len(self.weight)

    @functools.cached_property
    def leading(self) -> CrossSpectra | None:
        """The sums for the leading edges of the sounds, on a small array."""
        if not self.edges:
            return None
        sums = self.edges.sums()
        return self._plain(sums[: len(self.cross)], sums[len(self.cross) :].real)

    @property
    def nulled(self) -> bool:
        """Whether nulls took away enough to reshape the GCC curves."""
        return self.null is not None and bool(self.null.power.sum() > _RESHAPED * self.total)

    def flipped(self, signs: np.ndarray) -> CrossSpectra:
        """As if each microphone's signal had been multiplied by its (M,) sign."""
        first, second = pairs(len(signs))
        cross, edges = self.cross * (signs[first] * signs[second])[:, None], self.edges
        edges = edges and edges.flipped(signs)
        return replace(self, cross=cross, null=self.null and self.null.flipped(signs), edges=edges)

    @functools.cached_property
    def gain(self) -> np.ndarray:
        """(bins,) factors that turn the sums into means, each as large as its bin can be trusted."""
        return _taper(len(self.weight)) / (self.weight + np.float32(SATURATION))

    @functools.cached_property
    def filling(self) -> np.ndarray:
        """(bins,) how far each bin can be trusted, from 0 to 1."""
        return self.weight * self.gain

    @functools.cached_property
    def whitened(self) -> np.ndarray:
        """(pairs, bins) with magnitudes up to about 1: the weighted phase transform."""
        return self.cross * self.gain

    def shed(self) -> None:
        """Free what was derived from the sums, which on a wide array is many megabytes."""
        for name in ("whitened", "unrippled"):
            vars(self).pop(name, None)

    def without_echoes(self) -> np.ndarray:
        """`whitened`, less the phase ripple that weak reflections add to each microphone."""
        return self.whitened * self.unrippled

    @functools.cached_property
    def unrippled(self) -> np.ndarray:
        """(pairs, bins) phasors that undo that ripple.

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
        return turn.conj()[first] * turn[second]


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
