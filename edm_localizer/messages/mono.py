"""One mono topic a channel, joined into one stream."""

from __future__ import annotations

from collections import deque

import numpy as np

from ..audio.blocks import NANOSECONDS, Block
from .topic import Notice

#: Nanoseconds for which the other channels wait for one that has stopped.
PATIENCE = NANOSECONDS // 2
#: Blocks and samples of one channel that may wait, for when time stands still.
MAX_BLOCKS, MAX_SAMPLES = 1000, 1 << 22


def _end(block: Block) -> int:
    """For a block without a stamp, this is when it came."""
    return block.stamp + len(block.samples) * NANOSECONDS // block.sample_rate


class Joiner:
    """Puts the blocks of each round side by side.

    A driver reads one block of all channels and publishes them in turn, so the blocks of a round have about
    the same time. When one is lost, that channel's next block is nearer to the next round than to this one.
    """

    def __init__(self, count: int, on_notice: Notice) -> None:
        self._queues: list[deque[Block]] = [deque() for _ in range(count)]
        self._on_notice = on_notice
        self._absent: set[int] = set()
        self._turns = list(range(count))  # The order in which the channels of the last round came.
        self._gap = self._restarted = False

    def push(self, channel: int, block: Block) -> list[Block]:
        """Take a (samples, 1) block and return the (samples, count) ones that are complete."""
        own = self._queues[channel]
        own.append(block)
        self._absent.discard(channel)
        waited = abs(_end(block) - _end(own[0])) > PATIENCE and len(own) > 2
        if waited or len(own) > MAX_BLOCKS or len(own) * len(block.samples) > MAX_SAMPLES:
            self._absent.update(index for index, queue in enumerate(self._queues) if not queue)
        joined = []
        queues = {index: queue for index, queue in enumerate(self._queues) if index not in self._absent}
        while all(queues.values()):  # Each channel that is running holds a block.
            behind = self._behind(queues, waited)
            if behind is None:
                break
            if behind:
                self._drop(behind)
            else:
                joined += self._join(queues)
            waited = False
        return joined

    def _behind(self, queues: dict[int, deque[Block]], waited: bool) -> list[int] | None:
        """The channels whose first block is of a round that another has lost. None until that is known."""
        heads = {index: queue[0] for index, queue in queues.items()}
        stamped = all(head.stamped for head in heads.values())
        times = {index: head.stamp if stamped else _end(head) for index, head in heads.items()}
        newest, span = max(times.values()), max(head.duration for head in heads.values()) * NANOSECONDS
        early = [index for index, time in times.items() if newest - time > span / (2 if stamped else 8)]
        if stamped or not early:
            return early
        if any(len(queues[index]) < 2 for index in early):
            return early if waited else None
        following = {index: _end(queues[index][1]) for index in early}
        if sorted(times, key=times.__getitem__) == self._turns and newest < min(following.values()):
            return []  # In the usual turn and before the next round: the driver was only held up.
        return [index for index in early if abs(following[index] - newest) < newest - times[index]]

    def _drop(self, channels: list[int]) -> None:
        for index in channels:
            self._restarted |= self._queues[index].popleft().after_restart
        self._gap = True
        self._on_notice(
            "slip",
            "The channel topics slipped apart, and a block was left out to bring them together. "
            "If this recurs, run the node on the driver's computer, or publish all channels in one message.",
        )

    def _join(self, queues: dict[int, deque[Block]]) -> list[Block]:
        heads = {index: queue.popleft() for index, queue in queues.items()}
        self._turns = sorted(heads, key=lambda index: heads[index].stamp)
        first = heads[self._turns[0]]
        self._gap |= any(head.after_gap for head in heads.values())
        self._restarted |= any(head.after_restart for head in heads.values())
        if len({(len(head.samples), head.sample_rate) for head in heads.values()}) > 1:
            self._gap = True
            text = (
                "The channel topics' blocks differ in length or rate. Publish them all from one sound card."
            )
            self._on_notice("slip", text)
            return []
        if self._absent:
            names = ", ".join(map(str, sorted(self._absent)))
            text = f"Nothing comes on the topic of channel {names}, so it counts as silent. Check the driver."
            self._on_notice("absent", text)
        samples = np.zeros((len(first.samples), len(self._queues)), np.float32)
        for index, head in heads.items():
            samples[:, index] = head.samples[:, 0]
        flags, self._gap, self._restarted = (self._gap, self._restarted), False, False
        return [Block(samples, first.sample_rate, first.stamp, first.stamped, first.frame_id, *flags)]
