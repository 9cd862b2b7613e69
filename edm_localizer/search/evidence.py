"""Is there a source at these paths, or only chance and diffuse sound?"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..spectral.beam import Beam
from ..spectral.cross import CrossSpectra
from ..spectral.pairs import hermitian, pairs, thinning

_MISMATCH = 0.5  # how far the coherence of real diffuse sound, once weighted, may stray from the ideal
_LEFT = (1.0, 1.15), (1.0, 0.0)  # by the dimensions that nulls take: the share of that which they leave
_FEW = 7  # microphones, up to which a null changes that coherence enough to matter
_RICH = (0.35, 0.6), (1.0, 1.5)  # by the share of the band that is filled: what a small array's bins count
SMALL = 0.15  # metres across, up to which an array's arrivals blend
_HISS = 0.02  # share of the field that is each microphone's own


def threshold(count: int, aperture: float) -> float:
    """The least evidence of a source. Chance has more tries with more microphones and a wider array."""
    return 10 + count + (2.5 if count > 2 else 0.8) * float(np.log1p(aperture / 0.1))


def diffuse_coherence(positions: np.ndarray, frequencies: np.ndarray, speed: float) -> np.ndarray:
    """(bins, M, M) the coherence sinc(k d) that sound from all sides has between microphones d apart."""
    spacings = np.linalg.norm(positions[:, None] - positions, axis=-1)
    return np.sinc((2 * frequencies / speed)[:, None, None] * spacings).astype(np.float32)


class DiffuseField:
    """That coherence for each pair, and what it means for a test of evidence."""

    def __init__(self, spacings: np.ndarray, wavenumbers: np.ndarray) -> None:
        self._wavenumbers, self._small = wavenumbers, spacings.max() < SMALL
        self.coherence = np.sinc(spacings[:, None] * wavenumbers / np.pi).astype(np.float32)
        self.telling = (1 - self.coherence**2) ** 2  # where a source and the field can be told apart

    def matrices(self, count: int) -> np.ndarray:
        """(bins, M, M) coherence between the pairs of `count` microphones."""
        return hermitian(np.ones((count, len(self._wavenumbers)), np.float32), self.coherence)

    @staticmethod
    def amplitudes(spectra: CrossSpectra) -> np.ndarray:
        """(pairs, bins): the magnitudes that `spectra.whitened` would have if one wave held all its power."""
        (first, second), amplitude = pairs(len(spectra.power)), np.sqrt(spectra.power * spectra.gain)
        return amplitude[first] * amplitude[second]

    def share(self, spectra: CrossSpectra) -> np.ndarray:
        """(pairs, bins): what `spectra.whitened` would be if all of its power were diffuse."""
        return self._shares(spectra)[1]

    def _shares(self, spectra: CrossSpectra) -> tuple[np.ndarray, np.ndarray]:
        """`share` without regard to a null, and with it."""
        count = len(spectra.power)
        plain = self.coherence * self.amplitudes(spectra)
        if spectra.null is None or count > _FEW:
            return plain, plain
        (first, second), power = pairs(count), spectra.power * spectra.gain
        null = hermitian(spectra.null.power, spectra.null.cross)
        identity = np.eye(count, dtype=np.float32)
        passed = identity - null * (1 / (spectra.weight + np.float32(1e-9)))[:, None, None]
        field = passed @ (self.matrices(count) + np.float32(_HISS) * identity) @ passed
        amplitude = np.sqrt(power / (np.einsum("kii->ik", field).real + np.float32(1e-6)))
        return plain, field[:, first, second].T * amplitude[first] * amplitude[second]

    def steered(self, beam: Beam) -> np.ndarray:
        """(bins,) the share of the field's power that `beam` hears."""
        count = len(beam.paths)
        crossed = (self.coherence * beam.pattern.real).sum(axis=0)
        return (count + 2 * thinning(count) * crossed) / np.float32(count**2)

    def test(self, spectra: CrossSpectra) -> Evidence:
        """Prepare to test beams against `spectra`."""
        plain, diffuse = self._shares(spectra)
        cross = (spectra.whitened - diffuse) * self.telling
        spread = np.sqrt(2 * (np.abs(cross) ** 2).sum(axis=0), dtype=float)
        total = float(spread.sum()) + 1e-12
        bins = total**2 / (float(spread @ spread) + 1e-12) / 2  # neighbouring bins of a Hann window overlap
        allowance = _MISMATCH * float(np.vdot(np.abs(plain), self.telling))
        if spectra.null is not None:
            allowance *= float(np.interp(spectra.null.power.sum() / (spectra.weight.sum() + 1e-9), *_LEFT))
        if self._small and not spectra.null:  # chance is rarer in many frames than in one
            bins *= float(np.interp((spectra.weight * spectra.gain).mean(), *_RICH))
        count = len(spectra.power)
        skew = 1.0 if spectra.null else max(count - 2, 0.01) / (count * (count - 1)) ** 0.5
        return Evidence(cross, total, bins, allowance, skew)


@dataclass(frozen=True)
class Evidence:
    """Gives minus the log probability that diffuse sound lines its phases up this well in a beam.

    By chance a bin's steered power is exponential about its mean. Over n equal bins, an excess of x standard
    deviations each then has the probability exp(-n (x - ln(1 + x))). That is for many microphones: with
    fewer the distribution is less skewed, and for one pair it is even.
    """

    cross: np.ndarray
    spread: float
    bins: float
    allowance: float
    skew: float

    def __call__(self, beam: Beam) -> float:
        excess = max(2 * (beam.power(self.cross) - self.allowance) / self.spread, 0.0)
        return float(self.bins * (self.skew * excess - np.log1p(self.skew * excess)) / self.skew**2)
