"""The fast search of `edm-paper` against the literal one: 243 combinations, 1 mm steps to 8.82 m."""

from __future__ import annotations

import runpy
import time

import numpy as np
from tqdm import tqdm

from edm_localizer import MicArray, Settings, locate
from edm_localizer.geometry.rank import RankCost
from edm_localizer.localizer import analyse
from edm_localizer.methods.edm_paper import DISTANCE_LIMIT, DISTANCE_STEP, combinations

from .harness import ROOT, options, print_table
from .scenes import PAPER_T60, RATE, paper_scene


def main() -> None:
    """Time both searches on the same candidates, and check that they end at the same minimum."""
    args = options(__doc__, 2).parse_args()
    literal = runpy.run_path(str(ROOT / "test" / "support" / "literal.py"))
    settings = Settings(method="edm-paper")
    cases = [(distance, index) for distance in PAPER_T60 for index in range(args.scenes)]
    seconds, agreed = [], 0
    for case in tqdm(cases, "scenes", disable=None):
        scene = paper_scene(args.speech, args.seed, *case)
        array = MicArray(scene.microphones)
        explanation = analyse([scene.audio], RATE, array, settings).explain()
        assert explanation is not None
        marks = [time.process_time()]
        _, slow_distance, slow_choice = literal["search"](scene.microphones, explanation.candidates)
        marks.append(time.process_time())
        table = combinations(np.array(explanation.candidates))
        row, distance, _ = RankCost(scene.microphones, table).minimum(DISTANCE_STEP, DISTANCE_LIMIT)
        marks.append(time.process_time())
        locate(scene.audio, RATE, array, settings)
        marks.append(time.process_time())
        seconds.append(np.diff(marks))
        agreed += abs(distance - slow_distance) < 1e-9 and np.array_equal(table[row], slow_choice)
    slow, fast, whole = np.transpose(seconds)
    print_table(
        ["Same minimum", "Literal search", "Fast search", "Ratio (least)", "All of `locate`, 5 s of audio"],
        [
            [
                f"{agreed} of {len(cases)}",
                f"{np.median(slow):.1f} s",
                f"{1000 * np.median(fast):.1f} ms",
                f"{np.median(slow / fast):.0f} ({np.min(slow / fast):.0f})",
                f"{1000 * np.median(whole):.0f} ms",
            ]
        ],
    )


if __name__ == "__main__":
    main()
