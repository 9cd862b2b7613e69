"""Talkers and noise in a room, as an array hears them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..audio.checks import checked_rate
from ..errors import InputError
from .microphones import Sphere, mismatched
from .motion import record_moving, straight
from .noise import add_noise, diffuse, pink
from .room import Room, convolve


@dataclass(frozen=True, eq=False)
class Talker:
    """A source at `position` (metres in the room) that plays the mono `signal`.

    For one that moves, `position` maps (N,) seconds to (N, 3) metres, as `motion.straight` does. `facing`
    is the vector along which a person speaks; without it, the source radiates evenly.
    """

    position: ArrayLike | Callable[[np.ndarray], np.ndarray]
    signal: np.ndarray
    facing: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class Interferer:
    """`sources` that together are `level` decibels louder at the microphones than the talkers."""

    sources: Sequence[Talker]
    level: float


def simulate(
    room: Room,
    mic_positions: ArrayLike,
    talkers: Sequence[Talker],
    sample_rate: float,
    *,
    snr: float | None = 20.0,
    seed: int = 0,
    mismatch: float = 0.0,
    sphere: bool = False,
    interferers: Sequence[Interferer] = (),
    alone: bool = False,
) -> np.ndarray:
    """Record `talkers` in `room`, with diffuse pink noise `snr` decibels down.

    The microphones differ by `mismatch` decibels, and may lie on a rigid `sphere`. Returns (samples, M).
    If the `interferers` are `alone`, the talkers only set the levels and the length.
    """
    sample_rate = checked_rate(sample_rate)
    microphones = np.asarray(mic_positions, dtype=float)
    if not talkers or not all(np.ndim(t.signal) == 1 and np.any(t.signal) for t in talkers):
        raise InputError("There is nothing to play. Give at least one talker, each with a mono signal.")
    if snr is not None and not -60 <= snr <= 200:
        raise InputError(f"The signal-to-noise ratio is {snr}. Give -60 to 200 dB.")
    if sphere and any(callable(talker.position) for talker in talkers):
        raise InputError("A walking talker cannot be simulated around a sphere. Let all talkers stand.")
    body = Sphere(microphones) if sphere else None
    length = max(len(talker.signal) for talker in talkers)

    def recorded(talker: Talker) -> np.ndarray:
        position, facing = talker.position, talker.facing
        signal = np.pad(talker.signal, (0, length - len(talker.signal)))
        if callable(position):
            still = straight(np.zeros(1), microphones[None])
            return record_moving(room, signal, position, still, sample_rate, facing)
        responses = room.responses(position, microphones, sample_rate, facing=facing, sphere=body)
        return convolve(signal, responses)

    silence = np.zeros((length, len(microphones)))
    audio = speech = sum(map(recorded, talkers), silence)
    if snr is not None:
        noise = pink(len(audio), len(microphones), sample_rate, np.random.default_rng(seed))
        audio = add_noise(audio, diffuse(noise, microphones, sample_rate), snr)
    for sound in interferers:
        own = sum(map(recorded, sound.sources), silence)
        audio = audio + own * np.sqrt(np.mean(speech**2) / np.mean(own**2)) * 10 ** (sound.level / 20)
    if alone:
        audio = audio - speech
    if mismatch:
        audio = mismatched(audio, mismatch, sample_rate, np.random.default_rng([seed, 1]))
    return audio * (0.5 / np.abs(audio).max())
