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
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..errors import InputError, floats
from ..files.truth import Trajectory, read_truth
from ..results import Source
from ..stream.pipeline import Stamped
from ..stream.transforms import TransformError
from .console import note
from .files import write
from .options import ranged
from .recordings import STILL_DISTANCE, Recording

#: Seconds before and after its sound for which an estimate may still be of a source.
GRACE = 0.5
DEFAULT_PERCENTILE = 95.0
#: Metres at which a source without a range is taken to be, when sources are paired with the truth.
USUAL_RANGE = 2.0
#: Metres and degrees within which an estimate matches its source, unless the limits are wider.
GATE = 1.0, 30.0
#: Seconds before and after a match for which its source counts as found.
PAUSE = 1.0
#: A source that is scored: its errors, and the index of the true source that it matches. NaN means none.
_ROW = np.dtype([(name, float) for name in ("time", "id", "metres", "degrees", "match")])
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
    from ..bags.truth import read_tracks

    return read_tracks(recording.bag, words, recording.start, recording.warn)


def _percentile(values: np.ndarray, percent: float) -> float:
    """The smallest of `values` that `percent` of them do not exceed."""
    return float(np.sort(values)[max(math.ceil(round(percent * len(values) / 100, 9)), 1) - 1])


def _summary(values: np.ndarray) -> dict[str, float] | None:
    if not len(values):
        return None
    rms = math.sqrt(np.mean(np.square(values)))
    middle = {"median": float(np.median(values)), "mean": float(np.mean(values)), "rms": rms}
    return middle | {"p95": _percentile(values, 95), "worst": float(values.max())}


def _seconds_near(times: np.ndarray, start: float, stop: float) -> float:
    """How much of the time from `start` to `stop` is within `PAUSE` of one of `times`."""
    since, until = np.clip(np.sort(times) + [[-PAUSE], [PAUSE]], start, stop)
    return float(np.minimum(until - since, np.diff(until, prepend=start)).sum())


def _switches(matches: np.ndarray) -> int:
    return int(np.count_nonzero(np.diff(matches["id"])))


def _metres(rows: np.ndarray) -> np.ndarray:
    """The errors of those rows that have a position."""
    return rows["metres"][~np.isnan(rows["metres"])]


def _described(matches: np.ndarray) -> str:
    if not len(matches):
        return "never found."
    metres = f"{errors.mean():.3f} m and " if len(errors := _metres(matches)) else ""
    mean = f"{metres}{matches['degrees'].mean():.2f} deg"
    return f"estimates: {len(matches)}, mean error: {mean}, changes of id: {_switches(matches)}."


class Score:
    """Pairs the sources of each estimate, one to one, with the true sources that are sounding at its time."""

    def __init__(self, arguments: argparse.Namespace, recording: Recording, *, stream: bool) -> None:
        self._arguments, self._recording, self._stream = arguments, recording, stream
        self._tracks = _tracks(arguments.truth, recording)
        self._rows = array.array("d")  # the fields of each `_ROW` in turn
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
        metres, degrees = errors[..., 0], errors[..., 1]
        costs = np.where(np.isnan(metres), USUAL_RANGE * np.radians(degrees), metres)
        near = np.where(np.isnan(metres), degrees <= self._gate[1], metres <= self._gate[0])
        pairs = dict(zip(*linear_sum_assignment(costs)))
        for row, source in enumerate(sources):
            column = pairs.get(row, costs[row].argmin())  # One too many is held against the nearest.
            matched = row in pairs and sounding and near[row, column]
            match = tracks.index(candidates[column]) if matched else math.nan
            self._rows.extend((time, source.id, *errors[row, column], match))
            self._untimely += not sounding

    def _place(self, track: Trajectory, time: float, stamp: int) -> np.ndarray:
        point = track.at(time)
        return self._recording.mounting.point_at(point, track.frame_id, stamp) if track.frame_id else point

    def _seconds(self, track: Trajectory, matches: np.ndarray) -> tuple[float, float]:
        """For how long a true source was found, and for how long it sounded within the audio."""
        if not self._stream:
            return min(len(matches), 1), 1
        first, last = track.times[[0, -1]] if len(track.times) > 1 else (0, math.inf)
        start = max(first, 0)
        stop = max(min(last, self._recording.seconds(self._recording.end)), start)
        return _seconds_near(matches["time"], start, stop), stop - start

    def _statistics(self, rows: np.ndarray, matches: list[np.ndarray]) -> dict[str, Any]:
        times = np.array(list(map(self._seconds, self._tracks, matches)))
        recalls = [round(float(found / max(whole, 1e-9)), 6) for found, whole in (*times, times.sum(axis=0))]
        return {
            "recall": recalls[-1],
            "false_share": 1 - sum(map(len, matches)) / len(rows) if len(rows) else 0.0,
            "id_switches": sum(map(_switches, matches)),
            "estimates": len(rows),
            "positions": len(_metres(rows)),
            "untimely": self._untimely,
            "position_error": _summary(_metres(rows)),
            "direction_error": _summary(rows["degrees"]),
            "sources": [
                {"id": track.id, "estimates": len(own), "recall": recall, "id_switches": _switches(own)}
                for track, own, recall in zip(self._tracks, matches, recalls)
            ],
        }

    def report(self) -> int:
        """Print the statistics and the verdict, and return the exit status."""
        rows = np.array(self._rows).view(_ROW)
        matches = [rows[rows["match"] == index] for index in range(len(self._tracks))]
        arguments, figures = self._arguments, self._statistics(rows, matches)
        if self._unplaced:
            if not len(rows):
                raise TransformError(f"The truth is in another frame than the results. {self._why_unplaced}")
            note(f"{self._unplaced} estimates are not scored. {self._why_unplaced}")
        missed = sum(not len(own) for own in matches)
        note(
            f"Estimates: {figures['estimates']}, with a position: {figures['positions']}, while no source "
            f"sounded: {self._untimely}. Sources found: {len(self._tracks) - missed} of {len(self._tracks)}."
        )
        for track, own in zip(self._tracks, matches) if len(matches) > 1 else ():
            note(f"Source {track.id}: {_described(own)}")
        for kind, form in (("position", "{:.3f} m"), ("direction", "{:.2f} deg")):
            if summary := figures[f"{kind}_error"]:
                parts = (f"{name.replace('p95', '95 %')} {form.format(v)}" for name, v in summary.items())
                note(f"{kind.title()} error: {', '.join(parts)}")
        recall, false, switches = figures["recall"], figures["false_share"], figures["id_switches"]
        note(f"Recall: {recall:.3f}, false share: {false:.3f}, id switches: {switches}.")
        if missed and arguments.min_recall is None:
            note("Warning: a true source is never found. That only fails the test with --min-recall.")
        verdicts = list(_verdicts(arguments, rows, figures))
        for passed, reason in verdicts:
            note(f"{'PASS' if passed else 'FAIL'}: {reason}")
        figures["passed"] = all(passed for passed, _ in verdicts)
        if arguments.report:
            write({arguments.report: json.dumps(figures, indent=2).encode() + b"\n"}, force=True)
        return 0 if figures["passed"] else 1


def _verdicts(
    arguments: argparse.Namespace, rows: np.ndarray, figures: dict[str, Any]
) -> Iterator[tuple[bool, str]]:
    """Yield for each limit that is set whether it is kept, and why."""
    percent = arguments.percentile or DEFAULT_PERCENTILE
    for kind, unit, errors, limit in (
        ("positions", "m", _metres(rows), arguments.max_error),
        ("directions", "deg", rows["degrees"], arguments.max_angle),
    ):
        if limit is None:
            continue
        if not len(rows):
            yield False, f"there are no {kind}, because nothing was located."
        elif 2 * len(errors) < len(rows):
            yield False, "most estimates have no range. For an array that gives directions, use --max-angle."
        else:
            error = _percentile(errors, percent)
            within = f"{percent:g} % of the {kind} are within {error:.3g} {unit}"
            yield error <= limit, f"{within}, and the limit is {limit:g} {unit}."
    for name, limit, sign in (
        ("recall", arguments.min_recall, -1),
        ("false_share", arguments.max_false, 1),
        ("id_switches", arguments.max_id_switches, 1),
    ):
        if limit is not None:
            reason = f"{name} is {figures[name]:.4g}, and the limit is {limit:g}."
            yield sign * figures[name] <= sign * limit, reason


def _errors(source: Source, origin: np.ndarray, truth: np.ndarray) -> tuple[float, float]:
    """Return metres (NaN without a position) and degrees, seen from `origin`, from a source to `truth`."""
    sight = truth - origin
    angle = math.atan2(np.linalg.norm(np.cross(source.direction, sight)), source.direction @ sight)
    return math.nan if source.position is None else math.dist(source.position, truth), math.degrees(angle)
