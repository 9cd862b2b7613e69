"""Several talkers at once, with `max_sources=4`: simulated, and the ReSpeaker mixes.

Equally loud talkers speak for 4 s, at least 1 m apart and within 2 m of the array, at T60 0.3 s in babble at
15 dB. "Exactly right" is the right number, each within 10 cm, or on the board within 10 degrees of azimuth.
"""

from __future__ import annotations

import functools
from collections import Counter
from pathlib import Path

import numpy as np
from scipy.optimize import linear_sum_assignment

from edm_localizer import Localizer, MicArray, Settings, Source, locate

from .errors import azimuth, distance, toward
from .harness import options, percent, print_table, run
from .scenes import BOARD, RATE, Scene
from .scenes.conversations import crowd_scene
from .scenes.measured import respeaker_recordings, truth

SETTINGS = Settings(max_sources=4)
ARRAYS = {"8 spread": None, "ReSpeaker USB": BOARD}


def misses(sources: list[Source], scene: Scene) -> np.ndarray:
    """(sources, talkers) errors over their limit: 10 cm, or on the board 10 degrees of azimuth."""
    centroid = scene.microphones.mean(axis=0)
    if len(scene.microphones) == len(BOARD):
        table = [[azimuth(s.direction, place - centroid) / 10 for place in scene.source] for s in sources]
    else:
        table = [[distance([s], place) / 0.1 for place in scene.source] for s in sources]
    return np.minimum(np.reshape(table, (len(sources), len(scene.source))), 1e6)


def measure(folder: Path, seed: int, case: tuple[str, int, int]) -> list[float]:
    """`locate`: exactly right, too few, too many. Live: talkers tracked, extra ids, wrong reports."""
    name, talkers, index = case
    scene = crowd_scene(folder, seed, talkers, index, ARRAYS[name])
    array = MicArray(scene.microphones)
    sources = locate(scene.audio, RATE, array, SETTINGS)
    table = misses(sources, scene)
    right = len(sources) == talkers and table[linear_sum_assignment(table)].max() < 1
    reports = [s for estimate in Localizer(array, RATE, SETTINGS).push(scene.audio) for s in estimate.sources]
    table = misses(reports, scene)
    tracked = np.mean((table < 1).sum(axis=0) >= 3)
    extra = max(len(Counter(source.id for source in reports)) - talkers, 0)
    return [
        right,
        len(sources) < talkers,
        len(sources) > talkers,
        tracked,
        extra > 0,
        np.mean(table.min(axis=1) > 2.5),
    ]


def mixes() -> None:
    """Report the azimuths found in each recording of several sources."""
    array, rows = MicArray(truth("respeaker_usb4")["mic_positions_m"]), []
    for entry, audio in respeaker_recordings():
        sources = locate(audio, RATE, array, SETTINGS)
        labels = [toward(label["azimuth_deg"], label["elevation_deg"]) for label in entry["sources"]]
        errors = [min(azimuth(source.direction, label) for source in sources) for label in labels]
        rows.append((len(labels), len(sources), max(errors)))
    summary = []
    for count in (1, 2, 3):
        found, worst = zip(*(row[1:] for row in rows if row[0] == count))
        summary.append([count, ", ".join(map(str, found)), f"{max(worst):.1f}°"])
    print_table(["ReSpeaker recordings: sources", "Found in each", "Worst azimuth error"], summary)


def main() -> None:
    """Run the scenes and report them."""
    args = options(__doc__, 100).parse_args()
    rows = []
    for name in ARRAYS:
        for talkers in (1, 2, 3):
            scenes = args.scenes if ARRAYS[name] is None and talkers < 3 else max(args.scenes // 2, 1)
            cases = [(name, talkers, index) for index in range(scenes)]
            results = run(
                functools.partial(measure, args.speech, args.seed), cases, args.jobs, f"{name}, {talkers}"
            )
            rows.append([name, talkers, *(percent(column) for column in np.transpose(results))])
    live = ["Live: talkers tracked", "Scenes with an extra id", "Reports far off"]
    print_table(["Array", "Talkers", "Exactly right", "Too few", "Too many", *live], rows)
    mixes()


if __name__ == "__main__":
    main()
