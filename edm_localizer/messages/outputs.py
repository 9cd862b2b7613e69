"""Estimates as messages. The node publishes them and `locate --write-bag` stores them."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..array import MicArray
from ..audio.blocks import NANOSECONDS
from ..settings import Box
from ..stream.mounting import Mounting
from ..stream.pipeline import Stamped
from .markers import Markers, Types, fill

#: The type of each topic under the node's name.
TOPICS = {
    "position": "geometry_msgs/msg/PointStamped",
    "pose": "geometry_msgs/msg/PoseWithCovarianceStamped",
    "direction": "geometry_msgs/msg/Vector3Stamped",
    "sources": "geometry_msgs/msg/PoseArray",
    "markers": "visualization_msgs/msg/MarkerArray",
}
#: That of `~/tracks`, whose package is optional.
TRACKS_TYPE = "vision_msgs/msg/Detection3DArray"
#: Square radians. Sound does not tell which way its source faces.
UNKNOWN_ORIENTATION = 1e6
#: Square metres along the direction of a track that has no range.
UNKNOWN_RANGE = 1e6
#: Metres: the side of the box that draws a track, about a head.
TRACK_SIZE = 0.2


def header(types: Types, stamp: int, frame_id: str) -> Any:
    """Return a `std_msgs/Header` for a stamp in nanoseconds."""
    seconds, nanoseconds = divmod(stamp, NANOSECONDS)
    time = types("builtin_interfaces/msg/Time")(sec=seconds, nanosec=nanoseconds)
    return types("std_msgs/msg/Header")(stamp=time, frame_id=frame_id)


class OutputMessages:
    """Builds the messages of `TOPICS` for one stream of estimates."""

    def __init__(self, types: Types) -> None:
        self._types = types
        self._kept = {topic: types(TOPICS[topic])() for topic in ("position", "pose", "direction")}
        self.markers = Markers(types)
        self._microphones = functools.lru_cache(maxsize=1)(self.markers.microphones)

    def of(self, result: Stamped, wanted: Callable[[str], object]) -> Iterator[tuple[str, Any]]:
        """Yield the topic and message of each output that `result` has and that is `wanted`.

        Making a message costs more than sending it, so the next call may fill the same one again.
        """
        head, kept = header(self._types, result.stamp, result.frame_id), self._kept
        strongest = result.estimate.sources[0]
        position, covariance = strongest.position, strongest.covariance
        for message in kept.values():
            message.header = head
        if position is not None and wanted("position"):
            fill(kept["position"].point, position)
            yield "position", kept["position"]
        if position is not None and covariance is not None and wanted("pose"):
            _fill_pose(kept["pose"].pose, position, covariance)
            yield "pose", kept["pose"]
        if wanted("direction"):
            fill(kept["direction"].vector, strongest.direction)
            yield "direction", kept["direction"]
        places = [source.position for source in result.estimate.sources if source.position is not None]
        if places and wanted("sources"):
            pose, point = self._types("geometry_msgs/msg/Pose"), self._types("geometry_msgs/msg/Point")
            poses = [pose(position=fill(point(), place)) for place in places]
            yield "sources", self._types(TOPICS["sources"])(header=head, poses=poses)
        if wanted("markers"):
            yield "markers", self.markers.sources(result, head)

    def tracks(self, result: Stamped) -> Any:
        """Return a `vision_msgs/Detection3DArray`. A direction is the point 1 m along it, at any range."""
        head, detections = header(self._types, result.stamp, result.frame_id), []
        new_hypothesis = self._types("vision_msgs/msg/ObjectHypothesisWithPose")
        new_detection = self._types("vision_msgs/msg/Detection3D")
        for source in result.estimate.sources:
            kind, position, covariance = "position", source.position, source.covariance
            if position is None or covariance is None:
                kind, position = "direction", result.estimate.origin + source.direction
                along = UNKNOWN_RANGE * np.outer(source.direction, source.direction)
                covariance = along + np.asarray(source.direction_covariance)
            found = new_hypothesis()
            _fill_pose(found.pose, position, covariance)
            found.hypothesis.class_id, found.hypothesis.score = kind, float(source.confidence)
            detection = new_detection(header=head, results=[found], id=str(source.id))
            if source.speech is not None:
                label = new_hypothesis(pose=found.pose)
                label.hypothesis.class_id, label.hypothesis.score = "speech", float(source.speech)
                detection.results.append(label)
            detection.bbox.center = found.pose.pose
            fill(detection.bbox.size, [TRACK_SIZE] * 3)
            detections.append(detection)
        return self._types(TRACKS_TYPE)(header=head, detections=detections)

    def microphones(self, array: MicArray, mounting: Mounting, excluded: tuple[Box, ...] | None) -> Any:
        """Return the message for `markers` that draws the array and the boxes that it ignores."""
        return self._microphones(array, mounting.frame_id, mounting.exclude_frame, excluded or ())


def _fill_pose(message: Any, position: np.ndarray, covariance: np.ndarray) -> None:
    """A `geometry_msgs/PoseWithCovariance`. Its orientation stays the identity."""
    fill(message.pose.position, position)
    message.covariance.reshape(6, 6)[:3, :3] = covariance
    message.covariance[21::7] = UNKNOWN_ORIENTATION
