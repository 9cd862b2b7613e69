"""A labelled multi-Bernoulli tracker. It alone decides on ids, on position or direction, and on silence."""

from __future__ import annotations

import itertools
import math
from collections.abc import Container, Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..search import model
from ..search.detection import Detection
from ..settings import Settings, silence_timeout
from .poses import UNMOVED
from .report import Report, report
from .track import Match, Seen, Track, bearings

_MOST = 32  # tracks
_TENTATIVE = 3.0  # seconds of silence that a track survives at most, until it is first reported


class Tracker:
    """Follows sources through successive updates. Ids count up from 0 and are never used again.

    Only what was heard is reported: a pause is no miss, and tracks coast through it.
    """

    def __init__(self, ids: Iterator[int] | None = None) -> None:
        self._ids = ids or itertools.count()
        self._tracks: dict[Track, Report | None] = {}

    def afresh(self) -> Tracker:
        """A tracker without tracks, whose ids go on from this one's."""
        return Tracker(self._ids)

    def drop(self, ids: Container[int | None]) -> None:
        """End these tracks before their timeout."""
        self._tracks = {track: said for track, said in self._tracks.items() if track.id not in ids}

    def update(
        self,
        detections: Sequence[Detection],
        time: float,
        poses: Sequence[np.ndarray] = (),
        timeout: float = silence_timeout(Settings()),
    ) -> list[Report]:
        """Return those of one update's `detections` to report at `time`, in their order.

        Args:
            poses: The array's (4, 4) pose at each detection, if it moves.
            timeout: Seconds of silence that a track survives.
        """
        poses = poses or [UNMOVED] * len(detections)
        newest = sorted(self._tracks, key=lambda track: track.time)[-_MOST:]
        limits = min(timeout, _TENTATIVE), timeout
        self._tracks = {t: self._tracks[t] for t in newest if time - t.time < limits[t.id is not None]}
        tracks = [self._repeated(*pair) for pair in zip(detections, poses)]
        news = [index for index, track in enumerate(tracks) if track is None]
        seen = [Seen.of(detections[index], poses[index]) for index in news]
        busy = [track for track in tracks if track and track.motion.walking < 0.5]
        for index, taker in zip(news, self._assigned(seen, busy)):
            tracks = [None if track is taker else track for track in tracks]  # a walker's is stale
            tracks[index], self._tracks[taker] = taker, None
        reports = []
        for track, detection in zip(tracks, detections):
            if track and track.existence * track.weights.sum() >= model.EXISTS:
                track.id = next(self._ids) if track.id is None else track.id
                said = self._tracks[track] = self._tracks[track] or report(track)
                unchecked = track.time - track.seen.detection.time
                reports.append(said._replace(detection=detection).after(time - detection.time, unchecked))
        return reports

    def _repeated(self, detection: Detection, pose: np.ndarray) -> Track | None:
        """The track that has taken this very measurement before, if it is seen from the same pose."""
        for track in self._tracks:
            last = track.seen
            if last.detection.modes is detection.modes and (
                last.pose is pose or np.array_equal(last.pose, pose)
            ):
                track.time = max(track.time, detection.time)
                return track
        return None

    def _assigned(self, seen: list[Seen], busy: list[Track]) -> Iterator[Track]:
        """Give each of `seen` to a track that is not `busy`, or to a new one."""
        numbers = {each.detection.wavefront for each in seen} - {None}
        # A wavefront's new measurement holds all that its last one did, so an undecided birth is tried anew.
        for track in [t for t in self._tracks if t.id is None and t.seen.detection.wavefront in numbers]:
            del self._tracks[track]
        tracks = [track for track in self._tracks if track not in busy]
        matches, fits, odds = _association(seen, tracks, crowded=len(seen) + len(busy) > 1)
        columns = linear_sum_assignment(-np.log(odds + 1e-30))[1] if seen else []
        for row, column in enumerate(columns):
            each, detection = seen[row], seen[row].detection
            faint, vague = _clutter_signs(each)
            if column < len(tracks):
                track = tracks[column]
                others = model.BIRTH + model.WAKING * faint * vague * (1 - _activity(track, detection))
                if odds[row, column] > model.ASSIGNED * (odds[row, column] + others):
                    track.update(each, matches[row][column])
                    yield track
                    continue
            # What is faint and vague may be the background. While others sound, so may what cannot be placed.
            echoes = sum(track.existence * _activity(track, detection) for track in self._tracks)
            clutter = model.BACKGROUND * faint * vague + max(detection.lost, faint) * echoes
            free = [n for n, t in enumerate(tracks) if t.id is not None and (n == column or n not in columns)]
            yield Track(each, float(model.BIRTH / (model.BIRTH + fits[row, free].sum() + clutter)))


def _association(
    seen: list[Seen], tracks: list[Track], *, crowded: bool
) -> tuple[list[list[Match]], np.ndarray, np.ndarray]:
    """Each of J `seen` against each of N `tracks`.

    Returns:
        The matches, their (J, N) likelihood ratios, and the (J, N + J) odds with a column for each birth.
    """
    matches = [[track.match(each) for track in tracks] for each in seen]
    if crowded:  # a secondary mode may be another's leakage, so only the heaviest counts
        matches = [[match.heaviest() for match in row] for row in matches]
    likelihoods = np.reshape([match.likelihood for row in matches for match in row], (len(seen), len(tracks)))
    fits = likelihoods * [track.existence for track in tracks]
    odds = np.hstack([fits, model.BIRTH * np.eye(len(seen))])
    for (row, each), (column, track) in itertools.product(enumerate(seen), enumerate(tracks)):
        number = each.detection.wavefront
        # A walker leaves traces in the average of whoever speaks next.
        if track.motion.walking > 0.5:
            odds[row, column] = track.existence * matches[row][column].heaviest().likelihood
        if number is not None and number == track.seen.detection.wavefront:
            unplaced = (each.detection.lost + 0.01) / (1 + fits[row].sum() - fits[row, column])
            odds[row, column] = np.dot(model.SAME_WAVEFRONT, (odds[row, column], unplaced))
    return matches, fits, odds


def _clutter_signs(seen: Seen) -> tuple[float, float]:
    """How faint a detection is, and how vague its direction, each from 0 to 1."""
    vague = min(math.sqrt(bearings(seen.rays[0], seen.spreads[0])[1].trace()) / model.VAGUE, 1)
    cone = 1 if seen.detection.axis is None else 0.3  # a cone is sharper than its directions
    return min(seen.detection.information**-model.CLUTTER, 1), vague * cone


def _activity(track: Track, detection: Detection) -> float:
    """The probability that the source of `track` still sounds at the time of `detection`."""
    return math.exp(min(track.time - detection.time, 0) / model.ACTIVE)


def once(detections: Sequence[Detection], pose: np.ndarray = UNMOVED) -> list[Report]:
    """The same weighing for one long update, in which each of the `detections` is a source of its own."""
    reports: list[Report] = []
    for track in (Track(Seen.of(detection, pose), 1.0) for detection in detections):
        if track.weights.sum() >= model.EXISTS:
            track.id = len(reports)
            said = report(track)
            reports.append(said._replace(source=replace(said.source, velocity=None)))
    return reports
