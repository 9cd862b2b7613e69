"""The checks that audio passes at the door."""

from __future__ import annotations

import numbers

import numpy as np
from numpy.typing import ArrayLike

from ..array import MAX_CHANNELS, MicArray
from ..errors import AudioError
from .pcm import to_float

MIN_RATE, MAX_RATE = 8000, 192_000
#: Full scale for integers whose type does not tell it. Audio of 8 to 64 bits then fits single precision.
_UNTOLD_SCALE = 2.0**24


def checked_rate(sample_rate: float) -> float:
    """Return the sample rate in hertz, or raise `AudioError`."""
    if not isinstance(sample_rate, numbers.Real) or not MIN_RATE <= sample_rate <= MAX_RATE:
        raise AudioError(
            f"The sample rate is {sample_rate!r}. Give it in hertz, from {MIN_RATE} to {MAX_RATE}."
        )
    return float(sample_rate)


def checked_block(block: ArrayLike, array: MicArray) -> np.ndarray:
    """Return `block` as a (samples, channels) array that holds every channel of `array`."""
    try:
        samples = np.asarray(block)
    except ValueError:
        raise AudioError("The audio's rows differ in length. Give an array of (samples, channels).") from None
    if samples.dtype.kind not in "fiu":
        raise AudioError(f"The audio has type {samples.dtype}. Give floating-point or integer samples.")
    if samples.ndim != 2:
        raise AudioError(f"The audio has shape {samples.shape}. Give an array of (samples, channels).")
    if samples.shape[1] > MAX_CHANNELS:
        raise AudioError(
            f"The audio has {samples.shape[1]} channels and the limit is {MAX_CHANNELS}. "
            "If it is (channels, samples), transpose it."
        )
    if samples.shape[1] <= max(array.channels):
        raise AudioError(
            f"The audio has {samples.shape[1]} channels, but the array uses channel {max(array.channels)} "
            "(counted from 0). Record every channel, or correct the array's channels."
        )
    return samples


def check_first_block(block: ArrayLike, array: MicArray) -> None:
    """Refuse a stream that begins with (channels, samples), in blocks too short to exceed `MAX_CHANNELS`."""
    rows, columns = checked_block(block, array).shape
    if max(array.channels) < rows <= columns // 4 and columns >= 32:
        raise AudioError(
            f"The audio has {rows} samples of {columns} channels. If it is (channels, samples), "
            "transpose it. Otherwise begin with a longer block."
        )


def channel_samples(samples: np.ndarray, channels: tuple[int, ...]) -> np.ndarray:
    """Return these `channels` as floats with full scale at 1. They may be `samples` itself."""
    picked = samples if channels == tuple(range(samples.shape[1])) else samples[:, channels]
    if picked.dtype == np.float32:
        return picked
    # Python's integers become int64, whatever they were read from. Small unsigned ones have no offset.
    small = picked.dtype.kind == "u" and picked.itemsize >= 4 and picked.max(initial=0) < _UNTOLD_SCALE
    if small or (picked.dtype.kind == "i" and picked.itemsize == 8):
        return picked / _UNTOLD_SCALE
    return to_float(picked)  # What is too large becomes infinite, and is then named as a fault.
