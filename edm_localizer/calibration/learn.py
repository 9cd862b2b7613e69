"""Learning the robot's own sounds from a recording of it alone."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..array import MicArray, with_own_sounds
from ..audio.checks import channel_samples, checked_block, checked_rate
from ..errors import AudioError
from ..intake import Intake
from ..localizer import Localizer
from ..own.clusters import Cluster, Clusters
from ..own.patterns import adapted
from ..own_sounds import MAX_PATTERNS, OwnSounds
from ..results import Source
from ..search.finder import Finder
from ..search.weighing import weighed
from ..settings import Settings, sound_speed
from ..spectral.cross import SATURATION, CrossSpectra
from ..spectral.nulling import FEWEST
from ..spectral.pairs import pairs
from ..spectral.stft import FRAME_SECONDS, TOP_FREQUENCY, Framing
from ..tracking.tracker import once

_MOMENT = 16  # frames
_LEAST, _SHORTEST = 1.0, 0.5  # seconds of a recording, and of a sound in it
_REPLAYED = 15.0  # seconds at the end, which are listened to again with what was learned
_REACH = 1.0  # metres from the nearest microphone, within which a sound may be the robot's
_NEAR = 8.0  # the prominence of a sound from within about half a metre
_REMAINS = 4  # estimates from one direction that show a sound
_SAME = np.cos(np.radians(15))

NOTHING = (
    "The recording holds no sound from one place, so nothing was learned. Record while the robot drives, "
    "talks or runs its fans."
)
TALKER = (
    "The recording seems to hold a talker: a sound from {} comes and goes, and is too far away to be the "
    "robot's. It was not learned. Record the robot alone."
)
CROWDED = (
    "Three sources sound at once, which leaves four microphones little to hear with, and some wrong "
    "directions. If one is a talker or the loudspeaker, learn from recordings of each of the robot's alone."
)
DISTANT = (
    "The recording seems to hold a talker, or a sound of the room: one from {} seems too far away to be the "
    "robot's, and may now be ignored with it. If it is not the robot's, record the robot alone."
)
REMAINS = (
    "The recording seems to hold a talker: a sound from {} is still heard with what was learned. Record the "
    "robot alone, or for longer if that sound is its own."
)


@dataclass(frozen=True)
class Lesson:
    """What a recording taught.

    Attributes:
        array: The array that was given, with the new sounds added to those that it had.
        learned: Whether the recording held a sound to learn. If not, `array` is the one that was given.
        report: Sentences that say what was learned.
        warnings: Sentences that say what seems wrong with the recording, with the fix.
    """

    array: MicArray
    learned: bool
    report: tuple[str, ...]
    warnings: tuple[str, ...]


class Learner:
    """Listens to the robot for any length of time, in bounded memory."""

    def __init__(self, array: MicArray, sample_rate: float, settings: Settings | None = None) -> None:
        self._array, self._rate = array, checked_rate(sample_rate)
        speed = sound_speed(settings or Settings())
        self._settings = Settings(speed_of_sound=speed, max_sources=2)
        self._bare = MicArray(array.positions, delays=array.delays)
        self._framing = Framing.lasting(FRAME_SECONDS, self._rate, taper=2)
        self._finder = Finder(self._bare, self._framing, self._settings)
        self._intake = Intake(array, self._framing, speed, _MOMENT, live=False, own=False)
        self._clusters = Clusters(self._finder.diffuse, self._framing.hop_seconds)
        self._latest: deque[np.ndarray] = deque()
        self._samples = self._kept = 0

    @property
    def seconds(self) -> float:
        """Of audio so far."""
        return self._samples / self._rate

    def push(self, block: ArrayLike | None) -> None:
        """Take the next (samples, channels) of the stream, or None at a gap."""
        for frames in self._intake.push(block):
            if len(spectra := frames.spectra[self._intake.whole]) > _MOMENT / 2:
                self._clusters.add(spectra)
        if block is not None:
            samples, most = checked_block(block, self._array), round(_REPLAYED * self._rate)
            self._latest.append(np.array(channel_samples(samples[-most:], self._array.channels), np.float32))
            self._samples, self._kept = self._samples + len(samples), self._kept + len(self._latest[-1])
            while self._kept - len(self._latest[0]) >= most:
                self._kept -= len(self._latest.popleft())

    def finish(self) -> Lesson:
        """Work out the lesson, which takes a few seconds. Under a second of audio is an `AudioError`."""
        if self.seconds < _LEAST:
            raise AudioError(f"There is {self.seconds:.2g} s of audio. Record the robot for 5 s or more.")
        self.push(None)
        warnings = [f"{text} Then learn again." for text in self._intake.health.faults.values()]
        warnings += self._intake.notes
        report: list[str] = []
        own: list[Cluster] = []
        talkers: list[str] = []
        for cluster in self._clusters.merged(self._clusters.found, MAX_PATTERNS):
            if cluster.seconds < _SHORTEST:
                continue
            sources = self._sources(cluster)
            where = " and from ".join(map(_place, sources)) or "no one place"
            far = self._is_far(cluster, sources)
            if far and not cluster.steady:
                talkers.append(TALKER.format(where))
                continue
            kind = "a steady sound" if cluster.steady else "a sound that comes and goes"
            report.append(f"Learned {kind} from {where}, heard for {cluster.seconds:.1f} s.")
            own.append(cluster)
            if far and sources:
                talkers.append(DISTANT.format(where))
        if not own:
            return Lesson(self._array, False, (), (*warnings, *(talkers[:1] or [NOTHING])))
        crowded = len(self._array) == FEWEST and any(cluster.sources == FEWEST - 1 for cluster in own)
        warnings += talkers[:1] or ([CROWDED] if crowded else self._overheard(own))
        known = self._known()
        every = self._clusters.merged(known + own, MAX_PATTERNS)
        if known:
            plural = "s" * (len(every) > 1)
            report.append(f"With those learned before, the array has {len(every)} sound{plural}.")
        sounds = self._sounds(every, [cluster.factors() for cluster in every])
        return Lesson(with_own_sounds(self._array, sounds), True, tuple(report), tuple(warnings))

    def _known(self) -> list[Cluster]:
        """What the array has learned before, at this recording's framing."""
        sounds, framing = self._array.own_sounds, self._framing
        if sounds is None:
            return []
        learned, top = sounds.resolution * (sounds.factors.shape[1] - 1), framing.frequencies[-1]
        if abs(learned - top) > 0.01 * TOP_FREQUENCY:
            raise AudioError(
                f"The array's sounds were learned up to {learned:.0f} Hz, and this recording goes up to "
                f"{top:.0f}. Record at the same sample rate, or learn afresh."
            )
        patterns = adapted(sounds, framing, self._array.delays)
        patterns = np.pad(patterns, ((0, 0), (0, framing.bins - patterns.shape[1]), (0, 0), (0, 0)), "edge")
        return [Cluster.learned(*each) for each in zip(patterns, sounds.seconds, sounds.steady)]

    def _sounds(self, clusters: list[Cluster], factors: list[np.ndarray]) -> OwnSounds:
        seconds = np.array([cluster.seconds for cluster in clusters])
        steady = np.array([cluster.steady for cluster in clusters])
        return OwnSounds(np.array(factors), self._framing.resolution, seconds, steady, self._array.delays)

    def _sources(self, cluster: Cluster) -> list[Source]:
        """Where it comes from, strongest first."""
        finder, (first, second) = self._finder, pairs(len(self._array))
        weight = np.float32(10 * SATURATION)
        table = cluster.pattern * (weight * len(self._array))
        cross, power = table[:, first, second].T, np.einsum("kii->ik", table).real
        sources: list[Source] = []
        for _ in range(cluster.sources):
            spectra = CrossSpectra(cross, power, np.full(len(table), weight), 0.0)
            if (arrival := finder.find(spectra)) is None:
                break
            found = weighed(finder, arrival, spectra)
            placed = [each.source for each in once([found] if found.modes else [])]
            if not placed or any(placed[0].direction @ other.direction > _SAME for other in sources):
                break
            sources += placed
            heard = arrival.steering.steer(cross).real.mean(axis=1, keepdims=True)
            cross = cross - arrival.steering.pattern * heard
        return sources

    def _is_far(self, cluster: Cluster, sources: list[Source]) -> bool:
        if sources and sources[0].position is not None:
            return self._out_of_reach(sources[0])
        return cluster.sources == 1 and bool(cluster.prominence[0] < _NEAR)

    def _out_of_reach(self, source: Source) -> bool:
        if source.position is None:
            return False
        return bool(np.linalg.norm(self._array.positions - source.position, axis=1).min() > _REACH)

    def _overheard(self, own: list[Cluster]) -> list[str]:
        """A warning if the end of the recording holds a distant source, or one that the near ones leave."""
        sounds = self._sounds(own, [cluster.factors(cluster.sources) for cluster in own])
        if source := _commonest(self._replayed(with_own_sounds(self._bare, sounds))):
            return [REMAINS.format(_place(source))]
        source = _commonest(list(filter(self._out_of_reach, self._replayed(self._bare))))
        return [DISTANT.format(_place(source))] if source else []

    def _replayed(self, array: MicArray) -> list[Source]:
        localizer = Localizer(array, self._rate, self._settings)
        return [source for block in self._latest for e in localizer.push(block) for source in e.sources]


def _commonest(heard: list[Source]) -> Source | None:
    """One from the commonest direction, if that is more than chance."""
    directions = np.array([source.direction for source in heard]).reshape(-1, 3)
    counts = (directions @ directions.T > _SAME).sum(axis=1)
    return heard[int(counts.argmax())] if counts.max(initial=0) >= _REMAINS else None


def _place(source: Source) -> str:
    if source.position is not None:
        return "({:.2f}, {:.2f}, {:.2f})".format(*(source.position.round(2) + 0.0))
    return f"azimuth {np.degrees(np.arctan2(source.direction[1], source.direction[0])):.0f} degrees"
