"""Sounds that fit more than one direction: on four badly spread microphones, and beeps.

The arrays are 0.1 to 1 m across, turned at random and surveyed to 1 % of that. Their talker is 2 m away, at
T60 0.4 s in babble at 20 dB. A source is confidently wrong if its direction is over 30 degrees off and out of
its 99 % region, at a `confidence` over 0.5, and no note or status says that a side was assumed.

Beeps play 2 m away in the same rooms, 30 dB over diffuse noise. One is found within 10 degrees of azimuth.
"""

from __future__ import annotations

import functools
from pathlib import Path

import numpy as np

from edm_localizer import Localizer, MicArray, Source
from edm_localizer.localizer import analyse
from edm_localizer.search.silence import SIDE, TONE

from .errors import azimuth
from .harness import options, percent, print_table, run
from .scenes import BOARD, CUBE, RATE
from .scenes.noises import BEEPS, beeping
from .scenes.standing import POOR_SHAPES, poorly_spread

ARRAYS = {"Board": BOARD, "Cube": CUBE}

Answer = tuple[Source | None, str]


def answers(audio: np.ndarray, microphones: np.ndarray) -> tuple[list[Answer], list[Answer]]:
    """Each live update and the whole file: the strongest source, and all that is said with it."""
    localizer, live = Localizer(MicArray(microphones), RATE), []
    for block in np.array_split(audio, len(audio) // 1024):
        sources = [estimate.sources[0] for estimate in localizer.push(block)]
        live.append((sources[0] if sources else None, " ".join([localizer.status, *localizer.notes])))
    whole = analyse([audio], RATE, MicArray(microphones))
    return live, [(whole.sources[0] if whole.sources else None, " ".join([whole.status, *whole.notes]))]


def misled(answer: Answer, ray: np.ndarray) -> bool:
    """Whether it is confidently wrong."""
    source, said = answer
    assert source is not None and source.direction_covariance is not None
    miss = ray / np.linalg.norm(ray) - source.direction
    spread = source.direction_covariance + np.outer(source.direction, source.direction)
    outside = miss @ miss > 0.27 and miss @ np.linalg.solve(spread, miss) > 9.2
    return bool(outside and source.confidence > 0.5 and SIDE[:20] not in said)


def four(folder: Path, seed: int, case: tuple[str, int]) -> list[list[tuple[bool, bool]]]:
    """Live and whole: for each source, whether it is confidently wrong and whether its azimuth is right."""
    audio, survey, ray = poorly_spread(folder, seed, *case)
    return [
        [(misled((s, said), ray), azimuth(s.direction, ray) < 10) for s, said in each if s]
        for each in answers(audio, survey)
    ]


def beep_outcomes(seed: int, case: tuple[str, str, int]) -> list[list[bool]]:
    """Live and whole: whether the beep is found, said to be ambiguous, or put elsewhere with confidence."""
    audio, microphones, ray = beeping(seed, ARRAYS[case[0]], *case[1:])
    outcomes = []
    for each in answers(0.1 * audio, microphones):
        turns = np.array([azimuth(s.direction, ray) for s, _ in each if s and s.confidence > 0.5])
        found = len(turns) > 0 and np.median(turns) < 10
        outcomes.append([found, not found and any(TONE in said for _, said in each), (turns > 20).any()])
    return outcomes


def main() -> None:
    """Report both."""
    args, rows = options(__doc__, 24).parse_args(), []
    for shape in POOR_SHAPES:
        cases = [(shape, index) for index in range(2 * args.scenes)]
        takes = run(functools.partial(four, args.speech, args.seed), cases, args.jobs, shape)
        wrong, right = zip(*(np.array([row for take in each for row in take]).T for each in zip(*takes)))
        rows.append([shape, *(", ".join(map(percent, column)) for column in (wrong, right))])
    print_table(["Four microphones: live, whole file", "Confidently wrong", "Azimuth within 10°"], rows)
    rows = []
    for array in ARRAYS:
        for beep in BEEPS:
            tries = [(array, beep, index) for index in range(args.scenes)]
            outcomes = np.array(run(functools.partial(beep_outcomes, args.seed), tries, args.jobs, beep))
            rows.append([f"{array}, {beep}", *(", ".join(map(percent, column)) for column in outcomes.T)])
    print_table(["Beeps: live, whole file", "Found", "Said to be a tone", "Confidently wrong"], rows)


if __name__ == "__main__":
    main()
