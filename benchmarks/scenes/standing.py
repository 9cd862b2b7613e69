"""One talker who stands still."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from edm_localizer import MicArray
from edm_localizer.simulation.noise import add_noise
from edm_localizer.simulation.room import Room, convolve

from ..errors import toward
from ..harness import cached
from . import BOARD, CUBE, RATE, Scene
from .rooms import (
    ROOM,
    compact_layout,
    in_babble,
    inside,
    mounted,
    paper_layout,
    random_direction,
    recorded,
    responses,
    robot,
    spread_layout,
    spread_microphones,
    talker_near,
    talker_scene,
)
from .sounds import babble, speech, talk

TURNED_ARRAYS = ("Robot", "Cube", "Board")
TURNS = {"facing": 0, "side on": 90, "back": 180}
CIRCLE = 0.1 * np.array([toward(azimuth, 0) for azimuth in range(0, 360, 45)])
FLOOR_ARRAYS = {"Cube": CUBE, "Circle": CIRCLE, "Board": BOARD}
#: With the side of the cube in metres.
PLACED = {"20 cm cube": 0.2, "32 cm cube": 0.32, "80 cm cube": 0.8, "Robot": 0}
POOR_SHAPES = ("nearly in a plane", "three bunched")
HALL_SECONDS = 10


def paper_scene(folder: Path, seed: int, distance: float, index: int) -> Scene:
    """One scene of the paper's section 5.1: 5 s of speech in babble at 5 dB."""
    rng = np.random.default_rng([seed, round(distance * 10), index])
    room, microphones, source = paper_layout(distance, rng)
    clean = convolve(speech(folder, 5.0, rng), responses(room, source, microphones))
    return Scene(in_babble(folder, clean, microphones, 5.0, rng), microphones, source)


def onset_scene(folder: Path, seed: int, distance: float, index: int) -> tuple[Scene, int]:
    """Half a second of speech in a `paper_layout`, amid babble at 5 dB, and the sample at which it begins."""
    rng = np.random.default_rng([seed, round(distance * 10), index])
    room, microphones, source = paper_layout(distance, rng)
    words, count, step = speech(folder, 3.0, rng), RATE // 2, RATE // 100
    levels = words[:-count].reshape(-1, step).std(axis=1)
    words = words[step * int(np.argmax(levels > 0.3 * levels.max())) :][:count]  # begin on speech
    onset = RATE + int(rng.integers(RATE // 10))
    clean = convolve(np.pad(words, (onset, RATE // 2)), responses(room, source, microphones))
    noise = babble(folder, len(clean), microphones, rng)
    audio = clean + noise * clean[onset : onset + count].std() / noise.std() * 10 ** (-5 / 20)
    return Scene(audio, microphones, source), onset


def spread_scene(folder: Path, seed: int, count: int, index: int, seconds: float = 3.0) -> Scene:
    """Speech in a `spread_layout`, in babble at 15 dB."""
    rng = np.random.default_rng([seed, count, 200, index])
    layout = spread_layout(count, rng)
    return talker_scene(folder, speech(folder, seconds, rng), layout, 15.0, rng)


def compact_scene(folder: Path, seed: int, shape: np.ndarray, index: int) -> Scene:
    """3 s of speech at a small array, in babble at 10 dB."""
    rng = np.random.default_rng([seed, len(shape), 100, index])
    layout = compact_layout(shape, rng)
    return talker_scene(folder, speech(folder, 3.0, rng), layout, 10.0, rng)


def speech_scene(folder: Path, seed: int, shape: np.ndarray, snr: float, index: int) -> Scene:
    """20 s of a talker who stands 2 m away and never pauses for over 0.6 s, at T60 0.4 s in babble."""
    rng = np.random.default_rng([seed, len(shape), 1500, index])
    layout = compact_layout(shape, rng)
    return talker_scene(folder, talk(folder, 1, 20, rng)[0], layout, snr, rng)


def turned_scene(
    folder: Path, seed: int, array: str, turn: float, index: int, metres: float = 3.0, t60: float = 0.6
) -> Scene:
    """4 s of a talker who is turned from the array by `turn` degrees to either side, give or take 15."""
    rng = np.random.default_rng([seed, TURNED_ARRAYS.index(array), round(turn), 1000, index])
    size = rng.uniform((5, 4, 2.4), (8, 6.5, 3.2))
    shape = mounted(array, 0.9, rng)
    while True:
        microphones = shape + np.append(rng.uniform(0.8, size[:2] - 0.8), rng.uniform(0, 0.1))
        centroid, bearing, mouth = microphones.mean(axis=0), rng.uniform(0, 360), rng.uniform(1.4, 1.75)
        rise = np.degrees(np.arcsin(min((mouth - centroid[2]) / metres, 0.9)))
        source = centroid + metres * toward(bearing, rise)
        if np.all((source[:2] > 0.5) & (source[:2] < size[:2] - 0.5)):
            break
    facing = toward(bearing + 180 + rng.choice([-1, 1]) * turn + rng.uniform(-15, 15), 0)
    responses = Room(tuple(size), t60).responses(source, microphones, RATE, facing=facing)
    clean = convolve(speech(folder, 4.0, rng), responses)
    audio = recorded(folder, clean, microphones, 15.0, rng)
    return Scene(audio, microphones, source)


def floor_scene(
    folder: Path, seed: int, array: str, metres: tuple[float, float], absorption: float | None, index: int
) -> tuple[Scene, float]:
    """A talker within `metres`, at T60 0.6 s over a floor of this `absorption`, and the room's height."""
    rng = np.random.default_rng([seed, list(FLOOR_ARRAYS).index(array), 1400, index])
    size, distance = rng.uniform((6, 5, 2.4), (8, 6.5, 3.2)), rng.uniform(*metres)
    while True:
        microphones = FLOOR_ARRAYS[array] + np.append(rng.uniform(0.8, size[:2] - 0.8), 1.0)
        rise, bearing = (
            rng.uniform(*((-0.1, 0.25) if array == "Circle" else (0.4, 0.75))),
            rng.uniform(0, 360),
        )
        source = microphones.mean(axis=0) + distance * toward(bearing, np.degrees(np.arcsin(rise / distance)))
        if np.all((source[:2] > 0.5) & (source[:2] < size[:2] - 0.5)):
            break
    room, facing = Room(tuple(size), 0.6, True, absorption), toward(bearing + rng.uniform(165, 195), 0)
    clean = convolve(speech(folder, 4.0, rng), room.responses(source, microphones, RATE, facing=facing))
    return Scene(recorded(folder, clean, microphones, 15.0, rng), microphones, source), size[2]


def placement_scene(
    folder: Path, seed: int, name: str, metres: float, index: int
) -> tuple[Scene, np.ndarray]:
    """3 s of a talker before one of `PLACED`, and (8, 3) standard normal errors for its survey."""
    rng = np.random.default_rng([seed, list(PLACED).index(name), round(10 * metres), 500, index])
    room = Room(tuple(rng.uniform((5.5, 5, 2.4), (7, 6, 3))), 0.4)
    floor = np.append(rng.uniform((1, 2), (1.5, 3)), 0)
    cube = CUBE / 0.32 * PLACED[name] * rng.uniform(0.9, 1, (8, 3)) + [0, 0, 1]
    microphones = floor + (cube if PLACED[name] else robot(rng))
    source = floor + metres * toward(rng.uniform(-25, 25), 0) + [0, 0, 1.5]
    errors = rng.normal(size=(8, 3))

    def record() -> np.ndarray:
        return talker_scene(folder, speech(folder, 3.0, rng), (room, microphones, source), 20.0, rng).audio

    audio = cached(("placement", folder.name, seed, (name, metres, index)), record)
    return Scene(audio, microphones, source), errors


def poorly_spread(
    folder: Path, seed: int, shape: str, index: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The audio of a talker at four microphones in one of `POOR_SHAPES`, their survey, and the true ray."""
    rng = np.random.default_rng([seed, POOR_SHAPES.index(shape), 2100, index])
    points = rng.normal(0, [1, 1, rng.uniform(0.02, 0.2)], (4, 3))
    if shape == "three bunched":
        points = rng.normal(0, rng.uniform(0.05, 0.2), (4, 3)) + np.outer([0, 0, 0, 1], [1, 0, 0])
    points = Rotation.from_quat(rng.normal(size=4)).apply(points - points.mean(axis=0))
    size = 0.1 * 10 ** rng.uniform()
    room, microphones, source = compact_layout(points * size / MicArray(points).aperture, rng)
    survey = microphones + rng.normal(0, 0.01 * size / 3**0.5, (4, 3))

    def record() -> np.ndarray:
        return talker_scene(folder, speech(folder, 2.0, rng), (room, microphones, source), 20.0, rng).audio

    audio = cached(("ambiguity", folder.name, seed, shape, index), record)
    return audio, survey, source - microphones.mean(axis=0)


def hall_scene(folder: Path, seed: int, count: int, t60: float) -> Scene:
    """Speech among `count` microphones 20 m across, in a hall with this `t60`, with hiss at 20 dB."""
    rng = np.random.default_rng([seed, count, 1502])
    microphones = rng.uniform(-0.5, 0.5, (count, 3)) * [1, 1, 0.15]
    microphones *= 19.9 / np.linalg.norm(microphones[:, None] - microphones, axis=2).max()
    microphones, source = microphones + [11, 11, 2], np.array([16.0, 7.0, 1.6])
    responses = Room((22, 22, 4), t60, diffuse_tail=t60 > 0).responses(source, microphones, RATE)
    clean = convolve(talk(folder, 1, HALL_SECONDS, rng)[0], responses)
    return Scene(add_noise(clean, rng.standard_normal(clean.shape), 20), microphones, source)


def ceaseless(folder: Path, seed: int, seconds: float) -> tuple[np.ndarray, np.ndarray]:
    """(samples, 8) int16 of a ceaseless talker 1.5 m from the centroid, and the (8, 3) microphones."""
    rng = np.random.default_rng([seed, 8, 15])
    while True:
        microphones = spread_microphones(8, rng)
        source = microphones.mean(axis=0) + 1.5 * random_direction(rng)
        if inside(source):
            break
    syllables: list[np.ndarray] = []
    while len(syllables) < 10 * seconds:
        syllables += [part for part in speech(folder, 2.0, rng).reshape(20, -1) if part.std() > 0.3]
    heard = convolve(np.concatenate(syllables), responses(Room(ROOM, 0.3), source, microphones))
    audio = in_babble(folder, heard[: round(seconds * RATE)], microphones, 15.0, rng)
    return np.rint(16000 * audio / np.abs(audio).max()).astype("<i2"), microphones


def walkaround(folder: Path, seed: int, index: int, shape: np.ndarray | None = None) -> Scene:
    """For checking and calibrating: speech from 15 places, 2 s each, at T60 0.3 s in babble at 20 dB.

    It is heard by eight spread microphones, or a small array of that `shape`. `source` is (15, 3), at heights
    of 0.8 to 1.9 m.
    """
    rng = np.random.default_rng([seed, 900, index])
    microphones = (
        spread_microphones(8, rng) if shape is None else rng.uniform((2, 2, 0.6), (4, 4, 0.8)) + shape
    )
    places: list[np.ndarray] = []
    while len(places) < 15:
        place = rng.uniform((0.4, 0.4, 0.8), (5.6, 5.6, 1.9))
        reach = np.linalg.norm(microphones - place, axis=1)
        if reach.min() > 0.3 and reach.mean() < 3:
            places.append(place)
    clean = np.vstack(
        [convolve(speech(folder, 2.0, rng), responses(Room(ROOM, 0.3), p, microphones)) for p in places]
    )
    return Scene(in_babble(folder, clean, microphones, 20.0, rng), microphones, np.array(places))


def visitor(folder: Path, microphones: np.ndarray, rng: np.random.Generator) -> Scene:
    """2 s of another talker in the room of a `walkaround`."""
    source = talker_near(microphones, rng)
    clean = convolve(speech(folder, 2.0, rng), responses(Room(ROOM, 0.3), source, microphones))
    return Scene(in_babble(folder, clean, microphones, 20.0, rng), microphones, source)
