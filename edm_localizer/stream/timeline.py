"""The clock of an audio stream: when each sample was heard, and where the stream breaks."""

from __future__ import annotations

from collections import deque
from typing import Literal

from ..audio.blocks import NANOSECONDS, Block

Break = Literal["gap", "restart", "rewind", "format"]

#: Seconds by which a message without a stamp may be late before the stream counts as interrupted.
ARRIVAL_JITTER = 0.25
#: Seconds by which a stamp may be late when those before it were exact.
EXACT_TOLERANCE = 0.001
#: Seconds of audio over which a driver's jitter is forgotten by half.
JITTER_HALF_LIFE = 10.0
#: The share of a late arrival that is believed. Transport only ever delays, so early ones are believed whole.
SLEW = 0.05
#: Seconds of audio for which stamps are kept. After a longer gap, nothing heard before it is of use.
MEMORY = 10.0


class Timeline:
    """Follows the stamps of successive blocks.

    A block that starts late means lost audio, or a driver that stamps with the time it happened to wake up.
    Only the second kind ever catches up again, so catching up is what widens the tolerance.
    """

    def __init__(self) -> None:
        #: Seconds that are missing before the last block, if it came after a gap.
        self.lost = 0.0
        #: The length of this run, with its gaps.
        self.samples = 0
        self._previous: Block | None = None
        self._anchors: deque[tuple[float, int]] = deque()  # Seconds into the run, and the stamp there.
        self._caught_up = 0.0
        self._jitter = 0.0
        self._exact = 0  # Blocks in a row that began where the one before ended.

    def advance(self, block: Block) -> Break | None:
        """Append `block`, and say why if it does not continue the stream.

        Seconds run on across a gap. Any other break starts a new run.
        """
        broken = self._compare(self._previous, block) if self._previous else None
        self.lost = 0.0
        if broken == "gap" and self._anchors:
            late = (block.stamp - self.stamp_at(self.samples / block.sample_rate)) / NANOSECONDS
            if late > MEMORY:
                broken = "restart"
            else:
                missing = max(round(late * block.sample_rate), 0)
                self.samples, self.lost = self.samples + missing, missing / block.sample_rate
        if broken and broken != "gap":
            self.restart()
        start, stamp = self.samples / block.sample_rate, block.stamp
        if self._anchors and not block.stamped and not broken:
            late = stamp - self.stamp_at(start)
            if late > 0:
                stamp -= min(round(late * (1 - SLEW)), round(ARRIVAL_JITTER * NANOSECONDS))
        self._anchors.append((start, stamp))
        while len(self._anchors) > 1 and self._anchors[1][0] < start - MEMORY:
            self._anchors.popleft()
        self.samples += len(block.samples)
        self._previous = block
        return broken

    def restart(self) -> None:
        """Count seconds from the next block."""
        self._anchors.clear()
        self.samples = 0

    def stamp_at(self, seconds: float) -> int:
        """Return the stamp in nanoseconds of the sound `seconds` after the first sample of this run."""
        start, stamp = next((a for a in reversed(self._anchors) if a[0] <= seconds), self._anchors[0])
        return stamp + round((seconds - start) * NANOSECONDS)

    def _compare(self, previous: Block, block: Block) -> Break | None:
        if (block.sample_rate, block.samples.shape[1]) != (previous.sample_rate, previous.samples.shape[1]):
            return "format"
        if block.after_restart:
            return "restart" if block.stamp >= previous.stamp else "rewind"
        step = (block.stamp - previous.stamp) / NANOSECONDS
        late = step - previous.duration
        if not (block.stamped and previous.stamped):
            if late + block.duration < -0.001:  # It arrived before the block it follows.
                return "rewind"
            return "gap" if block.after_gap or late > ARRIVAL_JITTER else None
        if step < 0:
            return "rewind"
        self._caught_up = self._caught_up - late if late < -1e-4 else 0.0
        decayed = self._jitter * 0.5 ** (block.duration / JITTER_HALF_LIFE)
        self._jitter = min(max(decayed, self._caught_up), ARRIVAL_JITTER)
        tolerance = 0.5 * min(block.duration, previous.duration) + 2 * self._jitter
        if self._exact >= 8:  # Stamps that count samples also show a part of a block that is missing.
            tolerance = min(tolerance, EXACT_TOLERANCE)
        if abs(late) < 1e-5:
            self._exact += 1
        elif not block.after_gap:
            self._exact = 0
        return "gap" if block.after_gap or late > tolerance else None
