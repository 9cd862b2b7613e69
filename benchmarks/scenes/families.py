"""Families of scenes, drawn at random over wide ranges: rooms, arrays, surveys and talkers.

`FITTED` are those that `benchmarks.fit` learns from. It never sees `flush_scene`, nor any other benchmark's
scenes or the measured data.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import fft
from scipy.spatial.distance import pdist

from edm_localizer import Settings
from edm_localizer.simulation import signals
from edm_localizer.simulation.microphones import mismatched
from edm_localizer.simulation.noise import SPEED_OF_SOUND, add_noise
from edm_localizer.simulation.room import Room, convolve

from ..errors import toward
from ..harness import cached
from . import RATE, Scene
from .rooms import recorded
from .sounds import babble, pink_field, speech


@dataclass(frozen=True)
class Surveyed(Scene):
    """A scene whose `microphones` are as the survey gives them, with the `settings` that its user gives."""

    settings: Settings
    height: float  # of the room
    rival: np.ndarray | None = None  # a second talker


def _log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _on_surface(size: np.ndarray, side: int, gap: float, rng: np.random.Generator) -> np.ndarray:
    """A point `gap` from one of the sides: 0 to 3 are the walls, 4 the floor and 5 the ceiling."""
    point, axis = rng.uniform(0.3, size - 0.3), (0, 1, 0, 1, 2, 2)[side]
    point[axis] = size[axis] - gap if side in (2, 3, 5) else gap
    return point


def _place(size: np.ndarray, low: float, high: float, rng: np.random.Generator) -> np.ndarray:
    return np.append(rng.uniform(0.7, size[:2] - 0.7), rng.uniform(low, high))


def _mounted(size: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Microphones on any of the surfaces and at any height, alone or in small groups."""
    count, gap, points = rng.integers(5, 14), _log_uniform(rng, 0.002, 0.15), []
    low = rng.uniform(0.3, 2.0)
    high = rng.uniform(low, size[2] - 0.3)
    while len(points) < count:
        side = rng.choice(6, p=[0.16, 0.16, 0.16, 0.16, 0.06, 0.3])
        centre, span = _on_surface(size, side, gap, rng), np.arange(3) != (0, 1, 0, 1, 2, 2)[side]
        centre[2] = rng.uniform(low, high) if side < 4 else centre[2]
        points += [centre + span * rng.uniform(-0.28, 0.28, 3) for _ in range(rng.choice([1, 1, 1, 2, 3, 4]))]
    return np.array(points[:count])


def _spread(size: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Microphones on stands, in a box of any size and depth."""
    extent = np.minimum(_log_uniform(rng, 1, 7) * rng.uniform(0.6, 1, 3), size - 0.4)
    extent[2] *= rng.choice([0, 0.2, 0.5, 1, 1, 1])
    count = rng.choice([4, 5, 6, 6, 6, 7, 8, 8, 12, 20])
    return rng.uniform(0.15, size - extent - 0.15) + rng.uniform(0, extent, (count, 3))


def _body(size: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Microphones on the corners of a body of any size."""
    corners = np.array(list(itertools.product((-0.5, 0.5), repeat=3))) * rng.uniform(0.6, 1, (8, 3))
    extent = _log_uniform(rng, 0.15, 0.9) * rng.uniform((0.6, 0.6, 0.4), (1, 1, 1.6))
    chosen = rng.permutation(8)[: rng.choice([4, 5, 6, 8, 8, 8])]
    return _place(size, extent[2] / 2 + 0.1, 1.4, rng) + corners[chosen] * extent


def _ring(
    size: np.ndarray, rng: np.random.Generator, radii: tuple[float, float] = (0.08, 0.35)
) -> np.ndarray:
    """A level circle."""
    count, turn = rng.choice([3, 4, 4, 4, 4, 6, 6, 8, 8]), rng.uniform(0, 360)
    ring = np.array([toward(turn + 360 * index / count, 0) for index in range(count)])
    return _place(size, 0.3, 1.3, rng) + _log_uniform(rng, *radii) * ring


def _line(size: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A level bar."""
    along = np.linspace(-0.5, 0.5, rng.choice([2, 2, 4, 4, 6])) * _log_uniform(rng, 0.05, 1.0)
    return _place(size, 0.5, 1.5, rng) + np.outer(along, toward(rng.uniform(0, 360), 0))


FITTED: dict[str, Callable[[np.ndarray, np.random.Generator], np.ndarray]] = {
    "Mounted": _mounted,
    "Spread": _spread,
    "Body": _body,
    "Ring": _ring,
    "Board": lambda size, rng: _ring(size, rng, (0.028, 0.06)),
    "Line": _line,
    "Told": lambda size, rng: FITTED[rng.choice(["Body", "Ring", "Ring", "Board", "Board"])](size, rng),
    "Dry": lambda size, rng: FITTED[rng.choice(["Spread", "Spread", "Body", "Ring", "Board"])](size, rng),
    "Two": lambda size, rng: FITTED[rng.choice(["Mounted", "Spread", "Body", "Ring", "Board"])](size, rng),
}


def _furnished(
    room: Room,
    source: np.ndarray,
    microphones: np.ndarray,
    facing: np.ndarray | None,
    rng: np.random.Generator,
) -> np.ndarray:
    """Impulse responses with what furniture does: it scatters, and it shades some microphones."""
    responses = room.responses(source, microphones, RATE, facing=facing)
    direct = Room(room.size, 0, True).responses(source, microphones, RATE, facing=facing)[: len(responses)]
    shaded = rng.random(len(microphones)) < rng.uniform(0, 0.4) * min(np.ptp(microphones, axis=0).max(), 1)
    responses[: len(direct)] -= direct * shaded * rng.uniform(0.2, 0.7, len(microphones))
    size = fft.next_fast_len(len(responses), real=True)
    wavenumbers = 2 * np.pi * fft.rfftfreq(size, 1 / RATE)[:, None] / SPEED_OF_SOUND
    spectra = fft.rfft(responses, size, axis=0)
    for point in rng.uniform(0, room.size, (rng.integers(15), 3)):
        there, back = np.linalg.norm(point - source), np.linalg.norm(microphones - point, axis=1)
        gain = rng.uniform(-0.3, 0.3) / (max(there, 0.7) * np.maximum(back, 0.7))
        spectra += gain * np.exp(-1j * wavenumbers * (there + back))
    return fft.irfft(spectra, size, axis=0)


def _sparse(
    size: np.ndarray, source: np.ndarray, microphones: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Impulse responses with the images in some of the six sides. A wall's may be louder than the source."""
    wavenumbers, spectra = 2 * np.pi * fft.rfftfreq(4096, 1 / RATE)[:, None] / SPEED_OF_SOUND, 0j
    for side in [
        None,
        *np.flatnonzero(rng.random(6) < rng.choice([0, 1, 1, 1]) * np.repeat([0.2, 0.6], [4, 2])),
    ]:
        image, gain = source.copy(), 1.0
        if side is not None:
            image[side // 2] = 2 * size[side // 2] * (side % 2) - source[side // 2]
            gain = _log_uniform(rng, 0.2, 3 if side < 4 or rng.random() < 0.2 else 0.7)
        distances = np.linalg.norm(microphones - image, axis=1)
        spectra = spectra + gain * distances.mean() / distances * np.exp(-1j * wavenumbers * distances)
    return fft.irfft(spectra, axis=0)


def _sound(folder: Path, seconds: float, rng: np.random.Generator) -> np.ndarray:
    """Speech, or now and then a few claps, knocks or beeps."""
    if rng.random() > 0.12:
        return speech(folder, seconds, rng)
    make = rng.choice([signals.clap, signals.clap, signals.knock, signals.beep])
    return np.resize(np.pad(make(RATE, rng), (0, RATE)), round(seconds * RATE))


def random_scene(folder: Path, seed: int, family: str, index: int, seconds: float = 5.0) -> Surveyed:
    """One of a `FITTED` family: any room from none to a hall, and a talker who faces anywhere.

    Most are named by their array. "Told" knows its floor, "Dry" has a few loud echoes and no tail, and "Two"
    has a second talker.
    """
    rng = np.random.default_rng([seed, list(FITTED).index(family), 1900, index])
    size = rng.uniform((3.5, 3.2, 2.3), (9, 7, 3.4)) * rng.choice([1, 1.6], p=[0.9, 0.1])
    t60 = 0.0 if rng.random() < 0.06 else rng.uniform(0.2, 0.9) * max(size[2] / 3.4, 1)
    carpet = rng.choice([None, None, 0.7, 1.0])
    room, microphones = Room(tuple(size), t60, True, carpet if t60 else None), FITTED[family](size, rng)
    while pdist(microphones).min() < 0.01:
        microphones = FITTED[family](size, rng)
    aperture = pdist(microphones).max()
    reach = 2 * aperture + rng.uniform(1.5, 7)
    while True:
        source = _place(size, *((1.1, 1.85) if rng.random() < 0.8 else (0.2, size[2] - 0.3)), rng)
        distances = np.linalg.norm(microphones - source, axis=1)
        if distances.min() > 0.3 and distances.mean() < reach:
            break
    flat = np.ptp(microphones[:, 2]) < 1e-9
    ray = microphones.mean(axis=0) - source
    turn = np.degrees(np.arctan2(ray[1], ray[0])) + rng.choice([40, 180, 180]) * rng.uniform(-1, 1)
    facing = None if rng.random() < 0.15 else toward(turn, 0)
    snr, told = rng.uniform(3, 30), rng.random() < 0.4
    told = told or family == "Told" or (family == "Dry" and aperture < 1 and rng.random() < 0.5)
    error = (
        rng.choice([0, family != "Line", family != "Line"])
        * _log_uniform(rng, 5e-4, 7e-3)
        * min(aperture, 3.5)
    )
    warmth = 1 + rng.normal(0, 0.004) * (error > 0)  # another speed of sound is another scale
    survey = (
        source + warmth * (microphones - source) + rng.normal(0, error, microphones.shape) * [1, 1, 1 - flat]
    )
    settings = Settings(
        floor=rng.normal(0, 0.015) if told else None,
        ceiling=size[2] + rng.normal(0, 0.015) if told and rng.random() < 0.6 else None,
        source_height=source[2] + rng.normal(0, 0.03) if told and rng.random() < 0.3 else None,
        facing=(0, 0, -ray[2]) if flat and (not told or ray[2] > 0 and rng.random() < 0.4) else None,
    )
    rival = _place(size, 1.1, 1.85, rng) if family == "Two" else None

    def record() -> np.ndarray:
        if family == "Dry":
            clean = convolve(
                np.pad(_sound(folder, 2, rng), (RATE, 0)), _sparse(size, source, microphones, rng)
            )
            alive = np.arange(len(microphones)) != rng.integers(30) * (len(microphones) > 5) - 1
            return add_noise(clean, rng.standard_normal(clean.shape), snr + 15) * alive
        responses = room.responses(source, microphones, RATE, facing=facing)
        if t60 and rng.random() < 0.6:
            responses = _furnished(room, source, microphones, facing, rng)
        clean = convolve(np.pad(_sound(folder, seconds - 1, rng), (RATE, 0)), responses)
        if rival is not None:
            words = np.pad(speech(folder, seconds - 1, rng), (RATE, 0))
            other = convolve(words, room.responses(rival, microphones, RATE))
            clean = clean + other * rng.uniform(0.3, 1) * clean.std() / other.std()
        if rng.random() < 0.6:
            noise = babble(folder, len(clean), microphones, rng, rng.integers(4, 11))
        else:
            noise = pink_field(len(clean), microphones, rng)
        return mismatched(add_noise(clean, noise, snr), rng.uniform(0, 2), RATE, rng)

    audio = cached(("random", folder.name, seed, family, index, seconds, survey.tolist()), record)
    return Surveyed(audio, survey, source, settings, size[2], rival)


def flush_scene(folder: Path, seed: int, count: int, index: int, seconds: float = 12.0) -> Surveyed:
    """A living room: three microphones close together in the ceiling, and the rest in the walls, 0.7 m lower.

    It is 4 to 7 m across, at T60 0.6 to 0.8 s in babble at 20 dB. The survey is off by 1.5 cm. The talker
    stands anywhere and faces anywhere.
    """
    rng = np.random.default_rng([seed, count, 1901, index])
    size, gap = rng.uniform((4, 4, 2.4), (7, 7, 3.1)), rng.uniform(0, 0.025)
    walls = np.array([_on_surface(size, side % 4, gap, rng) for side in range(count - 3)])
    walls[:, 2] = size[2] - 0.7
    middle = np.append(size[:2] / 2 + rng.uniform(-0.5, 0.5, 2), size[2] - gap)
    microphones = np.vstack([walls, middle + rng.uniform(-0.28, 0.28, (3, 3)) * [1, 1, 0]])
    source, facing = _place(size, 1.2, 1.75, rng), toward(rng.uniform(0, 360), 0)
    room, survey = Room(tuple(size), rng.uniform(0.6, 0.8)), rng.normal(microphones, 0.015)

    def record() -> np.ndarray:
        clean = convolve(
            speech(folder, seconds, rng), room.responses(source, microphones, RATE, facing=facing)
        )
        return recorded(folder, clean, microphones, 20.0, rng)

    audio = cached(("flush", folder.name, seed, count, index, seconds, survey.tolist()), record)
    return Surveyed(audio, survey, source, Settings(), size[2])
