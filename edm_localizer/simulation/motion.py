"""Talkers and microphones that really move: every delay changes from sample to sample.

The direct sound and the reflections up to the second order each follow their own moving path. The later
reverberation is that of the room at waypoints along the way, faded from one to the next.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable

import numpy as np
from scipy import fft
from scipy.ndimage import map_coordinates
from scipy.signal import resample_poly

from . import mouth
from .noise import SPEED_OF_SOUND
from .room import Room, convolve

Path = Callable[[np.ndarray], np.ndarray]
"""Maps (N,) seconds to positions in the room: (N, 3) for a talker, (N, M, 3) for microphones."""

_EARLY_ORDER = 2
_OVERSAMPLING = 8
_SIDES = 5
_CONTROL = 64  # samples between exact path lengths
_WAYPOINT = 1.0  # metres of travel between waypoints


def straight(times: np.ndarray, places: np.ndarray) -> Path:
    """Go in straight lines through (K, ...) `places` at (K,) `times`, standing still before and after."""
    places = np.asarray(places, dtype=float)
    columns = places.reshape(len(places), -1).T
    shape = -1, *places.shape[1:]
    return lambda at: np.column_stack([np.interp(at, times, column) for column in columns]).reshape(shape)


def record_moving(
    room: Room,
    signal: np.ndarray,
    talker: Path,
    microphones: Path,
    sample_rate: float,
    facing: np.ndarray | None = None,
) -> np.ndarray:
    """(samples, M) that the moving `microphones` hear of the moving `talker`, `facing` along a vector."""
    times = np.arange(0, len(signal) + _CONTROL, _CONTROL) / sample_rate
    places, ears = talker(times), microphones(times)
    for point in (places.min(axis=0), places.max(axis=0)):
        room.check_inside(point, "The talker's path")
    audio = _early(room, signal, talker, ears, times, sample_rate, facing)
    if not room.t60:
        return audio
    steps = np.linalg.norm(np.diff([places, ears[:, 0]], axis=1), axis=2).sum(axis=0)
    travelled = np.concatenate([[0], np.cumsum(steps)])
    stops = np.linspace(0, travelled[-1], 1 + int(np.ceil(travelled[-1] / _WAYPOINT)))
    progress = np.interp(np.arange(len(signal)) / sample_rate, times, travelled)
    for index, stop in enumerate(stops):
        at = min(int(np.searchsorted(travelled, stop)), len(times) - 1)
        late = room.responses(places[at], ears[at], sample_rate, facing=facing)
        early = room.responses(places[at], ears[at], sample_rate, _EARLY_ORDER, facing=facing)
        late[: len(early)] -= early[: len(late)]
        fade = np.sqrt(np.interp(progress, stops, np.arange(len(stops)) == index))  # tails add in power
        audio += convolve(signal * fade, late)
    return audio


def _early(
    room: Room,
    signal: np.ndarray,
    talker: Path,
    ears: np.ndarray,
    times: np.ndarray,
    sample_rate: float,
    facing: np.ndarray | None,
) -> np.ndarray:
    heard = signal[None]  # from each of a few sides of the talker, between which a ray's is interpolated
    if facing is not None:
        gains = mouth.gain(np.linspace(0, 1, _SIDES), fft.rfftfreq(2 * len(signal), 1 / sample_rate))
        heard = fft.irfft(fft.rfft(signal, 2 * len(signal)) * gains)[:, : len(signal)]
    fine = resample_poly(heard, _OVERSAMPLING, 1, axis=1, window=("kaiser", 8.0))
    samples, knots = np.arange(len(signal)), times * sample_rate
    audio = np.zeros((ears.shape[1], len(signal)))
    reflection = np.sqrt(1 - room.walls()[0])
    for cell in itertools.product(range(-_EARLY_ORDER, _EARLY_ORDER + 1), repeat=3):
        order, odd = np.abs(cell).sum(), np.mod(cell, 2)
        if order > (_EARLY_ORDER if room.t60 else 0):
            continue
        for channel, ear in zip(audio, ears.transpose(1, 0, 2)):
            distances = np.zeros(len(times))
            for _ in range(2):  # the sound left the talker a moment before it arrives
                image = (cell + odd) * room.size + (1 - 2 * odd) * talker(times - distances / SPEED_OF_SOUND)
                distances = np.linalg.norm(image - ear, axis=1)
            path = np.interp(samples, knots, distances)
            place = np.maximum((samples - path * (sample_rate / SPEED_OF_SOUND)) * _OVERSAMPLING, 0)
            turns = 0 * times if facing is None else mouth.turn((1 - 2 * odd) * facing, ear - image)
            side = np.interp(samples, knots, turns) * (len(fine) - 1)
            sound = map_coordinates(fine, [side, place], order=1, mode="nearest")
            channel += sound * (place > 0) * reflection**order / path
    return audio.T
