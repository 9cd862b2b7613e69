import contextlib
import random

import drivers
import numpy as np
import pytest
from streams import SECOND, START, Fields, header

from edm_localizer.audio import pcm
from edm_localizer.audio.blocks import Block
from edm_localizer.errors import AudioError
from edm_localizer.messages.decoder import Decoder
from edm_localizer.messages.layouts import LAYOUTS, AudioFormat
from edm_localizer.stream.timeline import Timeline

STAMPED = "audio_common_msgs/msg/AudioDataStamped"
INT16, FLOAT32 = "std_msgs/msg/Int16MultiArray", "std_msgs/msg/Float32MultiArray"
WHOLE = np.arange(24, dtype=np.int16).reshape(8, 3)
BLOCK = Block((WHOLE - 12) / 16, 8000, START)


def decode(stream, type_name, message, arrival):
    (block,) = stream.push(type_name, message, arrival)
    return block


def stamped(stamp=START):
    return Fields(header=header(stamp, "head"), audio=Fields(data=WHOLE.astype("<i2").tobytes()))


def info(coding="wave"):
    return Fields(channels=3, sample_rate=8000, sample_format="S16LE", coding_format=coding)


def multi_array(values, dimensions=(), offset=0):
    dim = [Fields(label=label, size=size) for label, size in dimensions]
    return Fields(layout=Fields(dim=dim, data_offset=offset), data=np.ravel(values))


def test_audio_info_overrides_the_parameters():
    stream = Decoder(AudioFormat(48000, 2, "F32LE"))
    stream.describe(info())
    block = decode(stream, STAMPED, stamped(), 0)
    assert (block.sample_rate, block.stamp, block.stamped, block.frame_id) == (8000, START, True, "head")
    np.testing.assert_array_equal(block.samples * 32768, WHOLE)


def test_a_zero_stamp_is_replaced_by_the_arrival_less_the_duration():
    block = decode(Decoder(AudioFormat(8000, 3, "S16LE")), STAMPED, stamped(0), START)
    assert (block.stamp, block.stamped) == (START - SECOND // 1000, False)


def test_a_missing_format_names_the_parameters_to_set():
    with pytest.raises(AudioError, match="Set channel_count and sample_format"):
        decode(Decoder(AudioFormat(8000)), STAMPED, stamped(), 0)


def test_mp3_names_the_setting_of_the_driver():
    stream = Decoder()
    stream.describe(info("mp3"))
    with pytest.raises(AudioError, match="format:=wave"):
        decode(stream, STAMPED, stamped(), 0)


@pytest.mark.parametrize(
    ("message", "channel_count"),
    [
        (multi_array(WHOLE), 3),
        (multi_array(WHOLE, [("data", 8)]), 3),
        (multi_array([9, 9, *WHOLE.ravel()], offset=2), 3),
        (multi_array(WHOLE, [("samples", 8), ("channels", 3)]), 0),
        (multi_array(WHOLE, [("", 8), ("", 3)]), 0),
        (multi_array(WHOLE.T, [("Channel", 3), ("chunk", 8)]), 0),
        (multi_array(WHOLE.T, [("", 3), ("", 8)]), 3),
    ],
)
def test_multi_array_layouts(message, channel_count):
    stream = Decoder(AudioFormat(8000, channel_count))
    np.testing.assert_array_equal(decode(stream, INT16, message, START).samples * 32768, WHOLE)
    np.testing.assert_array_equal(decode(stream, FLOAT32, message, START).samples, WHOLE)


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        (multi_array(WHOLE, [("", 7), ("", 3)]), "layout has sizes"),
        (multi_array(range(600), [("", 2), ("", 300)]), "300 channels"),
    ],
)
def test_malformed_multi_arrays(message, cause):
    with pytest.raises(AudioError, match=cause):
        decode(Decoder(AudioFormat(8000, 3)), INT16, message, START)


@pytest.mark.parametrize("type_name", sorted(set(LAYOUTS) - {"audio_utils/msg/AudioFrame"}))
def test_every_type_gives_the_samples_and_the_time_of_the_first(type_name):
    carried = type_name in drivers.SELF_DESCRIBING
    stream = Decoder(AudioFormat(48000, 2, "F32LE") if carried else AudioFormat(8000, 3, "S16LE"))
    block = decode(stream, type_name, drivers.message(type_name, BLOCK), START + SECOND // 1000)
    assert (block.sample_rate, block.stamp) == (8000, START)
    assert block.stamped == (carried or type_name == STAMPED)
    np.testing.assert_array_equal(block.samples, BLOCK.samples)


@pytest.mark.parametrize("dtype", drivers.PORTAUDIO_CODES)
def test_every_portaudio_format(dtype):
    block = decode(Decoder(), drivers.PORTAUDIO, drivers.message(drivers.PORTAUDIO, BLOCK, dtype), 0)
    np.testing.assert_array_equal(block.samples, BLOCK.samples)


def test_the_spellings_of_ros_1():
    buffer = drivers.message(drivers.NAOQI, BLOCK)
    buffer.channelMap = vars(buffer).pop("channel_map")
    frame = drivers.message(drivers.FRAME, BLOCK)
    for type_name, message in [(drivers.NAOQI, buffer), ("audio_utils/msg/AudioFrame", frame)]:
        np.testing.assert_array_equal(decode(Decoder(), type_name, message, 0).samples, BLOCK.samples)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"sampling_frequency": 384_000}, "Record at 8000 to 192000"),
        ({"channel_count": 257}, "Publish 1 to 256"),
        ({"format": "opus"}, "'opus' is unknown"),
        ({"frame_sample_count": 9}, "not 9 frames"),
    ],
)
def test_limits_and_contradictions_are_refused(change, cause):
    message = drivers.message(drivers.FRAME, BLOCK)
    vars(message).update(change)
    with pytest.raises(AudioError, match=cause):
        Decoder().push(drivers.FRAME, message, 0)


def spoil(fields, rng):
    """Give some fields any value that their type can hold."""
    for name, value in vars(fields).items():
        if isinstance(value, Fields):
            spoil(value, rng)
        elif rng.random() > 0.15:
            continue
        elif isinstance(value, np.ndarray):
            setattr(
                fields, name, np.frombuffer(rng.randbytes(value.itemsize * rng.randrange(60)), value.dtype)
            )
        elif isinstance(value, str):
            setattr(fields, name, rng.choice(["", "\0{}%s", "S16", "é" * 99, *pcm.FORMATS]))
        elif isinstance(value, list):
            sizes = [rng.choice([0, 1, 3, 8, 2**32 - 1]) for _ in range(rng.randrange(4))]
            setattr(fields, name, [Fields(label=rng.choice(["", "channels"]), size=size) for size in sizes])
        else:
            setattr(fields, name, rng.choice([-1, 0, 1, 2, 3, 8, 8000, 192_000, 2**31 - 1, value + 1]))
    return fields


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("mono", [0, 2])
@pytest.mark.parametrize(
    "type_name", [*drivers.SELF_DESCRIBING, drivers.BARE, STAMPED, *drivers.MULTI_ARRAYS]
)
def test_any_messages_give_blocks_or_audio_errors(type_name, mono):
    rng, given = random.Random(type_name), AudioFormat(8000, 3, "S16LE")
    stream, timeline, decoded = Decoder(given, channel_topics=mono), Timeline(), 0
    for turn in range(300):
        sent = Block(np.roll(BLOCK.samples, turn)[:, : 1 if mono else 3], 8000, START + turn * SECOND // 1000)
        message, channel = spoil(drivers.message(type_name, sent), rng), rng.randrange(mono or 1)
        if rng.random() < 0.1:
            stream.describe(spoil(info(), rng) if rng.random() < 0.5 else None)
            stream.topics[channel].expect(rng.randrange(1, 5), alone=True)
        with contextlib.suppress(AudioError):
            for block in stream.push(type_name, message, rng.choice([0, *9 * [sent.stamp]]), channel):
                assert block.samples.dtype == np.float32 and block.samples.ndim == 2 and block.duration > 0
                timeline.advance(block)
                decoded += 1
    assert decoded > 5
