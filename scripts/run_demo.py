"""Locate two talkers and a noise in the shipped recording. Exits 0 only if that agrees with the truth."""

from __future__ import annotations

import argparse
import contextlib
import importlib.util
import io
import sys
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from edm_localizer import InputError, Localizer, MicArray, Settings
from edm_localizer.cli import plots
from edm_localizer.cli.main import main as edm_localizer
from edm_localizer.estimator import is_noise
from edm_localizer.files.soundfiles import SoundFile
from edm_localizer.files.truth import Trajectory, read_truth
from edm_localizer.files.writing import check_writable
from edm_localizer.speech import silero

from .demo_pictures import Row, draw

ROOT = Path(__file__).resolve().parents[1]
DEMO = ROOT / "demo"
RECORDING, ARRAY, TRUTH = DEMO / "room.flac", DEMO / "room.array.yaml", DEMO / "room.truth.csv"
NOISE = 2  # the id of the knocks in the truth
LIMIT = 0.10  # metres, for each source's median error
FEWEST = 5  # estimates of each source
STEADY = 0.75  # the share of them that must have one id, which is not another source's

OnSource = Callable[[float, int, np.ndarray, bool], None]


def compare(
    time: float, number: int, position: np.ndarray, tracks: list[Trajectory], noise: bool = False
) -> Row:
    speaking = [track for track in tracks if track.times[0] <= time <= track.times[-1]]
    rows = [Row(time, number, position, t, float(np.linalg.norm(position - t.at(time)))) for t in speaking]
    nearest = min(rows, key=lambda row: row.error, default=Row(time, number, position, None, np.nan))
    return nearest._replace(noise=noise)


def verdict(rows: list[Row], tracks: list[Trajectory], *, labelled: bool = False) -> bool:
    """Print each source's figures and return whether all are within the limits, and rightly `labelled`."""
    agree, taken = True, set()
    for track in tracks:
        own = [row for row in rows if row.talker is track]
        gait = "walks" if np.ptp(track.positions, axis=0).any() else "stands"
        name = "The knocks" if track.id == NOISE else f"The talker who {gait}"
        if not own:
            print(f"{name}: no estimates")
            agree = False
            continue
        median = float(np.median([row.error for row in own]))
        ((number, count),) = Counter(row.id for row in own).most_common(1)
        agree &= len(own) >= FEWEST and median <= LIMIT and count >= STEADY * len(own) and number not in taken
        taken.add(number)
        agree &= not labelled or own[-1].noise == (track.id == NOISE)
        label = (", not speech" if own[-1].noise else ", speech") if labelled else ""
        print(
            f"{name}: {len(own)} estimates, {count} as track {number}, median error {100 * median:.1f} cm, "
            f"{sum(row.error > LIMIT for row in own)} over {100 * LIMIT:.0f} cm{label}"
        )
    return agree


def through_node(parameters: dict[str, Any], on_source: OnSource) -> None:
    from .playback import PlaybackError, play_to_node

    print("Starting localizer_node and play_audio, which talk over DDS on this machine only.", flush=True)
    try:
        play_to_node(RECORDING, {**parameters, "array": str(ARRAY)}, on_source)
    except PlaybackError as error:
        sys.exit(str(error))


def through_library(parameters: dict[str, Any], on_source: OnSource) -> None:
    print("Running without ROS: the same recording goes straight to the node's Localizer.")
    sound = SoundFile(RECORDING)
    settings = Settings(bounds=parameters["bounds"], max_sources=parameters["max_sources"])
    localizer = Localizer(MicArray.load(ARRAY), sound.sample_rate, settings)
    for block in sound.blocks():
        for estimate in localizer.push(block):
            for source in estimate.sources:
                if source.position is not None:
                    noise = is_noise(source.speech)
                    on_source(estimate.time, source.id, source.position, noise)


def write_voices(parameters: dict[str, Any], folder: Path) -> None:
    print("Separating the voices.", flush=True)
    settings = ["--max-sources", parameters["max_sources"], "--bounds", *parameters["bounds"]]
    settings += ["--sounds", "speech" if silero.available() else "all"]
    words = ["separate", RECORDING, "--array", ARRAY, *settings, "--write", folder, "--force"]
    with contextlib.redirect_stderr(io.StringIO()) as log, contextlib.redirect_stdout(io.StringIO()):
        status = edm_localizer(list(map(str, words)))
    if status:
        sys.exit(log.getvalue().strip() or status)
    print(f"The talkers speak over each other in {RECORDING}. Hear each alone, in any player:")
    print("\n".join(f"    {path}" for path in sorted(folder.glob("voice_*.flac"))))


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="scripts/demo", description=__doc__)
    parser.add_argument(
        "--picture", type=Path, help="Where to save the picture; a .gif moves. Default: out/demo.png."
    )
    parser.add_argument("--voices", type=Path, help="The folder for the voices. Default: out/voices.")
    parser.add_argument("--no-ros", action="store_true", help="Use the library even where ROS is there.")
    arguments = parser.parse_args(argv)
    picture = arguments.picture or ROOT / "out" / "demo.png"
    if None in (arguments.picture, arguments.voices):
        (ROOT / "out").mkdir(exist_ok=True)
    try:
        (check_writable if picture.suffix.lower() == ".gif" else plots.check_target)(picture)
    except InputError as error:
        parser.error(str(error))
    parameters = yaml.safe_load((DEMO / "parameters.yaml").read_text())["/**"]["ros__parameters"]
    tracks = read_truth(TRUTH)
    rows: list[Row] = []

    def show(time: float, number: int, position: np.ndarray, noise: bool) -> None:
        if not rows:
            print(f"\n{'time':>6}  track  {'estimate (m)':^20}  {'truth (m)':^20}  {'error':>8}")
        rows.append(row := compare(time, number, position, tracks, noise))
        truth = f"{_xyz(row.talker.at(time))}  {100 * row.error:5.1f} cm" if row.talker else f"{'pause':^20}"
        print(
            f"{time:6.2f}  {number:5}  {_xyz(position)}  {truth}{'  not speech' * noise}".rstrip(), flush=True
        )

    with_ros = not arguments.no_ros and importlib.util.find_spec("rclpy") is not None
    (through_node if with_ros else through_library)(parameters, show)
    print()
    agree = verdict(rows, tracks, labelled=silero.available())
    if not silero.available():
        print(f"The knocks pass for a talker, and get a voice. To tell them apart: {silero.INSTALL}")
    draw(rows, tracks, MicArray.load(ARRAY), Settings(bounds=parameters["bounds"]).bounds, picture)
    print(f"The picture is {picture}")
    write_voices(parameters, arguments.voices or ROOT / "out" / "voices")
    print(
        f"{'PASSED' if agree else 'FAILED'}: each source must have at least {FEWEST} estimates, "
        f"{100 * STEADY:.0f} % on a track of its own, with a median error within {100 * LIMIT:.0f} cm"
        f"{', and only the knocks must end as not speech' * silero.available()}."
    )
    return 0 if agree else 1


def _xyz(point: np.ndarray) -> str:
    return " ".join(f"{value:6.2f}" for value in point)


if __name__ == "__main__":
    sys.exit(main())
