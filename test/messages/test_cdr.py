"""Stamped audio that is read without a message object."""

import contextlib
import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from edm_localizer.errors import AudioError
from edm_localizer.messages.layouts import stamped_bytes


def serialized(order, seconds, nanoseconds, frame, data):
    name = frame.encode() + b"\0"
    head = struct.pack(f"{order}iII", seconds, nanoseconds, len(name)) + name + bytes(-len(name) % 4)
    return bytes([0, order == "<", 0, 0]) + head + struct.pack(f"{order}I", len(data)) + data


@given(st.sampled_from("<>"), st.integers(0, 2**31 - 1), st.integers(0, 10**9 - 1), st.text(), st.binary())
def test_either_byte_order_is_read(order, seconds, nanoseconds, frame, data):
    message = serialized(order, seconds, nanoseconds, frame, data)
    assert stamped_bytes(message + bytes(-len(message) % 4)) == (seconds * 10**9 + nanoseconds, frame, data)


def test_a_message_that_is_cut_anywhere_names_the_fix():
    message = serialized("<", 5, 6, "head", bytes(range(12)))
    for length in range(len(message)):
        with pytest.raises(AudioError, match="same audio_common_msgs"):
            stamped_bytes(message[:length])


@given(st.integers(0, 35), st.integers(0, 255))
def test_a_damaged_byte_gives_that_error_or_bytes_of_the_message(index, value):
    message = bytearray(serialized("<", 5, 6, "head", bytes(range(8))))
    message[index] = value
    with contextlib.suppress(AudioError):
        assert stamped_bytes(bytes(message))[2] in message
