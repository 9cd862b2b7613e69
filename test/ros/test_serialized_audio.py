"""The node's own reader of stamped audio agrees with rclpy's writer."""

from audio_common_msgs.msg import AudioDataStamped
from hypothesis import given
from hypothesis import strategies as st
from rclpy.serialization import serialize_message
from rig import stamp_of

from edm_localizer.messages.layouts import stamped_bytes

FRAMES = st.text(st.characters(min_codepoint=1, codec="utf-8"))


@given(st.integers(-(2**31), 2**31 - 1), st.integers(0, 10**9 - 1), FRAMES, st.binary())
def test_any_message_is_read_as_it_was_written(seconds, nanoseconds, frame, data):
    message = AudioDataStamped()
    message.header.stamp.sec, message.header.stamp.nanosec = seconds, nanoseconds
    message.header.frame_id, message.audio.data = frame, list(data)
    assert stamped_bytes(serialize_message(message)) == (stamp_of(message), frame, data)
