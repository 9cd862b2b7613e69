"""A talker 2 m away through a robot's motors, loudspeaker or fans, live, after learning from 5 s.

In every second take the robot has learned in another room. An estimate is right within 10 degrees, of azimuth
on the board, and within 0.5 m if it has a position.

Two motors or fans are together as loud at the array as the talker, and the loudspeaker, which distorts, is 10
dB louder. `max_sources` is 2. Estimates are counted by the second, and right ones while the talker speaks.
The last two columns are ratios to the same audio without learning.
"""

from __future__ import annotations

import functools
import time
from pathlib import Path

import numpy as np
import soundfile

from edm_localizer import Localizer, MicArray, Settings, locate
from edm_localizer.array import overridden
from edm_localizer.calibration.learn import Learner

from .errors import angle, azimuth, azimuth_covered, distance
from .harness import DATA, options, percent, print_table, run
from .scenes import RATE
from .scenes.measured import truth
from .scenes.noises import LEAD, TALK, RobotScene, robot_scene

SETTINGS = Settings(max_sources=2)
BOTH = "motors and loudspeaker"
# The array, its noise, the noises that are learned in turn, whether there is a playback channel, and how far
# the talker may be turned.
CASES = {
    "Robot, motors": ("Robot", "motors", ["motors"], False, 45),
    "Robot, loudspeaker": ("Robot", "loudspeaker", ["loudspeaker"], False, 45),
    "Robot, both": ("Robot", BOTH, [BOTH], False, 45),
    "Robot, motors, talker facing anywhere": ("Robot", "motors", ["motors"], False, 180),
    "Board, motors": ("Board", "motors", ["motors"], False, 45),
    "Board, loudspeaker": ("Board", "loudspeaker", ["loudspeaker"], False, 45),
    "Board, playback channel only": ("Board", "loudspeaker", [], True, 45),
    "Board, two fans": ("Board", "fans", ["fans"], False, 45),
    "Board, both, learned in turn": ("Board", BOTH, ["motors", "loudspeaker"], False, 45),
    "Board, motors, talker facing anywhere": ("Board", "motors", ["motors"], False, 180),
}


def learned(array: MicArray, lesson: np.ndarray) -> MicArray:
    """`array` with the sounds in `lesson`."""
    learner = Learner(array, RATE)
    learner.push(lesson)
    return learner.finish().array


def heard(scene: RobotScene, array: MicArray, audio: np.ndarray) -> list[float]:
    """Wrong and right estimates a second, all and those in their region, the median error, and CPU time."""
    began = time.process_time()
    estimates = Localizer(array, RATE, SETTINGS).push(audio)
    cost, toward = time.process_time() - began, scene.talker - array.centroid
    errors, right, covered = [], 0, []
    for estimate in estimates:
        for source in estimate.sources:
            talking = estimate.time > LEAD - 0.1
            error = (azimuth if len(array) == 4 else angle)(source.direction, toward)
            near = source.position is None or distance([source], scene.talker) < 0.5
            right += talking and error < 10 and near
            covered.append(talking and azimuth_covered(source, toward))
            errors += [error] * talking
    wrong = (len(covered) - right) / (LEAD + TALK)
    return [wrong, right / TALK, len(covered), sum(covered), np.median(errors) if errors else np.inf, cost]


def measure(folder: Path, seed: int, case: tuple[str, int]) -> list[list[float]]:
    """The noisy take and the quiet one, each without and with what the robot knows."""
    (name, noise, lessons, playback, turn), index = CASES[case[0]], case[1]

    @functools.cache
    def scene_of(noise: str) -> RobotScene:
        return robot_scene(folder, seed, name, noise, index, moved=bool(index % 2), turn=turn)

    scene = scene_of(noise)
    array = overridden(scene.array, reference_channels=[len(scene.array)] * playback)
    for lesson in lessons:
        array = learned(array, scene_of(lesson).lesson)
    return [
        heard(scene, each, audio) for audio in (scene.noisy, scene.quiet) for each in (scene.array, array)
    ]


def rotors() -> list[list[object]]:
    """Sources in each half of each recording, live and as a whole, without and with learning the other."""
    described, rows = truth("rotor_noise"), []
    plain = MicArray(described["mic_positions_m"])
    for entry in described["files"]:
        halves = np.array_split(soundfile.read(DATA / "rotor_noise" / entry["file"])[0], 2)
        counts = [
            sum(
                len(Localizer(array, RATE, SETTINGS).push(half)) + len(locate(half, RATE, array, SETTINGS))
                for array, half in zip(arrays, halves)
            )
            for arrays in ([plain] * 2, [learned(plain, half) for half in halves[::-1]])
        ]
        rows.append([entry["sound"], *counts])
    return rows


def main() -> None:
    """Report means over the takes, and the median of their median errors."""
    args = options(__doc__, 20).parse_args()
    rows = []
    for name in CASES:
        cases = [(name, index) for index in range(args.scenes)]
        results = np.array(run(functools.partial(measure, args.speech, args.seed), cases, args.jobs, name))
        (before, after, idle, quiet), errors = results.mean(axis=0), np.median(results[:, 2:, 4], axis=0)
        rates = [f"{wrong:.2f}, {right:.1f}" for wrong, right, *_ in (before, after)]
        shares = percent(results[:, 1, 1] * TALK >= 3), percent(after[3] / after[2])
        costs = f"{after[5] / before[5]:.2f}, {quiet[5] / idle[5]:.2f}"
        rows.append([name, *rates, *shares, f"{errors[1] / errors[0]:.2f}", costs])
    header = ["Case", "Wrong, right: before", "After", "Takes answered", "In region", "Quiet: error"]
    print_table([*header, "Cost: noisy, quiet"], rows)
    print_table(["Rotors", "Estimates before", "After"], rotors())


if __name__ == "__main__":
    main()
