"""What is not speech: estimates in backgrounds that should give none, and claps, knocks and beeps.

Each background lasts two minutes. Short sounds play 2 m away in diffuse noise.
"""

from __future__ import annotations

import functools
from pathlib import Path

import numpy as np

from edm_localizer import Localizer, MicArray

from .errors import azimuth, distance
from .harness import options, percent, print_table, run
from .scenes import RATE
from .scenes.noises import BACKGROUNDS, SOUND_ARRAYS, SOUNDS, background_scene, sound_scene

MINUTES = 2


def phantoms(folder: Path, seed: int, case: tuple[str, str, int]) -> int:
    """Estimates in one minute."""
    audio, microphones = background_scene(folder, seed, *case)
    return len(Localizer(MicArray(microphones), RATE).push(audio))


def short_sound(seed: int, case: tuple[str, str, float, int]) -> list[bool]:
    """Whether each live estimate is right: within 25 cm for the spread array, else 10 degrees of azimuth."""
    scene = sound_scene(seed, *case)
    estimates = Localizer(MicArray(scene.microphones), RATE).push(scene.audio)
    if case[0] == SOUND_ARRAYS[0]:
        return [distance(estimate.sources, scene.source) < 0.25 for estimate in estimates]
    ray = scene.source - scene.microphones.mean(axis=0)
    return [azimuth(e.sources[0].direction, ray) < 10 for e in estimates]


def main() -> None:
    """Report both."""
    args = options(__doc__, 30).parse_args()
    cases = [
        (array, kind, index) for array in SOUND_ARRAYS for kind in BACKGROUNDS for index in range(MINUTES)
    ]
    counts = run(functools.partial(phantoms, args.speech, args.seed), cases, args.jobs, "backgrounds")
    means = np.reshape(counts, (len(SOUND_ARRAYS), len(BACKGROUNDS), MINUTES)).mean(axis=-1)
    rows = [[array, *(f"{value:g}" for value in row)] for array, row in zip(SOUND_ARRAYS, means)]
    print_table(["Estimates a minute", *BACKGROUNDS], rows)
    rows = []
    for array in SOUND_ARRAYS:
        cells, every = [], []
        for kind in SOUNDS:
            shares = []
            for snr in (20.0, 35.0):
                trials = [short_sound(args.seed, (array, kind, snr, index)) for index in range(args.scenes)]
                shares.append(percent([any(trial) for trial in trials]))
                every += [right for trial in trials for right in trial]
            cells.append(", ".join(shares))
        rows.append([array, *cells, percent(np.logical_not(every))])
    print_table(["Found at 20 and 35 dB", *SOUNDS, "Estimates that are wrong"], rows)


if __name__ == "__main__":
    main()
