"""Talkers among three ReSpeaker boards, each with its own clock."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from edm_localizer.simulation.motion import record_moving, straight
from edm_localizer.simulation.room import Room, convolve

from ..errors import toward
from ..harness import cached
from . import BOARD, RATE
from .rooms import recorded
from .sounds import speech, talk


class Kind(NamedTuple):
    """Talkers speak at once, or each for a `turn` in seconds. They walk at `pace` in m/s."""

    talkers: int
    turn: float = 0.0
    pace: float = 0.0
    seconds: float = 6.0

    @property
    def at_once(self) -> int:
        return 1 if self.turn else self.talkers


KINDS = {
    "One talker": Kind(1),
    "Two at once": Kind(2),
    "Two in turn": Kind(2, turn=1.5),
    "One at 0.5 m/s": Kind(1, pace=0.5),
    "Eight in turn": Kind(8, turn=3.0, seconds=24.0),
}


@dataclass(frozen=True)
class BoardScene:
    """(boards, samples, 4) audio, the boards' (boards, 4, 4) poses, and the talkers' (N, 3) start and end."""

    audio: np.ndarray
    poses: np.ndarray
    starts: np.ndarray
    ends: np.ndarray


def board_scene(folder: Path, seed: int, kind: str, index: int) -> BoardScene:
    """Boards on tables 3.5 to 4.5 m apart, and talkers who sit or stand anywhere and face anywhere."""
    number, (talkers, turn, pace, seconds) = 1 + list(KINDS).index(kind), KINDS[kind]
    rng = np.random.default_rng([seed, number, 1400, index])
    while True:
        size = rng.uniform((5.5, 5, 2.4), (8, 6.5, 3.2))
        centres = rng.uniform((0.5, 0.5, 0.7), (*(size[:2] - 0.5), 1.0), (3, 3))
        if np.all(np.abs(np.linalg.norm(centres - np.roll(centres, 1, axis=0), axis=1) - 4) < 0.5):
            break
    while True:
        starts = ends = rng.uniform((0.5, 0.5, 1.2), (*(size[:2] - 0.5), 1.8), (talkers, 3))
        if pace:
            ends = starts + pace * seconds * toward(rng.uniform(0, 360), 0)
        apart = np.linalg.norm(starts[:, None] - starts, axis=-1) + np.eye(talkers)
        way = np.linspace(starts, ends)[..., :2].reshape(-1, 1, 2)
        clear = np.linalg.norm(way - centres[:, :2], axis=-1).min() > 0.5
        if apart.min() >= 1 and clear and np.all((way >= 0.5) & (way <= size[:2] - 0.5)):
            break
    poses = np.tile(np.eye(4), (3, 1, 1))
    poses[:, :3, :3] = Rotation.from_rotvec(np.outer(rng.uniform(0, 2 * np.pi, 3), (0, 0, 1))).as_matrix()
    poses[:, :3, 3] = centres

    def record() -> np.ndarray:
        room = Room(tuple(size), 0.5)
        boards = BOARD @ poses[:, :3, :3].transpose(0, 2, 1) + centres[:, None]
        voices = talk(folder, talkers, seconds, rng) if talkers > 1 else [speech(folder, seconds, rng)]
        if turn:
            speaker = np.arange(len(voices[0])) // round(turn * RATE) % talkers
            voices = [voice * (speaker == own) for own, voice in enumerate(voices)]
        clean = sum(
            _heard(room, voice / voice.std(), start, end, boards, toward(rng.uniform(0, 360), 0))
            for voice, start, end in zip(voices, starts, ends)
        )
        # The babble is equally loud everywhere: 20 dB under the talkers at the average board.
        powers = np.mean(clean**2, axis=(1, 2))
        ratios = 20 + 10 * np.log10(powers / powers.mean())
        return np.array([recorded(folder, *each, rng) for each in zip(clean, boards, ratios)])

    return BoardScene(cached(("boards", str(folder), seed, number, index), record), poses, starts, ends)


def _heard(
    room: Room, voice: np.ndarray, start: np.ndarray, end: np.ndarray, boards: np.ndarray, facing: np.ndarray
) -> np.ndarray:
    if np.array_equal(start, end):
        return np.array([convolve(voice, room.responses(start, b, RATE, facing=facing)) for b in boards])
    walk = straight(np.array([0, len(voice) / RATE]), np.array([start, end]))
    ears = [straight(np.zeros(1), board[None]) for board in boards]
    return np.array([record_moving(room, voice, walk, still, RATE, facing) for still in ears])
