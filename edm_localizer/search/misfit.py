"""The test of whether the audio fits the array file, for recordings and streams alike.

Each pair's highest GCC peak, at any delay, is measured without the geometry. If those delays agree with one
another, they are one wavefront, and some place must explain it. Several talkers or loud echoes give delays
that do not agree, and so accuse nobody.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.optimize import least_squares

from ..spectral.candidates import parabola
from ..spectral.cross import CrossSpectra
from ..spectral.pairs import membership, pairs, partners, tdoas_from, voted_tdoas
from ..spectral.steering import SteeringVector
from .finder import Arrival, Finder

_CLEAR = 6.0  # standard deviations by which a microphone's peaks must rise over chance, on average
_EXPLAINED = 0.45  # share of its peaks' height that the sources must account for
_AGREED = 0.85  # share of all peaks' height that one wavefront must account for
_SUSPECT, _OUTDONE = 0.85, 0.7  # shares of its power, under which the best place hardly explains it, or not
_PLAIN = 0.9  # share of all peaks' height, from which a source leaves no room for another wavefront
_WIDE, _MANY = 1.0, 6.5  # metres across, and microphones
_TINY = 0.025  # share of a wide array's aperture under which delays are too small to believe
_BOARD = 0.6  # metres across, and at most a third of the array, within which microphones are one board
_ON_BOARD = 0.1  # radians by which echoes and a rough survey turn a board's direction
_MAX_MISS = 4.5, 1.0  # of that, by which the best place may miss: for mixed peaks, and for one wavefront's
_UPHELD = 0.75  # share of each board's own peaks that a source must account for, to stand all the same
_INCOHERENT = 0.33  # of the boards' own peaks: the height between them, under which they share no clock
# What the delays may have been multiplied by: another unit, water, or another sample rate.
_FACTORS = (1 / 39.37, 0.1, 343 / 1480, 1 / 3.281, 1 / 3, 0.5, 2.0, 3.0, 3.281, 10.0, 39.37, 100.0)

ADVICE = "Record a minute of talk from all around the array, and run edm-localizer check on it."
_MISFIT = "The audio does not fit the geometry: "
ORDER = (
    f"{_MISFIT}the channel order, the preset or the positions may be wrong, or the sample format, rate or "
    f"speed of sound, or the channels may not share one clock, which takes edm-localizer fuse. {ADVICE}"
)
SCALE = (
    _MISFIT + "its delays are {:.3g} times those that the positions give. Check that the positions are in "
    "metres, the sample rate, and speed_of_sound (about 1480 in water)."
)
TINY = (
    _MISFIT + "its delays are tiny for an array {:.3g} m across. Unless the source is equally far from every "
    "microphone, the positions are in centimetres or millimetres. Give them in metres."
)
BOARDS = (
    _MISFIT + "the delays between its {} boards fit no place. If each has its own clock, or echoes drown the "
    "sound between them, give each an array file of its own, and use edm-localizer fuse or fusion_node."
)
DOUBLED = (
    f"{_MISFIT}each channel seems to be there twice, as when 16-bit samples are read as 32-bit. Check the "
    "sample format and the channel count."
)


def wrong_scale(misfit: Callable[[float], float], factors: Iterable[float], limit: float) -> float:
    """The one of `factors` that leaves the least `misfit`, if that is under `limit`, and otherwise 1."""
    misfits = {1.0: limit} | {factor: misfit(factor) for factor in factors}
    return min(misfits, key=misfits.__getitem__)


@dataclass(frozen=True)
class Look:
    """What one set of cross-spectra shows.

    Attributes:
        strays: (M,) whether each microphone hears something clearly, but not where the sources are.
        explained: The share of all peaks' height that the best source accounts for.
        agreed: Whether the peaks are of one wavefront.
        cause: Why no source found in these spectra is to be believed, or empty.
    """

    strays: np.ndarray
    explained: float
    agreed: bool
    cause: str

    @property
    def sound(self) -> bool:
        """Whether nothing in it speaks against the geometry."""
        return not (self.cause or self.strays.any())


class FitTest:
    """Holds cross-spectra against the geometry that `finder` searches. (B, M) `boards` are its groups."""

    def __init__(self, finder: Finder) -> None:
        self._finder, region = finder, finder.region
        spacings = np.linalg.norm(region.microphones[:, None] - region.microphones, axis=-1)
        near = spacings < min(_BOARD, region.aperture / 3)
        grouped = (near @ near == near).all() and near.sum(axis=1).min() > 2
        self.boards = np.unique(near | ~grouped, axis=0)

    def tiny(self, tdoas: np.ndarray) -> str:
        """Say so if the `tdoas` of a source differ too little for a wide array."""
        aperture = self._finder.region.aperture
        small = len(tdoas) > 3 and aperture > _WIDE and 0.002 < np.ptp(tdoas) < _TINY * aperture
        return TINY.format(aperture) if small else ""

    def look(self, spectra: CrossSpectra, arrivals: list[Arrival], *, brief: bool = False) -> Look | None:
        """Compare the peaks of `spectra` with the `arrivals` found there. None if too few are clear.

        Spectra that are `brief` say too little of the boards' clocks.
        """
        region, count = self._finder.region, len(spectra.power)
        if not brief and (cause := self.unsynchronized(spectra, arrivals)):
            return Look(np.zeros(count, bool), 0.0, False, cause)
        (cross, curves, tops, clarity), members = self._peaks(spectra), membership(count)
        clear = members @ clarity > _CLEAR * partners(count).shape[1]
        if clear.mean() < 0.5:
            return None
        fits, explained = np.zeros(count, bool), 0.0
        for arrival in arrivals:
            each = arrival.steering.steer(cross).sum(axis=1).real
            fits |= arrival.used & (members @ each > _EXPLAINED * (members @ tops))
            explained = max(explained, float(each.sum() / tops.sum()))
        may_be_scaled = region.aperture > _WIDE or region.say.sum() > _MANY  # for `tiny` or `_strained`
        if explained > _PLAIN and fits[clear].all() and not may_be_scaled:
            return Look(clear & ~fits, explained, count > 3, "")
        tdoas, own = self._wavefront(cross, curves)
        agreed, cause = bool(own > _AGREED and count > 3), ""
        if agreed and clear.sum() > 3:
            cause = self.tiny(tdoas[clear])
            suspect = explained < _SUSPECT * own or not fits[clear].all() or self._strained(arrivals[0])
            if suspect and not cause:
                hopeless = explained < _OUTDONE * own and fits.sum() < max(5, 0.7 * count)
                cause = self._cause(tdoas, clear, ORDER if hopeless else "")
        return Look(clear & ~fits, explained, agreed, cause)

    def unsynchronized(self, spectra: CrossSpectra, arrivals: list[Arrival]) -> str:
        """Say so if the boards each hear a sound, but the delays between them belie their own directions."""
        if len(boards := self.boards) < 2:
            return ""
        region, (cross, curves, tops, clarity) = self._finder.region, self._peaks(spectra)
        first, second = (boards[:, side] for side in pairs(boards.shape[1]))
        inside = first & second
        own, between = (each @ clarity / each.sum(axis=1).clip(1) for each in (inside, first ^ second))
        if np.sort(own)[-2] < _CLEAR:
            return ""
        (tdoas, agreed), means = self._wavefront(cross, curves), boards.T / boards.sum(axis=1) @ boards
        radii = means @ np.linalg.norm(region.microphones - means @ region.microphones, axis=1)

        def misses(point: np.ndarray) -> np.ndarray:
            miss = np.linalg.norm(region.microphones - point, axis=1) - tdoas
            return (miss - means @ miss) / (_ON_BOARD * radii) + (
                means @ miss - miss.mean()
            ) / region.tolerance

        miss = min(least_squares(misses, (0, 0, z), max_nfev=30).fun.std() for z in (0.5, -0.5))
        places = (SteeringVector(region.tdoas(a.fit.points)[0], self._finder.wavenumbers) for a in arrivals)
        heard = (inside @ place.steer(cross).sum(axis=1).real / (inside @ tops + 1e-12) for place in places)
        belied = miss > _MAX_MISS[int(agreed > 0.97)] and not any(each.min() > _UPHELD for each in heard)
        return BOARDS.format(len(boards)) if belied or any(between < _INCOHERENT * own) else ""

    def _peaks(self, spectra: CrossSpectra) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Each pair's cross-spectrum, its circular GCC curve, that one's top, and the top over chance."""
        cross = spectra.whitened * self._finder.diffuse.weighting
        curves = fft.irfft(cross, 4 * (cross.shape[1] - 1)) * (2 * (cross.shape[1] - 1))
        return cross, curves, (tops := curves.max(axis=1)), tops / (np.linalg.norm(cross, axis=1) + 1e-12)

    def _wavefront(self, cross: np.ndarray, curves: np.ndarray) -> tuple[np.ndarray, float]:
        """(M,) TDOAs that agree with most of the highest peaks, and their share of all peaks' height."""
        wavenumbers, count = self._finder.wavenumbers, self.boards.shape[1]
        size, best = curves.shape[1], curves.argmax(axis=1)
        before, top, after = (curves[np.arange(len(best)), (best + shift) % size] for shift in (-1, 0, 1))
        vertex = parabola(before, top, after)[0]
        paths = ((best + size // 2) % size - size // 2 + vertex) * float(2 * np.pi / wavenumbers[1] / size)
        tdoas = voted_tdoas(paths, tdoas_from(paths, count, int((membership(count) @ top).argmax())))
        return tdoas, float(SteeringVector(tdoas, wavenumbers).power(cross) / top.sum())

    def _strained(self, arrival: Arrival) -> bool:
        """Whether only a rough survey explains `arrival`, on enough microphones to tell that from a scale."""
        region = self._finder.region
        residual = (region.tdoas(arrival.fit.points)[0] - arrival.tdoas).std()
        return bool(region.say.sum() > _MANY and residual > region.tolerance / 2)

    def _cause(self, tdoas: np.ndarray, clear: np.ndarray, otherwise: str) -> str:
        """The likeliest reason why no place explains (M,) `tdoas`, or nothing if one does after all."""
        aperture, half = self._finder.region.aperture, len(tdoas) // 2
        if (residual := self._residual(tdoas, clear)) < self._finder.region.tolerance / 2:
            return ""
        if len(tdoas) % 2 == 0 and np.ptp(tdoas[:half] - tdoas[half:]) < 0.01 * np.ptp(tdoas):
            return DOUBLED
        factors = [factor for factor in _FACTORS if 0.1 < np.ptp(tdoas[clear]) / factor / aperture < 1.05]
        if self._finder.region.say[clear].sum() > 5.5:
            # Residuals are compared in the audio's own metres, or a larger factor would always seem better.
            limit = min(0.003 * np.ptp(tdoas[clear]), 0.15 * residual)
            if (factor := wrong_scale(lambda f: f * self._residual(tdoas / f, clear), factors, limit)) != 1:
                return SCALE.format(factor)
        return otherwise if residual > self._finder.region.tolerance else ""

    def _residual(self, tdoas: np.ndarray, clear: np.ndarray) -> float:
        """Metres, root mean square, by which the best place misses the `clear` ones of (M,) `tdoas`."""
        region = self._finder.region
        toward = np.linalg.lstsq(region.microphones, tdoas.mean() - tdoas, rcond=0.01)[0]
        start = region.confine(3 * region.aperture * toward[None] + 1e-6)[0]
        fit, _ = self._finder.place(start, tdoas, np.where(clear, 0.003**2, 1.0))
        return float((region.tdoas(fit.points)[0] - tdoas)[clear].std())
