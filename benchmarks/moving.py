"""At T60 0.3 s in babble at 15 dB: a walker, two who cross, and a board driven past a talker.

Talkers radiate evenly. The walker goes at 0.8 m/s among 8 spread microphones, and a second crosses half a
metre behind. The board drives 2 m past a talker 2 m away, swinging 30 degrees to either side, with exact
poses.
"""

from __future__ import annotations

import functools
from pathlib import Path

import numpy as np

from edm_localizer import Localizer, MicArray, Settings

from .errors import covered, distance
from .harness import options, percent, print_table, run
from .scenes import BOARD, RATE
from .scenes.moving import DRIVE_SECONDS, SECONDS, WALK, drive_scene, walk_scene


def answered(words: np.ndarray, times: np.ndarray) -> float:
    """The share of the tenths of a second with speech in `words` that have one of `times` within 0.1 s."""
    levels = words.reshape(-1, RATE // 10).std(axis=1)
    spoken = (np.flatnonzero(levels > 0.1 * levels.max()) + 0.5) / 10
    return float(np.mean(np.abs(spoken[:, None] - times).min(axis=1, initial=1) < 0.1))


def beside(folder: Path, seed: int, index: int) -> float:
    """The share of a walker's speech that is answered within 25 cm, while a standing talker speaks too."""
    audio, microphones, (route, _), words = walk_scene(folder, seed, "beside", index)
    times = [
        estimate.time
        for estimate in Localizer(MicArray(microphones), RATE, Settings(max_sources=4)).push(audio)
        if any(distance([source], route(np.array([estimate.time]))[0]) < 0.25 for source in estimate.sources)
    ]
    return answered(words, np.array(times))


def walker(folder: Path, seed: int, index: int) -> tuple[np.ndarray, float, int]:
    """Each estimate's error, coverage and velocity error; the share of speech with an estimate; ids used."""
    audio, microphones, (route,), words = walk_scene(folder, seed, "alone", index)
    estimates = Localizer(MicArray(microphones), RATE).push(audio)
    estimates = [e for e in estimates if e.sources[0].position is not None]
    times = np.array([estimate.time for estimate in estimates])
    velocity = np.diff(route(WALK), axis=0)[0] / SECONDS
    rows = [
        [
            distance(e.sources, place),
            covered(e.sources, place),
            np.linalg.norm(e.sources[0].velocity - velocity),
        ]
        for e, place in zip(estimates, route(times))
    ]
    return np.array(rows), answered(words, times), len({e.sources[0].id for e in estimates})


def crossing(folder: Path, seed: int, index: int) -> bool:
    """Whether each talker has one id of their own in the second before the crossing and the second after."""
    audio, microphones, routes, _ = walk_scene(folder, seed, "crossing", index)
    ids: list[list[list[int]]] = [[[], []], [[], []]]
    for estimate in Localizer(MicArray(microphones), RATE, Settings(max_sources=4)).push(audio):
        for source in estimate.sources:
            errors = [distance([source], route(np.array([estimate.time]))[0]) for route in routes]
            if min(errors) < 0.25:
                ids[int(np.argmin(errors))][estimate.time > SECONDS / 2].append(source.id)
    used = [set(before + after) for before, after in ids]
    return (
        all(before and after for before, after in ids)
        and len(used[0]) == len(used[1]) == 1
        and used[0] != used[1]
    )


def drive(folder: Path, seed: int, index: int) -> list[float]:
    """The last position's horizontal error and coverage, the median over all, and metres to the first."""
    audio, talker, poses = drive_scene(folder, seed, index)
    localizer, placed = Localizer(MicArray(BOARD), RATE), []
    ends = np.arange(512, len(audio), 512)
    for end, pose in zip(ends, poses(ends / RATE)):
        placed += [
            e for e in localizer.push(audio[end - 512 : end], pose=pose) if e.sources[0].position is not None
        ]
    if not placed:
        return [np.inf, np.nan, np.inf, np.inf]
    errors = [distance(estimate.sources, talker, 2) for estimate in placed]
    return [
        errors[-1],
        covered(placed[-1].sources, talker),
        float(np.median(errors)),
        2 * placed[0].time / DRIVE_SECONDS,
    ]


def main() -> None:
    """Run the three kinds of scene and report them."""
    args = options(__doc__, 40).parse_args()

    def scenes(task: object) -> list:
        return run(
            functools.partial(task, args.speech, args.seed), range(args.scenes), args.jobs, task.__name__
        )

    rows, shares, ids = zip(*scenes(walker))
    errors, inside_region, slips = np.vstack(rows).T
    last, covering, typical, travel = np.transpose(scenes(drive))
    print_table(
        ["Scene", "Measure", "Result"],
        [
            [
                "Walker",
                "Error, median and 95th percentile",
                f"{100 * np.median(errors):.1f} and {100 * np.quantile(errors, 0.95):.1f} cm",
            ],
            ["", "Speech with an estimate within 0.1 s", percent(shares)],
            ["", "The same, while a standing talker speaks too", percent(scenes(beside))],
            ["", "Truth in the 95 % region", percent(inside_region)],
            ["", "Velocity error, median", f"{np.median(slips):.2f} m/s"],
            ["", "Runs with a single id", percent(np.array(ids) == 1)],
            ["Crossing", "Runs in which both keep their ids", percent(scenes(crossing))],
            ["Driven board", "Horizontal error at the end, median", f"{100 * np.median(last):.0f} cm"],
            ["", "The same, over all positions of a run", f"{100 * np.median(typical):.0f} cm"],
            ["", "Travel before the first position, median", f"{np.median(travel):.1f} m"],
            ["", "Runs without a position", percent(np.isinf(last))],
            ["", "Truth in the last 95 % region", percent(covering[~np.isnan(covering)])],
        ],
    )


if __name__ == "__main__":
    main()
