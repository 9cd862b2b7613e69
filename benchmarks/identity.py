"""Whether a person keeps one id through pauses, and whether the person in the next seat gets another.

People are 1.5 to 2.3 m away, at T60 0.3 to 0.7 s in babble at 15 dB, and `track_timeout` is 30 s. Two people
stand 45 degrees apart and take turns, with pauses of 1 to 10 s.
"""

from __future__ import annotations

import functools
from pathlib import Path

import numpy as np

from edm_localizer import Localizer, MicArray, Settings

from .harness import options, percent, print_table, run
from .scenes import RATE
from .scenes.conversations import SCRIPTS, SEATED_ARRAYS, seats_scene


def heard(folder: Path, seed: int, case: tuple[str, str, int]) -> list[set[int]]:
    """The ids that each person got."""
    scene = seats_scene(folder, seed, *case)
    people: list[set[int]] = [set(), set()]
    for estimate in Localizer(MicArray(scene.microphones), RATE, Settings(track_timeout=30)).push(
        scene.audio
    ):
        who = int(scene.turns[np.searchsorted(scene.turns[1:, 1], estimate.time + 0.3), 0])
        people[who].add(estimate.sources[0].id)
    return people


def main() -> None:
    """Report each array."""
    args, rows = options(__doc__, 40).parse_args(), []
    for array in SEATED_ARRAYS:
        task = functools.partial(heard, args.speech, args.seed)
        *alone, both = (
            run(task, [(array, s, n) for n in range(args.scenes)], args.jobs, array) for s in SCRIPTS
        )
        means = [f"{np.mean([len(one) for one, _ in takes if one]):.2f}" for takes in alone]
        exact = [len(one) == len(other) == 1 and one != other for one, other in both]
        rows.append([array, *means, percent(exact), percent([bool(one & other) for one, other in both])])
    print_table(["Ids", *SCRIPTS[:2], "Two in turn: one each", "One shared"], rows)


if __name__ == "__main__":
    main()
