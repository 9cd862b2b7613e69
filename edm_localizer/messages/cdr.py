"""A serialized header and bytes. Reading them takes a tenth of the time that rclpy's message objects do."""

from __future__ import annotations

import struct

from ..audio.blocks import NANOSECONDS
from ..errors import AudioError

#: By the second byte of a message: plain CDR of version 1 or 2, big- or little-endian.
_ORDERS = {0: ">", 1: "<", 6: ">", 7: "<"}


def stamped_bytes(message: bytes) -> tuple[int, str, bytes]:
    """The nanoseconds, frame and data of a message that is a `std_msgs/Header` and a `uint8[]`."""
    if len(message) >= 20 and (order := _ORDERS.get(message[1])):
        seconds, nanoseconds, letters = struct.unpack_from(f"{order}iII", message, 4)
        start = 20 + letters + -letters % 4
        if start <= len(message):
            end = start + struct.unpack_from(f"{order}I", message, start - 4)[0]
            if end <= len(message):
                frame_id = message[16 : 15 + letters].decode(errors="replace")
                return seconds * NANOSECONDS + nanoseconds, frame_id, message[start:end]
    raise AudioError(
        "The message is not a header and bytes. Give the driver and the node the same audio_common_msgs."
    )
