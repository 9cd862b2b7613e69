"""The topics `audio` and `audio_info`, as a microphone driver publishes them."""

from __future__ import annotations

import array
from typing import Any

import numpy as np
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.time import Time
from std_msgs.msg import Float32MultiArray, Header, Int16MultiArray, MultiArrayDimension

from ..audio.pcm import to_int16
from ..errors import InputError, suggestion

try:
    from audio_common_msgs.msg import AudioDataStamped, AudioInfo
except ImportError:
    AudioDataStamped = None

#: The class for each `message_type`, or None if it is not installed.
MESSAGE_TYPES = {
    "auto": AudioDataStamped or Float32MultiArray,
    "AudioDataStamped": AudioDataStamped,
    "Float32MultiArray": Float32MultiArray,
    "Int16MultiArray": Int16MultiArray,
}
#: The parameters that choose the messages, with their defaults and descriptions.
PARAMETERS = {
    "message_type": ("auto", f"One of {', '.join(MESSAGE_TYPES)}. auto is the first that is installed."),
    "frame_id": ("", "The frame in the header of AudioDataStamped."),
}
_INFO_SECONDS = 1.0


class AudioOutput:
    """Publishes samples as the `message_type` that is called `name`, with `frame_id` in any header."""

    def __init__(self, node: Node, name: str, frame_id: str) -> None:
        if name not in MESSAGE_TYPES:
            raise InputError(f"message_type cannot be {name!r}. {suggestion(name, tuple(MESSAGE_TYPES))}")
        self._type, self._frame_id = MESSAGE_TYPES[name], frame_id
        if self._type is None:
            raise InputError(
                "AudioDataStamped is not installed. Install audio_common_msgs from "
                "ros-drivers/audio_common, or set message_type to Float32MultiArray."
            )
        self._info: Any = None
        self.publisher = node.create_publisher(self._type, "audio", 100)
        if self._type is AudioDataStamped:
            latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
            self._infos = node.create_publisher(AudioInfo, "audio_info", latched)
            node.create_timer(_INFO_SECONDS, self._send_info)  # for volatile subscribers

    def announce(self, sample_rate: int, channels: int) -> str:
        """Publish the format, where the type allows. Return the end of a sentence that tells a user."""
        if self._type is AudioDataStamped:
            if channels > 255:
                raise InputError(
                    "AudioInfo holds 255 channels at most. Set message_type to Float32MultiArray."
                )
            self._info = AudioInfo(
                channels=channels, sample_rate=sample_rate, sample_format="F32LE", coding_format="wave"
            )
            self._send_info()
        return (
            f"goes to {self.publisher.topic_name} as {self._type.__name__}, "
            f"with sample_rate {sample_rate} and channel_count {channels}."
        )

    def publish(self, block: np.ndarray, stamp: int) -> None:
        """Publish float32 (samples, channels) whose first was heard at `stamp` nanoseconds."""
        message = self._type()
        if self._type is AudioDataStamped:
            message.header = Header(stamp=Time(nanoseconds=stamp).to_msg(), frame_id=self._frame_id)
            message.audio.data = array.array("B", block.astype("<f4").tobytes())
        else:
            values = to_int16(np.nan_to_num(block)) if self._type is Int16MultiArray else block
            message.data = array.array(values.dtype.char, values.tobytes())
            message.layout.dim = [
                MultiArrayDimension(label="samples", size=len(block), stride=block.size),
                MultiArrayDimension(label="channels", size=block.shape[1], stride=block.shape[1]),
            ]
        self.publisher.publish(message)

    def _send_info(self) -> None:
        if self._info is not None:
            self._infos.publish(self._info)
