"""The thread that localizes, so that the receiver stays free and the age of queued audio is known."""

from __future__ import annotations

import dataclasses
import threading
import time
import traceback
from collections import deque
from collections.abc import Callable
from typing import Any

from ..audio.blocks import NANOSECONDS, Block
from ..errors import InputError
from ..settings import Settings
from ..stream.mounting import Mounting
from ..stream.pipeline import TRANSFORM_PATIENCE, Pipeline, Stamped
from ..stream.timeline import Break
from ..stream.transforms import TransformError, TransformPendingError
from .base import RobotNode
from .diagnostics import ERROR, WARN

#: Seconds that audio may wait for its turn.
MAX_LAG = 0.5
#: Seconds between looks for a transform that an estimate is waiting for.
RETRY_PERIOD = 0.01
#: Seconds for which audio that completes no update may be left in the queue.
MAX_REST = 0.2
#: Seconds without audio after which the voices end.
STALLED = 3.0
#: Seconds of audio between looks at the channels' faults, each of which is kept for twice as long.
FAULT_PERIOD = 0.5
_BREAKS = {
    "restart": "The audio has started again.",
    "rewind": "The audio's time has stepped back.",
    "format": "The audio's rate or channel count has changed.",
}


class Worker:
    """Feeds a `Pipeline` from a queue, and hands what comes out to `on_estimate`, on its own thread.

    Waking a thread costs more than taking in a short block, so it sleeps until the queue completes an update,
    or a piece of the voices. Those end when audio stays away. `hooks` go to the pipeline.
    """

    def __init__(
        self,
        node: RobotNode,
        mounting: Mounting,
        settings: Settings,
        on_estimate: Callable[[Stamped], None],
        **hooks: Any,
    ) -> None:
        self.pipeline = Pipeline(
            mounting, settings, on_break=self._on_break, on_unplaced=self._on_unplaced, **hooks
        )
        self._diagnostics, self._on_estimate = node.diagnostics, on_estimate
        self._queue: deque[tuple[float, Block]] = deque()
        self._changed = threading.Condition()
        self._last_put = self._last_duration = 0.0
        self._heard_until = 0  # The stamp at the end of the latest block.
        self._schedules: list[tuple[int, int]] = []  # The pipeline's, less the samples queued since.
        self._idle = True
        self._faulty: set[int] = set()
        self._faults_due = 0.0
        self._dropped = self._gap_explained = self._stopping = False
        node.start_thread("localizer", self._run, self._stop)

    def put(self, block: Block) -> float:
        """Queue a block. Return the seconds of audio that must follow before there is more to publish."""
        with self._changed:
            self._shed()
            self._last_put, self._last_duration = time.monotonic(), block.duration
            self._heard_until = block.stamp + round(block.duration * NANOSECONDS)
            self._queue.append((self._last_put, block))
            self._schedules = [(wanted - len(block.samples), period) for wanted, period in self._schedules]
            if self._idle or min((wanted for wanted, _ in self._schedules), default=0) <= 0:
                self._changed.notify()
            if not self._schedules or self.pipeline.waiting:
                return 0.0
            return min((wanted - 1) % period + 1 for wanted, period in self._schedules) / block.sample_rate

    def _stop(self) -> None:
        with self._changed:
            self._stopping = True
            self._changed.notify()

    def _shed(self) -> None:
        """Drop the whole queue once its head is too old: one long gap costs less than many short ones."""
        if self._queue and time.monotonic() - self._queue[0][0] > MAX_LAG:
            self._diagnostics.count("dropped seconds", sum(block.duration for _, block in self._queue))
            self._queue.clear()
            self._dropped = True
            self._diagnostics.report(
                "overload",
                WARN,
                "The node is overloaded and dropped the oldest audio. "
                "Free a core, or use method edm, fewer candidates or a lower sample rate.",
            )

    def _sleep(self) -> None:
        self._schedules = self.pipeline.schedules
        self._idle = time.monotonic() - self._last_put >= MAX_REST
        rest = None if self._idle and not self.pipeline.separating else MAX_REST
        self._changed.wait(RETRY_PERIOD if self.pipeline.waiting else rest)

    def _take(self) -> Block | None:
        with self._changed:
            if not self._queue and not self._stopping:
                self._sleep()
            self._shed()
            if not self._queue:
                return None
            _, block = self._queue.popleft()
            self._gap_explained = self._dropped
            if self._dropped:
                block, self._dropped = dataclasses.replace(block, after_gap=True), False
            return block

    def _run(self) -> None:
        while not self._stopping:
            try:
                self._work_on(self._take())
            except TransformError as error:
                self._diagnostics.count("skipped messages")
                self._on_unplaced(error)
            except InputError as error:
                self._diagnostics.skip("audio", ERROR, str(error))
            except Exception:  # A thread that died would leave a node that looks alive and says nothing.
                text = f"A block was skipped after an internal error. Report this:\n{traceback.format_exc()}"
                self._diagnostics.skip("internal", ERROR, text)

    def _work_on(self, block: Block | None) -> None:
        pipeline, quiet = self.pipeline, time.monotonic() - self._last_put
        for result in pipeline.push(block) if block else pipeline.flush(final=quiet > TRANSFORM_PATIENCE):
            self._on_estimate(result)
            self._diagnostics.count("estimates")
        if block:
            self._show_faults(block.duration)
        elif quiet > STALLED + self._last_duration:
            pipeline.end_voices()

    def _show_faults(self, seconds: float) -> None:
        self._faults_due -= seconds
        if self._faults_due > 0:
            return
        faults, self._faults_due = self.pipeline.faults, FAULT_PERIOD
        for channel in (*self._faulty - faults.keys(), *faults):
            self._diagnostics.report(f"channel {channel}", WARN, faults.get(channel, ""))
        self._faulty = set(faults)
        self._diagnostics.assume(self.pipeline.notes)
        if text := self.pipeline.exclude_fault:
            self._diagnostics.report("exclude", ERROR, text)

    def _on_break(self, kind: Break) -> None:
        self._diagnostics.count("gaps" if kind == "gap" else "restarts")
        if kind == "gap" and not self._gap_explained:
            text = "The audio has a gap. If this recurs, check the load, the network and the audio's driver."
            self._diagnostics.report("gap", WARN, text)
        elif kind != "gap":
            self._diagnostics.note(kind, f"{_BREAKS[kind]} The node starts afresh.")

    def _on_unplaced(self, error: TransformError) -> None:
        text = str(error)
        if isinstance(error, TransformPendingError):  # Its own two times leave out how long it has waited.
            lag = (self._heard_until - error.newest) / NANOSECONDS
            if lag >= TRANSFORM_PATIENCE:
                text = f"TF is {lag:.1f} s behind the audio; estimates wait {TRANSFORM_PATIENCE:g} s. {text}"
        self._diagnostics.report("transform", ERROR, text)
