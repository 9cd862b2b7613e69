"""A shoebox room by the image method, through pyroomacoustics or `echoes`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.signal import oaconvolve

from ..errors import InputError
from . import echoes
from .microphones import Sphere
from .noise import SPEED_OF_SOUND

MAX_ORDER = 160  # of reflections; the image count grows with its cube
FLUSH = 1e-4  # metres from a surface at which a microphone in it is simulated


@dataclass(frozen=True)
class Room:
    """A box from the origin to `size` (metres), with equal walls and a reverberation time `t60` (seconds)."""

    size: tuple[float, float, float] = (6.0, 6.0, 2.4)
    t60: float = 0.3
    diffuse_tail: bool = False  # in place of the late images
    floor_absorption: float | None = None  # of the energy of early echoes, if not the walls'

    def __post_init__(self) -> None:
        if len(self.size) != 3 or not all(0.5 <= side <= 100 for side in self.size):
            raise InputError(f"The room's size is {self.size}. Give three lengths from 0.5 to 100 m.")
        if not 0 <= self.t60 <= 5:
            raise InputError(f"The reverberation time is {self.t60}. Give 0 (no walls) to 5 seconds.")
        if not 0 <= (self.floor_absorption or 0) <= 1:
            raise InputError(f"The floor's absorption is {self.floor_absorption}. Give 0 to 1.")

    def responses(
        self,
        source: ArrayLike,
        microphones: np.ndarray,
        sample_rate: float,
        order: int = MAX_ORDER,
        *,
        facing: np.ndarray | None = None,
        sphere: Sphere | None = None,
    ) -> np.ndarray:
        """(taps, M) impulse responses from `source`, up to `order`. Tap 0 is when the sound leaves it.

        A source that is `facing` along a vector, or microphones on a `sphere`, always get a diffuse tail.
        """
        source = np.asarray(source, dtype=float)
        self.check_inside(source, "The source")
        microphones = off_the_walls(microphones, np.zeros(3), np.array(self.size))
        for index, microphone in enumerate(microphones):
            self.check_inside(microphone, f"Microphone {index}")
        if np.linalg.norm(microphones - source, axis=1).min() < 0.01:
            raise InputError("The source is on a microphone. Move it at least 1 cm away.")
        absorption, needed = self.walls()
        if self.diffuse_tail or self.floor_absorption is not None or facing is not None or sphere is not None:
            size, scene = np.array(self.size), (source, microphones, sample_rate)
            reflection, most = np.sqrt(1 - absorption), min(order, needed)
            floor = reflection if self.floor_absorption is None else np.sqrt(1 - self.floor_absorption)
            table = echoes.early(
                size, reflection, *scene, order=most, facing=facing, sphere=sphere, floor=floor
            )
            if self.t60 and order == MAX_ORDER:
                late = echoes.tail(size, self.t60, *scene, directive=facing is not None, sphere=sphere)
                table = np.pad(table, ((0, max(len(late) - len(table), 0)), (0, 0)))
                table[: len(late)] += late
            return table
        pra = _pyroomacoustics()
        room = pra.ShoeBox(
            self.size, round(sample_rate), materials=pra.Material(absorption), max_order=min(order, needed)
        )
        room.set_sound_speed(SPEED_OF_SOUND)
        room.add_source(source)
        room.add_microphone_array(microphones.T)
        room.compute_rir()
        lead, taps = pra.constants.get("frac_delay_length") // 2, max(len(each) for (each,) in room.rir)
        return np.column_stack([np.pad(each, (0, taps - len(each))) for (each,) in room.rir])[lead:]

    def walls(self) -> tuple[float, int]:
        """The walls' absorption by Sabine's formula, and the order of reflections that reaches `t60`."""
        if self.t60 == 0:
            return 1.0, 0
        inverse_sabine = _pyroomacoustics().inverse_sabine
        try:
            absorption, order = inverse_sabine(self.t60, self.size, c=SPEED_OF_SOUND)
        except ValueError:
            raise InputError(
                f"No walls absorb enough for a reverberation time of {self.t60} s in this room. "
                "Raise it, or give 0 for no walls."
            ) from None
        if order > MAX_ORDER:
            raise InputError(f"A reverberation time of {self.t60} s is too long to simulate here. Lower it.")
        return float(absorption), int(order)

    def check_inside(self, point: np.ndarray, name: str) -> None:
        """Raise `InputError` unless `point` is inside the room."""
        if point.shape != (3,) or not np.all((point > 0) & (point < self.size)):
            raise InputError(
                f"{name} at {point.tolist()} is not inside the room of {list(self.size)} m. "
                "Move it, or make the room larger."
            )


def off_the_walls(microphones: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """(..., 3) `microphones`, with those that are flush with a side of a box moved just inside it."""
    inside = np.clip(microphones, low + FLUSH, high - FLUSH)
    return np.where(np.abs(inside - microphones) < 2 * FLUSH, inside, microphones)


def convolve(signal: np.ndarray, responses: np.ndarray) -> np.ndarray:
    """What (taps, M) `responses` make of a mono `signal`, cut to its length."""
    return oaconvolve(signal[:, None], responses, axes=0)[: len(signal)]


def _pyroomacoustics() -> Any:
    try:
        import pyroomacoustics
    except ImportError:
        raise InputError("Simulation needs pyroomacoustics. Run: pip install pyroomacoustics") from None
    return pyroomacoustics
