"""What a check finds, and the corrected array."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..array import MicArray, replaced, with_own_sounds
from ..errors import ArrayError, InputError

Read = Callable[[], Iterable["np.ndarray | None"]]
"""Gives a recording from its start, as (samples, channels) blocks with None at each gap. Called twice."""

Kind = Literal[
    "dead", "clipped", "not_numbers", "duplicated", "inverted", "not_raw", "order", "position", "units",
    "delay", "drift", "orientation", "geometry", "gain", "reference",
]  # fmt: skip

HOW_TO_RECORD = (
    "Record about a minute of one person talking or clapping from at least 15 places: all around the array, "
    "near and far, high and low, and between the microphones if there is room."
)
_DROPPED = (
    "The result is without own_sounds: the delays have changed too much since that was learned. Run "
    "edm-localizer learn again."
)


class RecordingError(InputError):
    """The recording does not say enough about the array."""


@dataclass(frozen=True)
class Fault:
    """One thing that is wrong: its kind, the stream channels it concerns, and the cause and fix in words."""

    kind: Kind
    channels: tuple[int, ...]
    message: str


@dataclass(frozen=True)
class Report:
    """The outcome of a check.

    Attributes:
        faults: Empty for a healthy array.
        notes: What the sound could not reveal.
        corrected: The array with all put right that a file can put right, or None if too little is left.
        places: How many different places were heard.
    """

    faults: list[Fault]
    notes: list[str]
    corrected: MicArray | None
    places: int


def listing(channels: Iterable[int]) -> str:
    """'1', '1 and 2' or '1, 2 and 3'."""
    *most, last = map(str, channels)
    return f"{', '.join(most)} and {last}" if most else last


def revised(
    array: MicArray, positions: np.ndarray, channels: Sequence[int], delays: np.ndarray
) -> tuple[MicArray, list[str]]:
    """Return `array` with this geometry on some or all of its channels, and notes on what it has lost.

    What was learned stays with the stream channel that it was recorded on.
    """
    result = replaced(array, positions=positions, channels=channels, delays=delays, own_sounds=None)
    if array.own_sounds is None:
        return result, []
    sounds = array.own_sounds.selected([array.channels.index(channel) for channel in channels])
    try:
        return with_own_sounds(result, sounds), []
    except ArrayError:
        return result, [_DROPPED]
