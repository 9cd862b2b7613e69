"""The boards that the fusion node listens to: finds them, and places their rays in its frame and time."""

from __future__ import annotations

import functools
import math
import time
from collections import deque
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message

from ..audio.blocks import NANOSECONDS, nanoseconds
from ..errors import InputError
from ..fusion.clocks import Clocks
from ..fusion.fusion import PERIOD, Fusion
from ..fusion.rays import Ray, Report
from ..messages.rays import RAYS_TOPIC, RAYS_TYPE, read_rays
from ..stream.pipeline import TRANSFORM_PATIENCE
from ..stream.transforms import TransformError, TransformPendingError, TransformTree, frame_name
from .base import RobotNode
from .diagnostics import ERROR, WARN
from .outputs import message_class

#: Messages of one board that wait, in DDS and again for their transforms.
QUEUE_DEPTH = 100
#: Best effort matches any publisher, and a board on a poor link then waits for no one.
QOS = QoSProfile(depth=QUEUE_DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)
#: While more boards than this hear a sound, they share so many messages a second, which bounds the cost.
CROWD, BUDGET = 5, 40
#: Metres from the frame's origin, beyond which numbers are too coarse.
FARTHEST = 1e9


class _Waiting(NamedTuple):
    stamp: int
    frame: str
    rays: list[Ray]
    deadline: float


class _Board:
    def __init__(self) -> None:
        self.subscription: Any = None
        self.present = False
        self.taken = -math.inf  # the steady time of its latest message that was not passed over
        self.arrived: deque[tuple[bytes, int]] = deque(maxlen=QUEUE_DEPTH)  # with the time of arrival
        self.waiting: deque[_Waiting] = deque(maxlen=QUEUE_DEPTH)


class Boards:
    """Follows the nodes with these full `names`, or without any, every node that publishes rays.

    `fusion` is told when one goes, and when the common clock changes. All methods are for one thread.
    """

    def __init__(
        self, node: RobotNode, transforms: TransformTree, names: Sequence[str], frame: str, fusion: Fusion
    ) -> None:
        self._node, self._receiver, self._diagnostics = node, node.receiver, node.diagnostics
        self._transforms, self._names, self._frame, self._fusion = transforms, names, frame, fusion
        self._boards: dict[str, _Board] = {}
        self._clocks = Clocks()
        self._spacing = 0.0

    @property
    def present(self) -> list[str]:
        """The names of the boards whose nodes are running."""
        return sorted(name for name, board in self._boards.items() if board.present)

    @property
    def crowded(self) -> bool:
        """Whether so many boards hear a sound that some of their messages are passed over."""
        return self._spacing > 0

    def poll(self) -> None:
        """Look for boards that have come or gone, and report those that are missing or on another clock."""
        for name in self._names or {*self._advertised(), *self._boards}:
            board = self._boards.get(name) or self._join(name)
            was, board.present = board.present, bool(self._node.count_publishers(f"{name}/{RAYS_TOPIC}"))
            if board.present != was:
                self._node.get_logger().info(f"{name} has {'joined' if board.present else 'left'}.")
            if was and not board.present:
                self._clocks.forget(name)
                self._fusion.forget(name)
            if self._names:
                text = f"{name} is not running. Start its localizer_node, or correct the parameter boards."
                self._diagnostics.report(f"absence of {name}", WARN, "" if board.present else text)
            elif not board.present:
                self._receiver.unsubscribe(self._boards.pop(name).subscription)
        for name, text in self._clocks.faults.items():
            self._diagnostics.report(f"clock of {name}", WARN, text)

    def reports(self) -> list[Report]:
        """What has come since the last call and can be placed, oldest first."""
        now = time.monotonic()
        busy = sum(now - board.taken < 1.0 for board in self._boards.values())
        self._spacing = min(busy / BUDGET, 0.5) if busy > CROWD else 0.0
        for name, board in self._boards.items():
            while board.arrived:
                self._admit(name, board, *board.arrived.popleft())
        found = [each for name, board in self._boards.items() for each in self._placed(name, board.waiting)]
        return sorted(found, key=lambda report: report.time)

    def _advertised(self) -> list[str]:
        topics = [topic for topic, types in self._node.get_topic_names_and_types() if types == [RAYS_TYPE]]
        parts = [topic.rpartition("/") for topic in topics]
        return [name for name, _, last in parts if last == RAYS_TOPIC and name]

    def _join(self, name: str) -> _Board:
        board = self._boards[name] = _Board()
        kind, take = message_class(RAYS_TYPE), functools.partial(self._on_message, board)
        board.subscription = self._receiver.subscribe(kind, f"{name}/{RAYS_TOPIC}", take, QOS, raw=True)
        return board

    def _on_message(self, board: _Board, data: bytes) -> None:
        if (now := time.monotonic()) >= board.taken + self._spacing:
            board.taken = now
            board.arrived.append((data, self._node.get_clock().now().nanoseconds))
        self._receiver.rest(PERIOD if self.crowded else PERIOD / 2)

    def _admit(self, name: str, board: _Board, data: bytes, arrival: int) -> None:
        self._diagnostics.count("messages")
        try:
            message = deserialize_message(data, message_class(RAYS_TYPE))
            rays = read_rays(message)
        except (InputError, RuntimeError, UnicodeError) as error:
            self._diagnostics.skip(f"messages of {name}", WARN, f"{name} is left out. {error}")
            return
        stamp, frame = nanoseconds(message.header.stamp), frame_name(message.header.frame_id)
        epoch = self._clocks.epoch
        admitted = stamp >= 0 and self._clocks.admits(name, stamp / NANOSECONDS, arrival / NANOSECONDS)
        if self._clocks.epoch != epoch:
            self._fusion.restart()
            for each in self._boards.values():
                each.waiting.clear()
        if admitted:
            board.waiting.append(_Waiting(stamp, frame, rays, time.monotonic() + TRANSFORM_PATIENCE))
        else:
            self._diagnostics.count("skipped messages")

    def _placed(self, name: str, waiting: deque[_Waiting]) -> Iterator[Report]:
        while waiting:
            item = waiting.popleft()
            try:
                pose = self._transforms.lookup(self._frame, item.frame, item.stamp)
                if max(map(abs, pose.translation)) > FARTHEST:
                    raise TransformError(f"TF puts {item.frame!r} impossibly far away. Correct it.")
            except TransformError as error:
                if isinstance(error, TransformPendingError) and time.monotonic() < item.deadline:
                    waiting.appendleft(item)
                    return
                self._diagnostics.skip(f"frame of {name}", ERROR, f"{name} is left out. {error}")
            else:
                rays = [ray.moved(pose.matrix(), np.array(pose.translation)) for ray in item.rays]
                yield Report(name, item.stamp / NANOSECONDS, rays)
