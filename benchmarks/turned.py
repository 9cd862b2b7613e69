"""A talker 3 m away at T60 0.6 s and 15 dB, who faces the array, stands side on or faces away.

Rooms, places and the robot's microphones differ from take to take. The tail is diffuse, and the microphones
differ by 1.5 dB. Settings are the defaults.
"""

from __future__ import annotations

import functools
import itertools
from pathlib import Path

from .harness import options, print_table, run
from .honesty import COLUMNS, Take, scored, summary
from .scenes.standing import TURNED_ARRAYS, TURNS, turned_scene


def measure(folder: Path, seed: int, metres: float, t60: float, case: tuple[str, float, int]) -> list[Take]:
    """One take, live and as a whole."""
    return scored(turned_scene(folder, seed, *case, metres, t60))


def main() -> None:
    """Report each array and turn."""
    parser = options(__doc__, 60)
    parser.add_argument("--metres", type=float, default=3.0, help="from the array to the talker, up to 4")
    parser.add_argument("--t60", type=float, default=0.6, help="seconds")
    args = parser.parse_args()
    task, live, whole = functools.partial(measure, args.speech, args.seed, args.metres, args.t60), [], []
    for array, (name, turn) in itertools.product(TURNED_ARRAYS, TURNS.items()):
        results = run(task, [(array, turn, index) for index in range(args.scenes)], args.jobs, array)
        for rows, takes, least in zip((live, whole), zip(*results), (3, 1)):
            rows.append([f"{array}, {name}", *summary(takes, least)])
    print_table(["Live", *COLUMNS], live)
    print_table(["Whole file", *COLUMNS], whole)


if __name__ == "__main__":
    main()
