"""The voices of a stream that may break, made only while someone listens."""

from __future__ import annotations

from typing import NamedTuple, Protocol

import numpy as np

from ..array import MicArray
from ..audio.blocks import NANOSECONDS, Block
from ..results import Voice
from ..separation.voices import Voices


class Speech(NamedTuple):
    """What one block has added to the voices.

    Attributes:
        pieces: Perhaps none.
        heard: The samples of this run so far, counted as `Voice.start` is.
        stamp: Nanoseconds at that sample.
        last: Whether every voice ends here. The count may then start again, and an id may come back.
    """

    pieces: list[Voice]
    heard: int
    stamp: int
    last: bool = False

    def stamp_at(self, sample: int) -> int:
        """Return the nanoseconds at a recent sample."""
        return self.stamp + (sample - self.heard) * NANOSECONDS // Voice.RATE


class Listener(Protocol):
    """Whoever takes a pipeline's voices."""

    @property
    def listening(self) -> bool:
        """Whether they are wanted now. It is asked before each block."""

    def hear(self, speech: Speech) -> None:
        """Take what a block has added."""


class Voicing:
    """One unbroken stretch of `Voices`, which begins with `block`, `start` seconds into its run."""

    def __init__(self, listener: Listener, array: MicArray, speed: float, block: Block, start: float) -> None:
        self.voices, self.speed = Voices(array, block.sample_rate, speed, start), speed
        self._listener = listener
        self._untold = Speech([], round(start * Voice.RATE), block.stamp)

    def push(self, samples: np.ndarray, array: MicArray) -> None:
        """Take the next (samples, channels), as `array` heard them."""
        self.voices.array = array
        self._untold.pieces.extend(self.voices.push(samples))

    def skip(self, seconds: float) -> None:
        """Bridge a gap."""
        self._untold.pieces.extend(self.voices.skip(seconds))

    def tell(self, seconds: float, stamp: int) -> None:
        """Hand on the new pieces. The run has lasted `seconds`, up to the nanoseconds `stamp`."""
        pieces, self._untold = self._untold.pieces, Speech([], round(seconds * Voice.RATE), stamp)
        self._listener.hear(self._untold._replace(pieces=pieces))

    def finish(self) -> None:
        """End the voices. The listener learns of that even if their last pieces cannot be made."""
        try:
            self._untold.pieces.extend(self.voices.finish())
        finally:
            self._listener.hear(self._untold._replace(last=True))
