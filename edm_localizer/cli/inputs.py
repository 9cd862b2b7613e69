"""INPUT, for every command that takes one: the flags that name sound files, a bag or live audio."""

from __future__ import annotations

import argparse
import contextlib
import tempfile
from collections.abc import Iterator
from pathlib import Path

from .. import bags
from ..array import MicArray, stream_width
from ..errors import ArrayError, InputError
from ..files.arrays import load_array
from ..files.joined import JoinedSound
from ..stream.mounting import Mounting
from ..stream.transforms import TransformError, TransformTree, frame_name
from .console import Warnings
from .live import STANDARD_INPUT, LiveAudio
from .options import given_format, ranged
from .recordings import Recording

_MOST_FRAMES = 60
_positive = ranged(int, 1, 2**31 - 1, "a whole number from 1")
_TF_FLAGS = ("mic_frames", "target_frame", "floor_frame", "exclude_frame")


def add_input_arguments(parser: argparse.ArgumentParser) -> None:
    """Add INPUT and the flags that `open_recording` reads. They are named as the node's parameters are."""
    parser.add_argument(
        "input",
        nargs="*",
        type=Path,
        metavar="INPUT",
        help="A sound file, its channels or parts as files, a bag (a folder, .mcap, .db3 or .bag), "
        "or - for WAV or raw PCM on standard input.",
    )
    parser.set_defaults(label="")  # It begins each warning.
    add = parser.add_argument_group("sound card").add_argument
    add("--device", metavar="NAME", help="A card that 'edm-localizer devices' lists, in place of INPUT.")
    seconds = ranged(float, 0.01, 1e9, "a number of seconds from 0.01")
    add("--duration", type=seconds, metavar="S", help="Seconds to take from it or -. Default: to Ctrl-C.")
    group = parser.add_argument_group("geometry")
    either = group.add_mutually_exclusive_group()
    either.add_argument("--array", help="A preset, an array file or a ROS parameter file.")
    either.add_argument(
        "--mic-frames", nargs="+", metavar="FRAME", help="Each microphone's frame in a bag's TF."
    )
    add = group.add_argument
    add("--channels", nargs="+", type=int, metavar="N", help="Each microphone's stream channel, from 0.")
    add(
        "--reference-channels",
        nargs="*",
        type=int,
        metavar="N",
        help="Stream channels that carry what the robot plays, in place of the array's. Alone: none do.",
    )
    add("--frame-id", default="", metavar="FRAME", help="The array's frame, which also holds --bounds.")
    add("--target-frame", default="", metavar="FRAME", help="The frame of the results, from a bag's TF.")
    add("--floor-frame", default="", metavar="FRAME", help="A frame on the floor in a bag's TF, for --floor.")
    add("--exclude-frame", default="", metavar="FRAME", help="The frame of --exclude in a bag's TF.")
    add = parser.add_argument_group(
        "audio", "The format is for raw PCM, a sound card, and messages without one."
    ).add_argument
    add("--topic", action="append", help="The audio's topic, if a bag has several.")
    add(
        "--channel-topics",
        nargs="+",
        metavar="TOPIC",
        help="A bag's mono topics, one for each channel in turn. Repeating --topic does the same.",
    )
    add("--sample-format", default="", metavar="FORMAT", help="Such as S16LE, S24LE or F32LE.")
    add("--sample-rate", type=_positive, default=0, metavar="HZ", help="Samples a second on each channel.")
    add("--channel-count", type=_positive, default=0, metavar="N", help="Channels in the stream.")


@contextlib.contextmanager
def open_recording(
    arguments: argparse.Namespace, *, transforms: bool = False, scale: float = 1.0, rereadable: bool = False
) -> Iterator[Recording]:
    """Open what the flags of `add_input_arguments` name, and check that audio and geometry fit.

    With `transforms`, a bag's TF is read even if the geometry does not need it. The positions in an
    array file are multiplied by `scale`. Live audio can be read twice only if it is `rereadable`.
    """
    live, warn = _live_name(arguments), Warnings(arguments.label)
    tree = TransformTree() if transforms or any(getattr(arguments, flag) for flag in _TF_FLAGS) else None
    mounting = _mounting(arguments, tree, scale)
    with contextlib.ExitStack() as stack:
        if live is not None:
            _refuse_bag_flags(arguments, "live audio")
            stack.callback((heard := LiveAudio(live, arguments, mounting.nominal, warn)).close)
            if rereadable:
                heard.keep(stack.enter_context(tempfile.TemporaryFile()))
            yield Recording(heard, mounting, warn)
        elif any(map(bags.is_bag, arguments.input)):
            yield _open_bag(arguments, mounting, tree, warn, stack)
        else:
            yield Recording(_open_sound(arguments, mounting.nominal, warn), mounting, warn)


def _live_name(arguments: argparse.Namespace) -> str | None:
    """Return the name of the live audio that the flags ask for, or None if they name files."""
    paths = arguments.input
    if arguments.device is not None:
        if paths:
            raise InputError("INPUT and --device are given together. Give one of them.")
        return arguments.device
    if not paths:
        raise InputError(
            "There is no INPUT. Give a sound file, a bag, - for standard input, or --device NAME."
        )
    if pipes := [path for path in paths if path == STANDARD_INPUT or path.is_fifo()]:
        if len(paths) > 1:
            raise InputError(f"INPUT mixes a pipe and files. Give {pipes[0]} alone, with all channels in it.")
        return "standard input" if pipes[0] == STANDARD_INPUT else str(pipes[0])
    if arguments.duration:
        raise InputError("--duration is for --device and -. Leave it out for files.")
    return None


def _open_bag(
    arguments: argparse.Namespace,
    mounting: Mounting,
    tree: TransformTree | None,
    warn: Warnings,
    stack: contextlib.ExitStack,
) -> Recording:
    if not all(map(bags.is_bag, arguments.input)):
        raise InputError("INPUT mixes bags and other files. Give one bag, or only sound files.")
    bags.require()
    from ..bags.audio import BagAudio
    from ..bags.reader import Bag

    topics = _names([*(arguments.topic or ()), *(arguments.channel_topics or ())])
    given, bag = given_format(arguments), Bag(arguments.input, warn, stack)
    try:
        return Recording(BagAudio(bag, topics, given, tree, warn), mounting, warn, bag)
    except TransformError as error:
        frames = tree.frames if tree else []
        known = ", ".join(frames[:_MOST_FRAMES]) + (", ..." if len(frames) > _MOST_FRAMES else "")
        hint = f"The bag's frames: {known}." if frames else "The bag has none: record both topics."
        raise TransformError(f"{error} {hint}") from None


def _open_sound(arguments: argparse.Namespace, array: MicArray, warn: Warnings) -> JoinedSound:
    if len(paths := arguments.input) == 1 and not paths[0].suffix and not paths[0].exists():
        raise InputError(f"{paths[0]} does not exist. Give the path of a sound file or a bag.")
    _refuse_bag_flags(arguments, "a sound file")
    return JoinedSound(paths, given_format(arguments), max(array.channels) + 1, stream_width(array), warn)


def mic_frames(arguments: argparse.Namespace) -> list[str]:
    """Return the frames that --mic-frames names, if any."""
    return [frame_name(name) for name in _names(arguments.mic_frames or [])]


def _names(words: list[str]) -> list[str]:
    return " ".join(words).replace(",", " ").split()


def _mounting(arguments: argparse.Namespace, tree: TransformTree | None, scale: float) -> Mounting:
    frames = mic_frames(arguments)
    if arguments.array is None and not arguments.mic_frames:
        raise ArrayError("The microphones' positions are not given. Give --array, or --mic-frames for a bag.")
    if len(set(frames)) != len(frames):
        raise ArrayError("--mic-frames names a frame twice. Give each microphone its own.")
    return Mounting(
        frames if arguments.array is None else load_array(arguments.array, scale=scale),
        channels=arguments.channels,
        reference_channels=arguments.reference_channels,
        frame_id=arguments.frame_id,
        target_frame=arguments.target_frame,
        floor_frame=arguments.floor_frame,
        exclude_frame=arguments.exclude_frame,
        transforms=tree,
    )


def _refuse_bag_flags(arguments: argparse.Namespace, kind: str) -> None:
    for flag in (*_TF_FLAGS, "topic", "channel_topics"):
        if getattr(arguments, flag):
            raise InputError(f"--{flag.replace('_', '-')} is for bags. Leave it out for {kind}.")
