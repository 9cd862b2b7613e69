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

MESSAGE_TYPES = ("auto", "AudioDataStamped", "Float32MultiArray", "Int16MultiArray")
#: The parameters that choose the messages, with their defaults and descriptions.
PARAMETERS = {
    "message_type": ("auto", f"One of {', '.join(MESSAGE_TYPES)}. auto is the first that is installed."),
    "frame_id": ("", "The frame in the header of AudioDataStamped."),
}
_INFO_SECONDS = 1.0


def _message_types(name: str) -> tuple[Any, Any]:
    """Return the class of the audio, and that of its `AudioInfo` or None."""
    if name not in MESSAGE_TYPES:
        raise InputError(f"message_type cannot be {name!r}. {suggestion(name, MESSAGE_TYPES)}")
    if name in ("auto", "AudioDataStamped"):
        try:
            from audio_common_msgs.msg import AudioDataStamped, AudioInfo

            return AudioDataStamped, AudioInfo
        except ImportError:
            if name != "auto":
                raise InputError(
                    "AudioDataStamped is not installed. Install audio_common_msgs from "
                    "ros-drivers/audio_common, or set message_type to Float32MultiArray."
                ) from None
    return Int16MultiArray if name == "Int16MultiArray" else Float32MultiArray, None


class AudioOutput:
    """Publishes samples. `message_type` and `frame_id` are the `PARAMETERS`."""

    def __init__(self, node: Node, message_type: str, frame_id: str) -> None:
        self._type, self._info_type = _message_types(message_type)
        self._frame_id = frame_id
        self._info: Any = None
        self.publisher = node.create_publisher(self._type, "audio", 100)
        if self._info_type:
            latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
            self._infos = node.create_publisher(self._info_type, "audio_info", latched)
            node.create_timer(_INFO_SECONDS, self._send_info)  # for volatile subscribers

    def announce(self, sample_rate: int, channels: int) -> str:
        """Publish the format, where the type allows. Return the end of a sentence that tells a user."""
        if self._info_type:
            if channels > 255:
                raise InputError(
                    "AudioInfo holds 255 channels at most. Set message_type to Float32MultiArray."
                )
            self._info = self._info_type(
                channels=channels, sample_rate=sample_rate, sample_format="F32LE", coding_format="wave"
            )
            self._send_info()
        return (
            f"goes to {self.publisher.topic_name} as {self._type.__name__}, "
            f"with sample_rate {sample_rate} and channel_count {channels}."
        )

    def message(self, block: np.ndarray, stamp: int) -> Any:
        """Return the message for float32 (samples, channels) whose first was heard at `stamp` nanoseconds."""
        message = self._type()
        if self._type is Float32MultiArray:
            message.data = array.array("f", block.tobytes())
        elif self._type is Int16MultiArray:
            message.data = array.array("h", to_int16(np.nan_to_num(block)).tobytes())
        else:
            message.header = Header(stamp=Time(nanoseconds=stamp).to_msg(), frame_id=self._frame_id)
            message.audio.data = array.array("B", block.astype("<f4").tobytes())
            return message
        message.layout.dim = [
            MultiArrayDimension(label="samples", size=len(block), stride=block.size),
            MultiArrayDimension(label="channels", size=block.shape[1], stride=block.shape[1]),
        ]
        return message

    def _send_info(self) -> None:
        if self._info is not None:
            self._infos.publish(self._info)
