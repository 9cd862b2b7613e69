"""Which array gives range at which distance, against what `arrays --coverage` predicts.

Eight microphones lie near the corners of a cube 1 m up, or on a robot. A talker faces them to within 45
degrees and speaks for 3 s, at T60 0.4 s in babble at 20 dB. Each take is heard live with each survey.
"""

from __future__ import annotations

import functools
from pathlib import Path

import numpy as np

from edm_localizer import Localizer, MicArray
from edm_localizer.simulation.coverage import coverage

from .errors import distance
from .harness import options, print_table, run
from .scenes import RATE
from .scenes.standing import PLACED, placement_scene

DISTANCES = (1.0, 2.0, 3.5)
SURVEY_ERRORS = (0.0, 0.002, 0.01)


def measure(folder: Path, seed: int, case: tuple[str, float, int]) -> list[list[float]]:
    """For each survey: the share of estimates with a position and their median error, then as predicted."""
    (scene, errors), rows = placement_scene(folder, seed, *case), []
    for size in SURVEY_ERRORS:
        estimates = Localizer(MicArray(scene.microphones + size * errors), RATE).push(scene.audio)
        misses = np.array([distance(estimate.sources, scene.source) for estimate in estimates])
        placed = misses[np.isfinite(misses)]
        predicted = np.ravel(coverage(MicArray(scene.microphones), scene.source[None], size))
        rows.append([len(placed) / len(misses), np.median(placed) if len(placed) else np.nan, *predicted])
    return rows


def cell(takes: np.ndarray) -> str:
    """From (takes, 2) shares and errors: centimetres, or a dash if most estimates have only a direction."""
    return f"{100 * np.nanmedian(takes[:, 1]):.2g}" if takes[:, 0].mean() >= 0.5 else "-"


def main() -> None:
    """Report each array at each distance, and how near the prediction comes."""
    args = options(__doc__, 8).parse_args()
    cases = [(name, metres, index) for name in PLACED for metres in DISTANCES for index in range(args.scenes)]
    results = run(functools.partial(measure, args.speech, args.seed), cases, args.jobs, "scenes")
    table = np.reshape(results, (len(PLACED), len(DISTANCES), args.scenes, -1, 4)).swapaxes(2, 3)
    rows = [
        [name, *(" / ".join(f"{cell(e[:, :2])} ({cell(e[:, 2:])})" for e in each) for each in row)]
        for name, row in zip(PLACED, table)
    ]
    print_table(["Centimetres (predicted), by survey", *(f"{metres:g} m" for metres in DISTANCES)], rows)
    cells = table.reshape(-1, args.scenes, 4)
    placed = cells[..., ::2].mean(axis=1) >= 0.5
    ratios = np.divide(*np.nanmedian(cells[placed.all(axis=1)][..., 1::2], axis=1).T)
    print(f"Position or direction is predicted rightly in {np.equal(*placed.T).sum()} of {len(cells)} cells.")
    near = np.count_nonzero(np.abs(np.log2(ratios)) <= 1)
    print(
        f"{near} of {len(ratios)} errors are within a factor of two: {min(ratios):.2f} to {max(ratios):.2f}."
    )


if __name__ == "__main__":
    main()
