"""A sound card, read on a thread of its own."""

from __future__ import annotations

import threading
import traceback
from collections.abc import Callable

from ..audio.blocks import Block
from ..capture.card import RETRY, Request, listen
from ..capture.helper import CardError
from .base import RobotNode
from .diagnostics import ERROR, WARN, format_facts


class CardInput:
    """Calls `on_block` with a card's audio, and waits for a card that cannot be used. As `AudioInput`."""

    #: A card has no publisher, and `poll` says why it gives no audio.
    published, absence = False, ""

    def __init__(self, node: RobotNode, request: Request, on_block: Callable[[Block], object]) -> None:
        self._request, self._diagnostics, self._on_block = request, node.diagnostics, on_block
        self._last: Block | None = None
        self._problem = self._doubt = ""
        self._lock, self._stop = threading.Lock(), threading.Event()
        node.start_thread("card", self._run, self._stop.set)

    @property
    def flowing(self) -> bool:
        """Whether audio is arriving."""
        return self._last is not None and not self._problem

    def facts(self) -> dict[str, str]:
        """Describe the stream for diagnostics."""
        return {"device": self._request.device, **format_facts(self._last)}

    def poll(self) -> None:
        """Keep showing why the card cannot be used, and a doubt about its format."""
        with self._lock:
            self._diagnostics.report("card format", WARN, self._doubt)
            self._diagnostics.report("card", ERROR, self._problem)

    def _run(self) -> None:
        while not self._stop.is_set():
            try:
                blocks = listen(self._request, self._stop.is_set, self._on_problem, self._on_doubt, pace=True)
                for block in blocks:
                    self._hand_on(block)
            except Exception:  # A thread that died would leave a node that looks alive and hears nothing.
                self._on_problem(f"Reading the card failed. Report this:\n{traceback.format_exc()}")
                self._stop.wait(RETRY)

    def _on_problem(self, error: CardError | str) -> None:
        self._problem, self._doubt = str(error), ""
        self.poll()

    def _on_doubt(self, text: str) -> None:
        self._doubt = text

    def _hand_on(self, block: Block) -> None:
        if not self.flowing:
            self._problem = ""
            self.poll()
            text = f"{block.samples.shape[1]} channels at {block.sample_rate} Hz from {self._request.device}"
            self._diagnostics.note("recording", f"Recording {text}.")
        self._last = block
        self._diagnostics.count("messages")
        self._on_block(block)
