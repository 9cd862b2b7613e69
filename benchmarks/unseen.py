"""Families that the fit never saw: microphones flush with walls and ceiling, and calibration.

Three microphones lie close together in the ceiling, and three or five in the walls, 0.7 m lower. The room is
4 to 7 m across, at T60 0.6 to 0.8 s in babble at 20 dB, and the survey is off by 1.5 cm. The talker stands
anywhere, faces anywhere and speaks for 12 s. "Told" has `floor` and `ceiling`. The calibration error is the
mean gap between `confidence` and the share that is right, over ten bins. With `track_timeout` unset, a pause
of 3 s in a clip gives a new id.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from pathlib import Path

from edm_localizer import Settings

from .harness import options, print_table, run
from .honesty import COLUMNS, Take, calibration, ids, scored, summary
from .scenes import Scene
from .scenes.families import flush_scene
from .scenes.measured import subset_scene
from .scenes.standing import TURNED_ARRAYS, TURNS, paper_scene, turned_scene


def flush(folder: Path, seed: int, count: int, told: bool, index: int) -> list[Take]:
    """One take of the flush scene, with or without `floor` and `ceiling`."""
    scene = flush_scene(folder, seed, count, index)
    return scored(scene, Settings(floor=0, ceiling=scene.height) if told else None)


def other(folder: Path, seed: int, family: str, index: int) -> list[Take]:
    """One take of another benchmark's scenes, which take turns among their conditions."""
    make: dict[str, Callable[[], Scene]] = {
        "dEchorate": lambda: subset_scene(folder, seed, (6, 8, 12)[index % 3], index // 3),
        "The paper's": lambda: paper_scene(folder, seed, (0.5, 1.0, 2.0, 3.0)[index % 4], index // 4),
    }
    turn = list(TURNS.values())[index % 3]
    return scored(make[family]() if family in make else turned_scene(folder, seed, family, turn, index // 3))


def main() -> None:
    """Report the flush scene, and then the calibration in each family."""
    args = options(__doc__, 60).parse_args()
    tasks = {
        f"Flush, {count}{', told' * told}": functools.partial(flush, args.speech, args.seed, count, told)
        for told in (False, True)
        for count in (6, 8)
    }
    for family in ("dEchorate", "The paper's", *TURNED_ARRAYS):
        tasks[family] = functools.partial(other, args.speech, args.seed, family)
    results = {
        name: list(zip(*run(task, range(args.scenes), args.jobs, name))) for name, task in tasks.items()
    }
    for index, (title, least) in enumerate((("Live", 3), ("Whole file", 1))):
        rows = [[name, *summary(takes[index], least)] for name, takes in results.items() if "Flush" in name]
        print_table([title, *COLUMNS], rows)
    live = {name: takes[0] for name, takes in results.items()}
    live["All"] = tuple(take for takes in live.values() for take in takes)
    rows = [[name, *calibration(takes), ids(takes)] for name, takes in live.items()]
    print_table(["Live", "Calibration error", "At 0.9 or more", "Ids"], rows)


if __name__ == "__main__":
    main()
