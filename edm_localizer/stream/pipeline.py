"""Blocks in, stamped estimates out: what a live topic and a bag have in common."""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..array import MicArray
from ..audio.blocks import NANOSECONDS, Block
from ..detector import Detector
from ..estimator import Estimator
from ..methods.base import Update
from ..results import Estimate
from ..search.silence import FAINT, NOTHING_HEARD, STARTING
from ..separation.separator import up_to_updates
from ..settings import Settings, silence_timeout
from ..tracking.poses import UNMOVED
from .mounting import Mounting
from .timeline import Break, Timeline
from .transforms import TransformError, TransformPendingError
from .utterances import Utterances
from .voicing import Listener, Voicing

#: Seconds of audio between looks at where the microphones are, and for a listener.
GEOMETRY_PERIOD = 0.1
#: Seconds of further audio for which an estimate waits for its transforms.
TRANSFORM_PATIENCE = 1.0
#: Seconds by which the sound of an update is usually older than its last sample.
SOUND_AGE = 0.08
#: Seconds of audio that `Pipeline.status` speaks for: longer than a pause in speech.
STATUS_MEMORY = 2.0


class Stamped(NamedTuple):
    """An estimate with its header: the nanoseconds at its sound, and the frame of all that it holds.

    `pose` is the array's (4, 4) pose in that frame.
    """

    stamp: int
    frame_id: str
    estimate: Estimate
    pose: np.ndarray = UNMOVED


class _Waiting(NamedTuple):
    stamp: int
    deadline: int
    update: Update
    array: MicArray  # that it was solved with
    stamps: list[int]  # of each detection
    estimator: Estimator
    detector: Detector


class _RecentStatus:
    """The detector's statuses over the last `STATUS_MEMORY`. Another thread may ask for the most telling."""

    def __init__(self) -> None:
        self._seen: deque[tuple[float, bool, str]] = deque()
        self._latest, self.seconds = STARTING, 0.0

    def add(self, status: str, seconds: float, *, located: bool) -> None:
        self._latest = status
        self.seconds += seconds
        if located or (status and status not in (NOTHING_HEARD, FAINT)):
            self._seen.append((self.seconds, located, status))
        while self._seen and self._seen[0][0] < self.seconds - STATUS_MEMORY:
            self._seen.popleft()

    def most_telling(self) -> str:
        """The commonest status among estimates, else among sounds that gave none, else the latest."""
        seen = self._seen.copy()
        seen.reverse()  # The newest wins a tie.
        statuses = [status for _, located, status in seen if located] or [status for *_, status in seen]
        return Counter(statuses).most_common(1)[0][0] if statuses else self._latest


class Pipeline:
    """Gives a `Detector` and an `Estimator` their time and frames, on a stream of stamped blocks.

    The stream may have gaps, loop or change its format. Audio never waits for TF. An estimate waits,
    without blocking, until TF reaches the time of its sound. It is then tracked in the frame of the results,
    with the array's pose at that time.

    Args:
        mounting: The geometry.
        settings: May be replaced at any time; the next block uses the new ones.
        on_break: Called with the kind of each break in the stream. Nothing is correlated across one.
        on_unplaced: Called with the reason for each estimate that is dropped for want of a transform.
        on_utterance: Called when a talker has finished, with their last estimate, of them alone.
        endpointing: Whether that is wanted now. Listening for the ends of utterances has a cost.
        listener: Gets the voices that a `Separator` gives. They bridge a gap, and end at any other break.
    """

    def __init__(
        self,
        mounting: Mounting,
        settings: Settings,
        *,
        on_break: Callable[[Break], None] = lambda kind: None,
        on_unplaced: Callable[[TransformError], None] = lambda error: None,
        on_utterance: Callable[[Stamped], None] = lambda result: None,
        endpointing: Callable[[], bool] = lambda: False,
        listener: Listener | None = None,
    ) -> None:
        self.mounting = mounting
        self.settings = self._applied = settings
        self._floor_notes: tuple[str, ...] = ()
        #: Why the excluded boxes could not be placed for the latest update, with the fix, or "".
        self.exclude_fault = ""
        self._on_break, self._on_unplaced = on_break, on_unplaced
        self._on_utterance, self._utterances = on_utterance, Utterances()
        self._endpointing, self._listener = endpointing, listener
        self._voicing: Voicing | None = None
        self._timeline = Timeline()
        self._detector: Detector | None = None
        self._estimator = Estimator()
        self._recent = _RecentStatus()
        #: The updates that wait for transforms. While there are any, `flush` is worth calling.
        self.waiting: deque[_Waiting] = deque()
        self._geometry_due = 0.0
        self._now = 0

    @property
    def status(self) -> str:
        """Why the last seconds gave no positions, or "" if they mostly did. Pauses do not count."""
        status = self._recent.most_telling() if self._detector else "No audio has been analysed yet."
        return " ".join([status, *self._floor_notes]) if status else ""

    @property
    def settled(self) -> bool:
        """Whether `status` speaks for enough audio to be worth telling."""
        return self._recent.seconds >= STATUS_MEMORY / 2

    @property
    def faults(self) -> dict[int, str]:
        """The stream channels that are dead, clipped or not numbers, each with the cause and the fix."""
        detector = self._detector
        return detector.faults if detector else {}

    @property
    def notes(self) -> tuple[str, ...]:
        """What was assumed for the latest positions."""
        detector = self._detector
        return (self._estimator.notes + detector.notes if detector else ()) + self._floor_notes

    @property
    def separating(self) -> bool:
        """Whether voices are being made."""
        return self._voicing is not None

    @property
    def schedules(self) -> list[tuple[int, int]]:
        """For updates and voices, where known: the samples that complete the next, and those between two."""
        updates = [self._detector.schedule] if self._detector else []
        return [*updates, self._voicing.voices.schedule] if self._voicing else updates

    def push(self, block: Block) -> list[Stamped]:
        """Take the next block and return the estimates that are ready.

        If this raises, `block` is skipped and the pipeline starts afresh with the next one.
        """
        if not len(block.samples):
            return self.flush()
        broken = self._timeline.advance(block)
        if broken:
            self._bridge(broken)
        self._now = block.stamp
        self.mounting.audio_frame = block.frame_id
        ready = []
        try:
            looking = self._voicing or self._geometry_due <= 0
            detector = self._prepared(block)
            voicing = self._voicing_for(block, detector) if looking else None
            own_frame = self.mounting.exclude_frame == self.mounting.frame_id
            following = detector.method.settings.exclude and not own_frame
            self.exclude_fault = self.exclude_fault if following else ""
            for part in up_to_updates(block.samples, detector) if voicing or following else [block.samples]:
                if following and len(part) == detector.schedule[0]:
                    stamp = self._stamp(detector.now + len(part) / block.sample_rate - SOUND_AGE)
                    detector.method.exclude_pose = self._exclude_pose_near(stamp)
                self._detect(detector, part, block)
                if voicing:
                    voicing.push(part, detector.method.array)
                    ready += self.flush()
        except Exception:
            self._timeline.restart()
            self._start_afresh()
            raise
        if not voicing:
            return self.flush()
        seconds = self._timeline.samples / block.sample_rate
        voicing.tell(seconds, self._timeline.stamp_at(seconds))
        return ready

    def flush(self, *, final: bool = False) -> list[Stamped]:
        """Return the estimates whose transforms have come. With `final`, give up on the rest."""
        ready = []
        while self.waiting:
            item = self.waiting.popleft()
            try:
                poses = [self.mounting.placement(item.array, stamp) for stamp in item.stamps]
            except TransformError as error:
                if isinstance(error, TransformPendingError) and not final and self._now <= item.deadline:
                    self.waiting.appendleft(item)
                    break
                self._on_unplaced(error)
            else:
                ready += self._tracked(item, poses)
        return ready

    def end_voices(self) -> None:
        """Give the listener the last piece of each voice, because the audio has stopped."""
        voicing, self._voicing = self._voicing, None
        if voicing:
            voicing.finish()

    def _voicing_for(self, block: Block, detector: Detector) -> Voicing | None:
        listener, speed = self._listener, detector.method.speed
        if listener is None or not listener.listening:
            self.end_voices()
        elif self._voicing is None or self._voicing.speed != speed:
            self.end_voices()
            start = (self._timeline.samples - len(block.samples)) / block.sample_rate
            self._voicing = Voicing(listener, detector.method.array, speed, block, start)
        return self._voicing

    def _detect(self, detector: Detector, samples: np.ndarray, block: Block) -> None:
        """Analyse `samples` of `block`, and leave what was heard waiting for its transforms."""
        deadline = block.stamp + round((block.duration + TRANSFORM_PATIENCE) * NANOSECONDS)
        period = detector.schedule[1] / block.sample_rate
        for update in detector.push(samples):
            self._recent.add("" if update.detections else update.status, period, located=False)
            if update.detections or update.ignored or self._endpointing():
                stamp, stamps = self._stamp(update.time), [self._stamp(d.time) for d in update.detections]
                array, stages = detector.method.array, (self._estimator, detector)
                self.waiting.append(_Waiting(stamp, deadline, update, array, stamps, *stages))

    def _stamp(self, time: float) -> int:
        return max(self._timeline.stamp_at(time), 0)

    def _tracked(self, item: _Waiting, poses: list[np.ndarray]) -> list[Stamped]:
        detector, current = item.detector, item.estimator is self._estimator
        endpointing = current and self._endpointing()
        estimate, reports = item.estimator.track(detector, item.update, poses, endpointing=endpointing)
        if self._voicing and current:
            self._voicing.voices.steer(reports, silence_timeout(self.settings))
        if poses:
            self._recent.add(item.estimator.status, 0.0, located=bool(reports))
        results = [Stamped(item.stamp, self.mounting.output_frame, estimate, poses[0])] if estimate else []
        if endpointing and item.update.excerpt:
            heard = [(source, result) for result in results for source in result.estimate.sources]
            now, turn = item.update.excerpt.end, item.estimator.talkers.turn
            for source, last in self._utterances.ended(heard, now, turn):
                self._on_utterance(last._replace(estimate=replace(last.estimate, sources=[source])))
        return results

    def _bridge(self, kind: Break) -> None:
        """Carry what was learned over a gap, and start afresh after any other break."""
        if kind in ("rewind", "format"):
            self.waiting.clear()
        self._geometry_due = 0.0
        self._on_break(kind)
        if kind != "gap":
            return self._start_afresh()
        if self._detector:
            self._detector.skip(self._timeline.lost)
        if self._voicing:
            self._voicing.skip(self._timeline.lost)

    def _start_afresh(self) -> None:
        self._detector, self._recent = None, _RecentStatus()
        self._estimator, self._utterances = self._estimator.afresh(), Utterances()
        self.end_voices()

    def _prepared(self, block: Block) -> Detector:
        """Return the detector, with the current settings and the microphones where they are for `block`."""
        due, changed = self._geometry_due <= 0, self._applied is not self.settings
        if self._detector is None or due or changed:
            earlier, self._applied = self._applied, self.settings
            settings, self._floor_notes = self.mounting.floored(self._applied)
            if self._detector is None:
                self._detector = Detector(self._array_near(block.stamp), block.sample_rate, settings)
            elif settings is not self._detector.method.settings:
                self._detector = self._detector.with_settings(settings)
            if changed and earlier != self._applied:
                self._recent = _RecentStatus()
        if due:
            self._geometry_due = GEOMETRY_PERIOD
            array = self._array_near(block.stamp)
            if array is not self._detector.method.array:
                self._detector = self._detector.with_array(array)
        self._geometry_due -= block.duration
        return self._detector

    def _exclude_pose_near(self, stamp: int) -> np.ndarray | None:
        """Audio never waits for TF, so the latest pose stands in for one that has not come yet."""
        try:
            self.exclude_fault, pose = "", self.mounting.exclude_pose(stamp)
        except TransformPendingError as error:
            self.exclude_fault = str(error) if stamp - error.newest > TRANSFORM_PATIENCE * NANOSECONDS else ""
            return self.mounting.exclude_pose(None)
        except TransformError as error:
            self.exclude_fault, pose = str(error), None
        return pose

    def _array_near(self, stamp: int) -> MicArray:
        try:
            return self.mounting.array_at(stamp)
        except TransformPendingError:
            return self.mounting.array_at(None)
