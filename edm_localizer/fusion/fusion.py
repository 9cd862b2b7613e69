"""From the rays of several boards to tracked positions, or to the reason why there are none."""

from __future__ import annotations

import heapq
import itertools
import math
from collections import Counter, deque
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from ..estimator import is_wanted
from ..results import Estimate
from ..search.silence import EXCLUDED
from ..settings import Settings, silence_timeout
from ..tracking.tracker import Tracker, once
from .bearings import MEMORY, Bearing, gathered
from .crossings import Crossing, crossings
from .rays import PoseError, Ray, Report
from .survey import Survey

_PLACES = ("bounds", "source_height", "floor", "ceiling", "exclude")  # in the frame of the results
#: The settings that fusion takes.
SETTINGS = ("max_sources", *_PLACES, "track_timeout", "sounds")
#: Seconds between calls of `Fusion.solve`.
PERIOD = 0.1
_SURE = 0.85  # the probability from which a crossing is reported
_VAGUEST = 0.6  # metres: the largest level standard deviation of a position, with the usual poses
_LEVER = 6.0  # metres by which that grows for each radian that they are worse
_STEADY = 2.0  # rays from which a bearing is expected to meet the other boards'
_DISCORD = -30, 10, 20  # misses less meetings: the least that is kept, that for a warning, and the most
_LATE = 0.5  # seconds by which a sound may be older than the newest, and still be reported
_COINCIDENT = 0.05  # metres between boards that cannot both be there

QUIET = "No board gives a direction. If there is sound, each board says why."
ALONE = (
    "Only {board} hears the sound, and it gives no range. A position takes two boards: put them nearer to "
    "the talker, or add one."
)
PARALLEL = (
    "The boards' directions are too nearly parallel, or too vague, to give a position: the source is far "
    "away, or in line with the boards. Spread them around it, or add one off that line."
)
APART = (
    "The boards' directions do not meet at a place that is allowed. They hear echoes or different sounds; "
    "if it lasts, check their poses and the bounds."
)
AMBIGUOUS = (
    "The boards' directions cross, but too few agree to rule out an echo or a mix-up of talkers. "
    "Set bounds or add a board; if it lasts, check their poses."
)
DISCORD = (
    "The directions of {boards} do not meet in one place, so a position may be wrong. Check their poses, "
    "that no two are swapped, and the order of their channels; if the poses are rough, state their error. "
    "A board may also be hearing an echo or another sound."
)
NOISES = "All that the boards hear is not speech. Set sounds to all to have it reported."
UNLABELLED = (
    "{board} does not say what is speech, and is left out. Install the speech detector there and set its "
    "sounds to speech, or set sounds to all here."
)
OWN_FRAMES = "Give each board a frame_id of its own, and publish its pose on TF."


class Fusion:
    """Takes rays as they come, in one frame whose z is up, and seconds on roughly one clock.

    Args:
        settings: Only `SETTINGS` count. They may be replaced at any time.
        error: That of the boards' poses. Default: `PoseError()`.

    Attributes:
        origins: Where each board was when it last heard a sound. Directions start at their mean.
    """

    def __init__(self, settings: Settings, error: PoseError | None = None) -> None:
        self.settings, self._error = settings, error or PoseError()
        self._tracker, self._survey = Tracker(), Survey(self._error)
        self.origins: dict[str, np.ndarray] = {}
        self._unlabelled: dict[str, str] = {}
        self._misses, self._at_odds = 0, list[str]()
        metres, degrees = np.subtract(self._error, PoseError()).clip(0)
        self._vaguest = _VAGUEST + metres + _LEVER * math.radians(degrees)
        self.restart()

    def restart(self) -> None:
        """Forget the sounds so far, which were on another clock."""
        self._bearings: dict[str, list[Bearing]] = {}
        self._fresh: set[Bearing] = set()
        self._reasons: deque[tuple[float, str]] = deque(maxlen=round(MEMORY / PERIOD))
        self._now = self._told = self._passed_over = -math.inf
        self._tracker = self._tracker.afresh()

    def add(self, board: str, time: float, rays: list[Ray]) -> None:
        """Take the `rays` of one of a board's estimates. If time has stepped back, start afresh."""
        if not rays:
            return
        if time < self._now - 2 * MEMORY:
            self.restart()
        self._now, self.origins[board] = max(self._now, time), rays[0].origin
        self._unlabelled.pop(board, None)
        if self.settings.sounds == "speech":
            if any(ray.speech is None for ray in rays):
                self._unlabelled[board] = UNLABELLED.format(board=board)
            rays = [ray for ray in rays if is_wanted(ray.speech, "speech")]
        if not rays:
            self._passed_over = self._now
            return
        bearings = self._bearings[board] = gathered(self._remembered(board), time, rays)
        self._fresh.update(bearings[: len(rays)])

    def forget(self, board: str) -> None:
        """Drop what is known of a board that has left."""
        for known in (self._bearings, self.origins, self._unlabelled):
            known.pop(board, None)
        self._survey.forget(board)
        self._misses *= board not in self._at_odds

    def solve(self) -> Estimate | None:
        """The sources that were heard since the last call and whose positions are known, if any."""
        fresh, self._fresh = self._fresh, set()
        if not fresh:
            return None
        self._bearings = {board: each for board in self._bearings if (each := self._remembered(board))}
        self._survey.watch(self._bearings, self._now)
        voters = {board: each for board, each in self._bearings.items() if board not in self._survey.faults}
        if not voters:
            return None
        found = crossings(voters.values(), self._now, self.settings, self._error)
        self._count_misses(voters, found)
        news = {bearing for bearing in fresh if bearing.last > self._told - _LATE}
        heard = [each for each in found if news.intersection(each.bearings)]
        doubts = [self._doubt(each) for each in heard]
        sure = [each for each, doubt in zip(heard, doubts) if not doubt]
        self._reasons.append((self._now, "" if sure else self._reason(list(voters), doubts)))
        if not sure:
            return None
        sure.sort(key=lambda each: sum(bearing.count for bearing in each.bearings), reverse=True)
        sure = sure[: self.settings.max_sources]
        self._told = max(self._told + 1e-3, *(bearing.last for each in sure for bearing in each.bearings))
        centroid = np.mean(list(self.origins.values()), axis=0)
        detections = [each.detection(self._told, centroid) for each in sure]
        reports = self._tracker.update(detections, self._told, timeout=silence_timeout(self.settings))
        # The boards have filtered these places already, and doing so again would only trail a walker.
        sources = [replace(once([d])[0].source, id=s.id, velocity=s.velocity) for s, d, *_ in reports]
        return Estimate(self._told, sources, origin=centroid) if sources else None

    @property
    def status(self) -> str:
        """The commonest reason why the latest sounds gave no position, or "" if some gave one."""
        since = self._now - MEMORY
        reasons = [reason for time, reason in reversed(self._reasons) if time > since]
        if not reasons and self._passed_over > since:
            return next(iter(self._unlabelled.values()), NOISES)
        return "" if "" in reasons else Counter(reasons).most_common(1)[0][0] if reasons else QUIET

    @property
    def faults(self) -> dict[str, str]:
        """The boards that are left out, each with the cause and the fix."""
        return self._survey.faults | (self._unlabelled if self.settings.sounds == "speech" else {})

    @property
    def discord(self) -> str:
        """A warning if the directions miss more often than they meet (CUSUM), and no board is blamed."""
        if self._misses < _DISCORD[1] or self._survey.faults:
            return ""
        return DISCORD.format(boards=f"{', '.join(self._at_odds[:-1])} and {self._at_odds[-1]}")

    def _remembered(self, board: str) -> list[Bearing]:
        return [bearing for bearing in self._bearings.get(board, ()) if self._now - bearing.last < MEMORY]

    def _count_misses(self, voters: dict[str, list[Bearing]], found: list[Crossing]) -> None:
        steady = [b for b in voters if any(e.count > _STEADY and self._now - e.last < 1 for e in voters[b])]
        if len(steady) >= (quorum := min(3, max(2, len(self.origins)))):
            if all(len(each.bearings) < quorum for each in found):  # the bounds are no fault of the poses
                found = crossings(voters.values(), self._now, Settings(), self._error)
            met = any(len(each.bearings) >= quorum for each in found)
            self._misses = min(max(self._misses + (-1 if met else 1), _DISCORD[0]), _DISCORD[2])
            self._at_odds = sorted(steady)

    def _reason(self, voters: list[str], doubts: list[str]) -> str:
        if text := coincident({board: self.origins[board] for board in voters}):
            return f"{text} {OWN_FRAMES}"
        return doubts[0] if doubts else APART if len(voters) > 1 else ALONE.format(board=voters[0])

    def _doubt(self, crossing: Crossing) -> str:
        """Why `crossing` is not to be reported, or ""."""
        boxes = np.reshape(self.settings.exclude or (), (-1, 2, 3))
        if ((boxes[:, 0] <= crossing.position) & (crossing.position <= boxes[:, 1])).all(axis=1).any():
            return EXCLUDED
        if np.linalg.eigvalsh(crossing.covariance[:2, :2])[-1] > self._vaguest**2:
            return PARALLEL
        return AMBIGUOUS if crossing.probability < _SURE else ""


def replayed(fusion: Fusion, streams: Iterable[Iterable[Report]]) -> Iterator[Estimate]:
    """Yield the estimates from the boards' recorded `streams`, at the pace of the node."""
    merged = heapq.merge(*streams, key=lambda report: report.time)
    for _, reports in itertools.groupby(merged, lambda report: report.time // PERIOD):
        for report in reports:
            fusion.add(*report)
        if estimate := fusion.solve():
            yield estimate


def coincident(origins: Mapping[str, np.ndarray]) -> str:
    """A sentence that names two of the boards at these `origins` that are at the same place, or ""."""
    for one, other in itertools.combinations(origins, 2):
        if math.dist(origins[one], origins[other]) < _COINCIDENT:
            return f"{one} and {other} are said to be at the same place."
    return ""
