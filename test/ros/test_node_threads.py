"""The node's own threads: short blocks in real time, and programs that embed the node."""

import array
import signal
import subprocess
import sys
import threading
import time

import pytest
from audio_common_msgs.msg import AudioDataStamped
from rig import AUDIO, FORMAT, POSITIONS, median_miss, stamped, stamped_stream, whole
from scenery import SPREAD
from std_msgs.msg import Int16MultiArray
from streams import RATE, blocks

from edm_localizer import Localizer, MicArray
from edm_localizer.messages.decoder import Decoder
from edm_localizer.ros import receiver
from edm_localizer.stream import timeline

EMBEDDED = """
import atexit, threading
atexit.register(lambda: print("threads:", *(thread.name for thread in threading.enumerate())))
import rclpy, rclpy.executors
from edm_localizer.ros.node import LocalizerNode
rclpy.init()
try:
    rclpy.spin(LocalizerNode(), rclpy.executors.MultiThreadedExecutor(2))
except (KeyboardInterrupt, rclpy.executors.ExternalShutdownException):
    pass
"""


@pytest.mark.parametrize("message_type", [AudioDataStamped, Int16MultiArray])
def test_short_blocks_in_real_time_give_every_estimate(rig, monkeypatch, message_type):
    monkeypatch.setattr(timeline, "ARRIVAL_JITTER", 60.0)  # A busy machine is not a gap.
    rig.start(mic_positions=POSITIONS, **FORMAT)
    audio, began = rig.publisher(message_type), time.monotonic()
    for index, block in enumerate(blocks(AUDIO, 80)):
        plain = Int16MultiArray(data=array.array("h", whole(block.samples).tobytes()))
        time.sleep(max(0, began + index * 80 / RATE - time.monotonic()))
        rig.send(audio, [plain if message_type is Int16MultiArray else stamped(block)])
    estimates = Localizer(MicArray(SPREAD), RATE).push(whole(AUDIO) / 32768)
    rig.until(lambda: len(rig.positions) == sum(e.sources[0].position is not None for e in estimates))
    assert median_miss(rig.positions) < 0.05


def test_the_receiver_outlives_a_failure_and_ends_with_the_node(rig, monkeypatch):
    rig.start(mic_positions=POSITIONS, **FORMAT)
    audio = rig.publisher(AudioDataStamped)
    with monkeypatch.context() as patch:
        patch.setattr(Decoder, "push", lambda *_: 1 / 0)
        rig.send(audio, stamped_stream()[:1])
        rig.says("ZeroDivisionError")
    assert median_miss(rig.locates(audio, stamped_stream())) < 0.05
    rig.executor.remove_node(rig.node)
    rig.node.destroy_node()
    rig.node = None
    assert not {"receiver", "localizer"} & {thread.name for thread in threading.enumerate()}


@pytest.mark.parametrize(
    ("name", "value"), [(None, ""), ("_PRIVATE", "rclpy.impl.gone"), ("_RECEIVED", "renamed_timestamp")]
)
def test_the_executor_takes_over_only_where_the_private_api_is_missing_or_differs(
    rig, monkeypatch, name, value
):
    threads, push = [], Decoder.push
    monkeypatch.setattr(
        Decoder, "push", lambda *a: threads.append(threading.current_thread().name) or push(*a)
    )
    if name:
        monkeypatch.setattr(receiver, name, value)
    rig.start(mic_positions=POSITIONS, **FORMAT)
    if name == "_RECEIVED" and not rig.node.receiver._dated:
        pytest.skip("this middleware does not date messages")
    stream = stamped_stream()
    assert median_miss(rig.locates(rig.publisher(AudioDataStamped), stream)) < 0.05
    rig.until(lambda: len(threads) == len(stream))
    assert set(threads[1:]) == {"MainThread" if name else "receiver"}


def test_it_works_under_another_executor_in_a_program_that_never_destroys_it(rig):
    values = {"mic_positions": POSITIONS, **FORMAT}
    arguments = [word for name, value in values.items() for word in ("-p", f"{name}:={value}")]
    command = [sys.executable, "-c", EMBEDDED, "--ros-args", *arguments]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as process:
        try:
            audio = rig.publisher(AudioDataStamped)
            rig.until(lambda: rig.diagnostics)
            assert median_miss(rig.locates(audio, stamped_stream())) < 0.05
            process.send_signal(signal.SIGINT)
            log = process.communicate(timeout=30)[0]
        finally:
            process.kill()
    assert process.returncode == 0, log
    threads = log.partition("threads:")[2].split()
    assert "MainThread" in threads and not {"receiver", "localizer"} & set(threads)
    assert "internal error" not in log


@pytest.mark.parametrize("program", ["localizer_node", "play_audio"])
def test_ctrl_c_during_the_imports_ends_quietly(program):
    script = f"""
import signal, sys
sys.addaudithook(lambda event, a: event == "import" and a[0] == "rclpy" and signal.raise_signal(2))
from edm_localizer.ros.entry import {program}
sys.exit({program}())
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=60)
    assert (done.returncode, done.stderr) == (0, "")
