"""Audio with its geometry, whether it comes from sound files, a bag or a live source."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from ..audio.blocks import NANOSECONDS, Block
from ..audio.checks import checked_rate
from ..errors import AudioError
from ..files.joined import JoinedSound
from ..search.silence import FAINT, NOTHING_HEARD
from ..stream.mounting import Mounting
from ..stream.timeline import Timeline
from ..stream.transforms import TransformError
from ..tracking.poses import moved
from .console import Warnings, with_progress
from .live import LiveAudio

if TYPE_CHECKING:
    from ..bags.audio import BagAudio
    from ..bags.reader import Bag

#: Seconds of audio within which the bag's TF must have placed the microphones.
TRANSFORM_WAIT = 60.0
#: Metres that a microphone may move, and radians that the array may turn, while it counts as standing still.
STILL_DISTANCE, STILL_ANGLE = 0.05, 0.05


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
        audio: JoinedSound | LiveAudio | BagAudio,
        mounting: Mounting,
        warn: Warnings,
        bag: Bag | None = None,
    ) -> None:
        self._audio, self.name, self.duration = audio, audio.name, audio.duration
        self.mounting, self.warn, self.bag = mounting, warn, bag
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
