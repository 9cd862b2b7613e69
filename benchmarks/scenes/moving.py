"""Talkers who walk, and a board that is driven past one, at T60 0.3 s in babble at 15 dB."""

from __future__ import annotations

import functools
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from edm_localizer.simulation.motion import Path as Route
from edm_localizer.simulation.motion import record_moving, straight
from edm_localizer.simulation.room import Room

from ..harness import cached
from . import BOARD, RATE
from .rooms import ROOM, equally_loud, in_babble, inside, spread_microphones
from .sounds import talk

SPEED = 0.8  # m/s
SECONDS, DRIVE_SECONDS = 4.0, 6.0
WALK = np.array([0.0, SECONDS])


def _record(
    rng: np.random.Generator, folder: Path, talkers: list[Route], microphones: Route, seconds: float
) -> tuple[np.ndarray, np.ndarray]:
    """Equally loud talkers in babble, and the first talker's dry speech."""
    times = np.linspace(0, seconds, 5)
    words = talk(folder, len(talkers), seconds, rng)
    parts = [
        cached(
            (dry[::997].tolist(), talker(times).round(9).tolist(), microphones(times).round(9).tolist()),
            functools.partial(record_moving, Room(ROOM, 0.3), dry, talker, microphones, RATE),
        )
        for dry, talker in zip(words, talkers)
    ]
    return in_babble(folder, equally_loud(parts), microphones(times)[0], 15.0, rng), words[0]


def _walks(rng: np.random.Generator, count: int) -> tuple[np.ndarray, list[Route]]:
    """Eight spread microphones, and level walks whose middles are within 1 m of them and 0.5 m apart."""
    while True:
        microphones = spread_microphones(8, rng)
        middle, heading = microphones.mean(axis=0) + rng.uniform(-0.7, 0.7, 3), rng.uniform(0, 2 * np.pi)
        routes = []
        for _ in range(count):
            along = np.array([np.cos(heading), np.sin(heading), 0])
            middle[2] = rng.uniform(1.4, 1.8)
            routes.append(straight(WALK, middle + np.outer([-1, 1], along * SPEED * SECONDS / 2)))
            # The next one crosses this path half a metre behind this talker.
            middle, heading = middle - 0.5 * along, heading + rng.choice([-1, 1]) * rng.uniform(1, 2.5)
        points = np.vstack([route(np.linspace(0, SECONDS, 60)) for route in routes])
        if inside(points, 0.3) and np.linalg.norm(points[:, None] - microphones, axis=-1).min() > 0.25:
            return microphones, routes


def walk_scene(
    folder: Path, seed: int, kind: str, index: int
) -> tuple[np.ndarray, np.ndarray, list[Route], np.ndarray]:
    """The audio, the microphones, the talkers' routes, and the dry speech of the first.

    That one walks "alone", "crossing" another's way, or "beside" one who stands.
    """
    rng = np.random.default_rng([seed, {"alone": 700, "crossing": 701, "beside": 703}[kind], index])
    microphones, routes = _walks(rng, 1 if kind == "alone" else 2)
    if kind == "beside":
        routes[1] = straight(WALK[:1], routes[1](WALK[:1]))
    audio, words = _record(rng, folder, routes, straight(WALK[:1], microphones[None]), SECONDS)
    return audio, microphones, routes, words


def drive_scene(folder: Path, seed: int, index: int) -> tuple[np.ndarray, np.ndarray, Route]:
    """The board's audio, the talker's place, and the function that gives the board's (N, 4, 4) poses."""
    rng = np.random.default_rng([seed, 702, index])
    while True:
        middle, heading = rng.uniform((0.5, 0.5, 0.6), (5.5, 5.5, 1.2)), rng.uniform(0, 2 * np.pi)
        along = np.array([np.cos(heading), np.sin(heading), 0])
        talker = middle + 2 * np.cross([0, 0, 1], along)
        talker[2] = rng.uniform(1.3, 1.8)
        if inside([talker, middle - along, middle + along], 0.5):
            break

    def poses(times: np.ndarray) -> np.ndarray:
        """2 m in a straight line, while the board swings 30 degrees to either side."""
        result = np.tile(np.eye(4), (len(times), 1, 1))
        result[:, :3, :3] = Rotation.from_rotvec(
            np.outer(heading + 0.5 * np.sin(times), [0, 0, 1])
        ).as_matrix()
        result[:, :3, 3] = middle + np.outer(2 * times / DRIVE_SECONDS - 1, along)
        return result

    def microphones(times: np.ndarray) -> np.ndarray:
        return (poses(times) @ np.c_[BOARD, np.ones(len(BOARD))].T).transpose(0, 2, 1)[..., :3]

    audio, _ = _record(rng, folder, [straight(WALK[:1], talker[None])], microphones, DRIVE_SECONDS)
    return audio, talker, poses
