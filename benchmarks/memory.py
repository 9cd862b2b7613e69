"""What `edm-localizer locate` takes in all: on an hour of audio, and on 16 to 64 microphones over 20 m."""

from __future__ import annotations

import itertools
import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import soundfile

from edm_localizer import MicArray
from edm_localizer.files.arrays import format_array

from .harness import options, print_table
from .scenes import RATE, Scene
from .scenes.standing import HALL_SECONDS, hall_scene, spread_scene


def located(scene: Scene, repeats: int, flags: list[str]) -> tuple[float, float, list[list[float]]]:
    """The command's peak megabytes and CPU seconds on `scene` played `repeats` times, and its positions."""
    with tempfile.TemporaryDirectory() as folder, Path(folder, "out").open("w+") as output:
        sound, array = Path(folder, "long.wav"), Path(folder, "array.yaml")
        array.write_text(format_array(MicArray(scene.microphones)))
        samples = (scene.audio / np.abs(scene.audio).max() * 30000).astype(np.int16)
        with soundfile.SoundFile(sound, "w", RATE, len(scene.microphones)) as file:
            for _ in range(repeats):
                file.write(samples)
        command = [sys.executable, "-m", "edm_localizer", "locate", str(sound), "--array", str(array), *flags]
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        with subprocess.Popen(
            [*command, "--format", "json"], stdout=output, stderr=subprocess.DEVNULL
        ) as run:
            # A child's ru_maxrss starts at its parent's, so the kernel's high-water mark is read instead.
            peak = 0.0
            while run.poll() is None:
                fields = Path(f"/proc/{run.pid}/status").read_text().partition("VmHWM:")[2].split()
                peak = int(fields[0]) / 1024 if fields else peak
                time.sleep(0.02)
        if run.returncode:
            raise SystemExit(f"{' '.join(command)} failed.")
        seconds = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
        output.seek(0)
        answers = map(json.loads, output) if flags else [json.load(output)]
        return peak, seconds, [s["position"] for each in answers for s in each["sources"] if s["position"]]


def main() -> None:
    """Report both."""
    parser = options(__doc__, 1)
    parser.add_argument("--minutes", type=int, default=60, help="of the long recording; 0 skips it")
    args, rows = parser.parse_args(), []
    for t60, count in itertools.product((0.0, 0.6), (16, 32, 64)):
        scene = hall_scene(args.speech, args.seed, count, t60)
        peak, seconds, positions = located(scene, 1, ["--stream"])
        errors = np.linalg.norm(np.reshape(positions, (-1, 3)) - scene.source, axis=1)
        median = f"{1000 * np.median(errors):.1f} mm" if positions else "-"
        costs = f"{seconds / HALL_SECONDS:.2f}", f"{peak:.0f} MB"
        rows.append([count, f"{t60:g} s", *costs, len(positions), median])
    print_table(["Microphones", "T60", "CPU over audio", "Peak memory", "Positions", "Median"], rows)
    if args.minutes:
        scene = spread_scene(args.speech, args.seed, 8, 0, 6.0)
        rows = [
            [f"`locate{''.join(f' {flag}' for flag in flags)}`"]
            + [f"{located(scene, 10 * minutes, flags)[0]:.0f} MB" for minutes in (1, args.minutes)]
            for flags in ([], ["--stream"])
        ]
        print_table(["Peak memory", "1 minute", f"{args.minutes} minutes"], rows)


if __name__ == "__main__":
    main()
