"""What the nodes that run on a robot share: diagnostics, a receiver, and an orderly end."""

from __future__ import annotations

import atexit
import contextlib
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from rcl_interfaces.msg import SetParametersResult
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.timer import Timer

from ..errors import InputError
from . import running
from .diagnostics import Diagnostics
from .receiver import Receiver

#: Seconds between diagnostics (REP 107).
REPORT_PERIOD = 1.0


class RobotNode(Node):
    """Any executor may spin one. `options` go to `rclpy.node.Node`. Bad parameters raise `InputError`."""

    def __init__(self, name: str, task: str, counters: Sequence[str], **options: Any) -> None:
        super().__init__(name, **options)
        #: Ends the node's threads, the last one first.
        self.endings = contextlib.ExitStack()
        atexit.register(self.endings.close)  # A thread in compiled code while Python ends aborts the process.
        self.diagnostics = Diagnostics(self, task, counters)
        self.receiver = Receiver(self, self.diagnostics)
        self.endings.callback(self.receiver.close)

    @classmethod
    def main(cls: Callable[[], Node]) -> int:
        """Run the node. Return 0 after a signal, and 2 if the parameters cannot be used."""
        return running.run(cls)

    def destroy_node(self) -> None:
        """End the threads, then release the node."""
        atexit.unregister(self.endings.close)
        self.endings.close()
        super().destroy_node()

    @contextlib.contextmanager
    def configuring(self, hint: str = "") -> Iterator[None]:
        """Release the node if its parameters cannot be used, and add `hint` to the reason."""
        try:
            yield
        except InputError as error:
            self.destroy_node()
            error.args = (f"{error} {hint}".rstrip(),)
            raise

    def start_thread(self, name: str, run: Callable[[], None], stop: Callable[[], None]) -> None:
        """Call `run` on a thread. At its end, the node calls `stop` and waits for `run` to return."""
        thread = threading.Thread(target=run, name=name, daemon=True)
        thread.start()
        self.endings.callback(thread.join)
        self.endings.callback(stop)

    def every(self, seconds: float, call: Callable[[], None]) -> Timer:
        """Return a timer that runs on while simulated time stands still."""
        return self.create_timer(seconds, call, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def on_change(self, apply: Callable[[list[Parameter]], None]) -> None:
        """Let `apply` take new parameters or raise `InputError`. Humble has no callback for afterwards."""

        def answer(changes: list[Parameter]) -> SetParametersResult:
            try:
                apply(changes)
            except InputError as error:
                return SetParametersResult(successful=False, reason=str(error))
            return SetParametersResult(successful=True)

        self.add_on_set_parameters_callback(answer)
