"""What the real fusion node costs, in a process of its own over DDS, with 16 boards that never pause.

Each board has a TF frame, and sends ten estimates a second whose directions are off by 3 degrees; one in ten
points anywhere. ~/position, ~/pose and ~/sources have a subscriber. The share is the CPU time of all the
node's threads after a warm-up. Linux only.
"""

from __future__ import annotations

import argparse
import sys
import time

import numpy as np
from geometry_msgs.msg import PoseArray, TransformStamped
from rclpy.qos import DurabilityPolicy, QoSProfile
from tf2_msgs.msg import TFMessage

from edm_localizer.fusion.rays import Ray
from edm_localizer.geometry.directions import unit
from edm_localizer.messages.outputs import TOPICS, header
from edm_localizer.messages.rays import RAYS_TOPIC, RAYS_TYPE, rays_message
from edm_localizer.ros.outputs import message_class
from scripts.playback import ros_process

from .harness import REPORT_SEED, print_table
from .rig import WARM_UP, Probe, cpu_seconds, probing
from .scenes.rooms import random_direction

TALKERS = np.array([[2.6, 3.1, 1.6], [5.2, 1.4, 1.3]])
SIGMA = np.radians(3)


def ray(offset: np.ndarray, rng: np.random.Generator) -> Ray:
    """What a level board says of a talker at `offset` from it."""
    direction = unit(unit(offset) + rng.normal(0, SIGMA, 3)) if rng.random() > 0.1 else random_direction(rng)
    direction[2] = abs(direction[2])
    spread = SIGMA**2 * (np.eye(3) - np.outer(direction, direction))
    return Ray(np.zeros(3), direction, spread, np.diag([1.0, 1.0, 0.0]), 0.7)


def measure(probe: Probe, boards: int, talkers: int, seconds: float, rng: np.random.Generator) -> list[str]:
    """The node's share of a core, and the rate and median error of its positions."""
    places, driver = rng.uniform((0, 0, 0.7), (8, 6, 1.0), (boards, 3)), probe.node
    links = [TransformStamped(child_frame_id=f"board{number}") for number in range(boards)]
    for link, place in zip(links, places):
        link.header.frame_id, shift = "map", link.transform.translation
        shift.x, shift.y, shift.z = place.tolist()
    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    driver.create_publisher(TFMessage, "/tf_static", latched).publish(TFMessage(transforms=links))
    kind, heard = message_class(RAYS_TYPE), []
    publishers = [driver.create_publisher(kind, f"board{n}/{RAYS_TOPIC}", 10) for n in range(boards)]
    driver.create_subscription(PoseArray, "edm_fusion/sources", lambda m: heard.extend(m.poses), 100)
    for topic in ("position", "pose"):
        driver.create_subscription(message_class(TOPICS[topic]), f"edm_fusion/{topic}", lambda m: None, 100)
    with ros_process("edm_localizer.ros.fusion_node", {"max_sources": talkers}, sys.stderr) as node:
        probe.await_subscriber(node, *publishers)
        began = time.time()
        for index in range(round(10 * boards * (WARM_UP + seconds))):
            probe.spin_until(began + index / (10 * boards))
            if index == round(10 * boards * WARM_UP):
                cpu, wall = cpu_seconds(node), time.monotonic()
                heard.clear()
            number = index % boards
            head = header(message_class, time.time_ns() - 150_000_000, f"board{number}")
            rays = [ray(talker - places[number], rng) for talker in TALKERS[:talkers]]
            publishers[number].publish(rays_message(message_class, head, rays))
        share = (cpu_seconds(node) - cpu) / (time.monotonic() - wall)
    errors = [np.hypot(*(TALKERS[:, :2] - (p.position.x, p.position.y)).T).min() for p in heard]
    return [f"{100 * share:.1f} %", f"{len(errors) / seconds:.1f}", f"{100 * np.median(errors):.0f} cm"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--boards", type=int, default=16, help="how many")
    parser.add_argument("--seconds", type=float, default=20.0, help="measured in each row")
    parser.add_argument("--seed", type=int, default=REPORT_SEED, help="places the boards")
    args = parser.parse_args()
    rng, rows = np.random.default_rng(args.seed), []
    for talkers in (1, 2):
        with probing() as probe:
            rows.append([talkers, *measure(probe, args.boards, talkers, args.seconds, rng)])
    print_table([f"Talkers, {args.boards} boards", "Node CPU", "Positions a second", "Median"], rows)


if __name__ == "__main__":
    main()
