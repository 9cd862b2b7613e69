"""Three ReSpeaker boards about 4 m apart, fused: 6 s at T60 0.5 s and 20 dB, with talkers who face anywhere.

Each board's clock is off by up to 30 ms. Errors are horizontal, to the nearest talker, and a position over
1 m from every talker is a ghost. The region is the 95 % ellipsoid, in three dimensions.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from edm_localizer import Estimate, Settings, Source
from edm_localizer.fusion.fusion import Fusion, replayed
from edm_localizer.fusion.places import places
from edm_localizer.fusion.rays import PoseError, Report

from .errors import covered, distance
from .fusing import Row, reports, told
from .harness import options, percent, print_table, run
from .scenes.boards import KINDS, BoardScene, board_scene

COLUMNS = ("Talkers found", "A second", "Median", "Over 1 m", "In region", "Height error")


ROWS = (
    Row("One talker"),
    Row("One talker", ", poses off by 3 cm and 2°", shift=0.03, turn=2.0),
    Row("One talker", ", poses off by 10 cm and 5°", shift=0.1, turn=5.0),
    Row("One talker", ", poses off by 10 cm and 5°, as stated", shift=0.1, turn=5.0, stated=True),
    Row("One talker", ", two boards", boards=2),
    Row("One talker", ", whole file", whole=True),
    Row("Two at once"),
    Row("Two at once", ", two boards", boards=2),
    Row("Two at once", ", whole file", whole=True),
    Row("Two in turn"),
    Row("One at 0.5 m/s"),
)


def scored(row: Row, scene: BoardScene, sent: list[list[Report]], rng: np.random.Generator) -> np.ndarray:
    """(positions, 4): the nearest talker, the horizontal error, whether it is covered, and the vertical."""
    kind = KINDS[row.kind]
    fusion = Fusion(
        Settings(max_sources=kind.at_once), PoseError(row.shift, row.turn) if row.stated else None
    )
    estimates = replayed(fusion, told(row, scene.poses, sent, rng))
    if row.whole:
        estimates = iter([Estimate(0.0, places(estimates, kind.at_once))])
    rows = [
        _miss(source, scene.starts + (scene.ends - scene.starts) * estimate.time / kind.seconds)
        for estimate in estimates
        for source in estimate.sources
    ]
    return np.reshape(rows, (-1, 4))


def _miss(source: Source, talkers: np.ndarray) -> list[float]:
    errors = [distance([source], talker, 2) for talker in talkers]
    nearest = int(np.argmin(errors))
    return [
        nearest,
        min(errors),
        covered([source], talkers[nearest]),
        source.position[2] - talkers[nearest, 2],
    ]


def measure(folder: Path, seed: int, kind: str, index: int) -> dict[Row, np.ndarray]:
    """One take, for each row of its kind."""
    scene = board_scene(folder, seed, kind, index)
    sent = reports(scene, KINDS[kind].at_once)
    return {r: scored(r, scene, sent, np.random.default_rng([seed, index])) for r in ROWS if r.kind == kind}


def summary(row: Row, takes: Sequence[np.ndarray]) -> list[str]:
    """The row's name and its cells. A talker is found with a position within 1 m."""
    talkers = range(KINDS[row.kind].talkers)
    _, errors, inside, heights = np.vstack(takes).T
    return [
        row.kind + row.name,
        percent([(take[take[:, 0] == talker, 1] <= 1).any() for take in takes for talker in talkers]),
        "-" if row.whole else f"{len(errors) / len(takes) / KINDS[row.kind].seconds:.1f}",
        f"{100 * np.median(errors):.0f} cm",
        percent(errors > 1),
        percent(inside),
        f"{100 * np.median(np.abs(heights)):.0f} cm",
    ]


def main() -> None:
    """Report each row."""
    args, rows = options(__doc__, 48).parse_args(), []
    for kind in dict.fromkeys(row.kind for row in ROWS):
        count = max(args.scenes // 3, 1) if KINDS[kind].pace else args.scenes  # walks are slow to simulate
        takes = run(functools.partial(measure, args.speech, args.seed, kind), range(count), args.jobs, kind)
        rows += [summary(row, [take[row] for take in takes]) for row in takes[0]]
    print_table(["Three boards", *COLUMNS], rows)


if __name__ == "__main__":
    main()
