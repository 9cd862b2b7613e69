"""Check channels and geometry against a recording of sounds all around the array."""

from __future__ import annotations

import argparse
import contextlib
import dataclasses
import itertools
import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..array import MicArray, OversizeError, replaced
from ..calibration.check import FEWEST_PLACES, check
from ..calibration.order import UNITS
from ..calibration.orientation import KnownDirection
from ..calibration.report import Fault, Read, Report, listing
from ..errors import InputError
from ..files.arrays import array_fields, format_array, load_array
from ..files.writing import check_array_output
from ..settings import sound_speed
from .console import note, paragraph, show
from .files import check_outputs, write
from .inputs import add_input_arguments, open_recording
from .options import add_settings, settings_from
from .recordings import Recording

#: Positions that are further apart than this are first tried as millimetres, and others as centimetres.
_MILLIMETRES = 500.0
#: Faults that stay for as long as their channel is in the array, whatever its file says.
_BEYOND_A_FILE = ("clipped", "drift", "inverted", "not_numbers", "dead", "geometry", "gain")
#: Faults that are found whatever the positions are.
_OF_SIGNALS = ("dead", "clipped", "not_numbers", "duplicated", "gain", "reference")


def add_shared_arguments(parser: argparse.ArgumentParser, written: str) -> None:
    """Add the flags that `check` and `calibrate` have in common."""
    add = parser.add_argument
    add("--format", choices=("table", "json"), default="table", help="Default: table.")
    add("--write", type=Path, metavar="FILE.yaml", help=f"Write the {written} array file.")
    add("--force", action="store_true", help="Replace files that exist.")
    add_settings(parser, ("speed_of_sound", "temperature"))


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_input_arguments(parser)
    add_shared_arguments(parser, "corrected")
    add = parser.add_argument_group(
        "known direction", "One sound from a known direction shows an array that is turned or mirrored."
    ).add_argument
    add("--known-azimuth", type=float, metavar="DEGREES", help="Seen from the centroid, from +x toward +y.")
    add("--known-elevation", type=float, metavar="DEGREES", help="Up from the xy plane.")
    add("--known-time", type=float, metavar="S", help="When that sound is heard. Default: it is the first.")


def run(arguments: argparse.Namespace) -> int:
    speed, known = sound_speed(settings_from(arguments)), _known(arguments)
    check_outputs([arguments.write], arguments.input, force=arguments.force)
    check_array_output(arguments.write)
    units = _units(arguments.array)
    with open_recording(arguments, scale=units[0], rereadable=True) as recording:
        report, array = _checked(recording, units, speed, known), recording.array
    as_json, writing = arguments.format == "json", bool(arguments.write)
    show([json.dumps(_fields(report, array))] if as_json else _lines(report, array, writing=writing))
    if arguments.write and report.corrected is None:
        note(f"{arguments.write} is not written: no array file can put this right.")
    elif arguments.write and report.corrected is not None:
        write({arguments.write: format_array(report.corrected).encode()}, force=arguments.force)
    return 1 if report.faults else 0


def _checked(recording: Recording, units: list[float], speed: float, known: KnownDirection | None) -> Report:
    """Try each of the `units`, in metres, for the positions. The recording's are in the first."""
    rate, positions = recording.sample_rate, recording.array.positions
    for shrunk in units:
        if shrunk != 1:
            note(f"The positions are too far apart to be metres. Trying them times {shrunk:g}.")
        array = replaced(recording.array, positions=shrunk / units[0] * positions)
        report = check(reader(recording), rate, array, speed_of_sound=speed, known=known, shrunk=shrunk)
        if shrunk == 1 or any(cause in fault.message for fault in report.faults for cause in UNITS.values()):
            break
        report = _without_geometry(report, array)
        if report.places < FEWEST_PLACES:
            break
    return report


def reader(recording: Recording) -> Read:
    """Return the recording as the acoustic checks read it, which says how far they have come."""
    passes = itertools.count(1)

    def read() -> Iterator[np.ndarray | None]:
        note(f"Reading the recording, pass {(number := next(passes))} of 2.")
        yield from recording.samples("Record again with the array at rest.")
        if number == 2:
            note("Fitting the geometry.")

    return read


def _known(arguments: argparse.Namespace) -> KnownDirection | None:
    for name, low, high in (("azimuth", -360, 360), ("elevation", -90, 90), ("time", 0, math.inf)):
        if (value := getattr(arguments, f"known_{name}")) is None:
            continue
        if arguments.known_azimuth is None:
            raise InputError(f"--known-{name} describes the sound of --known-azimuth. Give that too.")
        if not (math.isfinite(value) and low <= value <= high):
            fix = "seconds from the first sample" if name == "time" else f"degrees from {low} to {high}"
            raise InputError(f"--known-{name} is {value:g}. Give {fix}.")
    if arguments.known_azimuth is None:
        return None
    return KnownDirection(arguments.known_azimuth, arguments.known_elevation, arguments.known_time)


def _units(name: str | None) -> list[float]:
    """The factors that make an array file loadable, likeliest first. The sound then tells its true unit."""
    try:
        if name is not None:
            load_array(name)
    except OversizeError as error:
        factors = []
        for factor in (0.001, 0.01, 0.0254) if error.aperture > _MILLIMETRES else (0.01, 0.0254, 0.001):
            with contextlib.suppress(InputError):
                load_array(str(name), scale=factor)
                factors.append(factor)
        if not factors:
            raise
        return factors
    return [1.0]


def _without_geometry(report: Report, array: MicArray) -> Report:
    """What still holds of a report on positions whose unit was a guess that the sound did not confirm."""
    text = "The positions are not in metres, and the sound does not tell their unit. Convert them."
    faults = [fault for fault in report.faults if fault.kind in _OF_SIGNALS]
    faults.append(Fault("units", tuple(sorted(array.channels)), text))
    return dataclasses.replace(report, faults=faults, corrected=None)


def _left_out(report: Report, array: MicArray) -> list[int]:
    return [] if report.corrected is None else sorted(set(array.channels) - set(report.corrected.channels))


def _remains(fault: Fault, corrected: MicArray | None) -> bool:
    if corrected is None:
        return True
    return fault.kind in _BEYOND_A_FILE and not set(fault.channels).isdisjoint(corrected.channels)


def _fields(report: Report, array: MicArray) -> dict[str, Any]:
    corrected = report.corrected
    return {
        "faults": [{**dataclasses.asdict(f), "remains": _remains(f, corrected)} for f in report.faults],
        "notes": report.notes,
        "places": report.places,
        "array": None if corrected is None else array_fields(corrected),
        "left_out": _left_out(report, array),
    }


def _lines(report: Report, array: MicArray, *, writing: bool) -> list[str]:
    count = len(report.faults)
    verdict = "No fault" if not count else "1 fault" if count == 1 else f"{count} faults"
    places = "1 place" if report.places == 1 else f"{report.places} places"
    lines = [f"{verdict} found in {len(array)} microphones, with sound from {places}."]
    lines += [f"Fault ({fault.kind}): {fault.message}" for fault in report.faults]
    lines += [f"Note: {text}" for text in report.notes]
    if report.corrected is not None:
        remaining = [fault for fault in report.faults if _remains(fault, report.corrected)]
        subject = "The corrected file" if writing else "An array file"
        if len(remaining) < count and not writing:
            lines.append("Add --write FIXED.yaml to save the corrections.")
        if left_out := _left_out(report, array):
            lines.append(f"The corrected file leaves out {_channels(left_out)}.")
        if remaining:
            what = "; ".join(f"{fault.kind} on {_channels(list(fault.channels))}" for fault in remaining)
            lines.append(f"{subject} cannot fix: {what}.")
    return [paragraph(line) for line in lines]


def _channels(channels: list[int]) -> str:
    return f"channel{'s' * (len(channels) > 1)} {listing(channels)}"
