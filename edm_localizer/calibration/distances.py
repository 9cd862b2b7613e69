"""An array from tape-measured distances between its microphones."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np
from scipy.special import chdtri

from ..array import MAX_MICROPHONES, MicArray
from ..errors import ArrayError
from ..geometry.rigid import rigid_motion
from .framework import fixes_shape, freedoms, pairs_to_add, refine, scaling, slopes, spans
from .report import listing, revised

_TAPE, _SAG = 0.0005, 0.002  # a measurement's expected error: metres, and a share of the median distance
_SLOPPY = 3.0  # times that error, which is still accepted if nothing else explains the distances
_BAD = 5.0  # times the error, from which one measurement is a mistake
_STARTS = {1: 4, 2: 12, 3: None}  # the most that are tried in each number of dimensions
_MOST_NAMED = 12


@dataclass(frozen=True)
class Survey:
    """An array that fits measured distances.

    Attributes:
        array: The result.
        deviations: (M,) metres: the expected error of each position against the others.
        residual: The rms error of the measurements that were used, in metres.
        bad: For each measurement that was left out, its row and the metres that the others give.
        notes: The mistakes, the frame, and what distances cannot tell, in words.
    """

    array: MicArray
    deviations: np.ndarray
    residual: float
    bad: dict[int, float]
    notes: list[str]


@dataclass(frozen=True)
class _Shape:
    """(M, 1 to 3) points, and which of the (N,) measurements they agree with."""

    points: np.ndarray
    used: np.ndarray


class _Tape:
    """The measurements, with microphones numbered in the order of `channels`, and their `error` in metres."""

    def __init__(self, pairs: np.ndarray, lengths: np.ndarray, channels: list[int]) -> None:
        self.pairs = np.sort([[channels.index(end) for end in pair] for pair in pairs.tolist()], axis=1)
        self.lengths, self.channels, self.count = lengths, channels, len(channels)
        self.error = _TAPE + _SAG * float(np.median(lengths))
        self.tries = int(np.clip(2000 // len(lengths), 3, 40))

    def names(self, pairs: Iterable[np.ndarray]) -> str:
        names = sorted({tuple(sorted(self.channels[end] for end in pair)) for pair in pairs})
        more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
        return ", ".join(f"{first}-{second}" for first, second in names[:_MOST_NAMED]) + more

    def misses(self, points: np.ndarray) -> np.ndarray:
        return spans(points, self.pairs) - self.lengths

    def spare(self, used: np.ndarray, dimensions: int) -> int:
        return int(used.sum()) - freedoms(self.count, dimensions)

    def fixes(self, used: np.ndarray, dimensions: int) -> bool:
        """A line is held to the test of a plane, since the four sides of any rectangle fold into one."""
        return fixes_shape(self.pairs[used], self.count, max(dimensions, 2))

    def fit(self, start: np.ndarray, used: np.ndarray) -> _Shape | None:
        """The least-squares shape near `start`, if it is as good as the tape."""
        points = refine(start, self.pairs[used], self.lengths[used])
        limit = chdtri(max(self.spare(used, start.shape[1]), 1), 0.001) * self.error**2
        return _Shape(points, used) if (self.misses(points)[used] ** 2).sum() < limit else None

    def starts(self, dimensions: int) -> Iterator[np.ndarray]:
        """Scalings: of everything, then each without one measurement, and every other one shaken."""
        rng, rows = np.random.default_rng(0), np.arange(len(self.lengths))
        yield scaling(self.pairs, self.lengths, self.count, dimensions)
        for turn, row in enumerate(np.resize(rng.permutation(rows), self.tries) if len(rows) > 1 else ()):
            pairs, lengths = self.pairs[rows != row], self.lengths[rows != row]
            points = scaling(pairs, lengths, self.count, dimensions + turn % 2)
            if turn % 2:  # folds can open in the dimension to spare, which is then pressed flat
                points = refine(points + 2 * points.std() * rng.standard_normal(points.shape), pairs, lengths)
                points = points @ np.linalg.svd(points - points.mean(axis=0))[2][:dimensions].T
            yield points


def survey(pairs: np.ndarray, lengths: np.ndarray, rough: MicArray | None = None) -> Survey:
    """Return the array whose (N, 2) `pairs` of stream channels are (N,) `lengths` apart, in metres.

    `rough` gives the frame, the handedness, and all but the positions. Raises `ArrayError` rather than guess.
    """
    tape = _Tape(pairs, lengths, _channels(pairs, rough))
    notes = []
    shape = _simplest(tape)
    if shape is None and tape.fixes(np.ones(len(lengths), bool), 3):
        tape.error *= _SLOPPY
        shape = _simplest(tape)
        notes.append("The distances agree less well than a tape allows. Measure again for a better result.")
    if shape is None:
        raise ArrayError(_why_not(tape))
    _refuse_other_culprits(tape, shape)
    _refuse_other_shapes(tape, shape)
    bad = {int(row): float(spans(shape.points, tape.pairs)[row]) for row in np.flatnonzero(~shape.used)}
    notes += [
        f"The distance {tape.names([tape.pairs[row]])} is given as {lengths[row]:.3f} m, but the others "
        f"make it {expected:.3f} m. It is left out: measure it again."
        for row, expected in bad.items()
    ]
    points = np.pad(shape.points, ((0, 0), (0, 3 - shape.points.shape[1])))
    points, frame = _conventional(points, tape.channels) if rough is None else _aligned(points, rough)
    deviations, cautions = _uncertainty(tape, shape)
    array = MicArray(points.round(5) + 0.0, tape.channels)
    if rough is not None:
        array, _ = revised(rough, array.positions, array.channels, rough.delays)
    residual = float(np.sqrt(np.mean(tape.misses(shape.points)[shape.used] ** 2)))
    return Survey(array, deviations, residual, bad, notes + cautions + frame)


def _channels(pairs: np.ndarray, rough: MicArray | None) -> list[int]:
    channels = np.unique(pairs).tolist()
    if not 2 <= len(channels) <= MAX_MICROPHONES:
        raise ArrayError(
            f"The distances are between {len(channels)} microphones. Give 2 to {MAX_MICROPHONES}."
        )
    if rough is not None and sorted(rough.channels) != channels:
        raise ArrayError(
            f"The distances are between channels {listing(channels)}, but the array has "
            f"{listing(sorted(rough.channels))}. Name the same stream channels in both, counting from 0."
        )
    return channels if rough is None else list(rough.channels)


def _simplest(tape: _Tape) -> _Shape | None:
    """The shape that needs the fewest mistakes, and of those a line before a plane before a solid."""
    everything = np.ones(len(tape.lengths), bool)
    best, fewest = None, len(everything)
    for dimensions in range(1, min(tape.count, 4)):
        starts = tape.starts(dimensions) if tape.fixes(everything, dimensions) else ()
        for start in islice(starts, _STARTS[dimensions]):
            if shape := tape.fit(start, everything):
                return shape
            for scale in (30, 8, 2):
                start = refine(start, tape.pairs, tape.lengths, scale * tape.error)
            used = np.abs(tape.misses(start)) < _BAD * tape.error
            mistakes = int((~used).sum())
            # What is left must confirm itself, at least once for each measurement that it overrules.
            if (
                mistakes < fewest
                and mistakes <= tape.spare(used, dimensions)
                and tape.fixes(used, dimensions)
                and (shape := tape.fit(start, used))
            ):
                best, fewest = shape, mistakes
    return best


def _why_not(tape: _Tape) -> str:
    if len(added := pairs_to_add(tape.pairs, tape.count, 3)):
        return (
            "The distances do not fix the shape: part of the array could swing or flip. "
            f"Measure between these channels too: {tape.names(added)}."
        )
    return (
        "The distances contradict each other, and there are too few good ones to tell which is wrong. "
        "Check the channels and the unit, measure again, and add any pairs that are missing."
    )


def _refuse_other_culprits(tape: _Tape, shape: _Shape) -> None:
    """A measurement is only the mistake if leaving out another in its place does not do as well."""
    for row in np.flatnonzero(~shape.used):
        near = np.isin(tape.pairs, tape.pairs[row]).sum(axis=1)
        suspects = [row]
        for other in [index for index in np.argsort(-near) if shape.used[index]][: tape.tries]:
            used = shape.used.copy()
            used[[row, other]] = True, False
            if tape.fit(shape.points, used):
                suspects.append(other)
        if len(suspects) > 1:
            raise ArrayError(
                "One distance is wrong, and there are too few others to tell which. Measure these again, "
                f"and add any pairs that are missing: {tape.names(tape.pairs[suspects])}."
            )


def _refuse_other_shapes(tape: _Tape, shape: _Shape) -> None:
    """Regular arrays can flip where others cannot, such as a microphone measured only to four in a plane."""
    points, pairs = shape.points, tape.pairs[shape.used]
    every = np.column_stack(np.triu_indices(tape.count, 1))
    if len(np.unique(pairs, axis=0)) == len(every):
        return
    starts = list(tape.starts(points.shape[1]))
    for index in range(tape.count):
        around = points[np.setdiff1d(pairs[(pairs == index).any(axis=1)], index)]
        _, sizes, axes = np.linalg.svd(around - around.mean(axis=0))
        if sizes[-1] < 10 * tape.error:
            heights = (points - around.mean(axis=0)) @ axes[-1]
            for flipped in (np.arange(tape.count) == index, heights * heights[index] > 0):
                starts.append(points - 2 * np.outer(heights * flipped, axes[-1]))
    for start in starts:
        if other := tape.fit(start, shape.used):
            changes = np.abs(spans(other.points, every) - spans(points, every))
            if changes.max() > 2 * _BAD * tape.error:
                raise ArrayError(
                    "The distances do not fix the shape: two different ones fit them. "
                    f"Measure between these channels too: {tape.names([every[changes.argmax()]])}."
                )


def _uncertainty(tape: _Tape, shape: _Shape) -> tuple[np.ndarray, list[str]]:
    """(M,) expected errors in metres, and what they leave out."""
    dimensions, notes = shape.points.shape[1], []
    bend = float(np.sqrt(2 * tape.error * np.median(tape.lengths)))  # a step aside that a tape barely sees
    left, sizes, axes = np.linalg.svd(slopes(shape.points, tape.pairs[shape.used]), full_matrices=False)
    count = freedoms(tape.count, dimensions)
    spreads = tape.error / np.maximum(sizes[:count], tape.error / bend)
    variances = (spreads**2 @ axes[:count] ** 2).reshape(tape.count, -1).sum(axis=1)
    if dimensions < min(3, tape.count - 1):
        notes.append(
            f"The distances fit a {'plane' if dimensions == 2 else 'straight line'}, so the array is taken "
            f"to be one. A tape cannot show a microphone that is up to about {100 * bend:.1f} cm out of it."
        )
    unchecked = tape.pairs[shape.used][(left[:, :count] ** 2).sum(axis=1) > 0.99]
    if len(unchecked):
        notes.append(
            f"A mistake in these distances would not show, so measure them twice: {tape.names(unchecked)}."
        )
    return np.sqrt(variances), notes


def _conventional(points: np.ndarray, channels: list[int]) -> tuple[np.ndarray, list[str]]:
    """Put the first point at the origin, and let the next ones that stand clear give x, y and z."""
    rest, placed, anchors = points - points[0], np.zeros_like(points), []
    for axis, where in enumerate(("on +x", "in the xy plane toward +y", "toward +z")):
        offsets = np.linalg.norm(rest, axis=1)
        if offsets.max() < 1e-9:
            break
        anchor = int(np.argmax(offsets > 0.2 * offsets.max()))
        direction = rest[anchor] / offsets[anchor]
        placed[:, axis] = rest @ direction
        rest = rest - np.outer(placed[:, axis], direction)
        anchors.append((channels[anchor], where))
    frame = ", ".join(f"channel {channel} {where}" for channel, where in anchors)
    notes = [f"Channel {channels[0]} is at the origin, {frame}. Give --array ROUGH for a frame of your own."]
    if len(anchors) > 1:
        turn = f"channels {listing([channels[0], anchors[0][0], anchors[1][0]])} run anticlockwise"
        notes.append(
            f"Distances cannot tell an array from its mirror image. Seen from +z, the side of channel "
            f"{anchors[2][0]}, {turn} here. If yours run clockwise, negate every z, or give --array ROUGH."
            if len(anchors) == 3
            else f"+z is the side from which {turn}."
        )
    return placed, notes


def _aligned(points: np.ndarray, rough: MicArray) -> tuple[np.ndarray, list[str]]:
    """Turn, move and if need be mirror the points onto `rough`."""
    points, target = points - points.mean(axis=0), rough.positions - rough.centroid
    turned = [each @ rigid_motion(each, target)[:3, :3].T for each in (points, points * [1, 1, -1])]
    best, mirrored = sorted(turned, key=lambda each: float(np.linalg.norm(each - target)))
    miss, other_miss = np.linalg.norm(best - target), np.linalg.norm(mirrored - target)
    notes = []
    if miss > 0.25 * np.linalg.norm(target):
        notes.append(
            "The result is far from the rough array. Check that both have the same channels and unit."
        )
    if np.abs(best - mirrored).max() > 1e-4 and other_miss < 1.5 * miss:
        notes.append(
            "The rough array is too flat or too rough to tell the result from its mirror image. Check "
            "which side each microphone is on, and if it is wrong, give rough positions that show it."
        )
    return best + rough.centroid, notes
