"""Ways for the node to be silent or wrong: each is named with its fix, and ends when its cause does."""

import numpy as np
import pytest
from audio_common_msgs.msg import AudioData, AudioDataStamped, AudioInfo
from audio_utils_msgs.msg import AudioFrame
from drivers import BARE, FRAME, fill, messages, mp3_frames, octets, raw
from foxglove_msgs.msg import RawAudio
from rclpy.duration import Duration
from rig import AUDIO, FORMAT, LATCHED, POSITIONS, median_miss, stamped_stream
from scenery import SPREAD, record
from std_msgs.msg import String
from streams import RATE, SECOND, START
from wiring import KINDS, MISWIRED

from edm_localizer.ros import diagnostics, following
from edm_localizer.ros.diagnostics import ERROR, OK, WARN
from edm_localizer.stream import timeline

LATER = START + 3 * SECOND // 2


def frames(audio, start=START, rate=RATE):
    """AudioFrames of floats, which can hold anything."""
    stream = messages(FRAME, np.zeros_like(audio), start=start, rate=rate)
    for index, fields in enumerate(stream):
        fields.format, fields.data = "float", octets(audio[512 * index : 512 * (index + 1)], "<f4")
    return [fill(AudioFrame(), fields) for fields in stream]


def recovers(rig, monkeypatch, publisher, stream):
    assert median_miss(rig.locates(publisher, stream)) < 0.05
    monkeypatch.setattr(diagnostics, "LINGER", 0.0)
    rig.status(lambda status: status["level"] == OK and status["outcome"] == "Publishing positions.")


def logged(capfd, words):
    return capfd.readouterr().err.count(words)


def test_no_publisher_and_then_an_unknown_type(rig, monkeypatch, capfd):
    monkeypatch.setattr(diagnostics, "LOG_PERIOD", 600.0)
    rig.start(mic_positions=POSITIONS)
    rig.probe.create_publisher(RawAudio, "elsewhere", 1)
    assert "remap audio" in rig.says("There is audio on /elsewhere")["message"]
    wrong = rig.probe.create_publisher(String, "audio", 1)
    for _ in range(2):
        assert "Remap audio to a topic of type" in rig.says("std_msgs/msg/String")["message"]
    log = capfd.readouterr().err
    assert (log.count("has no publisher"), log.count("cannot read")) == (1, 1)
    rig.probe.destroy_publisher(wrong)
    recovers(rig, monkeypatch, rig.publisher(AudioFrame), frames(AUDIO))


def test_a_wrong_channel_count(rig, monkeypatch, capfd):
    monkeypatch.setattr(diagnostics, "LOG_PERIOD", 600.0)
    rig.start(mic_positions=POSITIONS)
    audio = rig.publisher(AudioFrame)
    rig.send(audio, frames(AUDIO[:4096, :2]))
    status = rig.status(lambda status: status["skipped messages"] == "8")
    assert status["level"] == ERROR and "Record every channel" in status["message"]
    assert logged(capfd, "has 2 channels") == 1
    recovers(rig, monkeypatch, audio, frames(AUDIO, LATER))


@pytest.mark.parametrize(
    ("sound", "words"),
    [
        (np.random.default_rng(0).normal(0, 1e-3, AUDIO.shape), "raise the gain"),
        (record([300.0, 200.0, 50.0], seconds=2.5)[RATE:] / 4, "Set source_height"),
    ],
    ids=["too quiet", "range unknown"],
)
def test_audio_that_gives_no_position(rig, monkeypatch, capfd, sound, words):
    monkeypatch.setattr(diagnostics, "LOG_PERIOD", 0.0)
    rig.start(mic_positions=POSITIONS)
    audio = rig.publisher(AudioFrame)
    rig.send(audio, frames(sound))
    log = []
    rig.until(lambda: log.append(capfd.readouterr().err) or words in "".join(log))
    for _ in range(3):
        rig.status(lambda status: words in status["outcome"])
    assert not logged(capfd, words) and not rig.positions
    recovers(rig, monkeypatch, audio, frames(record(seconds=3) / 4, START + 20 * SECOND))


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda samples: 0 * samples, "Channel 2 is dead"),
        (lambda samples: np.clip(500 * samples, -1, 1), "Channel 2 is clipped"),
        (lambda samples: np.nan * samples, "Channel 2 holds samples that are not numbers"),
    ],
    ids=["dead", "clipped", "nan"],
)
def test_a_faulty_channel_is_named_while_the_rest_carry_on(rig, capfd, spoil, words):
    rig.start(mic_positions=POSITIONS)
    audio, spoiled = rig.publisher(AudioFrame), AUDIO.copy()
    spoiled[:, 2] = spoil(AUDIO[:, 2])
    assert median_miss(rig.locates(audio, frames(spoiled))) < 0.1
    assert rig.says(words)["level"] == WARN
    assert logged(capfd, words) >= 1
    rig.send(audio, frames(AUDIO, LATER))
    rig.status(lambda status: "Channel" not in status["message"])


@pytest.mark.parametrize("kind", KINDS)
def test_channels_that_are_not_what_the_array_says(rig, kind):
    preset, audio, words = MISWIRED[kind]
    rig.start(array=preset)
    rig.send(rig.publisher(AudioFrame), frames(audio[: len(audio) // 512 * 512]))
    status = rig.status(lambda status: words in status["message"] + status.get("notes", ""))
    assert (status["level"] == WARN) == words.startswith("Channel")


@pytest.mark.parametrize("described", [True, False])
def test_mp3_until_the_driver_is_started_again(rig, monkeypatch, described):
    rig.start(mic_positions=POSITIONS, **FORMAT)
    publishers = [rig.publisher(AudioData)]
    if described:
        publishers.append(rig.publisher(AudioInfo, "audio_info", LATCHED))
        publishers[1].publish(AudioInfo(channels=1, sample_rate=RATE, coding_format="mp3"))
    rig.send(publishers[0], [fill(AudioData(), raw(frame)) for frame in mp3_frames(3)])
    assert rig.says("format:=wave")["level"] == ERROR
    for publisher in publishers:
        rig.probe.destroy_publisher(publisher)
    rig.says("has no publisher")
    stream = [fill(AudioData(), fields) for fields in messages(BARE, AUDIO)]
    recovers(rig, monkeypatch, rig.publisher(AudioData), stream)


def test_lost_repeated_and_reordered_messages_and_a_restart_are_counted(rig):
    rig.start(mic_positions=POSITIONS, **FORMAT)
    audio, stream = rig.publisher(AudioDataStamped), stamped_stream()
    order = [*range(10), 9, *range(10, 20), *range(21, 30), 31, 30, *range(32, len(stream))]
    assert median_miss(rig.locates(audio, [stream[index] for index in order])) < 0.05
    rig.status(lambda status: (status["skipped messages"], status["gaps"]) == ("2", "2"))
    rig.status(lambda status: status["messages"] == str(len(order)))
    rig.probe.destroy_publisher(audio)
    audio = rig.publisher(AudioDataStamped)
    assert median_miss(rig.locates(audio, stamped_stream(start=LATER + SECOND))) < 0.05
    rig.status(lambda status: int(status["restarts"]) + int(status["gaps"]) == 3)


def test_a_change_of_rate_and_channel_count(rig):
    rig.start(mic_positions=POSITIONS)
    audio = rig.publisher(AudioFrame)
    rig.send(audio, frames(AUDIO[:1024]))
    wider = record(microphones=np.vstack([SPREAD, SPREAD[0] + 0.1]), rate=24000) / 4
    assert median_miss(rig.locates(audio, frames(wider, LATER, 24000))) < 0.05
    rig.status(lambda status: (status["sample rate"], status["channel count"]) == ("24000", "7"))


def test_messages_that_end_mid_frame(rig):
    rig.start(mic_positions=POSITIONS, **FORMAT)
    data = octets(AUDIO)
    stream = [fill(AudioData(), raw(data[start : start + 4099])) for start in range(0, len(data), 4099)]
    assert median_miss(rig.locates(rig.publisher(AudioData), stream)) < 0.05
    assert rig.says("bytes are not whole frames")["level"] == WARN


def test_audio_in_another_format_than_the_given_one_is_warned_of(rig):
    rig.start(mic_positions=POSITIONS, **{**FORMAT, "sample_format": "S16BE"})
    rig.send(rig.publisher(AudioDataStamped), stamped_stream())
    assert rig.says("looks like 6 channels of S16LE, not 6 of S16BE")["level"] == WARN


def test_dds_shows_a_loss_and_a_restart_in_audio_without_stamps(rig, monkeypatch):
    monkeypatch.setattr(following, "QUEUE_DEPTH", 2)
    monkeypatch.setattr(timeline, "ARRIVAL_JITTER", 600.0)
    rig.start(mic_positions=POSITIONS, **FORMAT)
    audio, stream = rig.publisher(AudioData), [fill(AudioData(), fields) for fields in messages(BARE, AUDIO)]
    rig.send(audio, stream[:1])
    rig.status(lambda status: status["messages"] == "1")
    if not rig.node.receiver.sequence:
        pytest.skip("this middleware does not number messages")
    with rig.node.receiver._paused():  # The node's queue overflows.
        rig.send(audio, stream[1:9])
        audio.wait_for_all_acked(Duration(seconds=30))
    rig.status(lambda status: (status["messages"], status["gaps"]) == ("3", "1"))
    rig.probe.destroy_publisher(audio)
    rig.send(rig.publisher(AudioData), stream[:1])
    rig.status(lambda status: status["restarts"] == "1")
