"""Where the sources really were, from a bag's topics."""

from __future__ import annotations

import array
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..audio.blocks import NANOSECONDS, nanoseconds
from ..files.truth import Trajectory
from ..stream.transforms import frame_name
from . import BagError
from .reader import Bag
from .topics import absolute, listing

#: Where each type has its positions, by id. All have a header.
POSITIONS: dict[str, Callable[[Any], dict[str, Any]]] = {
    "geometry_msgs/msg/PointStamped": lambda message: {"": message.point},
    "geometry_msgs/msg/PoseStamped": lambda message: {"": message.pose.position},
    "geometry_msgs/msg/PoseWithCovarianceStamped": lambda message: {"": message.pose.pose.position},
    "geometry_msgs/msg/TransformStamped": lambda message: {"": message.transform.translation},
    "nav_msgs/msg/Odometry": lambda message: {"": message.pose.pose.position},
    "vision_msgs/msg/Detection3DArray": lambda message: {
        each.id: each.bbox.center.position
        for each in message.detections
        if not any(result.hypothesis.class_id == "direction" for result in each.results)
    },
}
#: Seconds. Motion capture is far denser than estimates are, and is thinned to about this.
STEP = 0.05


def _truth_topics(bag: Bag, name: str) -> list[str]:
    """Return the topic `name`, or else those below it: one for each source. Raise `BagError` if none."""
    usable = [topic for topic in bag.counts if topic.type in POSITIONS]
    names, wanted = sorted({topic.name for topic in usable}), absolute(name)
    found = [wanted] if wanted in names else [other for other in names if other.startswith(f"{wanted}/")]
    if not found:
        kinds = ", ".join(kind.rpartition("/")[2] for kind in POSITIONS)
        fix = f"Choose from: {listing(usable)}." if usable else f"Record one of type {kinds}."
        raise BagError(f"{name} is neither a file nor a topic with positions in {bag.path}. {fix}")
    return found


def read_tracks(bag: Bag, wanted: list[str], start: int, warn: Callable[[str], None]) -> list[Trajectory]:
    """Return a track for each id on or below the `wanted` topics, in seconds after the stamp `start`."""
    names = sorted({name for word in wanted for name in _truth_topics(bag, word)})
    topics = [topic for topic in bag.counts if topic.name in names and topic.type in POSITIONS]
    rows: dict[str, dict[str, array.array[float]]] = {name: {} for name in names}  # Time, x, y and z in turn.
    frames: dict[str, str] = {}
    for record in bag.records(topics):
        name = record.topic.name
        try:
            message = bag.message(record.topic, record.data)
        except BagError as error:
            warn(str(error))
            continue
        frame = frame_name(message.header.frame_id)
        time = ((nanoseconds(message.header.stamp) or record.time) - start) / NANOSECONDS
        for number, point in POSITIONS[record.topic.type](message).items():
            if not math.isfinite(point.x + point.y + point.z):  # A tracker that has lost its target.
                continue
            if frames.setdefault(name, frame) != frame:
                raise BagError(
                    f"{name} changes its frame from {frames[name]!r} to {frame!r}. Keep it in one."
                )
            own = rows[name].setdefault(number, array.array("d"))
            if len(own) >= 8 and 0 <= own[-4] - own[-8] < STEP:
                del own[-4:]
            own.extend((time, point.x, point.y, point.z))
    tracks: list[Trajectory] = []
    for name in names:
        if not rows[name]:
            raise BagError(f"{name} in {bag.path} holds no position that can be used. Give another truth.")
        for own in rows[name].values():
            table = np.frombuffer(own).reshape(-1, 4)
            table = table[np.argsort(table[:, 0], kind="stable")]
            tracks.append(Trajectory(len(tracks), table[:, 0], table[:, 1:], frames[name]))
    return tracks
