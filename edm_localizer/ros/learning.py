"""The services `~/learn` and `~/forget`."""

from __future__ import annotations

import queue
import threading
import traceback
from collections.abc import Callable
from pathlib import Path

from ..array import MicArray
from ..audio.blocks import Block
from ..calibration.learn import Learner, Lesson
from ..errors import AudioError, InputError
from ..files.arrays.learned import describe
from ..settings import Settings
from ..stream.mounting import Mounting
from ..stream.timeline import Timeline
from ..stream.transforms import TransformError
from .base import RobotNode
from .learn_file import LearnFiles
from .parameters import learn_file
from .services import Triggers

#: Seconds without audio after which listening ends.
PATIENCE = 3.0
_BUSY = "The node is learning already. Call again when that call has been answered."
_STOPPED = "The node is shutting down, so nothing was learned. Call again when it is back."


class Learning:
    """Learns from the live stream on the thread of the call, while the node goes on localizing."""

    def __init__(self, node: RobotNode, mounting: Mounting, settings: Callable[[], Settings]) -> None:
        self._node, self._log, self._mounting, self._settings = node, node.get_logger(), mounting, settings
        self._lock = threading.RLock()
        self._unread, self._files = self._file(), LearnFiles(mounting.own_sounds)
        self._blocks: queue.SimpleQueue[Block | None] | None = None  # while it listens; None ends them
        self._busy = self._closing = False
        self.restore()
        Triggers(node, {"~/learn": self._on_learn, "~/forget": self._on_forget})
        node.endings.callback(self._close)

    @property
    def state(self) -> str:
        """A few words for the diagnostics."""
        sounds = self._mounting.own_sounds
        return "learning" if self._busy else describe(sounds) if sounds else "none"

    def hear(self, block: Block) -> None:
        """Take the next block of the stream."""
        if blocks := self._blocks:
            blocks.put(block)

    def restore(self) -> None:
        """Take up the sounds that an earlier run has saved, once, when the microphones have been placed."""
        with self._lock:
            if self._unread is None:
                return
            try:
                if sounds := self._files.load(self._unread, self._mounting.array_at(None)):
                    self._mounting.own_sounds = sounds
                    self._log.info(f"The robot's own sounds are those in {self._unread}: {describe(sounds)}.")
            except TransformError:
                return
            except InputError as error:
                self._log.warning(str(error))
            self._unread = None

    def _close(self) -> None:
        """Cut short a call that is under way. A lesson that was heard in full is saved."""
        with self._lock:
            self._closing = True
            if blocks := self._blocks:
                blocks.put(None)

    def _file(self) -> Path | None:
        return learn_file(self._node.get_parameter("learn_file").value)

    def _on_forget(self) -> tuple[bool, str]:
        with self._lock:
            if self._busy:
                return False, _BUSY
            self._mounting.own_sounds = self._unread = None
            self._files.forget()
        return True, "The robot's own sounds are forgotten. A file that holds them is unchanged."

    def _on_learn(self) -> tuple[bool, str]:
        with self._lock:
            if self._closing or self._busy:
                return False, _STOPPED if self._closing else _BUSY
            blocks = self._blocks = queue.SimpleQueue()
            self._busy = True
        try:
            success, sentences = self._learn(blocks)
        except InputError as error:
            success, sentences = False, [str(error)]
        except Exception:  # The caller would wait for ever.
            success, sentences = False, [f"Learning failed. Report this:\n{traceback.format_exc()}"]
        text = " ".join(sentences)
        if not self._closing:  # In another program, Ctrl-C has closed the log's context by now.
            self._log.info(text)
        self._blocks, self._busy = None, False
        return success, text

    def _learn(self, blocks: queue.SimpleQueue) -> tuple[bool, list[str]]:
        self.restore()
        array, file = self._mounting.array_at(None), self._file()
        array, taken = self._files.to_extend(file, array) if file else (array, None)
        lesson, cut = self._listen(blocks, array, self._node.get_parameter("learn_seconds").value)
        sentences = [*lesson.report, *(f"Warning: {text}" for text in (*cut, *lesson.warnings))]
        if not lesson.learned:
            return False, sentences
        self._mounting.own_sounds = lesson.array.own_sounds
        if file is None:
            return True, [*sentences, "It lasts until the node ends: set learn_file to keep the next."]
        try:
            return True, [*sentences, *self._files.save(file, lesson.array, taken)]
        except InputError as error:
            return False, [*sentences, f"It is in use, but not saved. {error}"]

    def _listen(self, blocks: queue.SimpleQueue, array: MicArray, seconds: float) -> tuple[Lesson, list[str]]:
        """Return the lesson, and why it is from less than `seconds` if it is."""
        timeline, learner, heard, cut = Timeline(), None, 0.0, ""
        try:
            while round(heard, 9) < seconds and (block := blocks.get(timeout=PATIENCE)):
                if (broken := timeline.advance(block)) == "format":
                    cut = "changed its format"
                    break
                learner = learner or Learner(array, block.sample_rate, self._settings())
                if broken:
                    learner.push(None)
                learner.push(block.samples)
                heard += block.duration
        except queue.Empty:
            cut = "stopped"
        self._blocks = None
        if self._closing and heard < seconds - 1e-3:
            raise AudioError(_STOPPED)
        if learner is None:
            raise AudioError(f"No audio came in {PATIENCE:g} s. /diagnostics says why; then call again.")
        why = [f"The audio {cut} after {heard:.1f} s."] if cut else []
        try:
            return learner.finish(), why
        except AudioError as error:
            raise AudioError(" ".join([*why, str(error)])) from None
