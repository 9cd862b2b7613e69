"""`edm`, the default method, on a whole recording. docs/method.md walks through it.

Onset-weighted GCC-PHAT on every pair, hypotheses from the rank condition on small subsets, a check of each on
all pairs, and a continuous fit.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..array import MicArray
from ..geometry.rank import cost_curves
from ..search import model
from ..search.detection import ROUGH, Detection
from ..search.finder import Arrival, Finder
from ..search.misfit import FitTest
from ..search.monitor import stray_faults
from ..search.several import Mask, cancel_successively, distinct, shares
from ..search.silence import ABOVE_BAND, COMMON_MODE, NOTHING_HEARD, TONE, above_band, is_tone, why_silent
from ..search.statistic import SMALL, diffuse_coherence
from ..search.weighing import weighed, weighed_tone
from ..settings import Settings
from ..spectral.cross import CrossSpectra
from ..spectral.frames import Frames, Weighted
from ..spectral.pairs import partners
from ..spectral.polarity import suspected_signs
from ..spectral.steering import SteeringVector
from ..spectral.stft import FRAME_SECONDS, Framing
from ..spectral.weights import OnsetWeights
from .base import Explanation, Method, Update

MAX_EXCLUDED = 3  # sounds from outside the bounds or from excluded regions that are looked past
_KEPT_FRAMES = 768  # the most telling 12 s, in which further sources are looked for


class EdmBase(Method):
    """What the default method does alike on recordings and on streams."""

    def __init__(self, array: MicArray, sample_rate: float, settings: Settings, *, live: bool) -> None:
        super().__init__(array, sample_rate, settings, live=live)
        seconds = max(FRAME_SECONDS, 3.5 * array.aperture / self.speed)
        self.framing = replace(Framing.lasting(seconds, sample_rate, taper=2), lead_in=True)
        self._prepare()
        some = self.framing.frequencies[:: self.framing.bins // 32]
        diffuse = diffuse_coherence(array.positions, some, self.speed) if live else None
        self.weights = OnsetWeights(self.framing, diffuse, edges=array.aperture < SMALL)

    @property
    def finder(self) -> Finder:
        """The search for the microphones as they are now."""
        if (self.array, self.settings) != self._searched:
            self._prepare()
        self._finder.region.exclude_pose = self.exclude_pose
        return self._finder

    def _prepare(self) -> None:
        self._searched = self.array, self.settings
        self._finder = Finder(self.array, self.framing, self.settings)
        self._centroid = np.append(self.array.centroid, 0)  # as a row of hypotheses
        self.fit_test = FitTest(self._finder)

    def find(self, spectra: CrossSpectra) -> tuple[Arrival | None, np.ndarray | None]:
        """The strongest source, and the (M,) signs that it needs if some microphones are inverted."""
        finder = self.finder
        curves = finder.curves(spectra)
        arrival = finder.find(spectra, curves)
        # A null makes troughs too. Its fan was heard whole for a while, which showed the polarities.
        signs = None if spectra.nulled else suspected_signs(curves, len(self.array))
        if signs is not None:
            flipped = spectra.flipped(signs)
            other = finder.find(flipped)
            if other is not None and other.statistic > 1.3 * (arrival.statistic if arrival else 1):
                return other, signs
        return arrival, None

    def dismissal(self, spectra: CrossSpectra, arrival: Arrival) -> str:
        """Why `arrival` is no source, if it is none."""
        if above_band(spectra):
            return ABOVE_BAND
        if spectra.filled < model.TONE_FILL and is_tone(self.weights.risen):
            return TONE
        if spectra.steady < 0.1 * spectra.total:
            return self.fit_test.tiny(arrival.tdoas)
        # Hum is largely steady, and no delay at all explains it about as well.
        finder = self.finder
        undelayed = SteeringVector(0 * arrival.tdoas, finder.wavenumbers)
        hum = finder.diffuse.test(spectra)(undelayed) > 0.8 * arrival.statistic * finder.threshold
        return COMMON_MODE if hum else ""

    def unfound(self, spectra: CrossSpectra, reason: str) -> Update:
        """The answer when no arrival is found in `spectra`, for this `reason`."""
        if reason != TONE:
            return Update([], reason)
        pitch = int(self.weights.risen.argmax())
        return self.update([weighed_tone(self.finder, spectra, pitch)], np.empty((0, 4)))

    def update(self, detections: list[Detection], hypotheses: np.ndarray) -> Update:
        """The answer, from all `detections`, strongest first, and `hypotheses` about the centroid."""
        wanted = distinct(self.finder, [found for found in detections if found.modes])[: self.sought]
        if not wanted:
            return Update([], detections[0].ruled_out)
        doubted = wanted[0].lost > 0.5 or any(mode.kind == ROUGH for mode in wanted[0].modes[:2])
        return Update(wanted, "", hypotheses + self._centroid, tone=doubted and is_tone(self.weights.risen))


class Edm(EdmBase):
    """The default method, for sources that stand still through a recording."""

    def __init__(self, array: MicArray, sample_rate: float, settings: Settings, *, live: bool) -> None:
        super().__init__(array, sample_rate, settings, live=live)
        self._total: CrossSpectra | None = None
        self._kept: Weighted | None = None

    def add(self, frames: Frames) -> None:
        self.finder.own = max(frames.own, self.finder.own, key=len)
        weighted = self.weights(frames, keep_steady=True)
        batch = CrossSpectra.of(weighted)
        if batch.edges:
            batch.edges.sums()  # now, so that no batch is passed over
        self._total = batch if self._total is None else self._total + batch
        if self.sought > 1 or self.finder.region.limited:
            self._kept = weighted if self._kept is None else self._kept + weighted
            if len(self._kept.weights) > 1.5 * _KEPT_FRAMES:
                telling = np.argsort(-np.sqrt(self._kept.weights).sum(axis=1))[:_KEPT_FRAMES]
                self._kept = self._kept[np.sort(telling)]

    def skip(self, seconds: float) -> None:
        """The time between the frames does not matter here."""

    def solve(self) -> Update:
        if self._total is None or not self._total.weight.any():
            return Update([], NOTHING_HEARD)
        first, signs = self.find(self._total)
        whole = self._total if signs is None else self._total.flipped(signs)
        look = None if is_tone(self.weights.risen) else self.fit_test.look(whole, [first] if first else [])
        if look and look.cause:
            return Update([], look.cause, faults={min(self.array.channels): look.cause})
        reason = self.dismissal(whole, first) if first else why_silent(whole, self.weights.risen)
        if reason or first is None:
            return self.unfound(whole, reason)
        faults = stray_faults(self.array.channels, look.strays) if look and look.agreed else {}
        return replace(self._sources(whole, first, signs), faults=faults)

    def _sources(self, whole: CrossSpectra, first: Arrival, signs: np.ndarray | None) -> Update:
        finder, arrivals, parts = self.finder, [first], [whole]
        if self._kept is not None:
            frames = self._kept if signs is None else self._kept.flipped(signs)
            arrivals = cancel_successively(finder, frames, first, lambda found: self._enough(whole, found))
            if len(arrivals) > 1:
                parts = shares(frames, [Mask.of(finder, frames, arrival.steering) for arrival in arrivals])
        detections = [weighed(finder, *pair) for pair in zip(arrivals, parts)]
        update = self.update(sorted(detections, key=lambda found: -found.information), first.hypotheses)
        return replace(update, explain=lambda: _explain(finder, whole, first))

    def _enough(self, whole: CrossSpectra, arrivals: list[Arrival]) -> bool:
        most, limited = self.sought, self.finder.region.limited
        wanted = sum(
            not (limited and weighed(self.finder, each, whole).ruled_out or each.own) for each in arrivals
        )
        return wanted >= most or len(arrivals) >= most + MAX_EXCLUDED


def _explain(finder: Finder, total: CrossSpectra, arrival: Arrival) -> Explanation:
    """The pairs with the first microphone, and the rank cost of the TDOAs that were chosen."""
    microphones = finder.region.microphones
    curves = finder.curves(total)
    candidates = finder.candidates(curves)
    others = partners(len(microphones))[0]
    shown = range(len(others))
    inside = np.abs(finder.correlator.lags) <= finder.spacings[:, None] + 0.02
    distances, costs = np.empty(0), np.empty((0, 0))
    if len(microphones) > 3:
        tdoas = np.vstack([arrival.tdoas, *(fit.tdoas for fit, _ in arrival.secondary)])
        limit = np.clip(2 * np.linalg.norm(arrival.point - microphones[0]), 3, 12)
        distances, costs = cost_curves(microphones, tdoas[:, 1:] - tdoas[:, :1], limit)
    return Explanation(
        [(0, int(other)) for other in others],
        [finder.correlator.lags[inside[index]] for index in shown],
        [curves[index, inside[index]] for index in shown],
        [candidates[index] for index in shown],
        distances,
        costs,
    )
