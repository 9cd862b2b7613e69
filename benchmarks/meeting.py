"""Who spoke when: three people 1.3 m from an array take twelve turns, which `separate` lists.

Rooms have a T60 of 0.3 to 0.6 s. The noise is 15 to 30 dB down: in turn babble, each microphone's hiss,
diffuse pink noise, and a fan. A turn lasts 2 to 5 s, and the next begins from 0.3 s before its end to 2 s
after it. Whole-file `locate` is asked for three sources.
"""

from __future__ import annotations

import contextlib
import functools
import io
import tempfile
from pathlib import Path

import numpy as np
import soundfile
from scipy.optimize import linear_sum_assignment

from edm_localizer import MicArray, Settings, locate
from edm_localizer.cli.main import main as command
from edm_localizer.files.arrays import format_array

from .errors import azimuth
from .harness import options, percent, print_table, run
from .scenes import RATE, Scene
from .scenes.conversations import MEETING_ARRAYS, PEOPLE, meeting

STEP, COLLAR = 0.01, 0.25  # seconds: of the scoring's frames, and to each side of a true boundary


def diarization_error(true: np.ndarray, found: np.ndarray) -> np.ndarray:
    """Missed, false and confused speech as shares of the true speech. Rows are speaker, start and end."""
    times = np.arange(0, max(true[:, 2].max(), found[:, 2].max(initial=0)), STEP)
    times = times[np.abs(times[:, None] - true[:, 1:].ravel()).min(axis=1) > COLLAR]

    def activity(turns: np.ndarray) -> np.ndarray:
        inside = (turns[:, 1:2] <= times) & (times < turns[:, 2:])
        return np.minimum((np.unique(turns[:, 0])[:, None] == turns[:, 0]).astype(int) @ inside, 1)

    reference, hypothesis = activity(true), activity(found)
    shared = reference @ hypothesis.T
    spoke, heard = reference.sum(axis=0), hypothesis.sum(axis=0)
    both = np.minimum(spoke, heard).sum()
    right = shared[linear_sum_assignment(-shared)].sum()
    return np.array([spoke.sum() - both, heard.sum() - both, both - right]) / spoke.sum()


def separate(scene: Scene, *flags: str) -> tuple[int, np.ndarray]:
    """The number of files that the command writes, and the speaker, start and end of each turn."""
    with tempfile.TemporaryDirectory() as name:
        take, array, voices = (Path(name, each) for each in ("take.wav", "array.yaml", "voices"))
        soundfile.write(take, scene.audio, RATE)
        array.write_text(format_array(MicArray(scene.microphones)))
        with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()) as errors:
            status = command(["separate", str(take), "--array", str(array), "--write", str(voices), *flags])
        if status:
            raise SystemExit(errors.getvalue())
        rows = [line.split() for line in (voices / "turns.rttm").read_text().splitlines()]
        turns = [(int(r[7].removeprefix("voice_")), float(r[3]), float(r[3]) + float(r[4])) for r in rows]
        return len(list(voices.glob("*.flac"))), np.reshape(turns, (-1, 3))


def people_found(scene: Scene) -> int:
    """How many of the people whole-file `locate` finds, to 10 degrees of azimuth."""
    sources = locate(scene.audio, RATE, MicArray(scene.microphones), Settings(max_sources=PEOPLE))
    seats = scene.source - scene.microphones.mean(axis=0)
    return sum(any(azimuth(source.direction, seat) < 10 for source in sources) for seat in seats)


def measure(folder: Path, seed: int, sounds: str, case: tuple[str, int]) -> list[float]:
    """The files, the people that `locate` finds, and the three parts of the diarization error."""
    scene = meeting(folder, seed, *case)
    files, turns = separate(scene, "--sounds", sounds)
    return [files, people_found(scene), *diarization_error(scene.turns, turns)]


def main() -> None:
    """Report each array."""
    parser = options(__doc__, 8)
    parser.add_argument("--sounds", choices=("all", "speech"), default="all", help="as in the settings")
    args, rows = parser.parse_args(), []
    task = functools.partial(measure, args.speech, args.seed, args.sounds)
    for array in MEETING_ARRAYS:
        results = np.array(run(task, [(array, index) for index in range(args.scenes)], args.jobs, array))
        files, found, errors = results[:, 0], results[:, 1], results[:, 2:]
        totals = errors.sum(axis=1)
        shares = [files == PEOPLE, totals, totals.max(), *errors.T, found == PEOPLE]
        rows.append([array, *map(percent, shares)])
    parts = ["Diarization error", "Worst", "Missed", "False", "Confused"]
    print_table(["Array", "Three files", *parts, "`locate` finds all three"], rows)


if __name__ == "__main__":
    main()
