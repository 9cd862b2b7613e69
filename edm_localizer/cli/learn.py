"""Learn the robot's own sounds from a recording of it alone, and write an array file that ignores them."""

from __future__ import annotations

import argparse
from pathlib import Path

from ..array import with_own_sounds
from ..calibration.learn import Learner
from ..files.arrays import array_files, format_array, learned
from ..files.writing import check_array_output
from .console import note, paragraph, show
from .files import check_outputs, same, write
from .inputs import add_input_arguments, open_recording
from .options import add_settings, settings_from


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_input_arguments(parser)
    add = parser.add_argument
    add("--write", type=Path, required=True, metavar="FILE.yaml", help="The new array file.")
    add("--force", action="store_true", help="Replace that file if it exists. It may be the --array.")
    add("--afresh", action="store_true", help="Drop what the array has learned. Default: add to it.")
    add_settings(parser, ("speed_of_sound", "temperature"))


def run(arguments: argparse.Namespace) -> int:
    settings = settings_from(arguments)
    check_outputs([arguments.write], arguments.input, force=arguments.force)
    check_array_output(arguments.write)
    with open_recording(arguments) as recording:
        array = with_own_sounds(recording.array, None) if arguments.afresh else recording.array
        learner = Learner(array, recording.sample_rate, settings)
        advice = "To learn, leave --target-frame out and keep the microphones still."
        for samples in recording.samples(advice):
            learner.push(samples)
    lesson = learner.finish()
    show(map(paragraph, lesson.report))
    for text in lesson.warnings:
        note(text)
    adds = not arguments.afresh and any(same(arguments.write, path) for path in array_files(arguments.array))
    files = {arguments.write: format_array(lesson.array).encode()}
    write(files, force=arguments.force, empty=not lesson.learned, extended=[learned.KEY] * adds)
    return 0
