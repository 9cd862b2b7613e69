"""Where the microphones are at a given time, and how results get into the frame they are wanted in."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..array import MicArray, overridden, replaced, with_own_sounds
from ..errors import InputError
from ..geometry.region import OWN_FRAME
from ..geometry.rigid import rigid_motion
from ..mounting import DEFAULT_FRAME
from ..results import Source
from ..settings import Settings, check_between
from ..tracking.poses import UNMOVED, moved
from .transforms import Transform, TransformError, TransformPendingError, TransformTree, frame_name

#: Metres that a microphone must move before the array counts as changed.
STILL = 1e-6
#: Degrees by which the array's frame may lean against the floor.
LEVEL = 2.0
#: Metres or radians by which the array must move among the excluded boxes before sounds are weighed anew.
EXCLUDE_STEP = 0.01
#: The frame of a robot's base, by REP 105.
USUAL_BASE = "base_link"
#: Metres at which a source without a range is taken to be, where a point is needed.
USUAL_RANGE = 2.5
#: Level metres from the robot, within which a talker is overhead and gives it no heading.
OVERHEAD = 0.05


class Mounting:
    """The geometry of a stream. Stamps are nanoseconds, and None asks for the latest that is known.

    Args:
        microphones: A fixed array, or one TF frame a microphone.
        frame_id: The array's frame; see `frame_id` for what stands in when it is empty.
        target_frame: The frame of the results, if not the array's.
        floor_frame: A frame whose plane z = 0 is the floor.
        exclude_frame: The frame of the setting `exclude`, if not the array's.
        base_frame: The frame that a goal places; see `base_frame` for what stands in when it is empty.
        transforms: Where frames are looked up.
        wiring: `channels`, `delays` and `reference_channels`, in place of the array's own.

    Attributes:
        nominal: The array as it was given. For TF frames, only its wiring is true.
        own_sounds: What the array has learned. Any thread may replace it.
    """

    def __init__(
        self,
        microphones: MicArray | Sequence[str],
        *,
        frame_id: str = "",
        target_frame: str = "",
        floor_frame: str = "",
        exclude_frame: str = "",
        base_frame: str = "",
        transforms: TransformTree | None = None,
        **wiring: Any,
    ) -> None:
        self._frames: list[str] = []
        if not isinstance(microphones, MicArray):
            self._frames = [frame_name(frame) for frame in microphones]
            microphones = MicArray(np.outer(np.arange(len(self._frames)), [0.01, 0.0, 0.0]))
            frame_id = frame_name(frame_id or target_frame or self._frames[0])
        self.nominal = self._array = overridden(microphones, frame_id=frame_id, **wiring)
        self.own_sounds = self.nominal.own_sounds
        self._frame_id, self._target_frame = frame_name(self.nominal.frame_id or ""), frame_name(target_frame)
        self._floor_frame, self._exclude_frame = frame_name(floor_frame), frame_name(exclude_frame)
        self._base_frame, self._exclude_pose = frame_name(base_frame), np.eye(4)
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

    @property
    def exclude_frame(self) -> str:
        """The frame in which the excluded boxes stand still."""
        return self._exclude_frame or self.frame_id

    def base_frame(self) -> str:
        """Return the robot's frame: as given, else `USUAL_BASE` if TF has it, else one of the array."""
        try:
            self._transforms.lookup(self.frame_id, self._base_frame or USUAL_BASE)
        except TransformError as error:
            if self._base_frame:
                raise TransformError(f"base_frame is not found, so no goal is sent. {error}") from None
            return self._frames[0] if self._frames and self.frame_id == self._target_frame else self.frame_id
        return self._base_frame or USUAL_BASE

    def array_at(self, stamp: int | None) -> MicArray:
        """Return the microphones in the array's frame: the same object for as long as nothing changes."""
        array, sounds = self._array, self.own_sounds
        if self._frames:
            lookup = self._transforms.lookup
            positions = np.array([lookup(self.frame_id, frame, stamp).translation for frame in self._frames])
            if array is self.nominal or np.abs(positions - array.positions).max() > STILL:
                array = self._array = replaced(array, positions=positions)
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

    def exclude_pose(self, stamp: int | None) -> np.ndarray:
        """Return the array's (4, 4) pose in `exclude_frame`: the same object while it hardly moves."""
        if self.exclude_frame == self.frame_id:
            return OWN_FRAME
        try:
            pose = self._transforms.lookup(self.exclude_frame, self.frame_id, stamp).homogeneous()
        except TransformError as error:
            error.args = (f"The boxes of exclude cannot follow exclude_frame. {error}",)
            raise
        if np.abs(pose - self._exclude_pose).max() > EXCLUDE_STEP:
            self._exclude_pose = pose
        return self._exclude_pose

    def goal(self, source: Source, origin: np.ndarray, stamp: int, distance: float) -> tuple[str, Transform]:
        """Return a frame, and in it the base's pose `distance` from `source`, or only turned to a direction.

        `source` and the microphones' `origin` are in the frame of the results at `stamp`. The robot starts
        from where it is now. Without a target frame the goal is in the base's, since the array's may lean.
        """
        base, lookup = self.base_frame(), self._transforms.lookup
        frame, talker = self._target_frame or base, source.position
        if talker is None:
            talker, distance = origin + USUAL_RANGE * source.direction, math.inf
        try:
            pose = lookup(frame, self.output_frame, stamp)
        except TransformPendingError:
            pose = lookup(frame, self.output_frame)
        return frame, goal_pose(moved(talker, pose.homogeneous()), lookup(frame, base), distance)

    def point_at(self, point: np.ndarray, frame_id: str, stamp: int | None) -> np.ndarray:
        """Return (3,) `point` of another frame in the frame of the results."""
        pose = self._transforms.lookup(self.output_frame, frame_name(frame_id), stamp)
        return moved(point, pose.homogeneous())

    def placement(self, solved_with: MicArray, stamp: int) -> np.ndarray:
        """Return the (4, 4) transform into the frame of the results for a sound at `stamp`.

        That sound is a little older than the newest audio. If the microphones had moved on to `solved_with`
        by then, the result is carried back with them to where they were.
        """
        array = self.array_at(stamp)
        if array is solved_with and self.output_frame == self.frame_id:
            return UNMOVED
        pose = self.pose_at(stamp).homogeneous()
        return pose if array is solved_with else pose @ rigid_motion(solved_with.positions, array.positions)


def goal_pose(talker: np.ndarray, robot: Transform, distance: float) -> Transform:
    """The level pose on the line from `robot` to (3,) `talker` that faces them from `distance` metres.

    All are in one frame, whose z is up. The pose is at the robot's height. A robot that is nearer already
    only turns, and so an infinite `distance` serves for a talker whose range is not known.
    """
    x, y, z = robot.translation
    east, north = float(talker[0] - x), float(talker[1] - y)
    gap = math.hypot(east, north)
    if gap < OVERHEAD:
        (east, north, _), gap = robot.matrix()[:, 0], 0.0
    yaw, drive = math.atan2(north, east), max(gap - distance, 0.0)
    place = x + drive * math.cos(yaw), y + drive * math.sin(yaw), z
    return Transform(place, (0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2)))
