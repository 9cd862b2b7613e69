"""The node's publishers. A message is only built while someone listens."""

from __future__ import annotations

import contextlib
import functools
import importlib
import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped, TransformStamped
from rclpy.node import Node
from sensor_msgs.msg import PointField

from ..array import MicArray
from ..errors import SettingsError
from ..fusion.fusion import Fusion
from ..fusion.rays import rays_of
from ..messages.markers import Rays, fill
from ..messages.outputs import TOPICS, TRACKS_TYPE, OutputMessages, header
from ..messages.rays import RAYS_TOPIC, RAYS_TYPE, rays_message
from ..results import Source
from ..settings import Box
from ..stream.mounting import Mounting
from ..stream.pipeline import Stamped
from ..stream.transforms import Transform

try:
    from sensor_msgs_py.point_cloud2 import create_cloud
except ImportError:
    create_cloud = None

QUEUE_DEPTH = 10
#: Three seconds of a voice.
AUDIO_DEPTH = 100
#: That of tf2_ros.TransformBroadcaster.
TF_DEPTH = 100
#: That of `~/goal`, which is what Nav2 takes on `goal_pose`.
GOAL_TYPE = "geometry_msgs/msg/PoseStamped"
TF_TYPE = "tf2_msgs/msg/TFMessage"
CLOUD_FIELDS = [
    PointField(name=name, offset=4 * index, datatype=PointField.FLOAT32, count=1)
    for index, name in enumerate(("x", "y", "z", "cost"))
]


@functools.cache
def message_class(type_name: str) -> Any:
    """Return rclpy's class for a type such as "std_msgs/msg/Header"."""
    package, _, name = type_name.split("/")
    return getattr(importlib.import_module(f"{package}.msg"), name)


def optional_publisher(node: Node, type_name: str, topic: str, depth: int) -> Any:
    """Return a publisher, or None after one log line if its message package is missing."""
    try:
        kind = message_class(type_name)
    except (ImportError, AttributeError):
        node.get_logger().info(f"{topic} is off, because {type_name.partition('/')[0]} is not installed.")
        return None
    return node.create_publisher(kind, topic, depth)


@contextlib.contextmanager
def unless_closing(node: Node) -> Iterator[None]:
    """Pass errors on, except when Ctrl-C in another program has closed the context under the worker."""
    try:
        yield
    except Exception:
        if node.context.ok():
            raise


class Outputs:
    """Publishes estimates. Every topic is reliable, which is what RViz asks for by default.

    Tracks go to `/tf` under a `frame_prefix`, and under that of REP 155's voices. That needs tf2_msgs, but
    not tf2_ros. Only a `board`, which hears the sound itself, has candidates, rays and goals.
    """

    def __init__(self, node: Node, frame_prefix: str, voice_frames: str = "", *, board: bool = True) -> None:
        self._node, self._prefixes = node, [prefix for prefix in (frame_prefix, voice_frames) if prefix]
        self._messages = OutputMessages(message_class)
        self._array: MicArray | None = None
        #: For diagnostics, the centre and radius in metres of the microphones or boards that were last shown.
        self.extent: dict[str, str] = {}
        # Not even the goal is latched: a Nav2 that starts later must not drive to an old call.
        topics = TOPICS | ({"goal": GOAL_TYPE, RAYS_TOPIC: RAYS_TYPE} if board else {})
        if board and create_cloud:
            topics["candidates"] = "sensor_msgs/msg/PointCloud2"
        elif board:
            node.get_logger().info("~/candidates is off, because sensor_msgs_py is not installed.")
        self._publishers = {
            topic: node.create_publisher(message_class(type_name), f"~/{topic}", QUEUE_DEPTH)
            for topic, type_name in topics.items()
        }
        self._publishers["tracks"] = optional_publisher(node, TRACKS_TYPE, "~/tracks", QUEUE_DEPTH)
        if self._prefixes:
            self._publishers["tf"] = optional_publisher(node, TF_TYPE, "/tf", TF_DEPTH)
        if frame_prefix and not self._publishers["tf"]:
            raise SettingsError(
                "source_frame_prefix needs the ROS package tf2_msgs. Install it, or leave that unset."
            )

    def wanted(self, topic: str) -> bool:
        """Whether the node has this topic, and anyone listens to it."""
        publisher = self._publishers.get(topic)
        with unless_closing(self._node):
            return bool(publisher and publisher.get_subscription_count())
        return False

    def publish(self, result: Stamped) -> None:
        """Publish one estimate, stamped with the time of its sound."""
        for topic, message in self._messages.of(result, self.wanted):
            self._send(topic, message)
        if self.wanted("tracks"):
            self._send("tracks", self._messages.tracks(result))
        head = functools.partial(header, message_class, result.stamp, result.frame_id)
        if self.wanted("tf"):
            self._send_frames(head(), result.estimate.sources)
        if self._array and self.wanted(RAYS_TOPIC):
            rays = rays_of(result.estimate, self._array, result.pose)
            self._send(RAYS_TOPIC, rays_message(message_class, head(), rays))
        if self.wanted("candidates"):
            rows = np.ascontiguousarray(result.estimate.hypotheses, dtype=np.float32)
            points = rows.view([(field.name, np.float32) for field in CLOUD_FIELDS]).reshape(-1)
            self._send("candidates", create_cloud(head(), CLOUD_FIELDS, points))

    def publish_goal(self, stamp: int, frame_id: str, pose: Transform) -> None:
        """Publish where to stand, stamped with the time of the sound."""
        goal = PoseStamped(header=header(message_class, stamp, frame_id))
        fill(goal.pose.position, pose.translation)
        turn = goal.pose.orientation
        turn.x, turn.y, turn.z, turn.w = map(float, pose.rotation)
        self._send("goal", goal)

    def show_microphones(self, mounting: Mounting, excluded: tuple[Box, ...] | None) -> None:
        """Draw the array. Called now and then, so that an RViz that starts late or resets gets it too.

        Rays tell the array's shape, and so they begin after the first call.
        """
        self._array = array = mounting.array_at(None)
        self._measure(array.positions)
        if self.wanted("markers"):
            self._send("markers", self._messages.microphones(array, mounting, excluded))

    def show_boards(self, fusion: Fusion, frame_id: str, rays: Rays) -> None:
        """Draw the boards that are fused, by name, with the `rays` that they have just given."""
        origins, excluded = fusion.origins, fusion.settings.exclude or ()
        if len(origins) > 1:
            self._measure(np.array(list(origins.values())))
        if self.wanted("markers"):
            self._send("markers", self._messages.markers.boards(origins, frame_id, excluded, rays))

    def _send_frames(self, head: Any, sources: list[Source]) -> None:
        links = []
        for prefix, source in itertools.product(self._prefixes, sources):
            if source.position is not None:
                links.append(TransformStamped(header=head, child_frame_id=f"{prefix}{source.id}"))
                fill(links[-1].transform.translation, source.position)
        if links:
            self._send("tf", message_class(TF_TYPE)(transforms=links))

    def _measure(self, points: np.ndarray) -> None:
        centre = points.mean(axis=0)
        self.extent = {
            "centre": " ".join(f"{value:.2f}" for value in centre),
            "radius": f"{np.linalg.norm(points - centre, axis=1).max():.2f}",
        }

    def _send(self, topic: str, message: Any) -> None:
        with unless_closing(self._node):
            self._publishers[topic].publish(message)
