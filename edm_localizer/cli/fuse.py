"""Locate the sources that several boards have recorded, each on its own clock."""

from __future__ import annotations

import argparse
import contextlib
import dataclasses
import itertools
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

from ..audio.blocks import NANOSECONDS
from ..errors import ArrayError, InputError
from ..fusion.clocks import clock_errors, onsets
from ..fusion.fusion import SETTINGS, Fusion, coincident, replayed
from ..fusion.places import places
from ..fusion.rays import POSE_SPECS, PoseError, Report, rays_of
from ..results import Estimate
from ..settings import Settings
from . import formats
from .console import Warnings, note
from .inputs import add_input_arguments, open_recording
from .options import add_settings, settings_from
from .recordings import Recording
from .replay import replay


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--board",
        nargs=2,
        action="append",
        required=True,
        metavar=("INPUT", "ARRAY"),
        help="A sound file or a bag, and its array file. Repeat it for each board; the array files share "
        "one frame, with z up.",
    )
    add("--stream", action="store_true", help="Give up to ten estimates a second, as fusion_node does.")
    add("--format", choices=formats.FORMATS, default="table", help="Default: table.")
    for spec in POSE_SPECS:
        text = f"{spec.description} Default: {spec.default}."
        add("--" + spec.name.replace("_", "-"), type=float, default=spec.default, metavar="X", help=text)
    add_settings(parser, only=(*SETTINGS, "speed_of_sound", "temperature"))


def run(arguments: argparse.Namespace) -> int:
    settings, form, stream = settings_from(arguments), arguments.format, arguments.stream
    error = PoseError(*(spec.check(getattr(arguments, spec.name)) for spec in POSE_SPECS))
    inputs = [name for name, _ in arguments.board]
    if len(inputs) < 2:
        raise InputError("There is one --board. Give two or more, or use 'edm-localizer locate'.")
    names = [name if inputs.count(name) == 1 else f"{name} with {array}" for name, array in arguments.board]
    if len(set(names)) < len(names):
        raise InputError("A --board is given twice. Give each once.")
    with contextlib.ExitStack() as stack:
        boards = {name: stack.enter_context(_open(name, *b)) for name, b in zip(names, arguments.board)}
        _check_frames(boards)
        stamped = all(board.bag for board in boards.values())
        starts = _starts(boards, stamped)
        first = min(starts.values())
        # The fusion uses the height once. A board would turn its poor elevation into a range with it.
        own = dataclasses.replace(settings, source_height=None)
        progress = not (stream and sys.stdout.isatty())
        streams = [_reports(n, boards[n], own, starts[n] - first, progress and n == names[0]) for n in names]
        fusion = Fusion(settings, error)
        estimates = _explained(fusion, replayed(fusion, streams))
        listing = formats.Listing(form, stream=stream, stamped=stream and stamped)
        if stream:
            for estimate in estimates:
                if not listing.add(
                    estimate.sources, estimate.time, first + round(estimate.time * NANOSECONDS)
                ):
                    break
            listing.finish()
        else:
            listing.add(places(estimates, settings.max_sources))
    return 0


def _explained(fusion: Fusion, estimates: Iterable[Estimate]) -> Iterator[Estimate]:
    """Pass `estimates` on, and say what the node's diagnostics would."""
    warn, located = Warnings(), False
    for estimate in itertools.chain(estimates, [None]):
        for board, fault in fusion.faults.items():
            warn(fault, board)
        if estimate:
            located = True
            yield estimate
    if fusion.discord or not located:
        note(fusion.discord or fusion.status)


def _open(label: str, name: str, array: str) -> contextlib.AbstractContextManager[Recording]:
    """Open a board as `locate` would."""
    if name == "-":
        raise InputError("fuse cannot read standard input. Record each board to a file.")
    parser = argparse.ArgumentParser()
    add_input_arguments(parser)
    parser.set_defaults(input=[Path(name)], array=array, label=f"{label}: ")
    return open_recording(parser.parse_args([]))


def _check_frames(boards: dict[str, Recording]) -> None:
    if text := coincident({name: board.array.centroid for name, board in boards.items()}):
        raise ArrayError(f"{text} Write each array file with its microphones where they are in the room.")
    frames = sorted({board.array.frame_id for board in boards.values() if board.array.frame_id})
    if len(frames) > 1:
        note(f"The array files name the frames {', '.join(frames)}, which are taken to be one and the same.")


def _starts(boards: dict[str, Recording], stamped: bool) -> dict[str, int]:
    """The stamp of each first sample: its own or 0, unless the sound shows that to be wrong."""
    starts = {name: board.start * stamped for name, board in boards.items()}
    stored = {name: board for name, board in boards.items() if board.duration}  # a pipe is read only once
    curves = {name: onsets(b.blocks(progress=False), b.array.channels, b.start) for name, b in stored.items()}
    for name, error in clock_errors(curves, {n: start / NANOSECONDS for n, start in starts.items()}).items():
        starts[name] += round(error * NANOSECONDS)
        side = "later" if error > 0 else "earlier"
        claim = "its stamps say. Synchronize the computers" if stamped else "the others. Start them together"
        note(f"By its sound, {name} starts {abs(error):.1f} s {side} than {claim}. It is shifted to fit.")
    spans = {name: (start, start + 1 + boards[name].duration * NANOSECONDS) for name, start in starts.items()}
    for name, (start, end) in spans.items():
        if not any(start < until and since < end for other, (since, until) in spans.items() if other != name):
            note(f"The stamps of {name} overlap with those of no other board. Check the clocks and the bags.")
    return starts


def _reports(name: str, board: Recording, settings: Settings, delay: int, progress: bool) -> Iterator[Report]:
    """A board's rays, timed from `delay` nanoseconds before its first sample."""
    for result in replay(board, settings, progress=progress, directions=True):
        rays = rays_of(result.estimate, board.array, result.pose)
        yield Report(name, board.seconds(result.stamp + delay), rays)
