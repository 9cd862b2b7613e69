"""A person among other sounds, with `sounds=speech`: who is reported, how soon, and the goals.

The person stands 2 m away and says five phrases of 2 s in 42 s, at T60 0.3 to 0.6 s in babble at 20 dB.
Clatter is doors, animals, typing and glass from three places, about every 1.5 s, and each is as loud at the
array as the speech. Music plays throughout from one place. All are at least 35 degrees from the person.
An estimate is the person's within 15 degrees of azimuth, and within 1 m if it has a position.
"""

from __future__ import annotations

import functools
from pathlib import Path
from typing import NamedTuple

import numpy as np

from edm_localizer import Localizer, MicArray, Settings, Source
from edm_localizer.audio.blocks import NANOSECONDS, Block
from edm_localizer.stream.mounting import Mounting
from edm_localizer.stream.pipeline import Pipeline

from .errors import azimuth, distance
from .harness import options, percent, print_table, run
from .scenes import RATE
from .scenes.conversations import OTHERS, PHRASE_ARRAYS, PHRASE_SECONDS, phrase_scene
from .scenes.measured import respeaker_recordings, truth, walker_scenes
from .scenes.sounds import NOISES, recordings

BLOCK = 512
COLUMNS = ("Phrases heard", "Not the person", "Ids", "First estimate", "Goal within 0.5 s", "Goals a phrase")


class Take(NamedTuple):
    """For each phrase whether it was heard and how many goals it got; and seconds to the first estimate."""

    heard: list[bool]
    timely: list[bool]
    goals: list[int]
    first: float
    right: list[bool]
    ids: int
    wrong_goals: int


def measure(folder: Path, seed: int, sounds: str, case: tuple[str, str, int]) -> Take:
    """Play one take as the node gets it."""
    take = phrase_scene(folder, seed, *case)
    times = take.turns[:, 1:]
    estimates, goals, now = list[tuple[float, Source]](), list[tuple[float, Source]](), 0.0
    pipeline = Pipeline(
        Mounting(MicArray(take.microphones)),
        Settings(sounds=sounds),
        on_utterance=lambda result: goals.append((now, result.estimate.sources[0])),
        endpointing=lambda: True,
    )
    for start in range(0, len(take.audio), BLOCK):
        now = (start + BLOCK) / RATE
        block = Block(take.audio[start : start + BLOCK], RATE, start * NANOSECONDS // RATE)
        estimates += [(now, result.estimate.sources[0]) for result in pipeline.push(block)]

    def theirs(source: Source) -> bool:
        turn = azimuth(source.direction, take.source - take.microphones.mean(axis=0))
        return turn < 15 and (source.position is None or distance([source], take.source) < 1)

    heard, sent = (np.array([t for t, source in each if theirs(source)]) for each in (estimates, goals))
    during = [[each[(start < each) & (each < end + 1.5)] for start, end in times] for each in (heard, sent)]
    return Take(
        [len(each) > 0 for each in during[0]],
        [bool((np.abs(each - end) < 0.5).any()) for each, (_, end) in zip(during[1], times)],
        [len(each) for each in during[1]],
        during[0][0].min(initial=np.inf) - times[0, 0],
        [theirs(source) for _, source in estimates],
        len({source.id for _, source in estimates if theirs(source)}),
        len(goals) - sum(map(len, during[1])),
    )


def summary(takes: list[Take]) -> list[str]:
    """The cells under `COLUMNS`, and the wrong goals in five minutes."""
    heard, timely, goals, first, right, ids, wrong = zip(*takes)
    return [
        *(percent(heard), percent(np.concatenate(right) == 0), f"{np.mean([n for n in ids if n]):.2f}"),
        *(f"{np.median(first):.2f} s", percent(timely), f"{np.mean(goals):.2f}"),
        f"{np.mean(wrong) * 300 / PHRASE_SECONDS:.1f}",
    ]


def real_talkers() -> None:
    """Report how many estimates of recorded speech are kept."""
    board = np.array(truth("respeaker_usb4")["mic_positions_m"])
    sets = {
        "walker4": [(each.audio, each.microphones) for each in walker_scenes()],
        "respeaker_usb4": [(audio, board) for _, audio in respeaker_recordings()],
    }
    for name, takes in sets.items():
        every, kept = (
            sum(
                len(Localizer(MicArray(at), RATE, Settings(sounds=sounds)).push(audio)) for audio, at in takes
            )
            for sounds in ("all", "speech")
        )
        print(f"{name}: {kept} of {every} estimates are kept ({100 * kept / every:.0f} %)")


def main() -> None:
    """Report each array beside each other sound, and then the recorded talkers."""
    parser, rows = options(__doc__, 12), []
    parser.add_argument("--sounds", default="speech", help="the setting; all shows what it is up against")
    args = parser.parse_args()
    for kind in NOISES:
        recordings(kind, args.seed)  # downloaded once, before the processes part
    task = functools.partial(measure, args.speech, args.seed, args.sounds)
    for array in PHRASE_ARRAYS:
        for other in OTHERS:
            takes = run(task, [(array, other, index) for index in range(args.scenes)], args.jobs, array)
            rows.append([f"{array}, {other}", *summary(takes)])
    print_table(["", *COLUMNS, "Wrong goals in 5 min"], rows)
    real_talkers()


if __name__ == "__main__":
    main()
