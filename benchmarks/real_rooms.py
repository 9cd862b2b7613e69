"""Measured data: speech through dEchorate's room, the walker's recordings, and the ReSpeaker's.

dEchorate gives 40 takes of 4 s in babble at 20 dB, without `bounds`. Sets of 6 and 8 are drawn at random from
its 12 microphones, which stand in pairs 4 cm apart and differ little in height. The survey is off by 1 to 3
cm, and three channels are inverted. A take is answered with three estimates.
"""

from __future__ import annotations

import argparse
import functools
import warnings
from pathlib import Path

import numpy as np

from edm_localizer import Localizer, MicArray, Settings, locate

from .errors import angle, azimuth, distance, toward
from .harness import options, print_table, run
from .honesty import COLUMNS, Take, scored, summary
from .scenes import RATE
from .scenes.measured import dechorate_scene, respeaker_recordings, subset_scene, truth, walker_scenes


def measure(folder: Path, seed: int, case: tuple[int, int]) -> list[Take]:
    """Live and whole: a random set of that many microphones at the first position, or for 0 the second."""
    count, index = case
    return scored(subset_scene(folder, seed, *case) if count else dechorate_scene(folder, seed, 1, index))


def published(folder: Path, seed: int, case: tuple[int, int]) -> float:
    """The error of `edm-paper`, which is given the room as bounds."""
    scene, room = dechorate_scene(folder, seed, *case), ((0, 0, 0), truth("dechorate")["room_size_m"])
    found = locate(scene.audio, RATE, MicArray(scene.microphones), Settings(method="edm-paper", bounds=room))
    return distance(found, scene.source)


def measured_room(args: argparse.Namespace) -> None:
    """Report dEchorate, with default settings."""
    live, whole = [], []
    for count in (6, 8, 12, 0):
        name = f"{count} microphones" if count else "Second position, 6"
        cases = [(count, index) for index in range(args.scenes)]
        results = run(functools.partial(measure, args.speech, args.seed), cases, args.jobs, name)
        for rows, takes, least in zip((live, whole), zip(*results), (3, 1)):
            rows.append([name, *summary(takes, least)])
    print_table(["dEchorate, live", *COLUMNS], live)
    print_table(["dEchorate, whole file", *COLUMNS], whole)
    medians = [np.median([published(args.speech, args.seed, (file, i)) for i in range(5)]) for file in (0, 1)]
    print("edm-paper, median at the two positions: {:.2f} and {:.2f} m\n".format(*medians))


def walker() -> None:
    """Report the walker's recordings. The talker's height is not known, so errors are horizontal."""
    groups: dict[str, list[tuple[float, float]]] = {"`locate`": [], "Live": []}
    for scene in walker_scenes():
        array = MicArray(scene.microphones)
        live = [estimate.sources[0] for estimate in Localizer(array, RATE).push(scene.audio)]
        for errors, sources in zip(groups.values(), (locate(scene.audio, RATE, array), live)):
            errors += [(azimuth(s.direction, scene.source), distance([s], scene.source, 2)) for s in sources]
    live_takes = [scored(scene)[0] for scene in walker_scenes()]
    print(f"Walker, live: azimuth in region {summary(live_takes, 3)[-1]}\n")
    rows = []
    for name, errors in groups.items():
        turns, metres = np.transpose(errors)
        metres = metres[np.isfinite(metres)]
        places = len(metres), f"{np.median(metres):.2f} m", f"{metres.max():.2f} m"
        rows.append([name, len(turns), f"{np.median(turns):.1f}°", f"{turns.max():.1f}°", *places])
    print_table(["Walker", "Directions", "Azimuth, median", "Worst", "Positions", "Median", "Worst"], rows)


def respeaker() -> None:
    """Report the single-source recordings, whole and live."""
    array = MicArray(truth("respeaker_usb4")["mic_positions_m"])
    whole, live, label = [], [], np.zeros(3)
    for entry, audio in respeaker_recordings():
        if len(entry["sources"]) == 1:
            label = toward(entry["sources"][0]["azimuth_deg"], entry["sources"][0]["elevation_deg"])
            whole += locate(audio, RATE, array)
            live += [estimate.sources[0] for estimate in Localizer(array, RATE).push(audio)]
    rows = []
    for name, sources in (("`locate`", whole), ("Live", live)):
        turns = [azimuth(source.direction, label) for source in sources]
        angles = np.median(turns), np.max(turns), np.median([angle(s.direction, label) for s in sources])
        positions = sum(source.position is not None for source in sources)
        rows.append([name, len(sources), *(f"{value:.1f}°" for value in angles), positions])
    print_table(
        ["ReSpeaker", "Directions", "Azimuth, median", "Worst", "Direction, median", "Positions"], rows
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)  # that the side of the walker's flat array is assumed
    measured_room(options(__doc__, 40).parse_args())
    walker()
    respeaker()
