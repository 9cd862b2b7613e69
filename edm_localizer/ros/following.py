"""A subscription with its type and quality of service taken from whoever publishes."""

from __future__ import annotations

import importlib
import math
import time
from collections.abc import Callable, Collection
from functools import partial
from typing import Any

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from ..errors import AudioError
from ..messages.layouts import STAMPED_TYPE
from .base import RobotNode
from .outputs import message_class

#: Messages that DDS holds while the receiver is busy. The worker bounds the lag, so this can be generous.
QUEUE_DEPTH = 200


def installed_class(topic: str, type_name: str) -> Any:
    """Return the class of the messages on `topic`, or raise an `AudioError` that names their package."""
    try:
        return message_class(type_name)
    except (ImportError, AttributeError):
        importlib.invalidate_caches()  # so that it is found once it has been installed
        raise AudioError(
            f"{topic} carries {type_name}, which is not installed here. "
            f"Install the publisher's {type_name.partition('/')[0]} and start the node with it sourced."
        ) from None


class Follower:
    """A subscription that is made, and made again, to match the publishers of a topic.

    It is reliable when they all are, because one lost fragment costs a best-effort reader a whole block.
    `fix` is what to say when the topic has none of `types`.
    """

    def __init__(
        self,
        node: RobotNode,
        topic: str,
        types: Collection[str],
        callback: Callable[[str, Any], None],
        *,
        fix: str,
        latched: bool = False,
    ) -> None:
        self._node, self._topic, self._types = node, topic, types
        self._callback, self._fix, self._latched = callback, fix, latched
        self._subscription: Any = None
        self._qos: QoSProfile | None = None
        self.name: str = node.resolve_topic_name(topic)
        self.type_name, self.since = "", -math.inf  # those of the subscription, on the steady clock
        #: What tells the publishers at the last `poll` from any others.
        self.publishers: set[bytes] = set()

    def poll(self) -> None:
        """Match the topic's publishers. Raise `AudioError` if none of them can be read."""
        publishers = self._node.get_publishers_info_by_topic(self.name)
        self.publishers = {bytes(publisher.endpoint_gid) for publisher in publishers}
        if not publishers:
            return
        offered = sorted({publisher.topic_type for publisher in publishers})
        usable = [name for name in offered if name in self._types]
        if not usable:
            raise AudioError(
                f"{self.name} carries {' and '.join(offered)}, which the node cannot read. {self._fix}"
            )
        type_name = self.type_name if self.type_name in usable else usable[0]
        offers = [publisher.qos_profile for publisher in publishers if publisher.topic_type == type_name]
        reliable = all(offer.reliability == ReliabilityPolicy.RELIABLE for offer in offers)
        kept = self._latched and all(offer.durability == DurabilityPolicy.TRANSIENT_LOCAL for offer in offers)
        qos = QoSProfile(
            depth=QUEUE_DEPTH,
            reliability=ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT,
            durability=DurabilityPolicy.TRANSIENT_LOCAL if kept else DurabilityPolicy.VOLATILE,
        )
        if (type_name, qos) != (self.type_name, self._qos):
            kind, take = installed_class(self.name, type_name), partial(self._callback, type_name)
            self.close()
            raw = type_name == STAMPED_TYPE
            self._subscription = self._node.receiver.subscribe(kind, self._topic, take, qos, raw=raw)
            self.type_name, self._qos, self.since = type_name, qos, time.monotonic()

    def close(self) -> None:
        """End the subscription. The next `poll` may make another."""
        if self._subscription is not None:
            self._node.receiver.unsubscribe(self._subscription)
            self._subscription = self._qos = None
