"""Refine an array's positions from a recording, or build them from tape-measured distances."""

from __future__ import annotations

import argparse
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..array import MicArray, overridden
from ..calibration.calibrate import calibrate
from ..calibration.distances import survey
from ..errors import InputError
from ..files.arrays import array_fields, format_array
from ..files.arrays.urdf import format_urdf, link_names
from ..files.distances import read_distances
from ..files.writing import check_array_output
from ..mounting import DEFAULT_FRAME
from ..settings import sound_speed
from . import plots
from .array_plot import array_figure, change_figure
from .check import add_shared_arguments, reader
from .console import note, paragraph, show
from .files import check_outputs, write
from .inputs import add_input_arguments, mic_frames, open_recording
from .options import settings_from

_FOR_SOUND = (
    "delays", "mic_frames", "target_frame", "floor_frame", "exclude_frame", "topic", "sample_format",
    "sample_rate", "channel_count", "duration", "speed_of_sound", "temperature",
)  # fmt: skip


@dataclass(frozen=True)
class _Outcome:
    """What either way of calibrating gives. `facts` go into the JSON."""

    title: str
    parent: str
    before: MicArray | None
    after: MicArray
    deviations: np.ndarray  # (M,) metres
    summary: str
    facts: dict[str, Any]
    notes: list[str]
    delay_deviations: np.ndarray | None = None


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_input_arguments(parser)
    add = parser.add_argument
    add("--distances", type=Path, metavar="FILE.csv", help="Rows of from, to, distance, in place of INPUT.")
    add("--delays", action="store_true", help="Estimate a constant delay for each channel too.")
    add_shared_arguments(parser, "calibrated")
    add("--plot", type=Path, metavar="FILE", help="Draw before and after: .png, .svg or .pdf.")
    add("--urdf", type=Path, metavar="FILE", help="Write a fixed joint for each microphone.")


def run(arguments: argparse.Namespace) -> int:
    if bool(arguments.input or arguments.device is not None) == bool(arguments.distances):
        raise InputError("Give either a recording as INPUT or --device, or --distances FILE.csv.")
    inputs = [*arguments.input, arguments.distances]
    check_outputs([arguments.write, arguments.urdf, arguments.plot], inputs, force=arguments.force)
    check_outputs([arguments.urdf, arguments.plot], [], array=arguments.array, force=True, quiet=True)
    check_array_output(arguments.write)
    plots.check_target(arguments.plot)
    outcome = _from_distances(arguments) if arguments.distances else _from_sound(arguments)
    show([json.dumps(_fields(outcome))] if arguments.format == "json" else _lines(outcome))
    files, before, after = {}, outcome.before, outcome.after
    if arguments.write:
        files[arguments.write] = format_array(after).encode()
    if arguments.urdf:
        files[arguments.urdf] = format_urdf(after, outcome.parent, mic_frames(arguments)).encode()
    if plot := arguments.plot:
        title, sigma = outcome.title, outcome.deviations
        figure = change_figure(before, after, sigma, title) if before else array_figure(after, title)
        files[plot] = plots.picture(figure, plot)
    write(files, force=arguments.force)
    if not (arguments.write or arguments.urdf):
        note("Add --write BETTER.yaml to save the result.")
    return 0


def _from_sound(arguments: argparse.Namespace) -> _Outcome:
    speed = sound_speed(settings_from(arguments))
    with open_recording(arguments, rereadable=True) as recording:
        rough, parent = recording.array, recording.mounting.frame_id
        if arguments.urdf:
            link_names(len(rough), parent, mic_frames(arguments))
        found = calibrate(
            reader(recording), recording.sample_rate, rough, speed_of_sound=speed, delays=arguments.delays
        )
    summary = f"Sound from {found.places} places fits to {1000 * found.residual:.1f} mm."
    notes = list(found.notes)
    if arguments.speed_of_sound is None and arguments.temperature is None:
        notes.append(
            f"Sound is taken to travel at {speed:g} m/s, as at 20 °C. Each degree off changes the array's "
            f"size by {1.7 * rough.aperture:.1f} mm, which the uncertainty leaves out: give --temperature."
        )
    facts = {"places": found.places, "residual": float(found.residual)}
    after, sigma, lateness = found.array, found.deviations, found.delay_deviations
    return _Outcome(recording.name, parent, rough, after, sigma, summary, facts, notes, lateness)


def _from_distances(arguments: argparse.Namespace) -> _Outcome:
    for name in _FOR_SOUND:
        if getattr(arguments, name):
            raise InputError(f"--{name.replace('_', '-')} is for a recording. Leave it out with --distances.")
    rough = None
    if arguments.array is not None:
        rough = overridden(MicArray.load(arguments.array), channels=arguments.channels)
    elif arguments.channels:
        raise InputError("--channels is for --array. The table of distances names the channels itself.")
    pairs, lengths = read_distances(arguments.distances)
    found = survey(pairs, lengths, rough)
    array = overridden(
        found.array, frame_id=arguments.frame_id, reference_channels=arguments.reference_channels
    )
    parent = array.frame_id or DEFAULT_FRAME
    if arguments.urdf:
        link_names(len(array), parent)
    summary = f"{len(lengths) - len(found.bad)} distances fit to {1000 * found.residual:.1f} mm."
    bad = [
        {"channels": pairs[row].tolist(), "measured": float(lengths[row]), "expected": round(expected, 5)}
        for row, expected in found.bad.items()
    ]
    facts = {"bad_distances": bad, "residual": found.residual}
    return _Outcome(
        arguments.distances.name, parent, rough, array, found.deviations, summary, facts, found.notes
    )


def _fields(outcome: _Outcome) -> dict[str, Any]:
    before, after, lateness = outcome.before, outcome.after, outcome.delay_deviations
    microphones = [
        {
            "channel": channel,
            "shift": before and (after.positions - before.positions)[index].round(6).tolist(),
            "sigma": round(float(outcome.deviations[index]), 6),
            "delay_sigma": None if lateness is None else round(float(lateness[index]), 9),
        }
        for index, channel in enumerate(after.channels)
    ]
    return {"array": array_fields(after), "microphones": microphones, **outcome.facts, "notes": outcome.notes}


def _lines(outcome: _Outcome) -> list[str]:
    before, after = outcome.before, outcome.after
    columns = [_column("channel", np.array(after.channels), 0)]
    columns += [_column(f"{axis} (m)", values, 4) for axis, values in zip("xyz", after.positions.T)]
    if before is not None:
        shifts = np.linalg.norm(after.positions - before.positions, axis=1)
        columns.append(_column("shift (mm)", 1000 * shifts, 1))
    columns.append(_column("sigma (mm)", 1000 * outcome.deviations, 1))
    if outcome.delay_deviations is not None:
        columns.append(_column("delay (ms)", 1000 * after.delays, 4))
        columns.append(_column("sigma (ms)", 1000 * outcome.delay_deviations, 4))
    notes = [paragraph(f"Note: {text}") for text in outcome.notes]
    return [*map("  ".join, zip(*columns)), outcome.summary, *notes]


def _column(name: str, values: np.ndarray, digits: int) -> list[str]:
    cells = [name, *(f"{value:.{digits}f}" for value in values.round(digits) + 0)]
    return [cell.rjust(max(len(name), 8)) for cell in cells]
