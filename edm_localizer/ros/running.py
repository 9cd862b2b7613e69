"""A node as a program."""

from __future__ import annotations

import contextlib
import math
import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from typing import Any

import rclpy
from rclpy.exceptions import InvalidHandle
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from ..audio.pipes import StoppedError
from ..errors import InputError
from . import parameter_files
from .entry import endings

#: Runs what falls due in so many seconds, or else what is due now. A signal raises `StoppedError`.
Spin = Callable[[float], None]


def _wake_on_signal(executor: SingleThreadedExecutor) -> None:
    """Python runs a signal's handler only when the executor's wait ends, so end that wait."""
    signalled, writer = os.pipe()
    os.set_blocking(writer, False)
    signal.set_wakeup_fd(writer)

    def wake() -> None:
        os.read(signalled, 1)
        with contextlib.suppress(InvalidHandle):  # It woke by itself and has been shut down.
            executor.wake()

    threading.Thread(target=wake, name="signals", daemon=True).start()


def run(
    make: Callable[[], Node],
    work: Callable[[Any, Spin], None] = lambda node, spin: spin(math.inf),
    name: str = "edm_localizer",
) -> int:
    """Make a node and do its `work`. Return 0 after that or a signal, and 2 if the input cannot be used."""
    # A flag instead of rclpy's handler, which closes the context under a thread that may be publishing.
    stop: list[int] = []
    for ending in endings():
        signal.signal(ending, lambda number, frame: stop.append(number))

    def spin(seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while not stop:
            executor.spin_once(None if seconds == math.inf else max(seconds, 0))
            if (seconds := deadline - time.monotonic()) <= 0:
                return
        raise StoppedError

    try:
        with contextlib.suppress(StoppedError), contextlib.ExitStack() as stack:
            try:
                rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
            except RuntimeError as error:
                raise InputError(parameter_files.explained(str(error))) from None
            stack.callback(rclpy.try_shutdown)
            stack.callback((node := make()).destroy_node)
            stack.callback((executor := SingleThreadedExecutor()).shutdown)
            for ending in endings():  # Under ros2 launch, Ctrl-C comes twice.
                stack.callback(signal.signal, ending, signal.SIG_IGN)
            executor.add_node(node)
            _wake_on_signal(executor)
            work(node, spin)
    except InputError as error:
        print(f"{name}: {error}", file=sys.stderr)
        return 2
    return 0
