"""List the array presets, print any array as YAML, draw it or its coverage, or write it as URDF."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

from ..array import MicArray, with_own_sounds
from ..errors import InputError
from ..files.arrays import format_array, preset_name
from ..files.arrays.learned import describe
from ..files.arrays.urdf import format_urdf
from ..files.presets import PRESETS
from ..files.writing import unused_name
from ..mounting import DEFAULT_FRAME
from . import plots
from .array_plot import array_figure, floor_plan, overview_figure
from .console import note, show
from .files import check_outputs, write
from .options import ranged


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "name",
        nargs="?",
        metavar="ARRAY",
        help="A preset, or a file: YAML, ROS parameters, CSV, NPY, URDF, or of ODAS, Acoular or HARK.",
    )
    parser.add_argument(
        "--plot",
        nargs="?",
        const="",
        metavar="FILE",
        help="Draw it to a .png, .svg or .pdf. Default: a new PNG named after the array, in this folder.",
    )
    parser.add_argument("--urdf", type=Path, metavar="FILE", help="Write a fixed joint for each microphone.")
    parser.add_argument("--force", action="store_true", help="Replace the URDF file if it exists.")
    add = parser.add_argument_group("before the robot is built").add_argument
    add("--coverage", type=Path, metavar="FILE", help="Draw a floor plan of the expected error.")
    add(
        "--survey-error",
        type=ranged(float, 0, 0.1, "metres from 0 to 0.1"),
        default=0.002,
        metavar="M",
        help="The standard deviation of each microphone's coordinates. Default: 0.002.",
    )
    add(
        "--source-height",
        type=ranged(float, -1000, 1000, "metres from -1000 to 1000"),
        metavar="Z",
        help="The talker's z. Default: 1.5, or 0.5 m over an array whose own z is under 0.3.",
    )


def run(arguments: argparse.Namespace) -> int:
    name, plot = arguments.name, arguments.plot
    if name is None and plot and Path(plot).suffix.lower() not in plots.SUFFIXES:
        name, plot = plot, ""  # arrays --plot NAME
    array = None if name is None else MicArray.load(name)
    target, coverage, urdf = None, arguments.coverage, arguments.urdf
    if plot is not None:
        target = Path(plot) if plot else unused_name(Path(f"{Path(name or 'arrays').stem}.png"))
    if array is None and (urdf or coverage):
        raise InputError(
            f"--{'urdf' if urdf else 'coverage'} needs an array. Name a preset or an array file."
        )
    plots.check_target(target)
    plots.check_target(coverage)
    check_outputs([target, coverage, urdf], [], array=name, force=True)
    check_outputs([urdf], [], force=arguments.force, quiet=True)
    if array and coverage:
        figure, caption = floor_plan(array, Path(name).name, arguments.survey_error, arguments.source_height)
        plots.save(figure, coverage)
        note(caption)
    if array and urdf:
        write({urdf: format_urdf(array, array.frame_id or DEFAULT_FRAME).encode()}, force=arguments.force)
    if array:
        _show(name, array, target)
    else:
        _list_presets(target)
    if target and not plot:
        note(f"Drew {target}")
    return 0


def _list_presets(target: Path | None) -> None:
    arrays = {name: MicArray.load(name) for name in PRESETS}
    width = max(map(len, PRESETS))
    lines = [f"{'name':{width}}  mics  channels  aperture  description"]
    for name, array in arrays.items():
        channels, text = f"{array.channels[0]}-{array.channels[-1]}", PRESETS[name].description
        lines.append(f"{name:{width}}  {len(array):4}  {channels:8}  {array.aperture:6.3f} m  {text}")
    show(lines)
    if target:
        plots.save(overview_figure(arrays), target)


def _show(name: str, array: MicArray, target: Path | None) -> None:
    title, notes, comments = Path(name).name, [], []
    if preset := PRESETS.get(preset_name(name) or ""):
        title, notes = preset.description, [f"Geometry from {preset.source}.", preset.caution]
        comments = [title, *notes]
    if array.own_sounds:
        comments.append(f"The robot's own sounds: {describe(array.own_sounds)}.")
        if sys.stdout.isatty():
            comments.append("Their numbers are left out on a terminal. Redirect the output to keep them.")
            array = with_own_sounds(array, None)
    show([*(f"# {line}" for line in comments if line), format_array(array).removesuffix("\n")])
    if target:
        plots.save(array_figure(array, title, " ".join(notes)), target)
