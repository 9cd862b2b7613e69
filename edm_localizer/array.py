"""The microphone array: where each microphone is and which stream channel carries it."""

from __future__ import annotations

import os
from collections.abc import Sequence
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .errors import ArrayError, floats
from .own_sounds import OwnSounds

MAX_MICROPHONES = 64
MAX_CHANNELS = 256
MAX_APERTURE = 20.0  # metres; anything wider was almost certainly typed in centimetres or millimetres
MAX_DELAY = 0.25  # seconds
MIN_SPACING = 1e-3  # metres

_PART = (
    "To use a part of it, list only those microphones, and name their channels in the recording, from 0, "
    "with --channels or channels. The recording can stay whole."
)


class OversizeError(ArrayError):
    """The positions are too far apart to be metres. `aperture` is how far, in their own unit."""

    def __init__(self, message: str, aperture: float = np.inf) -> None:
        super().__init__(message)
        self.aperture = aperture


def _read_only(name: str) -> Any:
    return property(attrgetter(name))


class MicArray:
    """Synchronized microphones at known positions. Each argument becomes a read-only attribute.

    Args:
        positions: (M, 3) metres.
        channels: `channels[i]` is the stream channel of microphone i, from 0. Default: 0 to M - 1.
        frame_id: Name of the frame that the positions are given in.
        delays: (M,) seconds by which each microphone's channel is late. Default: none is.
        reference_channels: Stream channels that carry what the robot itself plays, which is then ignored.
        own_sounds: What `edm-localizer learn` found, as another array's `own_sounds` gives it. Its fields
            are not public.
    """

    positions: np.ndarray = _read_only("_positions")
    channels: tuple[int, ...] = _read_only("_channels")
    frame_id: str | None = _read_only("_frame_id")
    delays: np.ndarray = _read_only("_delays")
    reference_channels: tuple[int, ...] = _read_only("_reference_channels")
    own_sounds: OwnSounds | None = _read_only("_own_sounds")
    aperture: float = _read_only("_aperture")  # the largest distance between two microphones, in metres

    def __init__(
        self,
        positions: ArrayLike,
        channels: Sequence[int] | None = None,
        *,
        frame_id: str | None = None,
        delays: ArrayLike | None = None,
        reference_channels: Sequence[int] | None = None,
        own_sounds: OwnSounds | None = None,
    ) -> None:
        self._positions = _checked_positions(positions)
        self._channels = _checked_channels(channels, len(self))
        self._delays = _checked_delays(delays, len(self))
        self._aperture = _checked_aperture(self._positions)
        if not isinstance(frame_id, str | None):
            raise ArrayError(f"frame_id is {frame_id!r}. Give a frame's name as text, such as 'mic_array'.")
        self._reference_channels = _checked_references(reference_channels, self._channels)
        if not isinstance(own_sounds, OwnSounds | None):
            raise ArrayError(f"own_sounds is {own_sounds!r:.60}. Give a loaded array's own_sounds, or None.")
        if own_sounds is not None:
            own_sounds.check_fit(self._delays)
        self._frame_id, self._own_sounds = frame_id or None, own_sounds

    @classmethod
    def load(cls, name: str | os.PathLike[str]) -> MicArray:
        """Return the preset called `name`, or read the array file at that path."""
        from .files.arrays import load_array  # the one import against the flow

        return load_array(name)

    @property
    def centroid(self) -> np.ndarray:
        """(3,) mean of the positions."""
        return self.positions.mean(axis=0)

    def __len__(self) -> int:
        return len(self.positions)

    def __repr__(self) -> str:
        more = f", delays={self.delays.tolist()}" if self.delays.any() else ""
        more += f", reference_channels={list(self.reference_channels)}" if self.reference_channels else ""
        return f"MicArray({self.positions.tolist()}, {list(self.channels)}, frame_id={self.frame_id!r}{more})"


def overridden(
    array: MicArray,
    *,
    channels: Sequence[int] | None = None,
    frame_id: str | None = None,
    delays: ArrayLike | None = None,
    reference_channels: Sequence[int] | None = None,
) -> MicArray:
    """Return `array` with what is given in place of its own.

    The same `channels` in another order correct the array for the same stream: its reference channels stay,
    and what was learned stays with each channel. Other `channels` mean another layout of the stream, in
    which the reference channels are unknown, and what was learned stays with each microphone.
    """
    numbers = array.channels if channels is None else _checked_channels(channels, len(array))
    sounds = array.own_sounds
    if set(numbers) == set(array.channels):
        reference_channels = array.reference_channels if reference_channels is None else reference_channels
        sounds = sounds and sounds.selected([array.channels.index(number) for number in numbers])
    return replaced(
        array,
        channels=numbers,
        frame_id=frame_id or array.frame_id,
        delays=array.delays if delays is None else delays,
        reference_channels=reference_channels,
        own_sounds=sounds,
    )


def replaced(array: MicArray, **changes: Any) -> MicArray:
    """Return `array` with these arguments of `MicArray` in place of its own, and all others as they are."""
    names = "positions", "channels", "frame_id", "delays", "reference_channels", "own_sounds"
    return MicArray(**{name: getattr(array, name) for name in names} | changes)


def with_own_sounds(array: MicArray, own_sounds: OwnSounds | None) -> MicArray:
    """Return `array` with these learned sounds in place of its own, or with None without any."""
    return replaced(array, own_sounds=own_sounds)


def stream_width(array: MicArray) -> int:
    """Return how many channels a stream needs to carry the microphones and the reference channels."""
    return max(array.channels + array.reference_channels) + 1


def spacings(positions: np.ndarray) -> np.ndarray:
    """Return the (M, M) distances between (M, 3) `positions`."""
    return np.linalg.norm(positions[:, None] - positions, axis=-1)


def wiring(array: MicArray) -> tuple[object, ...]:
    """All but the microphones' places, to tell whether only those have changed."""
    return array.channels, array.reference_channels, array.delays.tolist(), array.own_sounds


def _checked_positions(positions: ArrayLike) -> np.ndarray:
    points = floats(positions)
    if not points.ndim:
        raise ArrayError(
            "Microphone positions are not all numbers in rows of three. Give x, y, z in metres for each."
        )
    if points.ndim != 2 or points.shape[1] != 3:
        raise ArrayError(
            f"Microphone positions have shape {points.shape}. Give one row of x, y, z for each microphone."
        )
    if not 2 <= len(points) <= MAX_MICROPHONES:
        part = f" {_PART}" if len(points) > MAX_MICROPHONES else ""
        raise ArrayError(f"The array has {len(points)} microphones. Give 2 to {MAX_MICROPHONES}.{part}")
    if not (usable := (np.abs(points) < 1e7).all(axis=1)).all():
        index = int(np.argmin(usable))
        raise ArrayError(
            f"Microphone {index} is at {points[index].tolist()}. Give finite numbers, in metres."
        )
    points.flags.writeable = False
    return points


def _checked_aperture(points: np.ndarray) -> float:
    spacing = spacings(points)
    aperture = float(spacing.max())
    if aperture > MAX_APERTURE:
        raise OversizeError(
            f"The array is {aperture:.4g} m across and the limit is {MAX_APERTURE:g} m. "
            "If the positions are in centimetres or millimetres, give them in metres. If they are in metres, "
            f"the whole array is too wide. {_PART}",
            aperture,
        )
    if len(close := np.argwhere(np.triu(spacing < MIN_SPACING, 1))):
        first, second = close[0]
        raise ArrayError(
            f"Microphones {first} and {second} are in the same place, {points[first].tolist()}. "
            "Correct one position or remove the duplicate."
        )
    return aperture


def _channel_numbers(channels: Sequence[int], name: str) -> tuple[int, ...]:
    values = floats(channels)
    if values.ndim != 1 or not np.all((values >= 0) & (values < MAX_CHANNELS) & (values == np.round(values))):
        raise ArrayError(f"{name} is {channels!r:.200}. Give whole numbers from 0 to {MAX_CHANNELS - 1}.")
    return tuple(int(value) for value in values)


def _checked_references(references: Sequence[int] | None, channels: tuple[int, ...]) -> tuple[int, ...]:
    numbers = () if references is None else _channel_numbers(references, "reference_channels")
    if both := sorted(set(numbers) & set(channels)):
        raise ArrayError(
            f"Channel {both[0]} is a microphone's, and is in reference_channels too. Name only channels that "
            "carry what the robot plays there, and the microphones' in channels."
        )
    return tuple(dict.fromkeys(numbers))


def _checked_channels(channels: Sequence[int] | None, count: int) -> tuple[int, ...]:
    numbers = tuple(range(count)) if channels is None else _channel_numbers(channels, "channels")
    if len(numbers) != count:
        raise ArrayError(f"There are {len(numbers)} channels for {count} microphones. Give one for each.")
    if len(set(numbers)) != count:
        raise ArrayError(f"channels {list(numbers)} names a channel twice. Give each microphone its own.")
    return numbers


def _checked_delays(delays: ArrayLike | None, count: int) -> np.ndarray:
    values = np.zeros(count) if delays is None else floats(delays)
    if values.shape != (count,) or not np.all(np.abs(values) <= MAX_DELAY):
        raise ArrayError(
            f"delays is {delays!r:.200}. Give {count} numbers, one for each microphone, in seconds within "
            f"{MAX_DELAY:g} of 0."
        )
    values.flags.writeable = False
    return values
