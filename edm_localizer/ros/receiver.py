"""A thread for the busy subscriptions, which spares them the cost of an executor.

An rclpy executor gathers every timer, service and event of the node anew for each message. At a hundred
messages a second that costs more than localizing does. This loop waits on the subscriptions alone, with the
calls that `rclpy.wait_for_message` makes. Those are private: where they are missing or differ, it leaves the
subscriptions to the node's executor, which costs more and gives no message's time or number.
"""

from __future__ import annotations

import contextlib
import importlib
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from typing import Any

from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.subscription import Subscription
from rclpy.utilities import get_rmw_implementation_identifier

from .diagnostics import ERROR, Diagnostics

_TURNS = 32  # messages from a busy subscription, after which the others are looked at again
_PRIVATE, _RECEIVED = "rclpy.impl.implementation_singleton", "received_timestamp"
_DIFFERENT = (ImportError, AttributeError, TypeError, LookupError)  # what another private API would raise


class _Gate(MutuallyExclusiveCallbackGroup):
    """Executors do not wait on what their group says they cannot execute."""

    open = False

    def can_execute(self, entity: Any) -> bool:
        return self.open and bool(super().can_execute(entity))


class Receiver:
    """Any number of subscriptions of `node`. Their callbacks run in turn, and must be quick."""

    def __init__(self, node: Node, diagnostics: Diagnostics) -> None:
        #: During a callback, the system time in nanoseconds at which DDS got the message; 0 if unknown.
        self.received = 0
        #: During a callback, the message's number among its publisher's, from 1; 0 if unknown, as on Humble.
        self.sequence = 0
        # Another middleware may give no such time, or that of taking the message.
        self._dated = get_rmw_implementation_identifier().startswith("rmw_fastrtps")
        self._node, self._diagnostics = node, diagnostics
        self._rest_until = 0.0
        self._gate = _Gate()
        self._callbacks: dict[Subscription, Callable[[Any], None]] = {}
        self._wake = node.create_guard_condition(lambda: None, self._gate)
        self._changing = threading.Lock()
        self._thread: threading.Thread | None = None
        self._running = self._closed = False

    def subscribe(
        self,
        message_class: type,
        topic: str,
        callback: Callable[[Any], None],
        qos: QoSProfile | int,
        *,
        raw: bool = False,
    ) -> Subscription:
        """Like `Node.create_subscription`. Not to be called from one of the callbacks."""

        def execute(message: Any) -> None:
            with self._changing:
                if subscription in self._callbacks and not self._closed:
                    self._call(subscription, message)

        with self._paused():
            subscription = self._node.create_subscription(
                message_class, topic, execute, qos, callback_group=self._gate, raw=raw
            )
            self._callbacks[subscription] = callback
        return subscription

    def unsubscribe(self, subscription: Subscription) -> None:
        """Destroy a subscription at once, so that its topic can be taken with another type."""
        with self._paused():
            del self._callbacks[subscription]
            self._node.destroy_subscription(subscription)

    def rest(self, seconds: float) -> None:
        """From a callback: once nothing is left to take, let messages gather until `seconds` from now.

        Taking several messages in a row costs far less than being woken for each.
        """
        self._rest_until = time.monotonic() + seconds

    def close(self) -> None:
        """End the thread. The subscriptions go with the node."""
        with self._paused():
            self._closed = True

    @contextlib.contextmanager
    def _paused(self) -> Iterator[None]:
        """Run without the thread. DDS keeps what arrives meanwhile."""
        with self._changing:
            if self._thread:
                self._running = False
                self._wake.trigger()
                self._thread.join()
                self._thread = None
            try:
                yield
            finally:
                if self._callbacks and not (self._closed or self._gate.open):
                    self._running = True
                    self._thread = threading.Thread(target=self._run, name="receiver", daemon=True)
                    self._thread.start()

    def _run(self) -> None:
        try:
            self._wait_and_take()
        except _DIFFERENT as error:
            self.received = self.sequence = 0
            self._gate.open = True
            self._node.get_logger().warning(
                f"This rclpy is not as expected ({error!r}), so messages go through the executor. That takes "
                "more CPU, and audio without stamps is timed less well. Report this."
            )
            if executor := self._node.executor:
                executor.wake()

    def _wait_and_take(self) -> None:
        context, subscriptions = self._node.context, list(self._callbacks)
        if not context.ok():
            return
        private = importlib.import_module(_PRIVATE).rclpy_implementation
        wait_set = private.WaitSet(len(subscriptions), 1, 0, 0, 0, 0, context.handle)
        try:
            while self._running and context.ok():
                ready = subscriptions
                if (rest := self._rest_until - time.monotonic()) > 0:
                    time.sleep(rest)
                else:
                    wait_set.clear_entities()
                    wait_set.add_guard_condition(self._wake.handle)
                    for subscription in subscriptions:
                        wait_set.add_subscription(subscription.handle)
                    wait_set.wait(-1)
                    ready = [s for index, s in enumerate(ready) if wait_set.is_ready("subscription", index)]
                self._drain(ready)
        finally:
            wait_set.destroy_when_not_in_use()

    def _drain(self, subscriptions: list[Subscription]) -> None:
        """Take from each in turn until nothing is left. That costs less than asking a wait set first."""
        for _ in range(_TURNS):
            subscriptions = [each for each in subscriptions if self._deliver(each)]
            if not (subscriptions and self._running):
                return
        self._rest_until = 0.0

    def _deliver(self, subscription: Subscription) -> bool:
        """Return whether a message was handed to the callback."""
        try:
            taken = subscription.handle.take_message(subscription.msg_type, subscription.raw)
        except _DIFFERENT:
            raise
        except Exception:
            self._skip(subscription)
            return False
        if taken is None:
            return False
        try:
            self.received = taken[1][_RECEIVED] if self._dated else 0
            self.sequence = taken[1].get("publication_sequence_number") or 0
        finally:  # A latched message would not come again.
            self._call(subscription, taken[0])
        return True

    def _call(self, subscription: Subscription, message: Any) -> None:
        try:
            self._callbacks[subscription](message)
        except Exception:  # A thread that died would leave a node that looks alive and hears nothing.
            self._skip(subscription)

    def _skip(self, subscription: Subscription) -> None:
        text = f"A message on {subscription.topic} could not be read. Report this:\n"
        self._diagnostics.skip("unreadable message", ERROR, text + traceback.format_exc())
