"""What the real node costs, in a process of its own over DDS: its share of one core, and its latency.

Speech without pauses reaches 8 spread microphones (16 kHz, T60 0.3 s, babble at 15 dB) and is published in
real time as 16-bit AudioDataStamped, with a subscriber on each of ~/position, ~/pose and ~/direction. The
share is the CPU time of all the node's threads after a warm-up. Latency runs from publishing the block that
completes an estimate to receiving the last of its messages, so it includes DDS both ways and this program's
own executor. The `Localizer` is timed alone too. Linux only.
"""

from __future__ import annotations

import argparse
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
from audio_common_msgs.msg import AudioDataStamped
from geometry_msgs.msg import PointStamped, PoseWithCovarianceStamped, Vector3Stamped

from edm_localizer import Localizer, MicArray
from edm_localizer.audio.blocks import NANOSECONDS, nanoseconds
from scripts.playback import ros_process

from .harness import DATA, REPORT_SEED, percent, print_table
from .rig import WARM_UP, audio_message, cpu_seconds, parameters, probing
from .scenes import RATE
from .scenes.standing import ceaseless
from .timing import Stream, timed

START = 1000 * NANOSECONDS  # the stamp of the first sample
RESULTS = {"position": PointStamped, "pose": PoseWithCovarianceStamped, "direction": Vector3Stamped}


def completing_blocks(blocks: list[np.ndarray], microphones: np.ndarray) -> dict[float, int]:
    """The block that completes each estimate, by the estimate's time."""
    localizer = Localizer(MicArray(microphones), RATE)
    return {estimate.time: index for index, block in enumerate(blocks) for estimate in localizer.push(block)}


def stream(blocks: list[np.ndarray], microphones: np.ndarray) -> tuple[float, list[float], dict[int, float]]:
    """Return the node's share of a core, when each block was sent, and when each stamp was last received."""
    size, sent, received = len(blocks[0]), [], {}
    messages = [
        audio_message(b.tobytes(), START + n * size * NANOSECONDS // RATE) for n, b in enumerate(blocks)
    ]

    def receive(message: Any) -> None:
        received[nanoseconds(message.header.stamp)] = time.time()

    with (
        probing() as probe,
        ros_process("edm_localizer.ros.node", parameters(microphones), sys.stderr) as node,
    ):
        audio = probe.node.create_publisher(AudioDataStamped, "audio", 200)
        for topic, message_type in RESULTS.items():
            probe.node.create_subscription(message_type, f"edm_localizer/{topic}", receive, 100)
        probe.await_subscriber(node, audio)
        began = time.time() + 0.5
        for index, message in enumerate(messages):
            probe.spin_until(began + index * size / RATE)
            if index == round(WARM_UP * RATE / size):
                cpu, wall = cpu_seconds(node), time.time()
            sent.append(time.time())
            audio.publish(message)
        share = (cpu_seconds(node) - cpu) / (time.time() - wall)
        probe.spin_until(time.time() + 0.5)
    return share, sent, received


def measure(audio: np.ndarray, microphones: np.ndarray, milliseconds: float) -> list[str]:
    size = round(milliseconds * RATE / 1000)
    blocks = [audio[start : start + size] for start in range(0, len(audio), size)]
    completing, (share, sent, received) = completing_blocks(blocks, microphones), stream(blocks, microphones)
    alone = timed([Stream((audio / 32768).astype(np.float32), microphones, block=milliseconds / 1000)])[0, 0]
    arrivals = {round((stamp - START) / NANOSECONDS * RATE): when for stamp, when in received.items()}
    delays = []
    for instant, index in completing.items():
        if index * size >= WARM_UP * RATE:
            near = [round(instant * RATE) + step for step in (-1, 0, 1)]
            delays.append(1000 * (min(arrivals.get(sample, np.inf) for sample in near) - sent[index]))
    latency, seconds = np.array(delays), len(audio) / RATE
    came = latency[np.isfinite(latency)]
    if not len(came):
        raise SystemExit("The node published none of the estimates that the Localizer gives for this audio.")
    return [
        f"{milliseconds:g} ms",
        f"{100 * share:.1f} %",
        f"{100 * (share - alone):.1f} %",
        f"{len(came) / (seconds - WARM_UP):.1f}",
        str(len(latency) - len(came)),
        *(f"{value:.1f} ms" for value in np.percentile(came, [50, 99, 100])),
        percent(latency <= 20),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--blocks", type=float, nargs="+", default=[10, 32, 64], help="block lengths in ms")
    parser.add_argument("--seconds", type=float, default=20.0, help="measured in each row")
    parser.add_argument("--seed", type=int, default=REPORT_SEED, help="chooses the scene")
    parser.add_argument("--speech", type=Path, default=DATA / "speech", help="a folder of speech recordings")
    arguments = parser.parse_args()
    if arguments.seconds < 2 or not all(1 <= block <= 1000 for block in arguments.blocks):
        parser.error("Give at least 2 seconds, and blocks of 1 to 1000 ms.")
    audio, microphones = ceaseless(arguments.speech, arguments.seed, WARM_UP + arguments.seconds)
    rows = [measure(audio, microphones, milliseconds) for milliseconds in arguments.blocks]
    costs = ["node CPU", "beyond the Localizer", "estimates a second", "lost"]
    print_table(["block", *costs, "median latency", "99th percentile", "longest", "within 20 ms"], rows)


if __name__ == "__main__":
    main()
