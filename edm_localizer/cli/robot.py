"""The flags of `simulate` that give the robot motors and a loudspeaker."""

from __future__ import annotations

import argparse

import numpy as np

from ..array import MicArray, overridden
from ..errors import InputError
from ..simulation.scene import Interferer, Talker
from ..simulation.signals import motor, synthetic_speech
from .options import POINT, ranged

#: Metres from the point under the microphones' centroid that is level with the lowest of them.
PLACES = {"motor": ((-0.05, -0.2, -0.3), (-0.05, 0.2, -0.3)), "loudspeaker": ((0.15, 0.0, -0.12),)}
#: Decibels over the talkers, at the microphones.
LEVELS = {"motor": 0.0, "loudspeaker": 10.0}
_FROM_WALLS = 0.05  # metres


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the robot's own sounds", "Places are in the array's frame.").add_argument
    place, level = {**POINT, "action": "append"}, ranged(float, -60, 60, "a level from -60 to 60 dB")
    add("--motors", action="store_true", help="Add two motors under the array, each at a changing speed.")
    add("--motor-at", **place, help="A motor's place, instead. Repeat it for more.")
    add("--motor-level", type=level, metavar="DB", help="Of all motors over the talkers. Default: 0.")
    add("--loudspeaker", action="store_true", help="Add a loudspeaker that talks, beside the array.")
    add("--loudspeaker-at", **place, help="Its place, instead. Repeat it for more that play the same.")
    add("--loudspeaker-level", type=level, metavar="DB", help="Over the talkers. Default: 10.")
    add(
        "--reference-channels",
        type=int,
        nargs="*",
        metavar="N",
        help="Stream channels that get what the loudspeaker plays. Default: the array's. Alone: none. "
        "Without motors or a loudspeaker, those after the last microphone are left out.",
    )
    add("--robot-alone", action="store_true", help="Leave the talkers and the truth out, for learn.")


def places(
    arguments: argparse.Namespace, array: MicArray, low: np.ndarray, high: np.ndarray
) -> dict[str, np.ndarray]:
    """Return the (N, 3) places of each kind that is asked for. Default ones are between `low` and `high`."""
    base, found = np.array([*array.centroid[:2], array.positions[:, 2].min()]), {}
    for kind, flag in (("motor", "motors"), ("loudspeaker", "loudspeaker")):
        if given := getattr(arguments, f"{kind}_at"):
            found[kind] = np.array(given)
        elif getattr(arguments, flag):
            found[kind] = np.clip(base + PLACES[kind], low + _FROM_WALLS, high - _FROM_WALLS)
        elif getattr(arguments, f"{kind}_level") is not None:
            raise InputError(f"--{kind}-level is the level of --{flag}. Give that too.")
    if arguments.robot_alone and not found:
        raise InputError("--robot-alone leaves nothing to record. Add --motors or --loudspeaker.")
    return found


def recorded(arguments: argparse.Namespace, array: MicArray) -> MicArray:
    """Return `array` with the reference channels to record. A silent robot adds no channel unasked."""
    references = arguments.reference_channels
    sounding = arguments.motors or arguments.motor_at or arguments.loudspeaker or arguments.loudspeaker_at
    if references is None and not sounding:
        references = [channel for channel in array.reference_channels if channel < max(array.channels)]
    return overridden(array, reference_channels=references)


def sounds(
    arguments: argparse.Namespace, where: dict[str, np.ndarray], seconds: float, rate: float
) -> dict[str, Interferer]:
    """Return each kind's sound at its places in the room. Alone, the robot does and says other things."""
    if where and seconds < 0.1:
        raise InputError(f"The talkers speak for {seconds:.2g} s. Give the robot's sounds at least 0.1 s.")
    found = {}
    for kind, points in where.items():
        rng = np.random.default_rng([arguments.seed, 2 + list(LEVELS).index(kind), arguments.robot_alone])
        if kind == "motor":
            signals = [motor(seconds, rate, rng) for _ in points]
        else:
            signals = [synthetic_speech(seconds, rate, rng)] * len(points)
        level = getattr(arguments, f"{kind}_level")
        found[kind] = Interferer(list(map(Talker, points, signals)), LEVELS[kind] if level is None else level)
    return found
