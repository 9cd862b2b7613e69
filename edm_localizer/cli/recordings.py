"""INPUT, for every command that takes one: sound files, a bag or live audio, with its geometry."""

from __future__ import annotations

import argparse
import contextlib
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from .. import bags
from ..array import stream_width
from ..audio import pcm
from ..audio.blocks import NANOSECONDS, Block
from ..audio.checks import checked_rate
from ..errors import ArrayError, AudioError, InputError
from ..files.arrays import load_array
from ..files.joined import open_sound
from ..files.soundfiles import Sound
from ..messages.layouts import AudioFormat
from ..search.silence import FAINT, NOTHING_HEARD
from ..stream.mounting import Mounting
from ..stream.timeline import Timeline
from ..stream.transforms import TransformError, TransformTree, frame_name
from ..tracking.poses import moved
from .console import Warnings, with_progress
from .live import LiveAudio, add_live_arguments, live_name
from .options import ranged

if TYPE_CHECKING:
    from ..bags.audio import BagAudio
    from ..bags.reader import Bag

#: Seconds of audio within which the bag's TF must have placed the microphones.
TRANSFORM_WAIT = 60.0
#: Metres that a microphone may move, and radians that the array may turn, while it counts as standing still.
STILL_DISTANCE, STILL_ANGLE = 0.05, 0.05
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
    add_live_arguments(parser)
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


class _SoundAudio:
    """A sound file as a stream whose stamps start at 0."""

    channel_hint = " If the others are in files of their own, list them all in the channels' order."

    def __init__(self, sound: Sound, warn: Warnings) -> None:
        self._sound, self._warn, self.progress, self.cut = sound, warn, 0.0, False

    def blocks(self) -> Iterator[Block]:
        sound, done = self._sound, 0
        self._tell()
        for samples in sound.blocks(max(sound.sample_rate // 4, 1)):
            yield Block(samples, sound.sample_rate, done * NANOSECONDS // sound.sample_rate)
            done += len(samples)
            self.progress = done / sound.samples
        self._tell()

    def _tell(self) -> None:
        self.cut = self._sound.cut
        for warning in self._sound.warnings:
            self._warn(warning)


class Recording:
    """Audio and its geometry. It may be read any number of times, unless it is `LiveAudio`.

    Attributes:
        name: The input's name, for titles.
        bag: The bag, unless it is sound files.
        mounting: The geometry over time.
        array: The microphones at `placed`, in the array's frame.
        sample_rate, channel_count: Of the first block.
        start: The first sample's stamp in nanoseconds; 0 for a sound file.
        end: The stamp after the last sample that was read.
        placed: The first stamp at which the geometry is known.
        duration: Seconds. For a bag, the time it spans; 0 for live audio.
        warn: Prints a warning, once.
    """

    def __init__(
        self,
        name: str,
        audio: _SoundAudio | LiveAudio | BagAudio,
        mounting: Mounting,
        duration: float,
        warn: Warnings,
        bag: Bag | None = None,
    ) -> None:
        self.name, self.bag, self.mounting, self.duration, self.warn = name, bag, mounting, duration, warn
        self._audio = audio
        blocks = audio.blocks()
        block = next(blocks)
        self.sample_rate, self.channel_count = round(checked_rate(block.sample_rate)), block.samples.shape[1]
        self.start, self.end, mounting.audio_frame = block.stamp, block.stamp, block.frame_id
        while True:
            try:
                self.array, self.placed = mounting.array_at(block.stamp), block.stamp
                mounting.pose_at(block.stamp)
                mounting.exclude_pose(block.stamp)
                break
            except TransformError:
                following = next(blocks, None)
                if following is None or following.stamp > self.start + TRANSFORM_WAIT * NANOSECONDS:
                    raise
                block = following
        if self.channel_count <= (highest := max(self.array.channels)):
            raise AudioError(
                f"The audio has {self.channel_count} channels, but the array uses channel {highest} (counted "
                f"from 0). Give every channel, or correct the array's channels.{audio.channel_hint}"
            )

    def rewind(self) -> None:
        """Bring back the transforms at `placed`, which reading a long bag has pushed out."""
        for block in self._audio.blocks() if self.bag else ():
            if block.stamp >= self.placed:
                break

    def seconds(self, stamp: int) -> float:
        """Return the seconds from the first sample to `stamp`."""
        return (stamp - self.start) / NANOSECONDS

    def blocks(self, *, progress: bool = True) -> Iterator[Block]:
        """Yield the audio from its start, with its stamps, gaps and changes of format."""
        blocks = self._audio.blocks()
        if progress and self.duration:
            blocks = with_progress(blocks, lambda: self._audio.progress)
        for block in blocks:
            self.end = block.stamp + round(block.duration * NANOSECONDS)
            yield block

    def samples(self, if_moving: str = "Use locate --stream.") -> Iterator[np.ndarray | None]:
        """Yield (samples, channel_count) at `sample_rate` with None at each gap, for an array at rest.

        `if_moving` is the advice for microphones that are not.
        """
        timeline, gaps, due = Timeline(), 0, self.placed
        self.rewind()
        resting = self.posture(self.placed)
        for block in self.blocks():
            if (block.sample_rate, block.samples.shape[1]) != (self.sample_rate, self.channel_count):
                text = f"The audio changes its format after {self.seconds(block.stamp):.1f} s."
                self.warn(f"{text} Only what is in the first format is used.", "format")
                continue
            if timeline.advance(block):
                gaps += 1
                yield None
            if self.bag and block.stamp >= due:
                due = block.stamp + NANOSECONDS // 4
                self._check_still(resting, block.stamp, if_moving)
            yield block.samples
        self.warn_of_gaps(gaps)

    def reason(self, status: str) -> str:
        """Return `status`, unless that blames the room for silence in audio that has lost its end."""
        if status not in (NOTHING_HEARD, FAINT) or not self._audio.cut:
            return status
        return "The audio ends early, before any sound stands out. Check the recorder, and the copy or pipe."

    def warn_of_gaps(self, count: int) -> None:
        """Say how often the audio broke off, if it did."""
        if count:
            times = "once" if count == 1 else f"{count} times"
            cause = "messages were lost, or the driver started again" if self.bag else "the card lost samples"
            self.warn(f"The audio breaks off {times}: {cause}.")

    def posture(self, stamp: int) -> np.ndarray:
        """Return (microphones, 3) positions in the frame of the results."""
        return moved(self.mounting.array_at(stamp).positions, self.mounting.pose_at(stamp).homogeneous())

    def _check_still(self, resting: np.ndarray, stamp: int, advice: str) -> None:
        with contextlib.suppress(TransformError):
            shift = self.posture(stamp) - resting
            turn = np.linalg.norm(shift - shift.mean(axis=0), axis=1).max() / (self.array.aperture / 2)
            if np.linalg.norm(shift, axis=1).max() > STILL_DISTANCE or turn > STILL_ANGLE:
                self.warn(
                    f"The microphones move in {self.mounting.output_frame!r} after "
                    f"{self.seconds(stamp):.1f} s, but one answer for the whole bag takes them to stand "
                    f"still. {advice}",
                    "motion",
                )


@contextlib.contextmanager
def open_recording(
    arguments: argparse.Namespace, *, transforms: bool = False, scale: float = 1.0, rereadable: bool = False
) -> Iterator[Recording]:
    """Open what the flags of `add_input_arguments` name, and check that audio and geometry fit.

    With `transforms`, a bag's TF is read even if the geometry does not need it. The positions in an
    array file are multiplied by `scale`. Live audio can be read twice only if it is `rereadable`.
    """
    live, warn = live_name(arguments), Warnings(arguments.label)
    tree = TransformTree() if transforms or any(getattr(arguments, flag) for flag in _TF_FLAGS) else None
    mounting = _mounting(arguments, tree, scale)
    with contextlib.ExitStack() as stack:
        if live is not None:
            _refuse_bag_flags(arguments, "live audio")
            spool = stack.enter_context(tempfile.TemporaryFile()) if rereadable else None
            stack.callback((heard := LiveAudio(arguments, mounting.nominal, warn, spool)).close)
            yield Recording(live, heard, mounting, 0.0, warn)
        elif any(map(bags.is_bag, arguments.input)):
            yield _open_bag(arguments, mounting, tree, warn, stack)
        else:
            yield _open_sound(arguments, mounting, warn)


def _open_bag(
    arguments: argparse.Namespace,
    mounting: Mounting,
    tree: TransformTree | None,
    warn: Warnings,
    stack: contextlib.ExitStack,
) -> Recording:
    if not all(map(bags.is_bag, paths := arguments.input)):
        raise InputError("INPUT mixes bags and other files. Give one bag, or only sound files.")
    bags.require()
    from ..bags.audio import BagAudio
    from ..bags.reader import Bag

    topics = _names([*(arguments.topic or ()), *(arguments.channel_topics or ())])
    sample_format = arguments.sample_format and pcm.format_name(arguments.sample_format)
    given = AudioFormat(arguments.sample_rate, arguments.channel_count, sample_format)
    stack.callback((bag := Bag(paths, warn)).close)
    audio, duration = BagAudio(bag, topics, given, tree, warn), (bag.end - bag.start) / NANOSECONDS
    try:
        return Recording(paths[0].resolve().name, audio, mounting, duration, warn, bag)
    except TransformError as error:
        frames = tree.frames if tree else []
        known = ", ".join(frames[:_MOST_FRAMES]) + (", ..." if len(frames) > _MOST_FRAMES else "")
        hint = f"The bag's frames: {known}." if frames else "The bag has none: record both topics."
        raise TransformError(f"{error} {hint}") from None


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


def _open_sound(arguments: argparse.Namespace, mounting: Mounting, warn: Warnings) -> Recording:
    if len(arguments.input) == 1 and not arguments.input[0].suffix and not arguments.input[0].exists():
        raise InputError(f"{arguments.input[0]} does not exist. Give the path of a sound file or a bag.")
    _refuse_bag_flags(arguments, "a sound file")
    sound = open_sound(
        arguments.input,
        sample_format=arguments.sample_format,
        sample_rate=arguments.sample_rate,
        channel_count=arguments.channel_count,
        needed=max(mounting.nominal.channels) + 1,
        wanted=stream_width(mounting.nominal),
    )
    duration = sound.samples / checked_rate(sound.sample_rate)
    return Recording(sound.path.name, _SoundAudio(sound, warn), mounting, duration, warn)
