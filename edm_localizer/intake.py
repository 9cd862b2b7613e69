"""From blocks of samples to frames: faulty channels left out, and the robot's own sounds marked."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from .array import MicArray
from .audio.checks import channel_samples, checked_block
from .audio.health import ChannelHealth
from .own.filter import OwnFilter
from .search.silence import ABOVE_BAND, DROWNED, ECHOES, NOTHING_HEARD, OWN
from .spectral.frames import Frames
from .spectral.stft import Framing, Stft

_SLICE = 1 << 16  # samples converted at a time, so that a long recording is never copied whole
_LARGEST = 1e6  # of a reference channel's samples


class Intake:
    """Gives `batch` frames at a time. A `live` one forgets faults that have passed.

    Without `nulls`, the robot's sounds are only marked.

    Attributes:
        notes: What was adapted to the audio.
    """

    def __init__(
        self, array: MicArray, framing: Framing, speed: float, batch: int, *, live: bool, nulls: bool = True
    ) -> None:
        self._array, self._channels = array, array.channels + array.reference_channels
        self.health = ChannelHealth(array.channels, framing.sample_rate, forget=live)
        lateness = np.pad(array.delays, (0, len(array.reference_channels)), "minimum") * framing.sample_rate
        self.stft = Stft(framing, len(self._channels), batch, self._screen, lateness)
        self._own = (
            OwnFilter(array, framing, speed, nulls=nulls)
            if array.own_sounds or array.reference_channels
            else None
        )
        self.notes: tuple[str, ...] = ()
        self._width, self._picked = 0, self._channels

    def push(self, block: ArrayLike | None) -> Iterator[Frames]:
        """Take the next (samples, channels). None ends a stretch of a recording."""
        count = len(self._array)
        for spectra in self.stft.flush() if block is None else self._spectra(block):
            yield self._own(spectra[:, :count], spectra[:, count:]) if self._own else Frames(spectra)

    def reason(self, status: str) -> str:
        """A method's `status`, or a truer one: it cannot know what was taken out, or lies beyond its band."""
        if status in (NOTHING_HEARD, ECHOES, OWN) and self._own and self._own.drowning:
            return DROWNED
        return ABOVE_BAND if self.stft.beyond and status == NOTHING_HEARD else status

    def _spectra(self, block: ArrayLike) -> Iterator[np.ndarray]:
        samples = checked_block(block, self._array)
        if samples.shape[1] != self._width:
            self._take_width(samples.shape[1])
        for start in range(0, len(samples), _SLICE):
            picked = channel_samples(samples[start : start + _SLICE], self._picked)
            yield from self.stft.push(
                picked * np.equal(self._picked, self._channels) if self.notes else picked
            )

    def _take_width(self, width: int) -> None:
        missing = [channel for channel in self._channels if channel >= width]
        text = (
            "The audio has no channel {}, so what the robot plays is not ignored. Check reference_channels."
        )
        self.notes = (text.format(missing[0]),) if missing else ()
        self._width, self._picked = width, tuple(min(channel, width - 1) for channel in self._channels)

    def _screen(self, samples: np.ndarray) -> np.ndarray:
        microphones, references = self.health(samples[: len(self._array)]), samples[len(self._array) :]
        if not len(references):
            return microphones
        return np.concatenate(
            [microphones, np.where(np.abs(references) < _LARGEST, references, np.float32(0))]
        )
