"""`edm` on a stream.

Each update listens for the wavefronts that are known, and adds its sound to their averages. What they leave
unexplained gathers in a residual average, which is searched. A wavefront is retired when its source keeps
testing as moved, so a walker is found afresh in each update, and one who stands grows clearer.
"""

from __future__ import annotations

import functools
import itertools
from collections import deque
from dataclasses import dataclass, field, replace

import numpy as np

from ..array import MicArray
from ..search import model
from ..search.finder import Arrival, Finder
from ..search.monitor import Monitor
from ..search.several import OWNERSHIP, Mask, is_another, resolution, shares
from ..search.silence import EXCLUDED, NOTHING_HEARD, OWN, TONE, is_tone, why_silent
from ..search.statistic import SMALL, DetectionStatistic
from ..search.wavefront import Wavefront
from ..settings import Settings
from ..spectral.average import Average
from ..spectral.cross import CrossSpectra
from ..spectral.frames import Frames, Weighted
from ..spectral.levels import MEMORY
from .base import Update
from .edm import MAX_EXCLUDED, EdmBase

_STILL_HEARD = 3.0  # the least detection statistic, in the newest frames, of a source that is already known
_KNOWN_HEARD = 4.5  # the same, if nothing else is then looked for
_RICH, _PURE = 0.15, 0.7  # richness and purity of a wavefront's peaks that need no further test
_WANED = 0.45  # purity under which what is left may be a side lobe of another source
_CLEAR = 2.0  # statistic of a find which empties the residual, in thresholds
_FILLED = 0.45  # seconds for which a mere background is gathered before a search
_PATIENCE = 0.25  # seconds between searches while known wavefronts explain the sound
_KNOWN = 1.0  # seconds for which a wavefront counts as being heard
_SHOWN = 0.5, 0.75  # of a wavefront's share, that another arrival of its source has; and on a small array
_ONSET = 10.0  # weight at its pitch, from which a tone is beginning: only then is its direct sound alone
_MOST = 6  # wavefronts
_NUMBERS = itertools.count()


class _Rest:
    """The newest frames less the bins that are explained. What follows from them is only made when needed."""

    def __init__(self, finder: Finder, frames: Weighted, spectra: CrossSpectra | None = None) -> None:
        self._finder, self.frames, self._spectra = finder, frames, spectra

    @functools.cached_property
    def spectra(self) -> CrossSpectra:
        return self._spectra or CrossSpectra.of(self.frames)

    @functools.cached_property
    def statistic(self) -> DetectionStatistic:
        return self._finder.diffuse.test(self.spectra)


@dataclass
class _Batch:
    """The newest frames, and the wavefronts heard in them so far."""

    frames: Weighted
    start: float  # seconds at the middle of the first
    hop: float
    whole: CrossSpectra
    heard: list[Wavefront] = field(default_factory=list)
    born: list[Wavefront] = field(default_factory=list)  # those whose average already has these frames
    retired: list[Wavefront] = field(default_factory=list)
    matches: list[Mask] = field(default_factory=list)  # of each, unless one fills the frames
    status: str = NOTHING_HEARD

    def time(self, weights: np.ndarray) -> float:
        """Seconds at the mean of the frames, by their (frames, bins) `weights`."""
        each = np.add.reduce(weights, axis=1).tolist()
        return self.start + self.hop * sum(n * part for n, part in enumerate(each)) / (sum(each) + 1e-12)


class LiveEdm(EdmBase):
    """The default method, for the sources heard in the newest frames."""

    def __init__(self, array: MicArray, sample_rate: float, settings: Settings, *, live: bool) -> None:
        super().__init__(array, sample_rate, settings, live=live)
        self._now = self.framing.hop_seconds  # at the end of the newest frame
        self._signs, self._inverted = np.ones(len(array), np.float32), False
        self._wavefronts: list[Wavefront] = []
        self._residual, self._usual = Average(model.RESIDUAL_MEMORY), 0.0  # the latter is a batch's weight
        self._recent: deque[CrossSpectra] = deque(maxlen=4)  # batches, in which an echo shows what it repeats
        self._newest: Weighted | None = None
        self._searched_at = self._polarity_at = -np.inf
        self._monitor = Monitor()
        self._steady_until, self._blank = MEMORY, True  # the latter until a first sound

    @property
    def faults(self) -> dict[int, str]:
        return self._monitor.faults(self.array.channels, self._signs)

    def add(self, frames: Frames) -> None:
        # A sound that was already steady when the stream began gets as long as one that starts later.
        frames = frames.flipped(self._signs) if self._inverted else frames
        self.finder.own = frames.own
        self._newest = self.weights(frames, keep_steady=self._now < self._steady_until)
        self.skip((len(self._newest.weights) or len(frames.spectra)) * self.framing.hop_seconds)

    def skip(self, seconds: float) -> None:
        self._now += seconds
        self._wavefronts = [each for each in self._wavefronts if each.alive(self._now)]

    def solve(self) -> Update:
        frames, self._newest = self._newest, None
        if frames is None or not len(frames.weights) or not (whole := CrossSpectra.of(frames)).total:
            return Update([], NOTHING_HEARD)
        hop = self.framing.hop_seconds
        batch = _Batch(frames, self._now - hop * len(frames.weights), hop, whole)
        self._usual += (whole.total - self._usual) / 5
        self._blank = self._blank and not self.weights.stirred
        if self._blank and self._searched_at > self._now - _FILLED:
            self._residual.add(whole, batch.time(frames.weights))
            return Update([], NOTHING_HEARD)
        self._attend(batch)
        self._recent.append(batch.whole)
        update = self._report(batch)
        excused = False  # a tone makes sound wiring look wrong
        if self._monitor.wants(batch.whole, self._now) and not (excused := is_tone(self.weights.risen)):
            self._monitor.watch(self.fit_test, batch.whole, [v.arrival for v in batch.heard], self._now)
        self._blank = self._blank and update.status == NOTHING_HEARD and not self._monitor.cause
        if self._blank and self._now > _FILLED:  # so the stream did not begin with a steady source
            self._steady_until = 0.0
        doubted = self._monitor.cause and (update.detections or update.status != NOTHING_HEARD)
        return Update([], self._monitor.cause) if doubted and not excused else update

    @property
    def _alone(self) -> bool:
        """Whether only the strongest sound is of interest."""
        return self.sought == 1 and all(each.wanted for each in self._wavefronts)

    def _attend(self, batch: _Batch) -> None:
        """Find the wavefronts that are heard in the newest frames, new ones too."""
        rest = _Rest(self.finder, batch.frames, batch.whole)
        for each in self._wavefronts[-1:] if self.sought == 1 else ():
            if each.wanted and self._suffices(each, rest) and self._stayed(batch, each, batch.whole):
                batch.heard = [each]
                return
        rest = self._listen(batch, rest, self.finder.threshold / 2, OWNERSHIP)
        rest = self._discover(batch, rest)
        self._listen(batch, rest, *((2 * _STILL_HEARD, OWNERSHIP) if batch.heard else (_STILL_HEARD, 0.0)))

    def _suffices(self, wavefront: Wavefront, rest: _Rest) -> bool:
        """Whether `wavefront` is heard, and no search would find better. The cheapest tests go first."""
        finder, peaks = self.finder, wavefront.test.peaks(rest.spectra)
        asleep = wavefront.asleep(self._now)
        if peaks.purity > _PURE and peaks.richness > _RICH and asleep < 1:
            return True
        power = wavefront.arrival.steering.power(rest.statistic.cross)
        if (statistic := rest.statistic.of_power(power) - asleep) < _KNOWN_HEARD:
            return False
        return (
            (peaks.purity > _PURE and statistic > finder.threshold / 2)
            or self._lull(rest.spectra)
            or rest.statistic.deviations(finder.highest_power(rest.statistic) - power) < model.HEADROOM
        )

    def _lull(self, spectra: CrossSpectra) -> bool:
        """Whether `spectra` are faint beside the one source sought, which stands still and was just heard."""
        recent = any(each.still and self._now - each.heard_at < _KNOWN for each in self._wavefronts)
        return recent and self._alone and spectra.total < model.LULL * self._usual

    def _stayed(self, batch: _Batch, wavefront: Wavefront, spectra: CrossSpectra) -> bool:
        """Retire `wavefront`, for this batch or for good, if its part of the newest `spectra` has moved."""
        if wavefront in batch.retired:
            return False
        if moved := wavefront.moved(spectra, self._now):
            batch.retired.append(wavefront)
            if not wavefront.reprieved():
                self._wavefronts.remove(wavefront)
        return not moved

    def _room(self, batch: _Batch) -> bool:
        most = self.sought
        return sum(each.wanted for each in batch.heard) < most and len(batch.heard) < most + MAX_EXCLUDED

    def _hear(self, batch: _Batch, rest: _Rest, wavefront: Wavefront, match: Mask) -> _Rest:
        batch.heard.append(wavefront)
        batch.matches.append(match)
        return _Rest(self.finder, rest.frames.only(match.unclaimed)) if self._room(batch) else rest

    def _listen(self, batch: _Batch, rest: _Rest, least: float, ownership: float) -> _Rest:
        """Hear the wavefronts that have at least this detection statistic and ownership, clearest first."""
        finder, silent = self.finder, [each for each in self._wavefronts if each not in batch.heard]
        while silent and self._room(batch):
            statistic = [rest.statistic(each.arrival.steering) - each.asleep(self._now) for each in silent]
            if max(statistic) < least:
                break
            wavefront = silent.pop(statistic.index(max(statistic)))
            match = Mask.of(finder, batch.frames, wavefront.arrival.steering)
            if match.ownership(rest.frames.weights) < ownership:
                continue
            own = rest.spectra if self._alone else CrossSpectra.of(rest.frames.only(~match.unclaimed))
            waned = ownership and wavefront.test.peaks(own).purity < _WANED
            if self._stayed(batch, wavefront, own) and not waned:
                rest = self._hear(batch, rest, wavefront, match)
                least, ownership = max(least, 2 * _STILL_HEARD), OWNERSHIP  # the next may only be its leakage
        return rest

    def _discover(self, batch: _Batch, rest: _Rest) -> _Rest:
        """Search what the wavefronts leave unexplained."""
        finder, before = self.finder, self._residual
        while self._room(batch):
            self._residual = before.copy(before.memory)
            self._residual.add(rest.spectra, batch.time(rest.frames.weights))
            if not self._worth_searching(batch, rest):
                break
            self._searched_at, total = self._now, self._residual.spectra
            # While a wavefront is being heard, polarities seldom need a look.
            known = any(self._now - each.heard_at < _KNOWN for each in self._wavefronts)
            if batch.heard or (known and self._now - self._polarity_at < _KNOWN / 2):
                arrival, signs = finder.find(total), None
            else:
                (arrival, signs), self._polarity_at = self.find(total), self._now
            if signs is not None:
                rest = self._invert(batch, signs)
            if arrival is None or (dismissal := self.dismissal(total, arrival)):
                batch.status = dismissal if arrival else why_silent(total, self.weights.risen)
                break
            match = Mask.of(finder, batch.frames, arrival.steering)
            if not self._is_new(batch, rest, arrival, match):
                if arrival.statistic > _CLEAR:  # it is over, or an echo, and would hide what comes next
                    self._residual = Average(model.RESIDUAL_MEMORY)
                    self._residual.add(rest.spectra, batch.time(rest.frames.weights))
                break
            rest = self._hear(batch, rest, self._wavefront(batch, rest, arrival), match)
            before = self._residual = Average(model.RESIDUAL_MEMORY)
            if arrival.statistic < _CLEAR:
                break
        return rest

    def _is_new(self, batch: _Batch, rest: _Rest, arrival: Arrival, match: Mask) -> bool:
        """Whether `arrival` is heard in the newest frames, as a source of its own."""
        if rest.statistic(arrival.steering) < _STILL_HEARD:
            return False
        known = [each.arrival.steering for each in batch.heard]
        ownership = match.ownership(rest.frames.weights)
        lately = sum(self._recent, batch.whole) if known else batch.whole
        return not known or is_another(self.finder, lately, arrival.steering, ownership, known)

    def _worth_searching(self, batch: _Batch, rest: _Rest) -> bool:
        weight = rest.spectra.total
        if weight < 0.1 * self._usual or (not batch.heard and self._lull(rest.spectra)):
            return False
        # While known wavefronts explain most of the sound, a newcomer can wait an update or two.
        much = weight > 0.5 * batch.whole.total
        return not batch.heard or much or bool(batch.retired) or self._now - self._searched_at > _PATIENCE

    def _wavefront(self, batch: _Batch, rest: _Rest, arrival: Arrival) -> Wavefront:
        """The known wavefront whose average shows `arrival` too, or else a new one from the residual."""
        finder = self.finder
        fraction, least = finder.diffuse.coherent_fraction, _SHOWN[finder.region.aperture < SMALL]
        for each in self._wavefronts[::-1]:
            spectra = each.average.spectra
            if (
                each not in batch.heard
                and fraction(spectra, arrival.steering) > least * fraction(spectra, each.arrival.steering)
                and self._stayed(batch, each, rest.spectra)
            ):
                return each
        stepped = any(each.still for each in batch.retired)
        near = [e for e in batch.retired if (e.arrival.tdoas - arrival.tdoas).std() < resolution(finder)]
        number = batch.retired.pop(batch.retired.index(near[0])).number if near else next(_NUMBERS)
        new = Wavefront(
            number, arrival, self._residual.copy(model.WAVEFRONT_MEMORY), self._now, stepped=stepped
        )
        batch.born.append(new)
        if new.measure(finder):
            self._wavefronts = [*self._wavefronts[1 - _MOST :], new]
        return new

    def _invert(self, batch: _Batch, signs: np.ndarray) -> _Rest:
        self._signs, self._inverted = self._signs * signs, True
        self._monitor.start_over()
        self._residual.flip(signs)
        self._wavefronts.clear()
        self._recent.clear()
        batch.frames, batch.whole = batch.frames.flipped(signs), batch.whole.flipped(signs)
        return _Rest(self.finder, batch.frames, batch.whole)

    def _tone_begins(self, batch: _Batch) -> bool:
        pitch = self.weights.risen.argmax()
        begun = len(self._recent) > 1 and self._recent[-2].weight[pitch] > _ONSET
        return bool(batch.whole.weight[pitch] > _ONSET and not begun)

    def _report(self, batch: _Batch) -> Update:
        """Give each wavefront that was heard its share of the newest frames, and measure those due."""
        finder, seconds = self.finder, batch.hop * len(batch.frames.weights)
        parts = shares(batch.frames, batch.matches) if len(batch.heard) > 1 else [batch.whole]
        supports = [match.support for match in batch.matches] or [batch.frames.weights]
        for each, support, part in zip(batch.heard, supports, parts):
            if each not in batch.born:
                each.take(part, batch.time(support), self._now, seconds)
        loudness = {each: part.total for each, part in zip(batch.heard, parts)}
        due = [each for each in batch.heard if each.due(finder)]
        lost = [each for each in due if not each.measure(finder, alone=self._alone)]
        heard = sorted(
            (each for each in batch.heard if each not in lost), key=loudness.__getitem__, reverse=True
        )
        self._wavefronts = [each for each in self._wavefronts if each not in batch.heard] + heard[::-1]
        if not heard:
            onset = batch.status == TONE and self._tone_begins(batch)
            return self.unfound(batch.whole, batch.status) if onset else Update([], batch.status)
        detections = [each.detection(self._now).changed(signs=self._signs) for each in heard]
        update = self.update(detections, np.concatenate([each.arrival.hypotheses for each in heard]))
        ignored = [found for found in detections if found.ruled_out in (EXCLUDED, OWN)]
        return replace(update, ignored=ignored) if ignored else update
