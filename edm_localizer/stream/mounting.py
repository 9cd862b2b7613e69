"""Where the microphones are at a given time, and how results get into the frame they are wanted in."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..array import MicArray, with_own_sounds
from ..errors import InputError
from ..mounting import DEFAULT_FRAME
from ..own_sounds import OwnSounds
from ..settings import Settings, check_between
from ..tracking.poses import UNMOVED
from .transforms import Transform, TransformError, Transforms, TransformTree, frame_name

#: Metres that a microphone must move before the array counts as changed.
STILL = 1e-6
#: Degrees by which the array's frame may lean against the floor.
LEVEL = 2.0


class Mounting:
    """The geometry of a stream. Stamps are nanoseconds, and None asks for the latest that is known.

    Args:
        microphones: A fixed array, or one TF frame a microphone.
        channels: The stream channel of each of those frames.
        delays: Seconds by which each of those channels is late.
        reference_channels: With those frames, the stream channels that carry what the robot plays.
        frame_id: The array's frame; see `frame_id` for what stands in when it is empty.
        target_frame: The frame of the results, if not the array's.
        floor_frame: A frame whose plane z = 0 is the floor.
        transforms: Where frames are looked up.

    Attributes:
        own_sounds: What the array has learned. Any thread may replace it.
    """

    def __init__(
        self,
        microphones: MicArray | Sequence[str],
        *,
        channels: Sequence[int] | None = None,
        delays: Sequence[float] | None = None,
        reference_channels: Sequence[int] | None = None,
        frame_id: str = "",
        target_frame: str = "",
        floor_frame: str = "",
        transforms: Transforms | None = None,
    ) -> None:
        self._array: MicArray | None = None
        self._frames: list[str] = []
        self.own_sounds: OwnSounds | None = None
        if isinstance(microphones, MicArray):
            self._array, self.own_sounds = microphones, microphones.own_sounds
            frame_id = frame_id or microphones.frame_id or ""
        else:
            self._frames = [frame_name(frame) for frame in microphones]
            frame_id = frame_id or target_frame or self._frames[0]
        self._channels, self._delays, self._references = channels, delays, reference_channels
        self._frame_id, self._target_frame = frame_name(frame_id), frame_name(target_frame)
        self._floor_frame = frame_name(floor_frame)
        self._transforms = transforms or TransformTree()
        self.audio_frame = ""

    @property
    def frame_id(self) -> str:
        """The array's frame: as given, else the array file's, else the one the audio names."""
        return self._frame_id or frame_name(self.audio_frame) or DEFAULT_FRAME

    @property
    def output_frame(self) -> str:
        """The frame of the results."""
        return self._target_frame or self.frame_id

    def array_at(self, stamp: int | None) -> MicArray:
        """Return the microphones in the array's frame: the same object for as long as nothing changes."""
        array, sounds = self._array, self.own_sounds
        if array is None or self._frames:
            lookup = self._transforms.lookup
            positions = np.array([lookup(self.frame_id, frame, stamp).translation for frame in self._frames])
            if array is None or np.abs(positions - array.positions).max() > STILL:
                array = self._array = MicArray(
                    positions,
                    self._channels,
                    frame_id=self.frame_id,
                    delays=self._delays,
                    reference_channels=self._references,
                    own_sounds=sounds,
                )
        if array.own_sounds is not sounds:
            array = self._array = with_own_sounds(array, sounds)
        return array

    def pose_at(self, stamp: int | None) -> Transform:
        """Return the pose of the array's frame in the frame of the results."""
        return self._transforms.lookup(self.output_frame, self.frame_id, stamp)

    def floored(self, settings: Settings) -> tuple[Settings, tuple[str, ...]]:
        """Return `settings` with the floor that TF now gives. If it gives none, the notes say why."""
        if not self._floor_frame:
            return settings, ()
        try:
            pose = self._transforms.lookup(self.frame_id, self._floor_frame, None)
            up, offset = pose.matrix()[:, 2], self.array_at(None).centroid - pose.translation
            if up[2] < np.cos(np.radians(LEVEL)):
                raise TransformError(
                    f"The frame {self.frame_id!r} leans by over {LEVEL:g} degrees against it. Give the "
                    "microphones in a level frame_id, as mic_frames can."
                )
            floor = pose.translation[2] - up[:2] @ offset[:2] / up[2]
            floored = replace(settings, floor=round(float(floor), 3))
            check_between(floored, offset[2] + pose.translation[2])
            return floored, ()
        except InputError as error:
            return settings, (f"floor_frame is not used. {error}",)

    def point_at(self, point: np.ndarray, frame_id: str, stamp: int | None) -> np.ndarray:
        """Return (3,) `point` of another frame in the frame of the results."""
        pose = self._transforms.lookup(self.output_frame, frame_name(frame_id), stamp)
        return pose.matrix() @ point + pose.translation

    def placement(self, solved_with: MicArray, stamp: int) -> np.ndarray:
        """Return the (4, 4) transform into the frame of the results for a sound at `stamp`.

        That sound is a little older than the newest audio. If the microphones had moved on to `solved_with`
        by then, the result is carried back with them to where they were.
        """
        array = self.array_at(stamp)
        if array is solved_with and self.output_frame == self.frame_id:
            return UNMOVED
        pose = self.pose_at(stamp)
        placed, carried = np.eye(4), np.eye(4)
        placed[:3, :3], placed[:3, 3] = pose.matrix(), pose.translation
        if array is not solved_with:
            carried[:3, :3], carried[:3, 3] = _rigid_motion(solved_with.positions, array.positions)
        return placed @ carried


def _rigid_motion(before: np.ndarray, after: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the rotation and translation that best take (M, 3) `before` to `after` (Kabsch)."""
    start, end = before.mean(axis=0), after.mean(axis=0)
    cross = (after - end).T @ (before - start)
    # The nudge picks the smallest rotation where a line of microphones leaves it open.
    u, _, vt = np.linalg.svd(cross + 1e-9 * np.linalg.norm(cross) * np.eye(3))
    u[:, 2] *= np.sign(np.linalg.det(u @ vt))
    rotation = u @ vt
    return rotation, end - rotation @ start
