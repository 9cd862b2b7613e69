"""The paper's scenes, live: a second of babble, half a second of speech at 5 dB, and babble again."""

from __future__ import annotations

import functools
from pathlib import Path

import numpy as np

from edm_localizer import Localizer, MicArray

from .errors import covered, distance
from .harness import options, percent, print_table, run
from .scenes import RATE
from .scenes.rooms import PAPER_T60
from .scenes.standing import onset_scene

BLOCK = RATE // 100


def measure(folder: Path, seed: int, case: tuple[float, int]) -> tuple[float, list[tuple[float, float]]]:
    """Seconds from the onset to the block that gave the first position, and each one's error and coverage."""
    scene, onset = onset_scene(folder, seed, *case)
    localizer = Localizer(MicArray(scene.microphones), RATE)
    first, results = np.inf, []
    for start in range(0, len(scene.audio), BLOCK):
        for estimate in localizer.push(scene.audio[start : start + BLOCK]):
            if estimate.sources[0].position is not None:
                first = min(first, (start + BLOCK - onset) / RATE) if start + BLOCK > onset else first
                results.append(
                    (distance(estimate.sources, scene.source), covered(estimate.sources, scene.source))
                )
    return first, results


def summary(name: str, scenes: list[tuple[float, list[tuple[float, float]]]]) -> list[str]:
    """One row of the table."""
    firsts = np.array([first for first, _ in scenes])
    if not (positions := [result for _, results in scenes for result in results]):
        return [name, "0", *"-----"]
    errors, coverage = np.transpose(positions)
    return [
        name,
        f"{len(errors) / len(scenes):.1f}",
        f"{1000 * np.median(errors):.1f} mm",
        percent(errors > 0.25),
        percent(coverage),
        f"{1000 * np.median(firsts):.0f} ms",
        percent(firsts <= 0.3),
    ]


def main() -> None:
    """Run the scenes and report them."""
    args = options(__doc__, 100).parse_args()
    cases = [(metres, index) for metres in PAPER_T60 for index in range(args.scenes)]
    results = run(functools.partial(measure, args.speech, args.seed), cases, args.jobs, "scenes")
    rows = [summary(f"{m:g} m", results[i * args.scenes :][: args.scenes]) for i, m in enumerate(PAPER_T60)]
    names = [
        "Positions a scene",
        "Median",
        "Over 25 cm",
        "In the 95 % region",
        "First, median",
        "Within 300 ms",
    ]
    print_table(["Distance", *names], [*rows, summary("All", results)])


if __name__ == "__main__":
    main()
