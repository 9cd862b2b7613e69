"""What the benchmarks of fusion share: the reports of each board, as they reach it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from edm_localizer import Localizer, MicArray, Settings
from edm_localizer.fusion.rays import Report, rays_of

from .scenes import BOARD, RATE
from .scenes.boards import BoardScene


@dataclass(frozen=True)
class Row:
    """Which boards are fused, and the deviations of their told poses in metres and degrees on each axis.

    With `stated`, the fusion is given those deviations.
    """

    kind: str
    name: str = ""
    boards: int = 3
    shift: float = 0.0
    turn: float = 0.0
    whole: bool = False
    stated: bool = False


def reports(scene: BoardScene, sources: int) -> list[list[Report]]:
    """What each board's node would send, in its own frame."""
    array, settings = MicArray(BOARD), Settings(max_sources=sources)
    return [
        [Report(str(board), e.time, rays_of(e, array)) for e in Localizer(array, RATE, settings).push(audio)]
        for board, audio in enumerate(scene.audio)
    ]


def told(
    row: Row, poses: np.ndarray, sent: list[list[Report]], rng: np.random.Generator
) -> list[list[Report]]:
    """The reports as they arrive: placed by rough `poses`, and stamped by each board's clock."""
    streams = []
    for pose, stream in zip(poses[: row.boards], sent):
        rotation = Rotation.from_rotvec(rng.normal(0, np.radians(row.turn), 3)).as_matrix() @ pose[:3, :3]
        place, late = pose[:3, 3] + rng.normal(0, row.shift, 3), rng.uniform(-0.03, 0.03)
        streams.append(
            [Report(b, t + late, [r.moved(rotation, place) for r in rays]) for b, t, rays in stream]
        )
    return streams
