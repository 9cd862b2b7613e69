"""Range from the floor's echo, live: an array 1 m up, and 4 s of a talker who faces it, at 15 dB.

T60 is 0.6 s, and the floor absorbs as the walls do, about 0.2, unless stated. The flat 20 cm circle of eight
hears sources 1.4 to 4.4 m away and about level with it, over a floor that absorbs 0.7; its `floor` and
`source_height` are off by 1.5 and 2 cm. The board is told the ceiling too.
"""

from __future__ import annotations

import functools
from pathlib import Path
from typing import NamedTuple

import numpy as np

from edm_localizer import Localizer, MicArray, Settings

from .harness import options, percent, print_table, run
from .honesty import COLUMNS, Take, summary, take
from .scenes import RATE
from .scenes.standing import floor_scene

WOOD, CARPET = 0.7, 1.0  # absorptions: the first leaves the echo 6 to 10 dB under the direct sound


class Case(NamedTuple):
    """The circle's sources are about level with it, and surveyed as roughly as it and its floor.

    The board is told the ceiling too.
    """

    array: str
    metres: tuple[float, float]
    absorption: float | None
    floor: float | None = 0.0
    height: bool = False


CASES = {
    "Cube, 3 m, no `floor`": Case("Cube", (3, 3), None, None),
    "Cube, 3 m": Case("Cube", (3, 3), None),
    "Cube, 3 m, `floor` 40 cm too high": Case("Cube", (3, 3), None, 0.4),
    "Cube, 3 m, no floor echo": Case("Cube", (3, 3), CARPET),
    "Circle, no `floor`": Case("Circle", (1.4, 4.4), WOOD, None),
    "Circle": Case("Circle", (1.4, 4.4), WOOD),
    "Circle, `source_height`": Case("Circle", (1.4, 4.4), WOOD, height=True),
    "Circle, no floor echo": Case("Circle", (1.4, 4.4), CARPET),
    "Board, 1 to 2 m": Case("Board", (1, 2), None),
    "Board, 1 to 2 m, absorption 0.7": Case("Board", (1, 2), WOOD),
    "Board, 1 to 2 m, no floor echo": Case("Board", (1, 2), CARPET),
    "Board, 2 to 3.5 m": Case("Board", (2, 3.5), None),
}


def measure(folder: Path, seed: int, job: tuple[str, int]) -> Take:
    """One take."""
    case, rng = CASES[job[0]], np.random.default_rng([seed, 1401, job[1]])
    (scene, top), rough = floor_scene(folder, seed, *case[:3], job[1]), case.array == "Circle"
    floor = None if case.floor is None else case.floor + rough * rng.normal(0, 0.015)
    height = scene.source[2] + rng.normal(0, 0.02) if case.height else None
    array = MicArray(scene.microphones + rough * rng.normal(0, 0.0005, scene.microphones.shape) * [1, 1, 0])
    estimates = Localizer(
        array,
        RATE,
        Settings(floor=floor, ceiling=top if case.array == "Board" else None, source_height=height),
    ).push(scene.audio)
    return take([estimate.sources[0] for estimate in estimates], scene)


def main() -> None:
    """Report each case."""
    args, rows = options(__doc__, 30).parse_args(), []
    for name in CASES:
        jobs = [(name, index) for index in range(args.scenes)]
        takes = run(functools.partial(measure, args.speech, args.seed), jobs, args.jobs, name)
        placed, *rest = summary(takes, 3)[1:5]
        rows.append([name, placed, percent(np.isfinite(np.vstack(takes)[:, 0])), *rest])
    print_table(["Live", "Takes with positions", "Estimates with one", *COLUMNS[2:5]], rows)


if __name__ == "__main__":
    main()
