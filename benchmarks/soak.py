"""The real node, in a process of its own over DDS, under a stream that keeps going wrong.

Speech reaches 8 spread microphones (the scene of node_cost) and is published in real time as 16-bit
AudioDataStamped in blocks of 32 ms. One message in 200 is lost, and as many are repeated, swapped with the
next, and cut short at a random byte. Every 45 s the publisher and its DDS participant are destroyed, and new
ones start 1 s later. Lag runs from the time of a sound to receiving its position, so it includes the audio
that an estimate averages over. A position is off by its distance from the median of all. Linux only.

Exits with 1 if the node ends, reports an internal error or falls silent, or if its memory or lag grows.
"""

from __future__ import annotations

import argparse
import subprocess
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import rclpy
from audio_common_msgs.msg import AudioDataStamped
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PointStamped
from rclpy.signals import SignalHandlerOptions
from tqdm import tqdm

from edm_localizer.audio.blocks import NANOSECONDS, nanoseconds
from scripts.playback import ros_process

from .harness import DATA, REPORT_SEED, percent, print_table
from .rig import Probe, audio_message, parameters, probing
from .scenes import RATE
from .scenes.standing import ceaseless

BLOCK = 512  # samples
FAULTS, FAULT_RATE = ("lost", "repeated", "reordered", "torn"), 0.005
RESTART_PERIOD, DOWNTIME = 45.0, 1.0  # seconds
PARTS = 5  # rows of the table
#: What the last part may have over the first.
MEMORY_GROWTH, LAG_GROWTH = 5.0, 0.05  # MiB and seconds


class Driver:
    """A publisher with a DDS participant of its own, as a driver's process has."""

    def __init__(self) -> None:
        self._context = rclpy.Context()
        rclpy.init(args=[], context=self._context, signal_handler_options=SignalHandlerOptions.NO)
        self._node = rclpy.create_node("driver", context=self._context)
        self.publisher = self._node.create_publisher(AudioDataStamped, "audio", 10)

    def close(self) -> None:
        self._node.destroy_node()
        self._context.try_shutdown()


class Listener:
    """Collects (time, lag, x, y, z) of each position, and the node's latest totals."""

    def __init__(self, probe: Probe) -> None:
        self.positions: list[tuple[float, ...]] = []
        self.totals: dict[str, str] = {}
        probe.node.create_subscription(PointStamped, "edm_localizer/position", self._position, 100)
        probe.node.create_subscription(DiagnosticArray, "/diagnostics", self._diagnostics, 10)

    def _position(self, message: Any) -> None:
        now, point = time.time(), message.point
        lag = now - nanoseconds(message.header.stamp) / NANOSECONDS
        self.positions.append((now, lag, point.x, point.y, point.z))

    def _diagnostics(self, message: Any) -> None:
        self.totals = {item.key: item.value for item in message.status[0].values}


def damaged(audio: np.ndarray, start: int, seed: int, done: Counter) -> Iterator[list[Any]]:
    """For ever, the messages to publish at the end of each block of `audio`, looped. `done` counts faults."""
    rng, held, index = np.random.default_rng(seed), [], 0
    blocks = audio[: len(audio) // BLOCK * BLOCK].reshape(-1, BLOCK, audio.shape[1])
    while True:
        draw, data = int(rng.random() / FAULT_RATE), blocks[index % len(blocks)].tobytes()
        fault = FAULTS[draw] if draw < len(FAULTS) and not held else ""
        done[fault] += 1
        data = data[: rng.integers(len(data))] if fault == "torn" else data
        message = audio_message(data, start + index * BLOCK * NANOSECONDS // RATE)
        yield [message] * {"lost": 0, "reordered": 0, "repeated": 2}.get(fault, 1) + held
        held, index = [message] if fault == "reordered" else [], index + 1


def resident_mebibytes(process: subprocess.Popen) -> float:
    return int(Path(f"/proc/{process.pid}/status").read_text().split("VmRSS:")[1].split()[0]) / 1024


def soak(
    node: subprocess.Popen, probe: Probe, audio: np.ndarray, seconds: float, seed: int, done: Counter
) -> tuple[float, np.ndarray]:
    """Stream to the node. Return when that began, and the node's MiB at the end of each block."""
    driver, memory = Driver(), []
    try:
        probe.await_subscriber(node, driver.publisher)
        began = time.time()
        stream = damaged(audio, round(began * NANOSECONDS), seed, done)
        for index in tqdm(range(round(seconds * RATE / BLOCK)), "soak", disable=None):
            now, messages = (index + 1) * BLOCK / RATE, next(stream)
            probe.spin_until(began + now)
            if node.poll() is not None:
                raise SystemExit(f"The node ended after {now:.0f} s, with status {node.returncode}.")
            memory.append(resident_mebibytes(node))
            if now >= (done["restarts"] + 1) * RESTART_PERIOD:
                driver.close()
                driver = Driver()
                done["restarts"] += 1
            if not done["restarts"] or now % RESTART_PERIOD > DOWNTIME:
                for message in messages:
                    driver.publisher.publish(message)
        probe.spin_until(time.time() + 1.5)
    finally:
        driver.close()
    return began, np.array(memory)


def report(positions: np.ndarray, memory: np.ndarray, seconds: float) -> list[str]:
    """Print the table from (positions, 5) of time since the start, lag and place. Return what failed."""
    rows, lags, length = [], [], seconds / PARTS
    peaks = [part.max() for part in np.array_split(memory, PARTS)]
    for index, peak in enumerate(peaks):
        part = positions[positions[:, 0] // length == index]
        if not len(part):
            return [f"No position came from {index * length:g} to {(index + 1) * length:g} s."]
        off = np.linalg.norm(part[:, 2:] - np.median(positions[:, 2:], axis=0), axis=1)
        lags.append(np.median(part[:, 1]))
        rows.append(
            [
                f"{index * length:g} to {(index + 1) * length:g} s",
                f"{len(part) / length:.1f}",
                percent(off <= 0.1),
                *(f"{1000 * lag:.0f} ms" for lag in np.percentile(part[:, 1], [50, 99])),
                f"{peak:.1f} MiB",
            ]
        )
    print_table(
        ["time", "positions a second", "within 10 cm", "median lag", "99th percentile", "memory"], rows
    )
    checks = {
        "Memory grew.": peaks[-1] - peaks[0] > MEMORY_GROWTH,
        "Lag grew.": lags[-1] - lags[0] > LAG_GROWTH,
    }
    return [text for text, failed in checks.items() if failed]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=600.0, help="how long to run")
    parser.add_argument("--seed", type=int, default=REPORT_SEED, help="chooses the scene and the faults")
    parser.add_argument("--speech", type=Path, default=DATA / "speech", help="a folder of speech recordings")
    arguments = parser.parse_args()
    if not 10 <= arguments.seconds < np.inf:
        parser.error("Give at least 10 seconds.")
    audio, microphones = ceaseless(arguments.speech, arguments.seed, 20.0)
    done: Counter = Counter()
    with tempfile.TemporaryFile("w+") as log, probing() as probe:
        listener = Listener(probe)
        with ros_process("edm_localizer.ros.node", parameters(microphones), log) as node:
            began, memory = soak(node, probe, audio, arguments.seconds, arguments.seed, done)
        log.seek(0)
        said = log.read()
    positions = np.reshape(listener.positions, (-1, 5)) - [began, 0, 0, 0, 0]
    failures = report(positions, memory, arguments.seconds)
    print("Injected:", ", ".join(f"{done[name]} {name}" for name in (*FAULTS, "restarts")) + ".")
    counted = ("messages", "skipped messages", "gaps", "restarts", "dropped seconds")
    print("The node counted:", ", ".join(f"{listener.totals.get(name)} {name}" for name in counted) + ".")
    if "Traceback" in said or node.returncode:
        failures.append(f"The node failed, and ended with status {node.returncode}:\n{said}")
    if failures:
        raise SystemExit("\n".join(failures))


if __name__ == "__main__":
    main()
