"""A fan 20 cm from the array, as loud there as a talker up to 2 m away, who speaks from 6 to 10 s.

The fan is pink noise with blade tones, on top of babble at 15 dB. Errors are live medians.
"""

from __future__ import annotations

import functools
from pathlib import Path

import numpy as np

from edm_localizer import Localizer, MicArray, Settings

from .errors import angle, azimuth, distance
from .harness import options, percent, print_table, run
from .scenes import RATE
from .scenes.noises import FAN_ARRAYS, FAN_LEAD, fan_scene


def measure(folder: Path, seed: int, case: tuple[str, int]) -> list[float]:
    """The talker's median error and estimates, without and with the fan; fan reports after 5 s."""
    name, index = case
    quiet, noisy, fan = fan_scene(folder, seed, name, index)
    microphones, talker, centroid = quiet.microphones, quiet.source, quiet.microphones.mean(axis=0)
    results = []
    for audio in (quiet.audio, noisy):
        estimates = Localizer(MicArray(microphones), RATE, Settings(max_sources=4)).push(audio)
        late = [source for estimate in estimates if estimate.time > 5 for source in estimate.sources]
        talked = [estimate.sources[0] for estimate in estimates if estimate.time > FAN_LEAD / RATE]
        if name == FAN_ARRAYS[0]:
            errors = [100 * distance([source], talker) for source in talked]
        else:
            errors = [
                (angle if name == FAN_ARRAYS[1] else azimuth)(s.direction, talker - centroid) for s in talked
            ]
        results += [np.median(errors) if errors else np.inf, len(errors)]
    if name == FAN_ARRAYS[0]:
        on_fan = [distance([source], fan) < 0.25 for source in late]
    else:  # a board sees what is below it mirrored
        toward = (
            np.array([*(fan - centroid)[:2], abs((fan - centroid)[2])])
            if name == FAN_ARRAYS[2]
            else fan - centroid
        )
        on_fan = [
            angle(s.direction, toward) < min(15, angle(s.direction, talker - centroid) / 2) for s in late
        ]
    return [*results, any(on_fan)]


def main() -> None:
    """Run the scenes and report medians over them."""
    args = options(__doc__, 30).parse_args()
    rows = []
    for name, unit in zip(FAN_ARRAYS, (" cm", "°", "° of azimuth")):
        cases = [(name, index) for index in range(args.scenes)]
        results = np.array(run(functools.partial(measure, args.speech, args.seed), cases, args.jobs, name))
        before, count_before, after, count_after, _ = np.median(results, axis=0)
        errors = f"{before:.2f}{unit}", f"{after:.2f}{unit}", f"{after / before:.1f}×"
        rows.append([name, *errors, f"{count_before:.0f}, {count_after:.0f}", percent(results[:, 4])])
    print_table(
        ["Array", "Error without", "With the fan", "Ratio", "Estimates", "Fan reported after 5 s"], rows
    )


if __name__ == "__main__":
    main()
