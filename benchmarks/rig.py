"""What the benchmarks of real nodes share: DDS on loopback, a node in a process of its own, and its cost."""

from __future__ import annotations

import array
import contextlib
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import rclpy
from audio_common_msgs.msg import AudioDataStamped
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions
from rclpy.time import Time

from edm_localizer.audio.blocks import NANOSECONDS
from scripts import loopback
from scripts.playback import PATIENCE

from .scenes import RATE

WARM_UP = 3.0  # seconds


class Probe:
    """A node of this program's own, whose callbacks run while it waits."""

    def __init__(self) -> None:
        self.node, self._executor = rclpy.create_node("probe"), SingleThreadedExecutor()
        self._executor.add_node(self.node)

    def spin_until(self, deadline: float) -> None:
        """Wait until that `time.time()`."""
        while (left := deadline - time.time()) > 0:
            self._executor.spin_once(timeout_sec=left)

    def await_subscriber(self, process: subprocess.Popen, *publishers: Any) -> None:
        """Wait until `process` listens to all `publishers`."""
        deadline = time.time() + PATIENCE
        while not all(publisher.get_subscription_count() for publisher in publishers):
            if process.poll() is not None or time.time() > deadline:
                raise SystemExit("The node did not subscribe to its input.")
            self.spin_until(time.time() + 0.05)


@contextlib.contextmanager
def probing() -> Iterator[Probe]:
    """Start ROS on loopback."""
    loopback.confine()
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    try:
        yield Probe()
    finally:
        rclpy.try_shutdown()


def cpu_seconds(process: subprocess.Popen) -> float:
    """Of all its threads. The process's own count is too coarse."""
    threads = Path(f"/proc/{process.pid}/task").glob("*/schedstat")
    return sum(int(path.read_text().split()[0]) for path in threads) / NANOSECONDS


def audio_message(data: bytes, stamp: int) -> AudioDataStamped:
    """With `stamp` in nanoseconds."""
    message = AudioDataStamped()
    message.header.stamp, message.audio.data = Time(nanoseconds=stamp).to_msg(), array.array("B", data)
    return message


def parameters(microphones: np.ndarray) -> dict[str, Any]:
    """Of a node that gets the audio of `ceaseless`."""
    form = {"sample_rate": RATE, "channel_count": len(microphones), "sample_format": "S16LE"}
    return {"mic_positions": microphones.ravel().tolist(), **form}
