"""Whether fusion names a board that is turned from its pose, and no other: eight talkers in turn, 3 s each.

The scenes are those of `boards`. Every pose is also off by 3 cm and 2 degrees on each axis.
"""

from __future__ import annotations

import functools
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from edm_localizer import Settings
from edm_localizer.fusion.fusion import Fusion, replayed
from edm_localizer.fusion.rays import Report

from .errors import distance
from .fusing import Row, reports, told
from .harness import options, percent, print_table, run
from .scenes.boards import BoardScene, board_scene

ROW = Row("Eight in turn", shift=0.03, turn=2.0)
TURNS = (0, 15, 30, 90, 180)


def watched(scene: BoardScene, sent: list[list[Report]], degrees: float, index: int) -> list[float]:
    """Whether the turned board is ever named, whether another is, and the positions and ghosts."""
    poses, fusion, named, errors = scene.poses.copy(), Fusion(Settings()), set(), []
    turn = Rotation.from_euler("z", degrees * (-1) ** index, degrees=True).as_matrix()
    poses[0, :3, :3] = turn @ poses[0, :3, :3]
    for estimate in replayed(fusion, told(ROW, poses, sent, np.random.default_rng(index))):
        named |= set(fusion.faults)
        errors.append(min(distance(estimate.sources, talker, 2) for talker in scene.starts))
    guilty = {"0"} if degrees else set()
    return [bool(named & guilty), bool(named - guilty), len(errors), sum(error > 1 for error in errors)]


def measure(folder: Path, seed: int, index: int) -> list[list[float]]:
    """One take, at each turn."""
    scene = board_scene(folder, seed, ROW.kind, index)
    sent = reports(scene, 1)
    return [watched(scene, sent, degrees, index) for degrees in TURNS]


def main() -> None:
    """Report each turn."""
    args = options(__doc__, 12).parse_args()
    takes = np.array(
        run(functools.partial(measure, args.speech, args.seed), range(args.scenes), args.jobs, "takes")
    )
    rows = [
        [
            f"{degrees}°",
            percent(found) if degrees else "-",
            percent(accused),
            percent(ghosts.sum() / count.sum()),
        ]
        for degrees, (found, accused, count, ghosts) in zip(TURNS, takes.transpose(1, 2, 0))
    ]
    print_table(["One board turned by", "It is named", "Another is named", "Positions over 1 m"], rows)


if __name__ == "__main__":
    main()
