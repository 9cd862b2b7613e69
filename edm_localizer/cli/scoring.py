"""Estimates against a known truth: statistics, and limits that a replay test can pass or fail.

Matches, false estimates and id switches are those of the CLEAR MOT metrics. Recall is the share of the true
sources' time that is near a match, since speech has pauses in which nothing can be estimated.
"""

from __future__ import annotations

import argparse
import array
import json
import math
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..errors import InputError, floats
from ..files.truth import Trajectory, read_truth
from ..results import Source
from ..stream.mounting import USUAL_RANGE
from ..stream.pipeline import Stamped
from ..stream.transforms import TransformError
from .console import note
from .files import write
from .options import ranged
from .recordings import STILL_DISTANCE, Recording

#: Seconds before and after its sound for which an estimate may still be of a source.
GRACE = 0.5
DEFAULT_PERCENTILE = 95.0
#: Metres and degrees within which an estimate matches its source, unless the limits are wider.
GATE = 1.0, 30.0
#: Seconds before and after a match for which its source counts as found.
PAUSE = 1.0
_OPTIONS = "max_error", "max_angle", "percentile", "min_recall", "max_false", "max_id_switches", "report"


def add_truth_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags that `Score` reads."""
    add = parser.add_argument_group("replay test").add_argument
    add(
        "--truth",
        nargs="+",
        help="Where the source really was: X Y Z, a CSV file or a bag's topic. Prints error statistics.",
    )
    add("--max-error", type=_up_to(1e6), metavar="M", help="Exit with 1 if positions are further off.")
    add("--max-angle", type=_up_to(180), metavar="DEG", help="Exit with 1 if directions are further off.")
    add(
        "--percentile",
        type=_up_to(100),
        metavar="P",
        help=f"The percentage of estimates that must keep the limits. Default: {DEFAULT_PERCENTILE:g}.",
    )
    share, count = ranged(float, 0, 1, "from 0 to 1"), ranged(int, 0, 10**9, "a whole number from 0")
    add("--min-recall", type=share, metavar="SHARE", help="Exit with 1 if sources are found for less time.")
    add("--max-false", type=share, metavar="SHARE", help="Exit with 1 if more estimates match no source.")
    add("--max-id-switches", type=count, metavar="N", help="Exit with 1 if sources change id more often.")
    add("--report", type=Path, metavar="FILE", help="Write every statistic as JSON.")


def _up_to(highest: float) -> Callable[[str], float]:
    return ranged(float, math.ulp(0), highest, f"above 0 and at most {highest:g}")


def check_truth_arguments(arguments: argparse.Namespace) -> None:
    """Refuse an option that means nothing without a truth."""
    for flag in _OPTIONS:
        if getattr(arguments, flag) is not None and not arguments.truth:
            raise InputError(f"--{flag.replace('_', '-')} needs a truth. Add --truth.")


def _tracks(words: list[str], recording: Recording) -> list[Trajectory]:
    if len(words) == 1 and os.path.isfile(words[0]):
        return read_truth(words[0])
    given = " ".join(words)
    if (point := floats(words if len(words) > 1 else given.replace(",", " ").split())).ndim:
        if point.shape != (3,) or not (np.abs(point) < 1e8).all():
            raise InputError(f"--truth is {given}. Give a point as X Y Z in metres.")
        return [Trajectory(0, np.zeros(1), point[None])]
    if recording.bag is None:
        raise InputError(f"--truth {given} is neither a file nor a point. Give a CSV file or X Y Z.")
    from ..bags.truth import read_tracks, truth_topics

    names = sorted({name for word in words for name in truth_topics(recording.bag, word)})
    return read_tracks(recording.bag, names, recording.start, recording.warn)


def _percentile(values: array.array[float], percent: float) -> float:
    """The smallest of `values` that `percent` of them do not exceed."""
    return float(np.sort(values)[max(math.ceil(round(percent * len(values) / 100, 9)), 1) - 1])


def _summary(values: array.array[float]) -> dict[str, float] | None:
    if not values:
        return None
    rms = math.sqrt(np.mean(np.square(values)))
    middle = {"median": float(np.median(values)), "mean": float(np.mean(values)), "rms": rms}
    return middle | {"p95": _percentile(values, 95), "worst": max(values)}


@dataclass
class _Tally:
    """The matches of a true source that sounds from `start` to `stop`: counts, and sums of errors.

    It has been found for `seconds` of the time up to `until`.
    """

    start: float
    stop: float
    count: int = 0
    placed: int = 0
    metres: float = 0.0
    degrees: float = 0.0
    changes: int = 0
    last_id: int = 0
    seconds: float = 0.0
    until: float = -math.inf

    def add(self, source: Source, time: float, metres: float, degrees: float) -> None:
        self.changes += self.count > 0 and source.id != self.last_id
        self.count, self.placed = self.count + 1, self.placed + (source.position is not None)
        self.metres, self.degrees, self.last_id = self.metres + metres, self.degrees + degrees, source.id
        since = max(self.start, self.until, time - PAUSE)
        self.until = max(since, min(time + PAUSE, self.stop))
        self.seconds += self.until - since

    def found(self, end: float) -> tuple[float, float]:
        """The seconds for which it was found, and for which it sounded, in audio that lasts to `end`."""
        return max(self.seconds - max(self.until - end, 0), 0), max(min(self.stop, end) - self.start, 0)

    def __str__(self) -> str:
        if not self.count:
            return "never found."
        metres = f"{self.metres / self.placed:.3f} m and " if self.placed else ""
        return (
            f"estimates: {self.count}, mean error: {metres}{self.degrees / self.count:.2f} deg, "
            f"changes of id: {self.changes}."
        )


class Score:
    """Pairs the sources of each estimate, one to one, with the true sources that are sounding at its time."""

    def __init__(self, arguments: argparse.Namespace, recording: Recording, *, stream: bool) -> None:
        self._arguments, self._recording, self._stream = arguments, recording, stream
        self._tracks = _tracks(arguments.truth, recording)
        self._metres, self._degrees = array.array("d"), array.array("d")
        self._tallies = {
            t.id: _Tally(max(t.times[0], 0), t.times[-1]) if len(t.times) > 1 else _Tally(0, math.inf)
            for t in self._tracks
        }
        self._gate = max(GATE[0], arguments.max_error or 0), max(GATE[1], arguments.max_angle or 0)
        self._untimely = self._unplaced = 0
        self._why_unplaced = ""
        if not stream and any(np.ptp(t.positions, axis=0).max() > STILL_DISTANCE for t in self._tracks):
            raise InputError("The truth moves, so one answer cannot be held against it. Add --stream.")

    def add(self, result: Stamped) -> None:
        """Score one estimate."""
        time, tracks = self._recording.seconds(result.stamp), self._tracks
        sounding = [track for track in tracks if not self._stream or track.silence(time) <= GRACE]
        candidates = sounding or [min(tracks, key=lambda track: track.silence(time))]
        try:
            truths = [self._place(track, time, result.stamp) for track in candidates]
        except TransformError as error:
            self._unplaced, self._why_unplaced = self._unplaced + 1, self._why_unplaced or str(error)
            return
        sources, origin = result.estimate.sources, result.estimate.origin
        if not sources:
            return
        errors = np.array([[_errors(source, origin, point) for point in truths] for source in sources])
        ranged = np.array([[source.position is not None] for source in sources])
        costs = np.where(ranged, errors[..., 0], USUAL_RANGE * np.radians(errors[..., 1]))
        near = np.where(ranged, errors[..., 0] <= self._gate[0], errors[..., 1] <= self._gate[1])
        pairs = dict(zip(*linear_sum_assignment(costs)))
        for row, source in enumerate(sources):
            column = pairs.get(row, costs[row].argmin())  # One too many is held against the nearest.
            metres, degrees = errors[row, column]
            self._degrees.append(degrees)
            if source.position is not None:
                self._metres.append(metres)
            if row in pairs and sounding and near[row, column]:
                self._tallies[candidates[column].id].add(source, time, metres, degrees)
            self._untimely += not sounding

    def _place(self, track: Trajectory, time: float, stamp: int) -> np.ndarray:
        point = track.at(time)
        return self._recording.mounting.point_at(point, track.frame_id, stamp) if track.frame_id else point

    def _statistics(self) -> dict[str, Any]:
        tallies, count = list(self._tallies.values()), len(self._degrees)
        end = self._recording.seconds(self._recording.end)
        times = np.array([each.found(end) if self._stream else (min(each.count, 1), 1) for each in tallies])
        recalls = [round(float(found / max(whole, 1e-9)), 6) for found, whole in (*times, times.sum(axis=0))]
        return {
            "recall": recalls[-1],
            "false_share": 1 - sum(each.count for each in tallies) / count if count else 0.0,
            "id_switches": sum(each.changes for each in tallies),
            "estimates": count,
            "positions": len(self._metres),
            "untimely": self._untimely,
            "position_error": _summary(self._metres),
            "direction_error": _summary(self._degrees),
            "sources": [
                {"id": number, "estimates": each.count, "recall": recall, "id_switches": each.changes}
                for (number, each), recall in zip(self._tallies.items(), recalls)
            ],
        }

    def report(self) -> int:
        """Print the statistics and the verdict, and return the exit status."""
        arguments, figures = self._arguments, self._statistics()
        if self._unplaced:
            if not self._degrees:
                raise TransformError(f"The truth is in another frame than the results. {self._why_unplaced}")
            note(f"{self._unplaced} estimates are not scored. {self._why_unplaced}")
        missed = sum(not tally.count for tally in self._tallies.values())
        note(
            f"Estimates: {figures['estimates']}, with a position: {figures['positions']}, while no source "
            f"sounded: {self._untimely}. Sources found: {len(self._tracks) - missed} of {len(self._tracks)}."
        )
        for number, tally in self._tallies.items() if len(self._tallies) > 1 else ():
            note(f"Source {number}: {tally}")
        for kind, form in (("position", "{:.3f} m"), ("direction", "{:.2f} deg")):
            if summary := figures[f"{kind}_error"]:
                parts = (f"{name.replace('p95', '95 %')} {form.format(v)}" for name, v in summary.items())
                note(f"{kind.title()} error: {', '.join(parts)}")
        recall, false, switches = figures["recall"], figures["false_share"], figures["id_switches"]
        note(f"Recall: {recall:.3f}, false share: {false:.3f}, id switches: {switches}.")
        if missed and arguments.min_recall is None:
            note("Warning: a true source is never found. That only fails the test with --min-recall.")
        verdicts = self._verdicts(figures)
        for passed, reason in verdicts:
            note(f"{'PASS' if passed else 'FAIL'}: {reason}")
        figures["passed"] = all(passed for passed, _ in verdicts)
        if arguments.report:
            write({arguments.report: json.dumps(figures, indent=2).encode() + b"\n"}, force=True)
        return 0 if figures["passed"] else 1

    def _verdicts(self, figures: dict[str, Any]) -> list[tuple[bool, str]]:
        arguments, verdicts = self._arguments, []
        if arguments.max_error is not None:
            verdicts.append(self._verdict(self._metres, arguments.max_error, "positions", "m"))
        if arguments.max_angle is not None:
            verdicts.append(self._verdict(self._degrees, arguments.max_angle, "directions", "deg"))
        for name, limit, sign in (
            ("recall", arguments.min_recall, -1),
            ("false_share", arguments.max_false, 1),
            ("id_switches", arguments.max_id_switches, 1),
        ):
            if limit is not None:
                reason = f"{name} is {figures[name]:.4g}, and the limit is {limit:g}."
                verdicts.append((sign * figures[name] <= sign * limit, reason))
        return verdicts

    def _verdict(self, errors: array.array[float], limit: float, kind: str, unit: str) -> tuple[bool, str]:
        if not self._degrees:
            return False, f"there are no {kind}, because nothing was located."
        if 2 * len(errors) < len(self._degrees):
            return False, "most estimates have no range. For an array that gives directions, use --max-angle."
        percent = self._arguments.percentile or DEFAULT_PERCENTILE
        error = _percentile(errors, percent)
        return error <= limit, (
            f"{percent:g} % of the {kind} are within {error:.3g} {unit}, and the limit is {limit:g} {unit}."
        )


def _errors(source: Source, origin: np.ndarray, truth: np.ndarray) -> tuple[float, float]:
    """Return metres (0 without a position) and degrees, seen from `origin`, between a source and `truth`."""
    sight = truth - origin
    angle = math.atan2(np.linalg.norm(np.cross(source.direction, sight)), source.direction @ sight)
    return 0.0 if source.position is None else math.dist(source.position, truth), math.degrees(angle)
