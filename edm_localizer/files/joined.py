"""A recording in one sound file or several: its channels side by side, or its parts one after another."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Sequence

import numpy as np

from ..array import MAX_CHANNELS
from ..audio import pcm
from ..errors import AudioError
from .soundfiles import BLOCK, Sound, SoundFile, check_channels, check_given

_MOST_NAMED = 6


def open_sound(
    paths: Sequence[str | os.PathLike[str]],
    *,
    sample_format: str = "",
    sample_rate: int = 0,
    channel_count: int = 0,
    needed: int = 0,
    wanted: int = 0,
) -> Sound:
    """Open one file, or several: parts in time if each has the `needed` channels, and otherwise side by side.

    With `sample_format`, files without a header are raw interleaved PCM. They need `sample_rate` too, and
    `channel_count` unless they are several and mono. A rate or count that contradicts a header is refused.
    `wanted` is `needed` with the reference channels, which may be missing, or in a file of their own.
    """
    if not paths:
        raise AudioError("There is no sound file. Give one, or one mono file for each microphone.")
    name = sample_format and pcm.format_name(sample_format)
    each = 1 if len(paths) > 1 and channel_count in (0, len(paths)) else channel_count
    parts: list[Sound] = []
    for path in paths:
        parts.append(SoundFile(path, name, sample_rate, each))
        if len(paths) > MAX_CHANNELS and not 1 < needed <= parts[0].channels:
            raise AudioError(f"There are {len(paths)} sound files. Give at most {MAX_CHANNELS}.")
    sound = parts[0] if len(parts) == 1 else _joined(parts, needed, wanted)
    count = 0 if channel_count == parts[0].channels else channel_count
    check_given(sound.path, sound.sample_rate, sound.channels, sample_rate, count)
    return sound


def _joined(parts: Sequence[Sound], needed: int, wanted: int) -> Sound:
    first, seen = parts[0], set()
    for part in parts:
        if part.sample_rate != first.sample_rate:
            raise AudioError(
                f"{part.path} is at {part.sample_rate} Hz and {first.path} at {first.sample_rate} Hz. "
                "Give files from one recording."
            )
        if part.path.resolve() in seen:
            raise AudioError(f"{part.path} is given twice. Give each file once.")
        seen.add(part.path.resolve())
    full = [part for part in parts if 1 < needed <= part.channels]
    counts = {part.channels for part in parts}
    if not full or (len(counts) > 1 and max(counts) < wanted):
        return _SideBySide(parts, max(needed, wanted))
    if odd := [part for part in parts if part.channels != full[0].channels]:
        raise AudioError(
            f"{full[0].path} has {full[0].channels} channels, enough for the array, but {odd[0].path} has "
            f"{odd[0].channels}. Give the parts of one recording, or files that share out its channels."
        )
    return _InTurn(parts)


def _numbers(parts: Sequence[Sound]) -> list[tuple[int, ...]]:
    """Return the numbers in each file's path, or [] unless the paths differ in nothing else."""
    paths = [str(part.path.absolute()) for part in parts]
    if len({re.sub("[0-9]+", "0", path) for path in paths}) > 1:
        return []
    return [tuple(map(int, re.findall("[0-9]+", path))) for path in paths]


def _skip(parts: Sequence[Sound]) -> list[str]:
    """Return a sentence if the files are counted one by one, but for one that is left out."""
    varying = [column for column in zip(*_numbers(parts)) if len(set(column)) > 1]
    if len(varying) != 1 or not len(parts) <= max(varying[0]) - min(varying[0]) < 2 * len(parts) - 1:
        return []
    number = min(number + 1 for number in varying[0] if number + 1 not in varying[0])
    return [f"The files' numbers skip {number}. Check that no file is missing."]


def _names(parts: Sequence[Sound]) -> str:
    more = ", ..." if len(parts) > _MOST_NAMED else ""
    return ", ".join(str(part.path) for part in parts[:_MOST_NAMED]) + more


class _InTurn(Sound):
    """The parts into which a recorder split a recording, in the order of their numbers."""

    def __init__(self, parts: Sequence[Sound]) -> None:
        if numbers := dict(zip(parts, _numbers(parts))):
            parts = sorted(parts, key=numbers.__getitem__)
        self._parts, first = parts, parts[0]
        self.path, self.sample_rate, self.channels = first.path, first.sample_rate, first.channels
        self._take_stock()

    def blocks(self, size: int = BLOCK) -> Iterator[np.ndarray]:
        for part in self._parts:
            yield from part.blocks(size)
        self._take_stock()

    def _take_stock(self) -> None:
        self.samples, self.cut = sum(part.samples for part in self._parts), self._parts[-1].cut
        self.warnings = [
            f"Reading {_names(self._parts)} one after another, as parts of one recording.",
            *_skip(self._parts),
            *(sentence for part in self._parts for sentence in part.warnings),
        ]


class _SideBySide(Sound):
    """Files that each hold some of the channels. They start together, and end with the shortest."""

    def __init__(self, parts: Sequence[Sound], needed: int) -> None:
        self._parts, first = parts, parts[0]
        self.path, self.sample_rate = first.path, first.sample_rate
        self.channels = sum(part.channels for part in parts)
        self._doubts = _skip(parts)
        if len(parts) < self.channels:
            self._doubts.append(f"Reading {_names(parts)} side by side, as {self.channels} channels.")
        numbers = _numbers(parts)
        if late := [index for index in range(1, len(numbers)) if numbers[index] < numbers[index - 1]]:
            self._doubts.append(
                f"The files are numbered out of order: {parts[late[0] - 1].path} comes before "
                f"{parts[late[0]].path}, and the channels are taken in that order. Unless that is meant, "
                "list them by number, as $(ls -v PATTERN) does."
            )
        starts = np.cumsum([0, *(part.channels for part in parts)])
        spare = [part for part, start in zip(parts, starts) if 0 < needed <= start]
        if spare and self.channels >= 2 * needed:
            self._doubts.append(
                f"The array uses no channel of {_names(spare)}. If that is another take, give it alone."
            )
        self._take_stock()
        check_channels(self.path, self.channels)

    def blocks(self, size: int = BLOCK) -> Iterator[np.ndarray]:
        readers = [part.blocks(size) for part in self._parts]
        while True:
            # Every reader is asked, also after a short block, since each finds its warnings at its end.
            pieces = [next(reader, np.empty((0, 1))) for reader in readers]
            length = min(map(len, pieces))
            if length == 0:
                break
            yield np.hstack([piece[:length] for piece in pieces])
        self._take_stock()

    def _take_stock(self) -> None:
        shortest = min(self._parts, key=lambda part: part.samples)
        self.samples, self.cut = shortest.samples, shortest.cut
        self.warnings = [*self._doubts, *(sentence for part in self._parts for sentence in part.warnings)]
        if lack := max(part.samples for part in self._parts) - self.samples:
            self.warnings.append(
                f"{shortest.path} is {lack} samples shorter than the longest file. Using the first "
                f"{self.samples / self.sample_rate:.2f} s of each; they must start at the same sample."
            )
