"""What each type of audio message holds. Only fields are read, so rclpy's and rosbags' messages both work."""

from __future__ import annotations

import struct
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..audio.blocks import NANOSECONDS, nanoseconds
from ..errors import AudioError

INFO_TYPE = "audio_common_msgs/msg/AudioInfo"
#: Bare bytes, which is what the ReSpeaker drivers send on each of their topics.
BARE_TYPE = "audio_common_msgs/msg/AudioData"
#: The same with a header. It comes a hundred times a second, so it may also be given still serialized.
STAMPED_TYPE = "audio_common_msgs/msg/AudioDataStamped"
#: By the second byte of a serialized message: plain CDR of version 1 or 2, big- or little-endian.
_ORDERS = {0: ">", 1: "<", 6: ">", 7: "<"}


@dataclass(frozen=True)
class AudioFormat:
    """What is known about a stream apart from its messages. Zero and "" mean unknown."""

    sample_rate: int = 0
    channel_count: int = 0
    sample_format: str = ""
    coding: str = ""


class Packet(NamedTuple):
    """One message, whatever its type, not yet checked. Zero and "" mean that nothing says.

    Attributes:
        data: The samples as they are stored.
        sample_rate: In Hz.
        channel_count: Channels in `data`.
        sample_format: A name that `pcm.format_name` knows.
        stamp: Nanoseconds at the first sample, or with `stamp_at_end` after the last.
        frame_id: The frame the driver named.
        stamp_at_end: See `stamp`.
        planar: Whether one whole channel follows another.
        frames: The samples of each channel that the message says it holds.
        position: The samples of each channel that the driver says it sent before, or None.
        opaque: Whether the type leaves open what the bytes are, so that they may be compressed.
    """

    data: bytes
    sample_rate: int = 0
    channel_count: int = 0
    sample_format: str = ""
    stamp: int = 0
    frame_id: str = ""
    stamp_at_end: bool = False
    planar: bool = False
    frames: int = 0
    position: int | None = None
    opaque: bool = False


def _header(message: Any) -> tuple[int, str]:
    return nanoseconds(message.header.stamp), message.header.frame_id


def _bytes(data: Any) -> bytes:
    if isinstance(data, (list, tuple)):  # rclpy gives byte[] as a list of bytes objects.
        return b"".join(data) if data and isinstance(data[0], bytes) else bytes(data)
    return memoryview(data).tobytes()


def _numbers(data: Any, dtype: str) -> tuple[bytes, str]:
    """Return an array of numbers of a type such as "i2" as PCM, with the name of its format."""
    kind, width = {"i": "S", "u": "U", "f": "F"}[dtype[0]], int(dtype[1])
    return np.asarray(data, f"<{dtype}").tobytes(), f"{kind}{8 * width}{'LE' if width > 1 else ''}"


def _audio_data(message: Any, known: AudioFormat, stamp: int = 0, frame_id: str = "") -> Packet:
    """ros-drivers/audio_common."""
    if not hasattr(message, "data"):
        raise AudioError(
            "This AudioData is that of mgonzs13/audio_common, not of ros-drivers/audio_common. "
            "Use the driver's AudioStamped topic, or source the audio_common_msgs that the driver uses."
        )
    return Packet(_bytes(message.data), stamp=stamp, frame_id=frame_id, opaque=True)


def stamped_bytes(message: bytes) -> tuple[int, str, bytes]:
    """The nanoseconds, frame and data of a message that is a `std_msgs/Header` and a `uint8[]`."""
    if len(message) >= 20 and (order := _ORDERS.get(message[1])):
        seconds, fraction, letters = struct.unpack_from(f"{order}iII", message, 4)
        start = 20 + letters + -letters % 4
        if start <= len(message):
            end = start + struct.unpack_from(f"{order}I", message, start - 4)[0]
            if end <= len(message):
                frame_id = message[16 : 15 + letters].decode(errors="replace")
                return seconds * NANOSECONDS + fraction, frame_id, message[start:end]
    raise AudioError(
        "The message is not a header and bytes. Give the driver and the node the same audio_common_msgs."
    )


def _audio_data_stamped(message: Any, known: AudioFormat) -> Packet:
    """Reading its bytes takes a tenth of the time that rclpy's message object does."""
    if not isinstance(message, bytes):
        return _audio_data(message.audio, known, *_header(message))
    stamp, frame_id, data = stamped_bytes(message)
    return Packet(data, stamp=stamp, frame_id=frame_id, opaque=True)


#: The array and the type of number for each PortAudio format code.
_PORTAUDIO = {
    1: ("float32_data", "f4"),
    2: ("int32_data", "i4"),
    8: ("int16_data", "i2"),
    16: ("int8_data", "i1"),
    32: ("uint8_data", "u1"),
}


def _audio_stamped(message: Any, known: AudioFormat) -> Packet:
    """mgonzs13/audio_common, which stamps just before it waits for the block."""
    info, arrays = message.audio.info, message.audio.audio_data
    if info.format not in _PORTAUDIO:
        raise AudioError(
            f"The audio has PortAudio format {info.format}, which the message has no array for. "
            "Start the driver with format 1, 2, 8, 16 or 32."
        )
    field, dtype = _PORTAUDIO[info.format]
    data, name = _numbers(getattr(arrays, field), dtype)
    if not data and any(len(getattr(arrays, other)) for other, _ in _PORTAUDIO.values()):
        raise AudioError(f"The audio has format {info.format}, but {field} is empty. Fill that array.")
    return Packet(data, int(info.rate), int(info.channels), name, *_header(message))


def _audio_frame(message: Any, known: AudioFormat) -> Packet:
    """introlab/audio_utils, whose stamp counts the block's own samples too."""
    form = int(message.sampling_frequency), int(message.channel_count), message.format
    frames = int(message.frame_sample_count)
    return Packet(_bytes(message.data), *form, *_header(message), stamp_at_end=True, frames=frames)


def _gst_audio(message: Any, known: AudioFormat) -> Packet:
    """ros-gst-bridge. Its encodings name their byte order, so `is_bigendian` serves only one that doesn't."""
    name = message.encoding.strip().upper()
    if name[1:] in ("16", "24", "24_32", "32", "64"):
        name += "BE" if message.is_bigendian else "LE"
    if message.layout not in (0, 1):
        raise AudioError(f"The audio has layout {message.layout}. Publish 0 (interleaved) or 1 (planar).")
    form = int(message.sample_rate), int(message.channels), name
    packet = Packet(_bytes(message.data), *form, *_header(message), planar=message.layout == 1)
    return packet._replace(frames=int(message.frames), position=int(message.seq_num))


def _raw_audio(message: Any, known: AudioFormat) -> Packet:
    """Foxglove."""
    form = int(message.sample_rate), int(message.number_of_channels), message.format
    return Packet(_bytes(message.data), *form, nanoseconds(message.timestamp))


def _audio_buffer(message: Any, known: AudioFormat) -> Packet:
    """naoqi_driver, which stamps a block when it gets it. ROS 1 spells the map in another way."""
    channels = message.channel_map if hasattr(message, "channel_map") else message.channelMap
    data, name = _numbers(message.data, "i2")
    return Packet(data, int(message.frequency), len(channels), name, *_header(message), stamp_at_end=True)


def _channel_axis(dimensions: Any, channel_count: int) -> int:
    """Return which of a layout's two dimensions runs over channels: by label, else by size, else the last."""
    for axis in (1, 0):
        if dimensions[axis].label.lower().startswith(("ch", "mic")) and "chunk" not in dimensions[axis].label:
            return axis
    return 0 if dimensions[0].size == channel_count != dimensions[1].size else 1


def _multi_array(dtype: str, message: Any, known: AudioFormat) -> Packet:
    """Numbers are samples. Bytes are PCM in the known format, unless a layout counts them as samples."""
    values = message.data[int(message.layout.data_offset) :]
    data, name = (_bytes(values), "") if dtype == "byte" else _numbers(values, dtype)
    dimensions = message.layout.dim
    sizes = [int(dimension.size) for dimension in dimensions]
    if len(sizes) > 2 or (len(sizes) == 2 and sizes[0] * sizes[1] != len(values)):
        raise AudioError(
            f"The message holds {len(values)} values but its layout has sizes {sizes[:4]}. "
            "Publish a layout of samples by channels, or none."
        )
    if len(sizes) == 2:
        axis = _channel_axis(dimensions, known.channel_count)
        return Packet(data, channel_count=sizes[axis], sample_format=name or "U8", planar=axis == 0)
    if dtype in ("byte", "u1"):
        return Packet(data, sample_format=known.sample_format or name, opaque=True)
    return Packet(data, sample_format=name)


#: How to read each type of audio message, by its ROS 2 name or as rosbags spells its ROS 1 name.
LAYOUTS: dict[str, Callable[[Any, AudioFormat], Packet]] = {
    STAMPED_TYPE: _audio_data_stamped,
    "audio_common_msgs/msg/AudioStamped": _audio_stamped,
    BARE_TYPE: _audio_data,
    "audio_utils_msgs/msg/AudioFrame": _audio_frame,
    "audio_utils/msg/AudioFrame": _audio_frame,
    "audio_msgs/msg/Audio": _gst_audio,
    "foxglove_msgs/msg/RawAudio": _raw_audio,
    "naoqi_bridge_msgs/msg/AudioBuffer": _audio_buffer,
    "std_msgs/msg/ByteMultiArray": partial(_multi_array, "byte"),
    **{
        f"std_msgs/msg/{word}{8 * width}MultiArray": partial(_multi_array, f"{code}{width}")
        for word, code, widths in (
            ("Float", "f", (4, 8)),
            ("Int", "i", (1, 2, 4, 8)),
            ("UInt", "u", (1, 2, 4, 8)),
        )
        for width in widths
    },
}


def read(type_name: str, message: Any, known: AudioFormat) -> Packet:
    """Return what a message holds, with `known` for the format it leaves out, or raise `AudioError`."""
    if type_name not in LAYOUTS:
        raise AudioError(f"{type_name} cannot be read as audio. Use one of: {type_list()}.")
    try:
        packet = LAYOUTS[type_name](message, known)
    except AttributeError as error:
        raise AudioError(
            f"This {type_name} lacks a field of the usual one ({error}). Use the driver's released messages."
        ) from None
    return packet._replace(
        sample_rate=packet.sample_rate or known.sample_rate,
        channel_count=packet.channel_count or known.channel_count,
        sample_format=packet.sample_format or known.sample_format,
    )


def type_list() -> str:
    """The readable types, short enough for a log line."""
    names = [name.replace("/msg/", "/") for name in LAYOUTS if not name.startswith(("std_", "audio_utils/"))]
    return f"{', '.join(names)} or a std_msgs MultiArray"
