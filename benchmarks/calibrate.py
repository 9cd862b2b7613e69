"""`calibrate` from rough positions: the error that remains, and what it does for localization.

Eight spread microphones hear speech from 15 places, 2 s each, at T60 0.3 s in babble at 20 dB. The error is
the median rms after rigid alignment. What remains for a new talker is the error of the user's frame, which
sound cannot see; without it, the figure in brackets is left.
"""

from __future__ import annotations

import functools
import time
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from edm_localizer import InputError, MicArray, locate
from edm_localizer.calibration.calibrate import calibrate

from .errors import distance
from .harness import options, percent, print_table, run
from .scenes import RATE
from .scenes.standing import visitor, walkaround

# Metres of error on each coordinate, and whether channels are also late by up to 3 samples.
STARTS = ((0.02, False), (0.05, False), (0.1, False), (0.02, True))


def onto(points: np.ndarray, target: np.ndarray) -> np.ndarray:
    """`points`, turned and moved as a whole to lie on `target`."""
    rotation, _ = Rotation.align_vectors(target - target.mean(axis=0), points - points.mean(axis=0))
    return rotation.apply(points - points.mean(axis=0)) + target.mean(axis=0)


def measure(folder: Path, seed: int, index: int) -> list[list[float]]:
    """For each start: rms error, stated rms deviation, a new talker's error before and after, and seconds."""
    scene, rng = walkaround(folder, seed, index), np.random.default_rng([seed, 902, index])
    test, rows = visitor(folder, scene.microphones, rng), []
    for error, delays in STARTS:
        rough = MicArray(scene.microphones + rng.normal(0, error, scene.microphones.shape))
        shifts = delays * rng.integers(0, 4, len(rough))
        audio, later = (
            np.column_stack([np.roll(x, n) for x, n in zip(a.T, shifts)]) for a in (scene.audio, test.audio)
        )
        before, began = distance(locate(later, RATE, rough), test.source), time.process_time()
        try:
            result = calibrate(lambda audio=audio: [audio], RATE, rough, delays=delays)
        except InputError:
            rows.append([np.inf, np.nan, before, np.inf, np.inf, time.process_time() - began])
            continue
        seconds, aligned = time.process_time() - began, onto(result.array.positions, scene.microphones)
        rms = np.sqrt(((aligned - scene.microphones) ** 2).sum(axis=1).mean())
        after = [
            distance(locate(later, RATE, a), test.source)
            for a in (result.array, MicArray(aligned, delays=result.array.delays))
        ]
        rows.append([rms, np.sqrt(np.mean(result.deviations**2)), before, *after, seconds])
    return rows


def main() -> None:
    """Run the scenes and report them."""
    args = options(__doc__, 50).parse_args()
    results = np.array(
        run(functools.partial(measure, args.speech, args.seed), range(args.scenes), args.jobs, "scenes")
    )
    rows = []
    for (error, delays), (rms, stated, before, after, aligned, seconds) in zip(
        STARTS, results.transpose(1, 2, 0)
    ):
        talker = " → ".join(f"{100 * np.median(errors):.1f}" for errors in (before, after))
        rows.append(
            [
                f"{100 * error:g} cm" + ", with delays" * delays,
                f"{1000 * np.median(rms):.1f} mm",
                f"{1000 * np.nanmedian(stated):.1f} mm",
                percent(rms < 0.005),
                percent(np.isinf(rms)),
                f"{talker} ({100 * np.median(aligned):.1f}) cm",
                f"{seconds.max():.1f} s",
            ]
        )
    print_table(
        ["Start", "Error, median", "Stated", "Within 5 mm", "Refused", "Talker's error", "Longest"], rows
    )


if __name__ == "__main__":
    main()
