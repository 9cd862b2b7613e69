"""Transforms from `/tf` and `/tf_static`."""

from __future__ import annotations

from typing import Any

from rclpy.qos import DurabilityPolicy, QoSProfile

from ..errors import SettingsError
from ..stream.transforms import TransformError, TransformTree, frame_name
from .base import RobotNode
from .diagnostics import WARN

#: Messages on `/tf` that DDS holds while the receiver rests.
TF_DEPTH = 1000


def is_track_frame(frame: str, *prefixes: str) -> bool:
    """Whether `frame` is one of the `prefixes` that is not empty, and then an id."""
    frame = frame_name(frame)
    return any(prefix and frame.startswith(prefix) and frame[len(prefix) :].isdigit() for prefix in prefixes)


def listen_to_tf(node: RobotNode, *prefixes: str) -> TransformTree:
    """Return a tree that follows TF, but for the node's own tracks, whose frames begin with `prefixes`."""
    try:
        from tf2_msgs.msg import TFMessage
    except ImportError:
        raise SettingsError(
            "TF needs the ROS package tf2_msgs. Install it. A localizer does without it if frame_id is "
            "the only frame among its parameters."
        ) from None
    transforms = TransformTree()

    def store(message: Any, static: bool) -> None:
        for transform in message.transforms:
            if is_track_frame(transform.child_frame_id, *prefixes):
                continue  # Ids count up for ever, and a store forgets no frame.
            try:
                transforms.add(transform, static=static)
            except TransformError as error:
                node.diagnostics.report("malformed transform", WARN, str(error))

    latched = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    node.receiver.subscribe(TFMessage, "/tf", lambda message: store(message, False), TF_DEPTH)
    node.receiver.subscribe(TFMessage, "/tf_static", lambda message: store(message, True), latched)
    return transforms
