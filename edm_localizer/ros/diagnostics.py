"""What the node says about itself, on `/diagnostics` and in the log."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Sequence
from typing import NamedTuple

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from ..audio.blocks import Block

OK, WARN, ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR

#: Seconds for which a problem is shown after it last happened.
LINGER = 2.5
#: Seconds between log lines about one problem.
LOG_PERIOD = 10.0


def status_name(node: str, task: str = "localization") -> str:
    """Return the name under which the node with this full name reports."""
    return f"{node.lstrip('/')}: {task}"


def format_facts(block: Block | None) -> dict[str, str]:
    """Describe the stream of which this is the latest block."""
    return (
        {"sample rate": str(block.sample_rate), "channel count": str(block.samples.shape[1])} if block else {}
    )


class _Problem(NamedTuple):
    level: bytes
    text: str
    seen: float


class Diagnostics:
    """Collects problems and totals from any thread. Times are steady, so a paused `/clock` hides nothing."""

    def __init__(self, node: Node, task: str, counters: Sequence[str]) -> None:
        self._node, self._task = node, task
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._lock = threading.Lock()
        self._problems: dict[str, _Problem] = {}
        self._logged: dict[str, float] = {}
        self._notes: tuple[str, ...] = ()
        self._outcome = ""
        self._totals: dict[str, float] = dict.fromkeys(counters, 0)

    def count(self, name: str, amount: float = 1) -> None:
        """Add to one of the counters."""
        with self._lock:
            self._totals[name] += amount

    def report(self, subject: str, level: bytes, text: str) -> None:
        """Show a problem, in place of the last on this subject. `text` is its cause and fix; "" ends it."""
        if not text:
            with self._lock:
                self._problems.pop(subject, None)
            return
        due = self._due(subject)
        if due and level == ERROR:  # rclpy ties a severity to each line that logs.
            self._node.get_logger().error(text)
        elif due:
            self._node.get_logger().warning(text)
        with self._lock:  # Whoever sees it on /diagnostics then finds it in the log too.
            self._problems[subject] = _Problem(level, text, time.monotonic())

    def skip(self, subject: str, level: bytes, text: str) -> None:
        """Count a message that was left out, and report why."""
        self.count("skipped messages")
        self.report(subject, level, text)

    def note(self, subject: str, text: str) -> bool:
        """Log something that is no fault, as seldom as a problem. Return whether it was logged."""
        if due := self._due(subject):
            self._node.get_logger().info(text)
        return due

    def log_outcome(self, outcome: str) -> None:
        """Log what the node achieves when that changes, so that a quiet room is logged only once."""
        if outcome != self._outcome and self.note("outcome", outcome):
            self._outcome = outcome

    def assume(self, notes: tuple[str, ...]) -> None:
        """Show `notes`, which are no problems, in place of the last ones. Each is logged when it appears."""
        for text in notes:
            if text not in self._notes:
                self.note(text, text)
        self._notes = notes

    def _due(self, subject: str) -> bool:
        now = time.monotonic()
        with self._lock:
            due = now - self._logged.get(subject, -math.inf) >= LOG_PERIOD
            if due:
                self._logged[subject] = now
        return due

    def publish(self, summary: str, hardware_id: str, facts: dict[str, str]) -> None:
        """Publish the current problems, worst first, or `summary` when there are none."""
        now = time.monotonic()
        with self._lock:
            problems = [problem for problem in self._problems.values() if now - problem.seen < LINGER]
            values = {**facts, **{name: str(round(total, 3)) for name, total in self._totals.items()}}
        values |= {"notes": " ".join(self._notes)} if self._notes else {}
        problems.sort(key=lambda problem: problem.level, reverse=True)
        status = DiagnosticStatus(
            level=problems[0].level if problems else OK,
            name=status_name(self._node.get_fully_qualified_name(), self._task),
            message=" ".join(dict.fromkeys(problem.text for problem in problems)) or summary,
            hardware_id=hardware_id,
            values=[KeyValue(key=key, value=value) for key, value in values.items()],
        )
        message = DiagnosticArray(status=[status])
        message.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(message)
