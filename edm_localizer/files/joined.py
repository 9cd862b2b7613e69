"""A recording in one sound file or several: its channels side by side, or its parts one after another."""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np

from ..array import MAX_CHANNELS
from ..audio.blocks import NANOSECONDS, Block
from ..audio.checks import checked_rate
from ..errors import AudioError
from ..messages.layouts import AudioFormat
from .soundfiles import SoundFile, check_channels, check_given

_MOST_NAMED = 6
_Files = Sequence[SoundFile]


class JoinedSound:
    """One file, or several: parts in time if each has the `needed` channels, and otherwise side by side.

    Args:
        given: The format of files without a header. Several mono ones need no channel count.
        wanted: `needed` with the reference channels, which may be missing, or in a file of their own.
        warn: Called with a sentence for each flaw or doubt, before and again after each reading.

    Attributes:
        name: That of the first file.
        duration: Seconds, by what the files say before they are read.
        progress: The share of its samples that `blocks` has gone through.
    """

    channel_hint = " If the others are in files of their own, list them all in the channels' order."

    def __init__(
        self, paths: Sequence[Path], given: AudioFormat, needed: int, wanted: int, warn: Callable[[str], None]
    ) -> None:
        files = _opened(paths, given, needed)
        # Each stretch of time has its files side by side. They start together, and end with the shortest.
        if len(files) > 1 and _are_parts(files, needed, wanted):
            if numbers := dict(zip(files, _numbers(files))):
                files.sort(key=numbers.__getitem__)
            order = f"Reading {_names(files)} one after another, as parts of one recording."
            self._stretches, self._doubts = [[file] for file in files], [order, *_skip(files)]
        else:
            self._stretches, self._doubts = [files], _channel_doubts(files, max(needed, wanted))
        first, self._warn, self.progress = files[0], warn, 0.0
        self.name, self.sample_rate = first.path.name, first.sample_rate
        self.channels = sum(file.channels for file in self._stretches[0])
        check_channels(first.path, self.channels)
        count = 0 if given.channel_count == first.channels else given.channel_count
        check_given(first.path, self.sample_rate, self.channels, given.sample_rate, count)
        self.duration = self.samples / checked_rate(self.sample_rate)

    @property
    def samples(self) -> int:
        """Its length, as far as reading has shown it."""
        return sum(_shortest(files).samples for files in self._stretches)

    @property
    def cut(self) -> bool:
        """Whether its end is known to be missing."""
        return _shortest(self._stretches[-1]).cut

    def blocks(self) -> Iterator[Block]:
        """Yield the audio from its start, with stamps from 0."""
        rate, total, done = self.sample_rate, self.samples, 0
        self._tell()
        for files in self._stretches:
            readers = [file.blocks(max(rate // 4, 1)) for file in files]
            # Every reader is asked, also after a short block, since each finds its warnings at its end.
            for pieces in itertools.zip_longest(*readers, fillvalue=np.empty((0, 1))):
                if not (length := min(map(len, pieces))):
                    break
                yield Block(np.hstack([piece[:length] for piece in pieces]), rate, done * NANOSECONDS // rate)
                done += length
                self.progress = done / total
        self._tell()

    def _tell(self) -> None:
        for text in itertools.chain(self._doubts, *(f.warnings for files in self._stretches for f in files)):
            self._warn(text)
        shortest = _shortest(self._stretches[0])
        if lack := max(file.samples for file in self._stretches[0]) - shortest.samples:
            self._warn(
                f"{shortest.path} is {lack} samples shorter than the longest file. Using the first "
                f"{self.samples / self.sample_rate:.2f} s of each; they must start at the same sample."
            )


def _opened(paths: Sequence[Path], given: AudioFormat, needed: int) -> list[SoundFile]:
    """Return the files, unless they cannot be of one recording."""
    each = 1 if len(paths) > 1 and given.channel_count in (0, len(paths)) else given.channel_count
    files, seen = [], set()
    for path in paths:
        files.append(file := SoundFile(path, given.sample_format, given.sample_rate, each))
        if len(paths) > MAX_CHANNELS and not 1 < needed <= files[0].channels:
            raise AudioError(f"There are {len(paths)} sound files. Give at most {MAX_CHANNELS}.")
        if file.sample_rate != files[0].sample_rate:
            raise AudioError(
                f"{path} is at {file.sample_rate} Hz and {paths[0]} at {files[0].sample_rate} Hz. "
                "Give files from one recording."
            )
        if path.resolve() in seen:
            raise AudioError(f"{path} is given twice. Give each file once.")
        seen.add(path.resolve())
    return files


def _are_parts(files: _Files, needed: int, wanted: int) -> bool:
    """Whether a recorder has split the recording in time, and not by its channels."""
    full = [file for file in files if 1 < needed <= file.channels]
    counts = {file.channels for file in files}
    if not full or (len(counts) > 1 and max(counts) < wanted):
        return False
    if odd := [file for file in files if file.channels != full[0].channels]:
        raise AudioError(
            f"{full[0].path} has {full[0].channels} channels, enough for the array, but {odd[0].path} has "
            f"{odd[0].channels}. Give the parts of one recording, or files that share out its channels."
        )
    return True


def _channel_doubts(files: _Files, needed: int) -> list[str]:
    """Return a sentence for each sign that files side by side are not the channels that were meant."""
    doubts, numbers = _skip(files), _numbers(files)
    *starts, channels = itertools.accumulate((file.channels for file in files), initial=0)
    if 1 < len(files) < channels:
        doubts.append(f"Reading {_names(files)} side by side, as {channels} channels.")
    if late := [index for index in range(1, len(numbers)) if numbers[index] < numbers[index - 1]]:
        doubts.append(
            f"The files are numbered out of order: {files[late[0] - 1].path} comes before "
            f"{files[late[0]].path}, and the channels are taken in that order. Unless that is meant, "
            "list them by number, as $(ls -v PATTERN) does."
        )
    spare = [file for file, start in zip(files, starts) if 0 < needed <= start]
    if spare and channels >= 2 * needed:
        doubts.append(
            f"The array uses no channel of {_names(spare)}. If that is another take, give it alone."
        )
    return doubts


def _shortest(files: _Files) -> SoundFile:
    return min(files, key=lambda file: file.samples)


def _numbers(files: _Files) -> list[tuple[int, ...]]:
    """Return the numbers in each file's path, or [] unless the paths differ in nothing else."""
    paths = [str(file.path.absolute()) for file in files]
    if len({re.sub("[0-9]+", "0", path) for path in paths}) > 1:
        return []
    return [tuple(map(int, re.findall("[0-9]+", path))) for path in paths]


def _skip(files: _Files) -> list[str]:
    """Return a sentence if the files are counted one by one, but for one that is left out."""
    varying = [column for column in zip(*_numbers(files)) if len(set(column)) > 1]
    if len(varying) != 1 or not len(files) <= max(varying[0]) - min(varying[0]) < 2 * len(files) - 1:
        return []
    number = min(number + 1 for number in varying[0] if number + 1 not in varying[0])
    return [f"The files' numbers skip {number}. Check that no file is missing."]


def _names(files: _Files) -> str:
    more = ", ..." if len(files) > _MOST_NAMED else ""
    return ", ".join(str(file.path) for file in files[:_MOST_NAMED]) + more
