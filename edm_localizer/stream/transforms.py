"""A small tree of transforms over time that answers as tf2 does. Stamps are nanoseconds."""

from __future__ import annotations

import functools
import math
import threading
from typing import Any, NamedTuple

from ..audio.blocks import NANOSECONDS, nanoseconds
from ..errors import InputError
from ..tracking.poses import Poses, Transform

#: How long a moving frame is remembered.
HISTORY = 10 * NANOSECONDS
#: A frame whose stamps step back by more than this is being replayed.
REWIND = NANOSECONDS


class TransformError(InputError):
    """A transform is malformed or cannot be found."""


class TransformPendingError(TransformError):
    """The frames are connected, but their transforms do not reach the wanted time yet."""

    def __init__(self, text: str, newest: int) -> None:
        super().__init__(text)
        #: The time that they do reach.
        self.newest = newest


def frame_name(name: str) -> str:
    """Return a frame's name without the leading slash of ROS 1."""
    return name.lstrip("/")


class _Link(NamedTuple):
    """The history of one frame in its parent."""

    parent: str
    static: bool
    poses: Poses


class TransformTree:
    """A store of transforms. One thread may add while others look up, and no call ever waits for data."""

    def __init__(self) -> None:
        self._links: dict[str, _Link] = {}
        self._lock = threading.Lock()

    @property
    def frames(self) -> list[str]:
        """Every frame that a transform names, in order."""
        with self._lock:
            return sorted({*self._links, *(link.parent for link in self._links.values())})

    def has_parent(self, frame: str) -> bool:
        """Whether a transform has placed `frame`."""
        return frame_name(frame) in self._links

    def add(self, message: Any, *, static: bool = False) -> None:
        """Store a `geometry_msgs/TransformStamped`. A new parent or a replay ends that frame's history."""
        parent, child = frame_name(message.header.frame_id), frame_name(message.child_frame_id)
        pose, stamp = Transform.from_message(message.transform), nanoseconds(message.header.stamp)
        norm = math.hypot(*pose.rotation)
        if not parent or not child or parent == child:
            raise TransformError(f"A transform joins {parent!r} to {child!r}. Give it two different frames.")
        if not (abs(norm * norm - 1) < 0.01 and math.isfinite(sum(pose.translation))):
            raise TransformError(
                f"The transform from {parent!r} to {child!r} is malformed. "
                "Publish a finite translation and a unit quaternion."
            )
        pose = Transform(pose.translation, tuple(part / norm for part in pose.rotation))
        with self._lock:
            link = self._links.get(child)
            replayed = link and stamp < link.poses.times[-1] - REWIND
            if link is None or static or link.static or replayed or link.parent != parent:
                link = self._links[child] = _Link(parent, static, Poses(HISTORY))
            link.poses.add(stamp, pose)

    def lookup(self, target: str, source: str, stamp: int | None = None) -> Transform:
        """Return the pose of `source` in `target` at `stamp` (None: the latest), or raise."""
        if target == source:
            return Transform()
        with self._lock:
            sides = self._chains(target, source)
            moving = [link.poses.times for side in sides for link in side if not link.static]
            newest = int(min((times[-1] for times in moving), default=0))
            stamp = newest if stamp is None or stamp <= 0 else stamp
            if all(times[0] <= stamp <= times[-1] for times in moving):
                return _along(sides[0], stamp).inverse() @ _along(sides[1], stamp)
        text = (
            f"TF has no transform from {source!r} to {target!r} at {stamp / NANOSECONDS:.3f} s; its newest "
            f"is at {newest / NANOSECONDS:.3f} s. Keep it published, on the same clock as the audio."
        )
        raise TransformPendingError(text, newest) if stamp > newest else TransformError(text)

    def _ancestry(self, frame: str) -> list[str]:
        frames = [frame]
        while (link := self._links.get(frames[-1])) and link.parent not in frames:
            frames.append(link.parent)
        return frames

    def _chains(self, target: str, source: str) -> list[list[_Link]]:
        """Return the links from each of the two frames up to their nearest common ancestor."""
        sides = self._ancestry(target), self._ancestry(source)
        common = next((frame for frame in sides[0] if frame in sides[1]), None)
        if common is None:
            raise TransformError(
                f"TF does not connect {source!r} to {target!r}. "
                "Check both names, and that their transforms are published on /tf or /tf_static."
            )
        return [[self._links[frame] for frame in side[: side.index(common)]] for side in sides]


def _along(chain: list[_Link], stamp: int) -> Transform:
    """Return the pose of a chain's first frame in its last one's parent."""
    return functools.reduce(lambda pose, link: link.poses.at(stamp) @ pose, chain, Transform())
