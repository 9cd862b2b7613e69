"""One bag gives the same messages offline and through the node."""

import numpy as np
import pytest

pytest.importorskip("rosbags")

import bagging
from rclpy.serialization import deserialize_message
from rig import LATCHED
from rosbags.rosbag2 import Reader
from streams import SECOND, START

from edm_localizer.cli.main import main
from edm_localizer.messages.outputs import TOPICS
from edm_localizer.ros import worker
from edm_localizer.ros.outputs import message_class
from edm_localizer.stream.transforms import TransformError


def stored(path):
    """The topic and rclpy's reading of each message of a bag."""
    with Reader(path) as reader:
        return [
            (connection.topic, deserialize_message(data, message_class(connection.msgtype)))
            for connection, _, data in reader.messages()
        ]


def leaves(value):
    if hasattr(value, "get_fields_and_field_types"):
        value = [getattr(value, name) for name in value.get_fields_and_field_types()]
    if isinstance(value, str) or np.isscalar(value):
        return [value]
    return [leaf for item in value for leaf in leaves(item)]


def of_sources(messages):
    """Without the drawings of the microphones, which go by the clock."""
    return [m for m in messages if not (hasattr(m, "markers") and m.markers[0].ns == "microphones")]


def test_a_bag_gives_the_same_messages_offline_and_through_the_node(rig, monkeypatch, tmp_path):
    monkeypatch.setattr(worker, "TRANSFORM_PATIENCE", 60.0)
    sound = bagging.audio("audio_utils_msgs/msg/AudioFrame")
    bagging.write(tmp_path / "in", bagging.mounts() + bagging.odometry() + sound[:20] + sound[22:])
    frames = ["--mic-frames", *bagging.FRAMES, "--frame-id=base", "--target-frame=odom"]
    assert main(["locate", str(tmp_path / "in"), *frames, "--write-bag", str(tmp_path / "out")]) == 0
    offline, played = stored(tmp_path / "out"), stored(tmp_path / "in")

    live = {name: rig.listen(message_class(kind), f"edm_localizer/{name}") for name, kind in TOPICS.items()}
    rig.start(mic_frames=bagging.FRAMES, frame_id="base", target_frame="odom")
    rig.until(lambda: all(map(rig.node._outputs.wanted, TOPICS)))
    for topic in ("/tf_static", "/tf"):  # Topics are not ordered among themselves, so TF goes first.
        messages = [message for name, message in played if name == topic]
        rig.send(rig.publisher(type(messages[0]), topic, LATCHED if "static" in topic else 200), messages)

    def knows_the_frames():
        try:
            return rig.node._mounting.array_at(START) and rig.node._mounting.pose_at(START + 3 * SECOND // 2)
        except TransformError:
            return False

    rig.until(knows_the_frames)
    messages = [message for name, message in played if name == "/audio"]
    rig.send(rig.publisher(type(messages[0])), messages)

    for topic, received in live.items():
        expected = [message for name, message in offline if name == f"/edm_localizer/{topic}"]
        count = len(of_sources(expected))
        assert count > 8
        rig.until(lambda received=received, count=count: len(of_sources(received)) >= count)
        pairs = zip(leaves(of_sources(received)), leaves(of_sources(expected)), strict=True)
        assert [(one, other) for one, other in pairs if one != other and abs(one - other) > 1e-9] == []
    drawing = next(message for name, message in offline if name.endswith("markers"))
    assert rig.until(lambda: drawing in live["markers"])
