"""Arrays, where they and their talkers stand, and what they record."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from edm_localizer.simulation.microphones import mismatched
from edm_localizer.simulation.noise import add_noise
from edm_localizer.simulation.room import Room, convolve

from ..errors import toward
from ..harness import cached
from . import BOARD, CUBE, RATE, Scene
from .sounds import babble

ROOM = (6.0, 6.0, 2.4)
BOUNDS = ((0.0, 0.0, 0.0), ROOM)
WALL_GAP = 0.1  # metres that sources and microphones keep from every surface
# Distance from the centroid in metres: mean and deviation of T60 in seconds (the paper's section 5.1).
PAPER_T60 = {0.5: (0.60, 0.14), 1.0: (0.47, 0.10), 2.0: (0.29, 0.04), 3.0: (0.25, 0.03)}

Layout = tuple[Room, np.ndarray, np.ndarray]
"""A room, the (M, 3) microphones and the (3,) source."""


def robot(rng: np.random.Generator) -> np.ndarray:
    """Eight microphones around a body 0.6 m long, 0.5 m wide and 1.2 m tall, from the floor under it."""
    corners = np.array(list(itertools.product((-0.3, 0.3), (-0.25, 0.25), (0, 1))))
    heights = np.where(corners[:, 2], rng.uniform(0.8, 1.2, 8), rng.uniform(0.15, 0.55, 8))
    return np.column_stack([corners[:, :2] * rng.uniform(0.7, 1, (8, 2)), heights])


def mounted(array: str, height: float, rng: np.random.Generator) -> np.ndarray:
    """A "Robot", or a "Cube" or a "Board" at this `height`, from the floor under it."""
    return robot(rng) if array == "Robot" else (CUBE if array == "Cube" else BOARD) + [0, 0, height]


def inside(points: ArrayLike, gap: float = WALL_GAP) -> bool:
    """Whether all points are in `ROOM`, clear of its surfaces."""
    return bool(np.all((np.asarray(points) > gap) & (np.asarray(points) < np.array(ROOM) - gap)))


def random_direction(rng: np.random.Generator) -> np.ndarray:
    """A unit vector, uniform on the sphere."""
    vector = rng.standard_normal(3)
    return vector / np.linalg.norm(vector)


def spread_microphones(count: int, rng: np.random.Generator) -> np.ndarray:
    """Microphones at random in a 2 m cube that is at random in the room, at least 2 cm apart."""
    while True:
        corner = rng.uniform(WALL_GAP, np.array(ROOM) - 2 - WALL_GAP)
        microphones = corner + rng.uniform(0, 2, (count, 3))
        if (np.linalg.norm(microphones[:, None] - microphones, axis=-1) + np.eye(count)).min() >= 0.02:
            return microphones


def talker_near(microphones: np.ndarray, rng: np.random.Generator, reach: float = 2.0) -> np.ndarray:
    """A place in the room, 0.5 m to `reach` from the centroid and clear of the microphones."""
    while True:
        source = microphones.mean(axis=0) + rng.uniform(0.5, reach) * random_direction(rng)
        if inside(source, 0.3) and np.linalg.norm(microphones - source, axis=1).min() > 0.2:
            return source


def paper_layout(distance: float, rng: np.random.Generator) -> Layout:
    """The room, six microphones and the source of one of the paper's scenes."""
    mean, deviation = PAPER_T60[distance]
    room = Room(ROOM, round(mean + deviation * float(np.clip(rng.standard_normal(), -2, 2)), 3))
    while True:
        microphones = spread_microphones(6, rng)
        source = microphones.mean(axis=0) + distance * random_direction(rng)
        if inside(source) and np.linalg.norm(microphones - source, axis=1).min() > 0.05:
            return room, microphones, source


def spread_layout(count: int, rng: np.random.Generator) -> Layout:
    """A room at T60 0.3 s, `count` spread microphones, and a talker within 2 m of them."""
    microphones = spread_microphones(count, rng)
    return Room(ROOM, 0.3), microphones, talker_near(microphones, rng)


def compact_layout(shape: np.ndarray, rng: np.random.Generator) -> Layout:
    """A small array 0.6 to 1.2 m high, with a talker 2 m away and 1.3 to 1.8 m high, at T60 0.4 s."""
    while True:
        centre = rng.uniform((1, 1, 0.6), (5, 5, 1.2))
        rise, azimuth = rng.uniform(1.3, 1.8) - centre[2], rng.uniform(0, 2 * np.pi)
        reach = np.sqrt(4 - rise**2)
        source = centre + [reach * np.cos(azimuth), reach * np.sin(azimuth), rise]
        if inside(source, 0.5):
            return Room(ROOM, 0.4), centre + shape, source


def small_layout(seed: int, shape: np.ndarray, index: int) -> Layout:
    """The `compact_layout` of that `compact_scene`."""
    return compact_layout(shape, np.random.default_rng([seed, len(shape), 100, index]))


def responses(room: Room, source: np.ndarray, microphones: np.ndarray) -> np.ndarray:
    """The room's impulse responses, cached."""
    key = (room, source.round(9).tolist(), microphones.round(9).tolist())
    return cached(key, lambda: room.responses(source, microphones, RATE))


def spoken(
    words: np.ndarray,
    room: Room,
    source: np.ndarray,
    microphones: np.ndarray,
    rng: np.random.Generator,
    turn: float = 45,
) -> np.ndarray:
    """(samples, M) of a person who faces the array to within `turn` degrees, with a diffuse tail."""
    x, y, _ = microphones.mean(axis=0) - source
    facing = toward(np.degrees(np.arctan2(y, x)) + rng.uniform(-turn, turn), 0)
    return convolve(words, room.responses(source, microphones, RATE, facing=facing))


def equally_loud(parts: Iterable[np.ndarray]) -> np.ndarray:
    """The sum of (samples, M) `parts`, each at unit power."""
    return np.asarray(sum(part / part.std() for part in parts))


def in_babble(
    folder: Path, clean: np.ndarray, microphones: np.ndarray, snr: float, rng: np.random.Generator
) -> np.ndarray:
    """(samples, M) `clean`, `snr` decibels over babble."""
    return add_noise(clean, babble(folder, len(clean), microphones, rng), snr)


def recorded(
    folder: Path, clean: np.ndarray, microphones: np.ndarray, snr: float, rng: np.random.Generator
) -> np.ndarray:
    """`clean` in babble, through microphones that differ by 1.5 dB."""
    return mismatched(in_babble(folder, clean, microphones, snr, rng), 1.5, RATE, rng)


def talker_scene(
    folder: Path, words: np.ndarray, layout: Layout, snr: float, rng: np.random.Generator
) -> Scene:
    """`words` as they are `spoken` in `layout`, and `recorded`."""
    room, microphones, source = layout
    clean = spoken(words, room, source, microphones, rng)
    return Scene(recorded(folder, clean, microphones, snr, rng), microphones, source)
