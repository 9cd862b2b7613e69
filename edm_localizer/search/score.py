"""Rao's score test for a move: whether the GCC peaks of new sound slope away from the measured TDOAs.

It takes one product of spectra, and no search. With z each microphone's slope in standard deviations, only
the part of z that a move could cause counts. Echoes, and sound from all sides, draw every delay toward zero
by an amount that changes with each syllable. That is a nuisance parameter along u, so the statistic is

    z.z - (z.u)^2 / (1 + u.u).
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..geometry.region import ranges_of
from ..spectral.cross import CrossSpectra
from ..spectral.pairs import incidence, membership
from . import model
from .finder import Arrival, Finder
from .tdoas import BIN_SPREAD

_TROUGH = 0.4  # of the highest peak: the depth of one that shows that a polarity has changed


class Peaks(NamedTuple):
    """Each microphone's GCC peaks in some sound, at the measured TDOAs.

    Attributes:
        slopes: (M, bins) what each bin adds to their slope.
        curvatures: (M,).
        attainable: The mean curvature if the sound were as pure as the one that was measured.
        purity, richness: The mean curvature against that, and against the measured sound's.
    """

    slopes: np.ndarray
    curvatures: np.ndarray
    attainable: float
    purity: float
    richness: float


class ScoreTest:
    """Holds new sound against an `arrival` that was measured on `spectra`."""

    def __init__(self, finder: Finder, arrival: Arrival, spectra: CrossSpectra) -> None:
        self._wavenumbers, tdoas = finder.wavenumbers, arrival.tdoas
        used = arrival.used @ membership(len(tdoas)) == 2
        self._template = arrival.steering.steer(spectra.unrippled) * used[:, None]
        rays = arrival.point - finder.region.microphones
        rays /= ranges_of(rays)[:, None]
        self._moves = np.linalg.qr(rays - rays.mean(axis=0))[0]
        self._inward = (tdoas - tdoas.mean()) * (model.DRAWN / (tdoas.std() + 1e-9))
        self._wander = model.PATH_WANDER[0] ** 2 + arrival.fit.variances[0]
        self._last: tuple[CrossSpectra, Peaks] | None = None
        self._sums: list[Any] = [0.0] * 3  # of the first three fields of `Peaks`
        self._purity = self._curvature = 1.0
        _, _, _, self._purity, self._curvature = self.peaks(spectra)
        self._last = None

    def peaks(self, spectra: CrossSpectra) -> Peaks:
        """Those in `spectra`."""
        if not (self._last and self._last[0] is spectra):
            count, gain = len(self._inward), spectra.gain * self._wavenumbers
            steered = (spectra.cross * self._template).view(np.float32)  # real and imaginary in turn
            slopes, gain = (incidence(count) @ steered)[:, 1::2] * gain, gain * self._wavenumbers
            curvatures = membership(count) @ (steered @ gain.astype(np.complex64).view(np.float32))
            mean = max(sum(curvatures.tolist()) / count, 1e-12)
            attainable = self._purity * float(spectra.weight @ gain) + 1e-12
            found = Peaks(slopes, curvatures, attainable, mean / attainable, mean / self._curvature)
            self._last = spectra, found
        return self._last[1]

    def moved(self, spectra: CrossSpectra, kept: float) -> bool:
        """Add the newest `spectra` to the share `kept` of the earlier ones, and give the verdict."""
        peaks = self.peaks(spectra)
        trust = min(peaks.purity, 1.0) ** 2  # the inverse of its delays' variance
        self._sums = [kept * old + trust * new for old, new in zip(self._sums, list[Any](peaks))]
        slopes, curvatures, attainable = self._sums
        # A bin's error repeats, so its slopes are summed over time before they are squared.
        noise = BIN_SPREAD * np.einsum("ij,ij->i", slopes, slopes) + (model.PATH_WANDER[1] * attainable) ** 2
        deviations = np.sqrt(noise + curvatures**2 * self._wander + 1e-12)
        z = np.add.reduce(slopes, axis=1) / deviations @ self._moves
        inward = self._inward * attainable / deviations
        score = z @ z - (z @ (inward @ self._moves)) ** 2 / (1 + inward @ inward)
        inverted = len(curvatures) > 4 and curvatures.min() < -_TROUGH * curvatures.max()
        return bool(score > model.MOVED * len(curvatures) or inverted)
