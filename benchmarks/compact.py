"""Small arrays against pyroomacoustics' SRP and NormMUSIC on a 4000-point sphere: accuracy and time.

A talker 2 m away speaks for 3 s, at T60 0.4 s in babble at 10 dB. On the cube, the sphere's spacing limits
the peers.
"""

from __future__ import annotations

import functools
import time
from pathlib import Path

import numpy as np
import pyroomacoustics as pra

from edm_localizer import MicArray, locate

from .errors import angle, azimuth, distance
from .harness import options, print_table, run
from .scenes import BOARD, CUBE, RATE, Scene
from .scenes.standing import compact_scene

SHAPES = {"32 cm cube": CUBE, "ReSpeaker USB": BOARD}
# Each peer runs on its default band and on nearly the whole one, which suits a small board better.
PEERS = {f"{name} to {top // 1000} kHz": (name, top) for name in ("SRP", "NormMUSIC") for top in (4000, 7000)}


def peer(name: str, top: int, scene: Scene) -> np.ndarray:
    """The direction by pyroomacoustics, from 500 Hz to `top`."""
    offsets = scene.microphones - scene.microphones.mean(axis=0)
    finder = pra.doa.algorithms[name](offsets.T, RATE, 512, c=343.0, dim=3, n_grid=4000)
    finder.locate_sources(
        pra.transform.stft.analysis(scene.audio, 512, 256, win=pra.hann(512)).T, freq_range=[500, top]
    )
    (turn,), (tilt,) = finder.azimuth_recon, finder.colatitude_recon
    return np.array([np.cos(turn) * np.sin(tilt), np.sin(turn) * np.sin(tilt), np.cos(tilt)])


def measure(folder: Path, seed: int, case: tuple[str, int]) -> list[list[float]]:
    """Direction error, azimuth error, position error and seconds of CPU, for `edm` and each peer."""
    scene = compact_scene(folder, seed, SHAPES[case[0]], case[1])
    truth = scene.source - scene.microphones.mean(axis=0)
    rows = []
    for name in ("edm", *PEERS):
        began = time.process_time()
        sources = locate(scene.audio, RATE, MicArray(scene.microphones)) if name == "edm" else []
        direction = (
            peer(*PEERS[name], scene) if name in PEERS else sources[0].direction if sources else -truth
        )
        seconds = time.process_time() - began
        if SHAPES[case[0]] is BOARD:  # every method is told which side of the board the talker is on
            direction = np.array([*direction[:2], abs(direction[2])])
        rows.append(
            [angle(direction, truth), azimuth(direction, truth), distance(sources, scene.source), seconds]
        )
    return rows


def main() -> None:
    """Run the scenes and report medians."""
    args = options(__doc__, 50).parse_args()
    rows = []
    for shape in SHAPES:
        cases = [(shape, index) for index in range(args.scenes)]
        medians = np.median(
            run(functools.partial(measure, args.speech, args.seed), cases, args.jobs, shape), 0
        )
        for name, (direction, turn, metres, seconds) in zip(("`edm`", *PEERS), medians):
            place = f"{100 * metres:.1f} cm" if np.isfinite(metres) else "none"
            cost = f"{1000 * seconds:.0f} ms ({seconds / medians[0, 3]:.0f}×)"
            rows.append([shape, name, f"{direction:.2f}°", f"{turn:.2f}°", place, cost])
    print_table(["Array", "Method", "Direction", "Azimuth", "Position", "Time"], rows)


if __name__ == "__main__":
    main()
