"""Truth files: CSV rows of time (seconds from the first sample), id and x, y, z (metres, as the results).

A source sounds from its first row to its last, and moves in a straight line from each row to the next.
"""

from __future__ import annotations

import os
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from .tables import TIMES, parse_table
from .text import read_text

HEADER = "time,id,x,y,z"
#: Seconds, and metres from the origin, beyond which a row is taken for a mistake.
MAX_TIME, MAX_DISTANCE = 1e8, 1e8
_ALIASES = {"t": "time", "timestamp": "time", "source": "id", "talker": "id", "track": "id"}


@dataclass(frozen=True, eq=False)
class Trajectory:
    """Where source `id` is: (N,) rising `times` and (N, 3) `positions`.

    `frame_id` is their frame, if that is not the one of the results.
    """

    id: int
    times: np.ndarray
    positions: np.ndarray
    frame_id: str = ""

    def at(self, time: float) -> np.ndarray:
        """(3,) position at `time`; before the first row or after the last, that row's."""
        after = int(np.searchsorted(self.times, time))
        near = slice(max(after - 1, 0), after + 1)
        return np.array([np.interp(time, self.times[near], axis) for axis in self.positions[near].T])

    def silence(self, time: float) -> float:
        """Seconds from `time` to the source's sound. A track of one row sounds throughout."""
        return 0.0 if len(self.times) == 1 else float(max(self.times[0] - time, time - self.times[-1], 0))


def format_truth(tracks: list[Trajectory]) -> str:
    """Return the text of a truth file, in order of time."""
    rows = sorted((time, t.id, *point) for t in tracks for time, point in zip(t.times, t.positions))
    lines = [f"{time:.4f},{number},{x:.4f},{y:.4f},{z:.4f}" for time, number, x, y, z in rows]
    return "\n".join([HEADER, *lines, ""])


def read_truth(path: str | os.PathLike[str]) -> list[Trajectory]:
    """Return the tracks of a truth file, in order of id. One source needs no id, and a still one no time."""
    try:
        return _read_tracks(path)
    except InputError as error:
        if not os.path.isfile(path):
            raise
        raise InputError(f"That is not a truth file that can be used. {error}") from None


def _read_tracks(path: str | os.PathLike[str]) -> list[Trajectory]:
    table = parse_table(path, read_text(path), ("x", "y", "z"), _ALIASES)
    points, lines = table.points(), [line for line, _ in table.rows]
    ids = table.numbers("id") if "id" in table else np.zeros(len(lines))
    times = table.numbers("time", TIMES) if "time" in table else np.zeros(len(lines))
    unknown = [name for name in table.names if name and name not in HEADER.split(",")]
    if unknown and "time" not in table:
        raise InputError(f"{path} has a column {unknown[0]!r} and none called time. Head them {HEADER}.")
    for wrong, problem in (
        ((ids % 1 != 0) | (np.abs(ids) > 2**53), "id is not a whole number. Number the sources from 0."),
        (np.abs(times) > MAX_TIME, "time looks like a date. Give seconds from the first sample."),
        ((np.abs(points) > MAX_DISTANCE).any(axis=1), "the position is too far away. Give metres."),
    ):
        if wrong.any():
            raise InputError(f"{path}, line {lines[np.argmax(wrong)]}: {problem}")
    order = np.lexsort((times, ids))
    ids, times, points = ids[order], times[order], points[order]
    clash = (np.diff(ids) == 0) & (np.diff(times) == 0) & np.diff(points, axis=0).any(axis=1)
    if clash.any():
        first, second = (lines[row] for row in order[np.argmax(clash) :][:2])
        raise InputError(
            f"{path}, lines {first} and {second}: one source is in two places at once. "
            "Give each row its time, and each source its id."
        )
    rows = np.split(np.arange(len(ids)), np.flatnonzero(np.diff(ids)) + 1)
    return [Trajectory(int(ids[own[0]]), times[own], points[own]) for own in rows]
