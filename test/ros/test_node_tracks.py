"""Several talkers, a robot that drives, frames for tracks, and excluded boxes, over DDS."""

import numpy as np
import pytest
from audio_common_msgs.msg import AudioDataStamped
from crowds import DRIVE, PAIR, STANDING, drive, duet, nearest, robot_at
from geometry_msgs.msg import PoseArray
from rig import FORMAT, POSITIONS, median_miss, ros_transform, stamp_of, stamped_stream, xyz
from scenery import BOARD
from streams import SECOND, START, yaw
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import Marker, MarkerArray

from edm_localizer import InputError
from edm_localizer.ros import worker
from edm_localizer.stream.transforms import TransformError


def start(rig, topics, **parameters):
    """Start the node, and return a publisher of audio once the node sends to the rig on `topics`."""
    rig.start(**{**FORMAT, **parameters})
    outputs = rig.node._outputs
    rig.until(lambda: all(map(outputs.wanted, topics)))
    rig.until(lambda: "tf" not in outputs._publishers or outputs.wanted("tf"))
    return rig.publisher(AudioDataStamped)


def reached(messages, seconds):
    return messages and stamp_of(messages[-1]) > START + seconds * SECOND


def drawn(arrays, namespace):
    return [marker for message in arrays for marker in message.markers if marker.ns == namespace]


def test_two_talkers_at_once_keep_their_ids_in_markers_and_frames(rig):
    sources, tf = rig.listen(PoseArray, "edm_localizer/sources"), rig.listen(TFMessage, "/tf")
    arrays = rig.listen(MarkerArray, "edm_localizer/markers")
    audio = start(
        rig, ["sources", "markers"], mic_positions=POSITIONS, max_sources=2, source_frame_prefix="voice_"
    )
    rig.send(audio, stamped_stream(duet()))
    rig.until(lambda: reached(sources, 2.5))
    poses = [(message.header, pose) for message in sources for pose in message.poses]
    rig.until(lambda: min(len(drawn(arrays, "sources")), sum(len(m.transforms) for m in tf)) >= len(poses))
    assert max(len(message.poses) for message in sources) == 2

    talkers, misses = nearest([xyz(pose.position) for _, pose in poses])
    assert np.bincount(talkers).min() >= 8 and np.percentile(misses, 90) < 0.1
    balls, links = drawn(arrays, "sources"), [link for message in tf for link in message.transforms]
    names = {(talker, ball.id) for talker, miss, ball in zip(talkers, misses, balls) if miss < 0.3}
    assert len(names) == len({number for _, number in names}) == 2
    for (header, pose), ball, link in zip(poses, balls, links):
        assert (ball.header, ball.pose.position) == (header, pose.position)
        assert (link.header, link.child_frame_id) == (header, f"voice_{ball.id}")
        assert xyz(link.transform.translation).tolist() == xyz(pose.position).tolist()
        assert pose.orientation.w == link.transform.rotation.w == 1


def test_a_board_that_drives_and_turns_places_a_talker_in_odom(rig, monkeypatch):
    monkeypatch.setattr(worker, "TRANSFORM_PATIENCE", 60.0)
    heard = rig.listen(TFMessage, "/tf")
    arrays = rig.listen(MarkerArray, "edm_localizer/markers")
    frames = {"frame_id": "base", "target_frame": "odom", "source_frame_prefix": "voice_"}
    audio = start(
        rig, ["position", "markers"], mic_positions=BOARD.ravel().tolist(), channel_count=4, **frames
    )
    tf, mounting = rig.publisher(TFMessage, "/tf"), rig.node._mounting
    rig.until(
        lambda: (
            tf.get_subscription_count() >= 2
            and rig.node._outputs._publishers["tf"].get_subscription_count() >= 2
        )
    )
    poses = [(START + round(t * SECOND), *robot_at(t)) for t in np.arange(-0.1, DRIVE + 0.2, 0.05)]
    odometry = [ros_transform("odom", "base", at, yaw(turn), stamp) for stamp, at, turn in poses]

    def knows_the_way():
        try:
            return mounting.pose_at(poses[-1][0])
        except TransformError:
            tf.publish(TFMessage(transforms=odometry))

    rig.until(knows_the_way)
    rig.send(audio, stamped_stream(drive()))
    rig.until(lambda: reached(rig.positions, DRIVE - 0.4) and drawn(arrays, "sources"))
    assert len(rig.positions) >= 5 and {message.header.frame_id for message in rig.positions} == {"odom"}
    assert median_miss(rig.positions, STANDING) < 0.15
    assert max(np.linalg.norm(xyz(message.point) - STANDING) for message in rig.positions) < 0.5
    rays = drawn(arrays, "rays")  # Directions come first, under the same id, and they have no frame.
    assert stamp_of(rays[0]) < stamp_of(rig.positions[0])
    assert {marker.id for marker in rays + drawn(arrays, "sources")} == {0}
    links = rig.until(lambda: [t for m in heard for t in m.transforms if t.child_frame_id == "voice_0"])
    assert links[0].header == rig.positions[0].header
    with pytest.raises(TransformError, match="does not connect"):  # The node does not store its own.
        mounting.point_at(np.zeros(3), "voice_0", None)


def test_exclude_is_set_drawn_and_unset_at_run_time(rig):
    sources = rig.listen(PoseArray, "edm_localizer/sources")
    arrays = rig.listen(MarkerArray, "edm_localizer/markers")
    audio = start(rig, ["sources"], mic_positions=POSITIONS, max_sources=2)
    assert not rig.probe.count_publishers("/tf")

    def talkers_from(seconds):
        rig.send(audio, stamped_stream(duet(), START + seconds * SECOND))
        rig.until(lambda: reached(sources, seconds + 2.5))
        later = [message for message in sources if stamp_of(message) >= START + seconds * SECOND]
        return set(nearest([xyz(pose.position) for message in later for pose in message.poses])[0])

    refusal = rig.change(exclude=[0.0, 1.0])
    assert not refusal.successful and "for each box" in refusal.reason
    boxes = np.array([[PAIR[0] - 0.4, PAIR[0] + 0.4], [[0, 0, 0], [0.1, 0.1, 0.1]]])
    assert rig.change(exclude=boxes.ravel().tolist()).successful
    assert talkers_from(0) == {1}
    edges = np.array([xyz(point) for point in rig.until(lambda: drawn(arrays, "excluded"))[0].points])
    edges = edges.reshape(2, 24, 3)
    np.testing.assert_allclose(np.stack([edges.min(axis=1), edges.max(axis=1)], axis=1), boxes)

    assert rig.change(exclude="").successful
    assert talkers_from(20) == {0, 1}
    rig.until(lambda: drawn(arrays, "excluded")[-1].action == Marker.DELETE)


@pytest.mark.parametrize(
    ("prefix", "reason"),
    [("my voice", "Give a letter"), (7, "Give a name"), ("mic_", "a frame of the robot")],
)
def test_a_bad_prefix_is_refused(rig, prefix, reason):
    with pytest.raises(InputError, match=f"source_frame_prefix.*{reason}"):
        rig.start(mic_frames=["mic_0", "mic_1", "mic_2"], frame_id="base", source_frame_prefix=prefix)
