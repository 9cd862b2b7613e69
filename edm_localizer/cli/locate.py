"""Locate the sources in a sound file, a bag or live audio."""

from __future__ import annotations

import argparse
import contextlib
import dataclasses
import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np

from .. import bags
from ..array import MicArray
from ..localizer import analyse
from ..results import Estimate
from ..settings import Settings
from ..stream.pipeline import Stamped
from ..stream.transforms import Transform
from ..tracking.poses import moved
from ..tracking.tracker import once
from . import formats, plots
from .console import note
from .files import check_outputs
from .inputs import add_input_arguments, open_recording
from .options import add_settings, settings_from
from .recordings import Recording
from .replay import replay
from .scoring import Score, add_truth_arguments, check_truth_arguments

#: The most estimates that the picture of a stream holds. A longer stream is thinned evenly.
MAX_DRAWN = 20_000

_Sink = Callable[[Stamped], None]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_input_arguments(parser)
    add = parser.add_argument
    add("--stream", action="store_true", help="Give about ten estimates a second, as the node does.")
    add("--format", choices=formats.FORMATS, default="table", help="Default: table.")
    add("--plot", type=Path, metavar="FILE", help="Draw the scene and GCC, or tracks: .png, .svg or .pdf.")
    add(
        "--write-bag",
        type=Path,
        metavar="NEW",
        help="Store the node's outputs in a new bag: a folder, an .mcap or a .db3. Implies --stream.",
    )
    add_truth_arguments(parser)
    add_settings(parser)


def run(arguments: argparse.Namespace) -> int:
    settings, stream = settings_from(arguments), bool(arguments.stream or arguments.write_bag)
    check_truth_arguments(arguments)
    plots.check_target(arguments.plot)
    if arguments.write_bag:
        bags.check_new(arguments.write_bag)
    inputs = [*arguments.input, *(arguments.truth or ())]
    outputs = arguments.plot, arguments.write_bag, arguments.report
    check_outputs(outputs, inputs, array=arguments.array, force=True)
    with contextlib.ExitStack() as stack:
        recording = stack.enter_context(open_recording(arguments, transforms=bool(arguments.truth)))
        score = Score(arguments, recording, stream=stream) if arguments.truth else None
        sinks: list[_Sink] = [score.add] if score else []
        if arguments.write_bag:
            from ..bags.writer import EstimateWriter, new_bag

            bag = stack.enter_context(new_bag(arguments.write_bag))
            sinks.append(EstimateWriter(bag, recording.mounting, recording.placed, settings.exclude).add)
        (_stream if stream else _whole)(recording, settings, arguments, sinks)
    if arguments.write_bag:
        note(f"Wrote {arguments.write_bag}")
    return score.report() if score else 0


def _whole(
    recording: Recording, settings: Settings, arguments: argparse.Namespace, sinks: list[_Sink]
) -> None:
    array, mounting = recording.array, recording.mounting
    settings, floor_notes = mounting.floored(settings)
    exclude_pose = mounting.exclude_pose(recording.placed)
    update = analyse(recording.samples(), recording.sample_rate, array, settings, exclude_pose)
    recording.rewind()
    pose = mounting.placement(array, recording.placed)
    sources = [each.source for each in once(update.detections, pose)]
    estimate = Estimate(0.0, sources, origin=moved(array.centroid, pose))
    for sink in sinks:
        sink(Stamped(recording.placed, mounting.output_frame, estimate))
    formats.Listing(arguments.format).add(sources)
    status = recording.reason(update.status)
    for text in filter(None, dict.fromkeys([*update.faults.values(), *update.notes, *floor_notes, status])):
        note(text)
    if arguments.plot:
        figure = plots.update_figure(update, array, settings.bounds, recording.name)
        plots.save(figure, arguments.plot, empty=not sources)


def _stream(
    recording: Recording, settings: Settings, arguments: argparse.Namespace, sinks: list[_Sink]
) -> None:
    array = MicArray(recording.posture(recording.placed), recording.array.channels)
    bounds = settings.bounds if recording.mounting.pose_at(recording.placed) == Transform() else None
    listing = formats.Listing(arguments.format, stream=True, stamped=recording.bag is not None)
    drawn: list[Estimate] = []
    stride = 1
    for count, result in enumerate(replay(recording, settings, progress=not sys.stdout.isatty())):
        time = recording.seconds(result.stamp)
        read = listing.add(result.estimate.sources, time, result.stamp)
        for sink in sinks:
            sink(result)
        if arguments.plot and count % stride == 0:
            drawn.append(dataclasses.replace(result.estimate, time=time, hypotheses=np.empty((0, 4))))
            if len(drawn) > MAX_DRAWN:
                drawn, stride = drawn[::2], 2 * stride
        if not (read or sinks):  # A reader that has had enough must not end a test, or cut a bag short.
            break
    listing.finish()
    if arguments.plot:
        plots.save(plots.stream_figure(drawn, array, bounds, recording.name), arguments.plot, empty=not drawn)
