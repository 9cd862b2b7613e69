"""`std_srvs/Trigger` services that may answer long after the call, and while their node is being destroyed.

By then the node's own executor has stopped. So they have another, and since an executor spins whole nodes,
a hidden node that serves them under the first one's names.
"""

from __future__ import annotations

import contextlib
import functools
import threading
from collections.abc import Callable, Mapping
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.executors import ExternalShutdownException, SingleThreadedExecutor
from rclpy.node import Node
from rclpy.task import Future
from std_srvs.srv import Trigger

from .base import RobotNode

#: Does what a call asks, however long that takes, and returns its success and a message.
Handler = Callable[[], tuple[bool, str]]


class Triggers:
    """Serves each name in `handlers`, with a thread for each call. The node ends once all are answered."""

    def __init__(self, node: RobotNode, handlers: Mapping[str, Handler]) -> None:
        self._node = Node(
            f"_{node.get_name()}_services",
            namespace=node.get_namespace(),
            context=node.context,
            use_global_arguments=False,
            enable_rosout=False,
            start_parameter_services=False,
        )
        group = ReentrantCallbackGroup()  # A call that awaits its answer does not hold up the next.
        for name, handler in handlers.items():
            serve = functools.partial(self._serve, handler)
            self._node.create_service(Trigger, node.resolve_service_name(name), serve, callback_group=group)
        self._wake = self._node.create_guard_condition(lambda: None)
        self._executor = SingleThreadedExecutor(context=node.context)
        self._executor.add_node(self._node)
        node.endings.callback(self._node.destroy_node)
        node.endings.callback(self._executor.shutdown)
        self._running, self._calls = True, set[threading.Thread]()
        node.start_thread("services", self._run, self._stop)

    def _stop(self) -> None:
        self._running = False
        self._wake.trigger()

    def _run(self) -> None:
        while (self._running or self._calls) and self._node.context.ok():
            with contextlib.suppress(ExternalShutdownException, RuntimeError):  # Context or caller has gone.
                self._executor.spin_once()
        for call in self._calls:
            call.join()

    async def _serve(self, handler: Handler, request: Any, response: Any) -> Any:
        answered = Future(executor=self._executor)

        def answer() -> None:
            response.success, message = handler()
            response.message = message.encode(errors="backslashreplace").decode()
            answered.set_result(None)
            self._wake.trigger()

        self._calls.add(call := threading.Thread(target=answer, name="service call", daemon=True))
        call.start()
        await answered
        call.join()
        self._calls.remove(call)
        return response
