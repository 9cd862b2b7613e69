"""The services that learn and forget the robot's own sounds."""

import threading

import numpy as np
import pytest
from audio_common_msgs.msg import AudioDataStamped
from lessons import MOTOR, assert_follows, taught, whirr
from rig import FORMAT, LATCHED, POSITIONS, median_miss, ros_transform, stamped_stream
from scenery import BOARD, SPREAD, record
from std_srvs.srv import Trigger
from streams import SECOND, START
from tf2_msgs.msg import TFMessage

from edm_localizer import MicArray
from edm_localizer.calibration.learn import Learner
from edm_localizer.files.arrays import format_array
from edm_localizer.ros import learning

ALONE = stamped_stream(whirr(1.6) / 4)
FRAMES = [f"mic_{index}" for index in range(6)]


def call(rig, name="learn"):
    client = rig.probe.create_client(Trigger, f"edm_localizer/{name}")
    rig.until(client.service_is_ready)
    return client.call_async(Trigger.Request())


def answer(rig, future):
    rig.until(future.done)
    return future.result().success, future.result().message


def listening(rig):
    future = call(rig)
    rig.status(lambda status: status["own sounds"] == "learning")
    return future


@pytest.fixture
def audio(rig, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(learning, "PATIENCE", 30.0)
    rig.start(mic_positions=POSITIONS, frame_id="base", learn_seconds=1.5, learn_file="saved.yaml", **FORMAT)
    return rig.publisher(AudioDataStamped)


def test_it_learns_saves_and_forgets(rig, audio):
    first = listening(rig)
    for name in ("learn", "forget"):
        assert answer(rig, call(rig, name)) == (False, learning._BUSY)
    rig.send(audio, ALONE)
    success, message = answer(rig, first)
    assert success and "Saved to saved.yaml" in message
    saved = MicArray.load("saved.yaml")
    assert saved.own_sounds and saved.frame_id == "base"
    rig.status(lambda status: "pattern" in status["own sounds"] and status["messages"] == str(len(ALONE)))
    noisy = (2 * whirr(2, seed=1) + record(seconds=2)) / 8
    rig.positions.clear()
    rig.send(audio, stamped_stream(noisy, START + 20 * SECOND))
    rig.until(lambda: len(rig.positions) >= 5 and median_miss(rig.positions) < 0.2)
    assert answer(rig, call(rig, "forget"))[0]
    rig.positions.clear()
    rig.send(audio, stamped_stream(noisy, START + 40 * SECOND))
    rig.until(lambda: rig.positions and median_miss(rig.positions[-1:], MOTOR) < 0.2)
    assert MicArray.load("saved.yaml").own_sounds


def test_it_localizes_while_it_works_out_the_lesson_and_spares_a_file_that_appears(
    rig, audio, monkeypatch, tmp_path
):
    go_on, finish = threading.Event(), Learner.finish
    monkeypatch.setattr(Learner, "finish", lambda self: go_on.wait(30) and finish(self))
    future = listening(rig)
    rig.send(audio, [*ALONE, *stamped_stream(start=START + 20 * SECOND)])
    rig.until(lambda: len(rig.positions) >= 5 and median_miss(rig.positions[-5:]) < 0.05)
    (tmp_path / "saved.yaml").write_text("mine: 1")
    go_on.set()
    success, message = answer(rig, future)
    assert not success and "in use, but not saved" in message
    assert (tmp_path / "saved.yaml").read_text() == "mine: 1"
    rig.status(lambda status: "pattern" in status["own sounds"] and status["dropped seconds"] == "0")


def test_what_cannot_work_is_answered_with_the_cause(rig, audio, monkeypatch, tmp_path):
    monkeypatch.setattr(learning, "PATIENCE", 0.1)
    files = {
        "notes.yaml": "shopping: milk\n",
        "params.yaml": f"/**:\n  ros__parameters:\n    mic_positions: {POSITIONS}\n",
        "board.yaml": format_array(MicArray(BOARD)),
        "more.yaml": format_array(MicArray([*SPREAD, SPREAD.mean(axis=0)])),
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    for name, cause in [
        ("", "No audio came"),
        ("nowhere/a.yaml", "no folder"),
        ("a.txt", "learn_file writes YAML"),
        ("notes.yaml", "no usable array file"),
        ("params.yaml", "parameter file"),
        ("board.yaml", "another array"),
        ("more.yaml", "does not use"),
    ]:
        assert rig.change(learn_file=name).successful
        success, message = answer(rig, call(rig))
        assert not success and cause in message
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == files
    assert not any(rig.change(**bad).successful for bad in ({"learn_seconds": 0}, {"learn_file": 3}))


def test_shutdown_answers_the_caller(rig, audio, tmp_path):
    future = listening(rig)
    rig.send(audio, ALONE[:10])
    rig.executor.remove_node(rig.node)
    rig.node.destroy_node()
    rig.node = None
    assert answer(rig, future) == (False, learning._STOPPED)
    assert not {"service call", "services"} & {thread.name for thread in threading.enumerate()}
    assert not list(tmp_path.iterdir())


def test_saved_sounds_and_reference_channels_reach_microphones_from_tf(rig, tmp_path):
    (tmp_path / "saved.yaml").write_text(format_array(saved := taught()))
    rig.start(mic_frames=FRAMES, frame_id="base", reference_channels=[6], learn_file=f"{tmp_path}/saved.yaml")
    links = [ros_transform("base", *link) for link in zip(FRAMES, SPREAD + np.array([1, 0, 0]))]
    rig.publisher(TFMessage, "/tf_static", LATCHED).publish(TFMessage(transforms=links))
    rig.status(lambda status: status["own sounds"].startswith("2 patterns"))
    array = rig.node._mounting.array_at(None)
    assert array.reference_channels == (6,)
    assert_follows(array.own_sounds, saved.own_sounds, range(6))


@pytest.mark.parametrize(("value", "expected"), [("", (5,)), ([0], (0,)), ("[]", ())])
def test_the_parameter_replaces_a_presets_reference_channels(rig, value, expected):
    rig.start(array="respeaker_usb_4mic", reference_channels=value)
    assert rig.node._mounting.array_at(None).reference_channels == expected


def test_a_file_that_is_named_later_keeps_its_calibration_and_its_sounds(rig, audio, tmp_path):
    calibrated = MicArray(
        SPREAD[::-1] + 0.004, [5, 4, 3, 2, 1, 0], frame_id="head", delays=[0, 0, 1e-4, 0, 0, 0]
    )
    learner = Learner(calibrated, 16000)
    learner.push(whirr(1.2, (3.3, 2.6, 1.2)) / 4)
    path, head = tmp_path / "robot.yaml", f"# Calibrated in March\n{format_array(calibrated)}own_sounds:"
    path.write_text(f"# Calibrated in March\n{format_array(learner.finish().array)}")
    assert rig.change(learn_file="robot.yaml").successful

    def learn(start):
        before, future = path.read_text(), listening(rig)
        rig.send(audio, stamped_stream(whirr(1.6) / 4, START + start * SECOND))
        success, message = answer(rig, future)
        assert success and path.read_text().startswith(head)
        return before, message, MicArray.load(path).own_sounds

    _, _, sounds = learn(0)
    assert len(sounds.seconds) == 2 and len(list(tmp_path.iterdir())) == 1
    assert_follows(sounds, rig.node._mounting.own_sounds, [5, 4, 3, 2, 1, 0])
    assert answer(rig, call(rig, "forget"))[0]
    before, message, sounds = learn(20)
    assert len(sounds.seconds) == 1 and "kept as robot.earlier.yaml" in message
    assert (tmp_path / "robot.earlier.yaml").read_text() == before
