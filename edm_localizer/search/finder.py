"""Finding the strongest arrival in a set of cross-spectra."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..array import MicArray
from ..geometry.fit import LEFT_OUT, Fit, fit, robust_fit
from ..geometry.hypotheses import Subsets
from ..geometry.region import WIDE, Region
from ..settings import Settings, sound_speed
from ..spectral.candidates import highest_peaks, widened
from ..spectral.cross import CrossSpectra
from ..spectral.gcc import Correlator
from ..spectral.pairs import incidence, membership
from ..spectral.steering import SteeringVector
from ..spectral.stft import Framing
from .statistic import SMALL, DetectionStatistic, DiffuseField, threshold
from .tdoas import align, refine, unbent

_INTERPOLATION = 4, 2  # lags a sample: usually, and on a vast array
_VAST = 150_000  # pairs times bins, from which their sum is smooth anyway
_DIFFUSE = 0.5  # share of the power that is taken to be diffuse, and taken out of the curves
_RANKED = 120  # hypotheses from which the n-best are drawn
_N_BEST = 8
_CONTENDER = 0.75  # share of the best one's steered power that another needs to be fitted
_SHARPNESS = 30.0  # log odds for each e-fold of steered power
_MIN_DISTINCT_STATISTIC = 2.5  # the statistic, in thresholds, of a sound that is plainly there
_HOPELESS = 0.9  # the statistic at best, in thresholds, under which no search is made
_LOST = 3.0  # standard deviations that a microphone's peak must rise over chance
_MIN_SECONDARY_ODDS = -15.0  # log odds down to which another point is passed on
_OWN_SHARE, _OWN_NEAR = 0.15, 0.06  # of the robot's sound, and apertures of path from its peak
_SHOWN = 32  # hypotheses that are passed on for display


class Arrival(NamedTuple):
    """A wavefront that crosses the array, and the positions that explain it. Points are about the centroid.

    Attributes:
        steering: Along the TDOAs at which the spectra peak. Those of `fit` differ where a fan was cancelled.
        fit: The best point.
        statistic: How far the sound stands out from chance, in multiples of the detection threshold.
        secondary: Other points that fit its TDOAs, and the best with others, each with its log odds.
        hypotheses: (N, 4) the best points from the rank condition, and their cost from 0 to 1.
        misplaced: How many microphones hear a sound clearly, but not when this point says they should.
        n_best: (N, 3) the distinct best points from the rank condition.
        own: Whether it comes from where the robot is making a sound.
    """

    steering: SteeringVector
    fit: Fit
    statistic: float
    secondary: list[tuple[Fit, float]]
    hypotheses: np.ndarray
    misplaced: int
    n_best: np.ndarray
    own: bool = False

    @property
    def tdoas(self) -> np.ndarray:
        """(M,) metres to each microphone, up to an offset."""
        return self.steering.tdoas

    @property
    def point(self) -> np.ndarray:
        """(3,) the best point."""
        return self.fit.points[0]

    @property
    def used(self) -> np.ndarray:
        """(M,) whether each microphone is in the fit."""
        return self.fit.variances[0] < LEFT_OUT


class Finder:
    """Candidates, hypotheses, a check on all pairs, and refinement, for one geometry.

    Attributes:
        own: What `Frames.own` says of the robot's sounds. Traces of them pass any mask.
    """

    def __init__(self, array: MicArray, framing: Framing, settings: Settings) -> None:
        speed = sound_speed(settings)
        self.region = region = Region(array, settings)
        self.wavenumbers = (2 * np.pi * framing.frequencies / speed).astype(np.float32)
        self._subsets = Subsets(region, settings.candidates)
        self._candidates = settings.candidates
        self._signs, self._members = incidence(len(array)), membership(len(array))
        self.spacings = np.linalg.norm(self._signs.T @ region.microphones, axis=1)
        interpolation = _INTERPOLATION[len(self.spacings) * framing.bins > _VAST]
        self.correlator = Correlator(framing, speed, array.aperture + 2 * region.reach + 0.05, interpolation)
        self.diffuse = DiffuseField(self.spacings, self.wavenumbers)
        self.threshold = threshold(len(array), array.aperture)
        self.own: tuple[np.ndarray, ...] = ()

    def curves(self, spectra: CrossSpectra) -> np.ndarray:
        """Every pair's GCC curve, at `correlator.lags`."""
        return self.correlator(spectra.whitened - _DIFFUSE * self.diffuse.share(spectra))

    def candidates(self, curves: np.ndarray) -> np.ndarray:
        """(pairs, C) candidate path differences."""
        limits = self.spacings + 2 * self.region.tolerance
        return highest_peaks(curves, self.correlator.lags, limits, self._candidates)[0]

    def find(self, spectra: CrossSpectra, curves: np.ndarray | None = None) -> Arrival | None:
        """The strongest source in `spectra` and their `curves`, or None if nothing stands out from chance."""
        statistic_of = self.diffuse.test(spectra)
        small = self.region.aperture < SMALL  # Only then are there so few lags that the bound is tight.
        if small and statistic_of.of_power(self.highest_power(statistic_of)) < _HOPELESS * self.threshold:
            return None
        curves = self.curves(spectra) if curves is None else curves
        tops = self._members @ curves.max(axis=1)
        hypotheses, n_best = self._hypotheses(curves, tops.sum() / 2)
        tdoas, heights = align(curves, self.correlator.step, self.region.tdoas(n_best), self.region.reach)
        power = np.maximum(heights.sum(axis=1), 1e-12)
        statistic = statistic_of(SteeringVector(tdoas[power.argmax()], self.wavenumbers)) / self.threshold
        if statistic < 0.7:
            return None
        apart = (tdoas[:, None] - tdoas).std(axis=-1) > self.correlator.step
        repeated = np.tril(~apart, -1).any(axis=1)
        close = (power > _CONTENDER * power.max()) & (~repeated | (power == power.max()))
        point, tdoas, used, secondary = self._choose(
            spectra, n_best[close], tdoas[close], heights[close], statistic
        )

        steering, tdoas, variances = self._measure(spectra, tdoas)
        statistic = statistic_of(steering) / self.threshold
        if statistic < 1:
            return None
        best, mirrors = self.place(point, tdoas, np.where(used, variances, LEFT_OUT))
        misplaced = int((tops[best.variances[0] >= LEFT_OUT] > 0.6 * np.median(tops)).sum())
        secondary = mirrors + secondary[:1]
        return Arrival(
            steering, best, statistic, secondary, hypotheses, misplaced, n_best, self._is_own(tdoas)
        )

    def n_best(self, curves: np.ndarray) -> np.ndarray:
        """The (N, 3) distinct points that every pair's `curves` support best."""
        return self._hypotheses(curves, 1.0)[1]

    def place(
        self, point: np.ndarray, tdoas: np.ndarray, variances: np.ndarray
    ) -> tuple[Fit, list[tuple[Fit, float]]]:
        """The best fit to (M,) `tdoas`, from `point` or a root of the rank condition, and the others."""
        starts = np.vstack([point, self._subsets.mirrors(tdoas)])
        if self.region.aperture > WIDE and self.region.rank == 3:  # a rough survey can merge the two roots
            inward = min(self.region.aperture / 2 / (np.linalg.norm(point) + 1e-9), 1)
            starts = np.vstack([starts, point * inward * [1, 1, -1]])
        each = np.ones((len(starts), 1))
        fits = robust_fit(self.region, starts, each * tdoas, each * variances, 5)
        best = int(fits.likelihood.argmax())
        apart = self.region.apart(fits.points, fits.points[best])
        return fits[best], _secondary(fits, np.where(apart, fits.likelihood - fits.likelihood[best], -np.inf))

    def toward(self, point: np.ndarray, arrival: Arrival) -> Fit:
        """The fit that `arrival` would have if it had come from `point`."""
        return fit(self.region, point[None], self.region.tdoas(point[None]), arrival.fit.variances, steps=1)

    def follow(self, spectra: CrossSpectra, arrival: Arrival) -> Arrival | None:
        """Measure a source that has hardly moved again, without searching."""
        steering, tdoas, variances = self._measure(spectra, arrival.tdoas)
        if (statistic := self.diffuse.test(spectra)(steering) / self.threshold) < 1:
            return None
        best, others = self.place(arrival.point, tdoas, np.where(arrival.used, variances, LEFT_OUT))
        own = self._is_own(tdoas)
        return arrival._replace(steering=steering, fit=best, statistic=statistic, secondary=others, own=own)

    def _is_own(self, tdoas: np.ndarray) -> bool:
        return any(self._peaks_at(cross, SteeringVector(tdoas, self.wavenumbers)) for cross in self.own)

    def highest_power(self, statistic: DetectionStatistic) -> float:
        """The most that any beam can have in `statistic.cross`: the sum of every pair's highest peak."""
        return float(np.maximum.reduce(self.correlator(statistic.cross), axis=1).sum()) * len(
            self.wavenumbers
        )

    def _peaks_at(self, cross: np.ndarray, steering: SteeringVector) -> bool:
        """Whether (pairs, bins) `cross` have a peak of their own at `steering`."""
        cross = (cross - self.diffuse.coherence) * self.diffuse.weighting
        if steering.power(cross) < _OWN_SHARE * np.abs(cross).sum():
            return False
        peak = refine(cross, self.wavenumbers, steering.tdoas)[0]
        return bool((peak - steering.tdoas).std() < min(0.02, _OWN_NEAR * self.region.aperture))

    def _measure(
        self, spectra: CrossSpectra, start: np.ndarray
    ) -> tuple[SteeringVector, np.ndarray, np.ndarray]:
        """The steering vector at the peak nearest (M,) `start`, its source's TDOAs and their variances."""
        peak, variances = refine(spectra.without_echoes(), self.wavenumbers, start)
        tdoas = peak
        for _ in range(2 if spectra.nulled else 0):
            cross = unbent(spectra, self.wavenumbers, tdoas).without_echoes()
            tdoas, variances = refine(cross, self.wavenumbers, tdoas, every_pair=True)
        return SteeringVector(peak, self.wavenumbers), tdoas, variances

    def _hypotheses(self, curves: np.ndarray, most: float) -> tuple[np.ndarray, np.ndarray]:
        """The best (N, 4) points with their costs, and the (N, 3) n-best. `most` is a perfect support."""
        points = self._subsets.points(self.candidates(curves))
        tdoas = self.region.tdoas(points)
        support = self._support(curves, tdoas)
        order = np.argsort(-support)[:_RANKED]
        shown = order[:_SHOWN]
        cost = np.clip(1 - support[shown] / max(most, 1e-12), 0, 1)
        n_best = order[self._distinct(points[order], tdoas[order])]
        return np.column_stack([points[shown], cost]), points[n_best]

    def _support(self, curves: np.ndarray, tdoas: np.ndarray) -> np.ndarray:
        """Each hypothesis's GCC summed over all pairs: half as it is, half widened to forgive the survey."""
        step = self.correlator.step
        wide = curves + widened(curves, round(self.region.tolerance / step))
        places = (tdoas / step).astype(np.float32) @ self._signs
        places += np.arange(len(curves), dtype=np.float32) * curves.shape[1] + (curves.shape[1] / 2)
        return wide.take(places.astype(np.intp), mode="clip") @ np.full(len(curves), 0.5, np.float32)

    def _distinct(self, points: np.ndarray, tdoas: np.ndarray) -> list[int]:
        """The first few hypotheses that differ in their TDOAs or in where they are."""
        places = points / (np.linalg.norm(points, axis=1, keepdims=True) + self.region.aperture)
        tdoas = (tdoas - tdoas.mean(axis=1, keepdims=True)) / (0.01 + self.region.tolerance)
        features = np.column_stack([places / 0.15, tdoas / np.sqrt(tdoas.shape[1])])
        gram = features @ features.T
        apart = gram.diagonal() + gram.diagonal()[:, None] - 2 * gram > 1
        chosen, remaining = [0], apart[0]
        while len(chosen) < _N_BEST and remaining.any():
            chosen.append(int(remaining.argmax()))
            remaining = remaining & apart[chosen[-1]]
        return chosen

    def _choose(
        self,
        spectra: CrossSpectra,
        points: np.ndarray,
        tdoas: np.ndarray,
        heights: np.ndarray,
        statistic: float,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[tuple[Fit, float]]]:
        """Weigh the aligned points' power against how well their TDOAs fit the geometry.

        Returns:
            The winner's point, TDOAs and microphones in use, and the secondary fits that have other TDOAs.
        """
        variances = self._variances(spectra, heights)
        if (tdoas - tdoas[0]).std(axis=1).max() < self.correlator.step:
            return points[0], tdoas[0], variances[0] < LEFT_OUT, []
        fits = robust_fit(self.region, points, tdoas, variances, 3)
        scores = fits.likelihood + _SHARPNESS * np.log(np.maximum(heights.sum(axis=1), 1e-12))
        best = int(scores.argmax())
        shifts = tdoas - tdoas[best]
        others = shifts.std(axis=1) > self.correlator.step
        if statistic > _MIN_DISTINCT_STATISTIC:
            # TDOAs that share few of the winner's peaks are then another source, not a doubt.
            alike = np.abs(shifts[:, :, None] - shifts[:, None]) < 2 * self.correlator.step
            others &= alike.sum(axis=-1).max(axis=-1) > tdoas.shape[1] / 2
        secondary = _secondary(fits, np.where(others, scores - scores[best], -np.inf))
        return fits.points[best], tdoas[best], fits.variances[best] < LEFT_OUT, secondary

    def _variances(self, spectra: CrossSpectra, heights: np.ndarray) -> np.ndarray:
        """Of each path, from how far its peak rises over chance; `LEFT_OUT` where it is lost in it."""
        energy = self._members @ np.abs(spectra.whitened) ** 2
        total = energy.sum(axis=1) + 1e-20
        score = heights * len(self.wavenumbers) / np.sqrt(total)
        bandwidth = energy @ self.wavenumbers**2 / total
        variances = 1 / (bandwidth * np.maximum(score, 0.1) ** 2 + 1) + (0.05 * self.correlator.step) ** 2
        lost = score < np.minimum(_LOST, 0.4 * np.median(score, axis=1, keepdims=True))
        return np.where(lost | (total < 1e-12), LEFT_OUT, variances)


def _secondary(fits: Fit, odds: np.ndarray) -> list[tuple[Fit, float]]:
    """Those of `fits` whose (H,) log `odds` are worth passing on, likeliest first."""
    return [
        (fits[index], float(odds[index])) for index in np.argsort(-odds) if odds[index] > _MIN_SECONDARY_ODDS
    ]
