"""A stamped piece of audio. Stamps are nanoseconds."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

NANOSECONDS = 1_000_000_000


@dataclass(eq=False, slots=True)
class Block:
    """A piece of an audio stream.

    Attributes:
        samples: (samples, channels), full scale at 1.
        sample_rate: In Hz.
        stamp: Nanoseconds at the first sample.
        stamped: False when `stamp` is only a guess from the time of arrival.
        frame_id: The frame the driver named, or "".
        after_gap: True when audio just before this block is known to be missing.
        after_restart: True when the driver is known to have started again just before this block.
    """

    samples: np.ndarray
    sample_rate: int
    stamp: int
    stamped: bool = True
    frame_id: str = ""
    after_gap: bool = False
    after_restart: bool = False

    @property
    def duration(self) -> float:
        """Seconds."""
        return len(self.samples) / self.sample_rate


def nanoseconds(stamp: Any) -> int:
    """Return a `builtin_interfaces/Time` as one integer."""
    return int(stamp.sec) * NANOSECONDS + int(stamp.nanosec)
