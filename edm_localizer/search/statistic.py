"""Is there a source at these TDOAs, or only chance and diffuse sound?"""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from ..spectral.cross import CrossSpectra
from ..spectral.pairs import hermitian, pairs, thinning
from ..spectral.steering import SteeringVector

_MISMATCH = 0.5  # how far the coherence of real diffuse sound, once weighted, may stray from the ideal
_LEFT = (1.0, 1.15), (1.0, 0.0)  # by the dimensions that nulls take: the share of that which they leave
_FEW = 7  # microphones, up to which a null changes that coherence enough to matter
_RICH = (0.35, 0.6), (1.0, 1.5)  # by the share of the band that is filled: what a small array's bins count
SMALL = 0.15  # metres across, up to which an array's arrivals blend
_UNCORRELATED = 0.02  # share of the field that is each microphone's own


def ramp(x: float, between: tuple[float, float], values: tuple[float, float]) -> float:
    """`np.interp` for one number and two points, in a tenth of the time."""
    share = min(max((x - between[0]) / (between[1] - between[0]), 0.0), 1.0)
    return values[0] + share * (values[1] - values[0])


def threshold(count: int, aperture: float) -> float:
    """The least statistic of a source. Chance has more tries with more microphones and a wider array."""
    return 10 + count + (2.5 if count > 2 else 0.8) * float(np.log1p(aperture / 0.1))


def diffuse_coherence(positions: np.ndarray, frequencies: np.ndarray, speed: float) -> np.ndarray:
    """(bins, M, M) the coherence sinc(k d) that sound from all sides has between microphones d apart."""
    spacings = np.linalg.norm(positions[:, None] - positions, axis=-1)
    return np.sinc((2 * frequencies / speed)[:, None, None] * spacings).astype(np.float32)


class DiffuseField:
    """That coherence for each pair, and what it means for the detection statistic."""

    def __init__(self, spacings: np.ndarray, wavenumbers: np.ndarray) -> None:
        self._wavenumbers, self._small = wavenumbers, spacings.max() < SMALL
        self.coherence = np.sinc(spacings[:, None] * wavenumbers / np.pi).astype(np.float32)
        self.weighting = (1 - self.coherence**2) ** 2  # where a source and the field can be told apart
        self._allowed = np.float32(_MISMATCH) * np.abs(self.coherence) * self.weighting
        self._tested: deque[tuple[CrossSpectra, DetectionStatistic]] = deque(maxlen=2)
        self._heard: tuple[SteeringVector, np.ndarray] | None = None

    def matrices(self, count: int) -> np.ndarray:
        """(bins, M, M) coherence between the pairs of `count` microphones."""
        return hermitian(np.ones((count, len(self._wavenumbers)), np.float32), self.coherence)

    @staticmethod
    def amplitudes(spectra: CrossSpectra) -> np.ndarray:
        """(pairs, bins): the magnitudes that `spectra.whitened` would have if one wave held all its power."""
        (first, second), amplitude = pairs(len(spectra.power)), np.sqrt(spectra.power * spectra.gain)
        return amplitude.take(first, axis=0) * amplitude.take(second, axis=0)

    def share(self, spectra: CrossSpectra) -> np.ndarray:
        """(pairs, bins): what `spectra.whitened` would be if all of its power were diffuse."""
        return self.test(spectra).diffuse

    def coherent_fraction(self, spectra: CrossSpectra, steering: SteeringVector) -> float:
        """The share of the power that comes along `steering`, where that can be told from the field."""
        test = self.test(spectra)
        whole = float(np.vdot(self.amplitudes(spectra) - steering.steer(test.diffuse).real, self.weighting))
        return min(max(steering.power(test.cross) / (whole + 1e-12), 0.0), 1.0)

    def _passed(self, spectra: CrossSpectra, nulls: CrossSpectra) -> np.ndarray:
        """`share` of what these `nulls` let pass."""
        count = len(spectra.power)
        (first, second), power = pairs(count), spectra.power * spectra.gain
        null = hermitian(nulls.power, nulls.cross)
        identity = np.eye(count, dtype=np.float32)
        passed = identity - null * (1 / (spectra.weight + np.float32(1e-9)))[:, None, None]
        field = passed @ (self.matrices(count) + np.float32(_UNCORRELATED) * identity) @ passed
        amplitude = np.sqrt(power / (np.einsum("kii->ik", field).real + np.float32(1e-6)))
        return field[:, first, second].T * amplitude[first] * amplitude[second]

    def steered(self, steering: SteeringVector) -> np.ndarray:
        """(bins,) the share of the field's power that `steering` hears."""
        if self._heard is None or self._heard[0] is not steering:
            count, crossed = len(steering.tdoas), np.add.reduce(self.coherence * steering.pattern.real)
            self._heard = steering, (count + 2 * thinning(count) * crossed) / np.float32(count**2)
        return self._heard[1]

    def test(self, spectra: CrossSpectra) -> DetectionStatistic:
        """Prepare to test beams against `spectra`."""
        for known, statistic in self._tested:
            if known is spectra:
                return statistic
        count, null, amplitudes = len(spectra.power), spectra.null, self.amplitudes(spectra)
        diffuse = self._passed(spectra, null) if null and count <= _FEW else self.coherence * amplitudes
        cross = (spectra.whitened - diffuse) * self.weighting
        variances = np.add.reduce(np.square(np.abs(cross)))
        spread = math.sqrt(2) * float(np.add.reduce(np.sqrt(variances))) + 1e-12
        # Neighbouring bins of a Hann window overlap, so they count half.
        bins = spread**2 / (2 * float(np.add.reduce(variances)) + 1e-12) / 2
        allowance = float(np.vdot(amplitudes, self._allowed))
        if null:
            allowance *= ramp(float(null.power.sum()) / (spectra.total + 1e-9), *_LEFT)
        elif self._small:  # chance is rarer in many frames than in one
            bins *= ramp(float(spectra.weight @ spectra.gain) / len(variances), *_RICH)
        skew = 1.0 if null else max(count - 2, 0.01) / (count * (count - 1)) ** 0.5
        self._tested.append((spectra, DetectionStatistic(cross, diffuse, spread, bins, allowance, skew)))
        return self._tested[-1][1]


@dataclass(frozen=True)
class DetectionStatistic:
    """Gives minus the log probability that diffuse sound lines its phases up this well in a beam.

    By chance a bin's steered power is exponential about its mean. Over n equal bins, an excess of x standard
    deviations each then has the probability exp(-n (x - ln(1 + x))). That is for many microphones: with
    fewer the distribution is less skewed, and for one pair it is even.
    """

    cross: np.ndarray
    diffuse: np.ndarray  # what was taken out of it
    spread: float
    bins: float
    allowance: float
    skew: float

    def __call__(self, steering: SteeringVector) -> float:
        return self.of_power(steering.power(self.cross))

    def deviations(self, power: float) -> float:
        """A difference in `power` between two beams, in the standard deviations that chance gives it."""
        return power / self.spread * math.sqrt(self.bins)

    def of_power(self, power: float) -> float:
        """For a beam that has this `power` in `cross`."""
        excess = self.skew * max(2 * (power - self.allowance) / self.spread, 0.0)
        return self.bins * (excess - math.log1p(excess)) / self.skew**2
