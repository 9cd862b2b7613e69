"""`~/voice`, `~/tracks` and the voices of REP 155, over DDS."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from audio_common_msgs.msg import AudioData, AudioDataStamped
from crowds import PAIR, drive, duet, nearest
from hri_msgs.msg import IdsList
from rig import AUDIO, FORMAT, POSITIONS, stamp_of, stamped_stream, whole, xyz
from scenery import BOARD, SPREAD
from std_msgs.msg import Bool, Int16MultiArray
from streams import RATE, SECOND, START
from tf2_msgs.msg import TFMessage
from vision_msgs.msg import Detection3DArray

from edm_localizer import InputError, MicArray, Separator
from edm_localizer.ros import outputs, voice, worker
from scripts import interfaces

TESTS = Path(__file__).resolve().parents[1]


def start(rig, *topics, **parameters):
    """Start the node, and return a publisher of audio once the rig is subscribed to `topics`."""
    rig.start(**{**FORMAT, "mic_positions": POSITIONS, **parameters})
    publishers = [publisher for publisher in rig.node.publishers if publisher.topic_name.endswith(topics)]
    rig.until(lambda: all(publisher.get_subscription_count() for publisher in publishers))
    return rig.publisher(AudioDataStamped)


def pcm(messages):
    return b"".join(message.data.tobytes() for message in messages)


def first_voice():
    """What the library makes of `AUDIO`, as the node gets and sends it."""
    separator = Separator(MicArray(SPREAD), RATE)
    pieces = separator.push(whole(AUDIO).astype(np.float32) / 32768).voices + separator.finish()
    return whole(np.concatenate([piece.samples for piece in pieces if piece.id == 0])).tobytes()


@pytest.mark.parametrize("name, kind", [("", AudioData), ("Int16MultiArray", Int16MultiArray)])
def test_the_voice_is_the_librarys_and_costs_nothing_unheard(rig, monkeypatch, name, kind):
    monkeypatch.setattr(worker, "STALLED", 0.5)
    audio = start(rig, "position", voice_type=name)
    rig.locates(audio, stamped_stream(AUDIO[:RATE], START - 60 * SECOND))
    rig.until(lambda: stamp_of(rig.positions[-1]) > START - 59.4 * SECOND)
    pipeline = rig.node._worker.pipeline
    assert not pipeline.separating and not rig.probe.count_publishers("/humans/voices/tracked")
    messages = rig.listen(kind, "edm_localizer/voice")
    rig.until(lambda: rig.node._voice.listening)
    rig.send(audio, stamped_stream())
    expected = first_voice()[1024:]  # after its fade-in
    rig.until(lambda: expected in pcm(messages))
    assert {len(message.data.tobytes()) for message in messages} == {1024}
    rig.until(lambda: not pipeline.separating)


def test_the_voice_for_whisper_ros():
    paths = [str(TESTS / "support"), str(TESTS / "ros"), str(TESTS.parent)]
    environment = {**os.environ, **interfaces.environment("portaudio")}
    environment["PYTHONPATH"] = os.pathsep.join([environment["PYTHONPATH"], *paths])
    command = [sys.executable, str(TESTS / "ros" / "portaudio_recognizer.py")]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=100)
    assert done.stdout.split() == ["mic_array", "8", "1", "16000", "512", "512"], done.stderr
    assert done.stderr.count("/humans/voices/ID/audio is off") == 1


def test_tracks_carry_ids_and_covariances(rig):
    tracks = rig.listen(Detection3DArray, "edm_localizer/tracks")
    rig.send(start(rig, "tracks", max_sources=2), stamped_stream(duet()[: 2 * RATE]))
    rig.until(lambda: tracks and stamp_of(tracks[-1]) > START + 1.6 * SECOND)
    names = set()
    for message in tracks:
        for detection in message.detections:
            result = detection.results[0]
            (talker,), (miss,) = nearest([xyz(result.pose.pose.position)])
            assert (detection.header, detection.bbox.center) == (message.header, result.pose.pose)
            if result.hypothesis.class_id == "position" and miss < 0.1:
                variances = np.linalg.eigvalsh(result.pose.covariance.reshape(6, 6)[:3, :3])
                assert variances.min() > 0 and variances.max() < 1 and 0 < result.hypothesis.score <= 1
                names.add((talker, detection.id))
    assert len(names) == len(PAIR) and {name for _, name in names} == {"0", "1"}


def test_a_track_without_a_range_says_so(rig):
    tracks = rig.listen(Detection3DArray, "edm_localizer/tracks")
    audio = start(rig, "tracks", mic_positions=BOARD.ravel().tolist(), channel_count=4)
    rig.send(audio, stamped_stream(drive()[:RATE]))
    result = rig.until(lambda: tracks)[0].detections[0].results[0]
    direction = xyz(result.pose.pose.position) - BOARD.mean(axis=0)
    variances, axes = np.linalg.eigh(result.pose.covariance.reshape(6, 6)[:3, :3])
    assert result.hypothesis.class_id == "direction" and abs(axes[:, 2] @ direction) == pytest.approx(1)
    assert variances[2] == pytest.approx(1e6) and 0 < variances[0] <= variances[1] < 1


def test_a_voice_of_rep_155_waits_for_its_subscriber_and_then_goes(rig, monkeypatch):
    monkeypatch.setattr(voice, "HOLD", 60.0)
    monkeypatch.setattr(voice, "LINGER", 0.2)
    lists, tf = rig.listen(IdsList, "/humans/voices/tracked"), rig.listen(TFMessage, "/tf")
    audio = start(rig, "tracked", "tf", ros4hri=True)
    before = len(list(rig.node.publishers)), len(list(rig.node.waitables))
    stream = stamped_stream(np.pad(AUDIO, ((0, 5 * RATE), (0, 0))))
    rig.send(audio, stream[:25])
    (name,) = rig.until(lambda: lists and lists[-1].ids)
    sound = rig.listen(AudioData, f"/humans/voices/{name}/audio")
    speaking = rig.listen(Bool, f"/humans/voices/{name}/is_speaking")
    rig.until(lambda: sound and rig.node._humans._voices[0]._speaking.get_subscription_count())
    assert name.endswith("_0") and len(list(rig.node.waitables)) == before[1]
    rig.send(audio, stream[25:])
    rig.until(lambda: not lists[-1].ids and len(list(rig.node.publishers)) == before[0])
    rig.until(lambda: not rig.probe.count_publishers(f"/humans/voices/{name}/audio"))
    assert pcm(sound)[: 2 * RATE] == first_voice()[: 2 * RATE]
    assert sum(message.data for message in speaking) > 3 and not speaking[-1].data
    links = [link for message in tf for link in message.transforms]
    assert {link.child_frame_id for link in links} == {f"voice_{name}"}
    assert xyz(links[3].transform.translation) == pytest.approx(PAIR[0], abs=0.1)


def test_a_missing_package_costs_its_topic_and_one_line(rig, monkeypatch, capfd):
    outputs.message_class.cache_clear()
    for package in ("vision_msgs", "hri_msgs"):
        monkeypatch.setitem(sys.modules, f"{package}.msg", None)
    audio = start(rig, "position", ros4hri=True, voice_type="AudioStamped")
    rig.locates(audio, stamped_stream())
    topics, log = {p.topic_name.rpartition("/")[2] for p in rig.node.publishers}, capfd.readouterr().err
    assert not topics & {"tracks", "tracked", "voice"} and {"audio", "is_speaking"} <= topics
    assert [log.count(f"/{topic} is off") for topic in ("tracks", "tracked", "voice")] == [1, 1, 1]


@pytest.mark.parametrize(
    "name, value, fix", [("voice_type", "audiodata", "'AudioData'"), ("ros4hri", "yes", "true or false")]
)
def test_a_bad_parameter_is_refused(rig, name, value, fix):
    with pytest.raises(InputError, match=f"{name}.*{fix}"):
        rig.start(mic_positions=POSITIONS, **{name: value})


def test_a_second_list_of_voices_is_a_warning_with_the_remap(rig):
    rig.start(mic_positions=POSITIONS, ros4hri=True)
    assert "erases" not in rig.status(bool)["message"]
    other = rig.probe.create_publisher(IdsList, "/humans/voices/tracked", 1)
    assert "-r /humans/voices/tracked:=" in rig.says("erases")["message"]
    rig.probe.destroy_publisher(other)
    rig.status(lambda status: "erases" not in status["message"])
