"""The paper's scenes with an exact survey and with 2 cm of error on each coordinate: errors and coverage.

The median counts a scene without a position as infinitely wrong. "Ideal" is least squares on the true delays.
"""

from __future__ import annotations

import functools
from pathlib import Path

import numpy as np
from scipy.optimize import least_squares

from edm_localizer import MicArray, locate

from .errors import covered, distance
from .harness import options, percent, print_table, run
from .scenes import RATE
from .scenes.rooms import PAPER_T60
from .scenes.standing import paper_scene

SURVEY_ERROR = 0.02


def measure(folder: Path, seed: int, case: tuple[float, int]) -> list[float]:
    """Coverage with the exact survey, the error and coverage with the rough one, and the ideal error."""
    scene = paper_scene(folder, seed, *case)
    exact = locate(scene.audio, RATE, MicArray(scene.microphones))
    slips = np.random.default_rng([seed, round(10 * case[0]), case[1], 1]).normal(0, SURVEY_ERROR, (6, 3))
    rough = locate(scene.audio, RATE, MicArray(scene.microphones + slips))
    paths = np.linalg.norm(scene.microphones - scene.source, axis=1)

    def misfit(point: np.ndarray) -> np.ndarray:
        residuals = np.linalg.norm(scene.microphones + slips - point, axis=1) - paths
        return residuals - residuals.mean()

    # What the survey alone costs: least squares on the true delays, started at the true position.
    ideal = float(np.linalg.norm(least_squares(misfit, scene.source).x - scene.source))
    return [covered(exact, scene.source), distance(rough, scene.source), covered(rough, scene.source), ideal]


def summary(name: str, results: np.ndarray) -> list[str]:
    """One row of the table. A scene without a position counts as infinitely wrong in the median."""
    exact, errors, rough, ideal = results.T
    given = np.isfinite(errors)
    return [
        name,
        percent(exact[~np.isnan(exact)]),
        f"{100 * np.median(errors):.1f} cm",
        percent(errors[given] > 0.5),
        percent(~given),
        percent(rough[given]),
        f"{100 * np.median(ideal):.1f} cm ({percent(ideal > 0.5)})",
    ]


def main() -> None:
    """Run the scenes and report them."""
    args = options(__doc__, 100).parse_args()
    cases = [(metres, index) for metres in PAPER_T60 for index in range(args.scenes)]
    results = np.array(run(functools.partial(measure, args.speech, args.seed), cases, args.jobs, "scenes"))
    rows = [summary(f"{metres:g} m", part) for metres, part in zip(PAPER_T60, np.split(results, 4))]
    rows += [summary("Up to 2 m", results[: 3 * args.scenes]), summary("All", results)]
    names = ["Rough: median", "Positions over 50 cm", "Direction only", "In the 95 % region", "Ideal"]
    print_table(["Distance", "Exact: in the 95 % region", *names], rows)


if __name__ == "__main__":
    main()
