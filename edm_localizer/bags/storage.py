"""What every kind of bag file has in common: topics, and chunks of messages that can each be read alone."""

from __future__ import annotations

import sys
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from .types import Topic

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd  # It comes with rosbags.

__all__ = ["Chunk", "Message", "Storage", "by_time", "zstd"]

#: The nanoseconds at which the recorder got a message, the file's number for its topic, and its data.
Message = tuple[int, int, bytes]


class Chunk(NamedTuple):
    """The bytes or pages from `first` to `last`, with messages on the topics `numbers` from `start` on."""

    first: int
    last: int
    start: int
    numbers: set[int]


class Storage(ABC):
    """One file of a bag. Damage shows as any exception, here or in `messages`.

    Attributes:
        topics, counts: Each topic and how many messages it has, by the file's own numbers.
        start, end: Nanoseconds at the first and the last message.
        whole: False if the recording was not closed, or the file has lost its end.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.topics: dict[int, Topic] = {}
        self.counts: Counter[int] = Counter()
        self.chunks: list[Chunk] = []
        self.start, self.end, self.whole = 2**63, 0, True

    @abstractmethod
    def messages(self, chunk: Chunk, wanted: Collection[int]) -> Iterator[Message]:
        """Yield those on the `wanted` topics in order of time. Several such readings may be under way."""

    def _tally(self, counts: Mapping[int, int], start: int, end: int) -> None:
        self.counts.update(counts)
        self.start, self.end = min(self.start, start), max(self.end, end)

    def _add_scanned(self, first: int, last: int, heads: Sequence[tuple[int, int]]) -> None:
        """Add a chunk by the time and the topic's number of each message, if it has any."""
        if heads:
            times, numbers = zip(*heads)
            self.chunks.append(Chunk(first, last, min(times), set(numbers)))
            self._tally(Counter(numbers), min(times), max(times))


def by_time(messages: Iterator[Message], wanted: Collection[int]) -> Iterator[Message]:
    """Yield the `wanted` messages in order of time. If reading fails, those before the damage come first."""
    found: list[Message] = []
    try:
        found.extend(message for message in messages if message[1] in wanted)
    except Exception:  # Each parser and decompressor fails in its own way.
        yield from sorted(found, key=lambda message: message[0])
        raise
    yield from sorted(found, key=lambda message: message[0])
