"""This side of the pipes to `portaudio.py`."""

from __future__ import annotations

import contextlib
import importlib.util
import pickle
import subprocess
import sys
from collections.abc import Callable
from typing import Any

from ..audio.pipes import PipeReader
from ..errors import AudioError
from . import portaudio

#: Seconds that an answer may take.
PATIENCE = 20.0
_MISSING = (
    "Reading a sound card needs PyAudio. Run 'sudo apt install python3-pyaudio', or in a virtual "
    "environment 'sudo apt install portaudio19-dev' and 'pip install PyAudio'."
)


class CardError(AudioError):
    """A sound card cannot be used as it is now. It may be later."""


def require_pyaudio() -> None:
    """Raise `AudioError` if PyAudio is not installed."""
    if importlib.util.find_spec("pyaudio") is None:
        raise AudioError(_MISSING)


class Helper:
    """A running `portaudio.py`. Any wait raises `StoppedError` once `stopped` returns true."""

    def __init__(self, stopped: Callable[[], int] = lambda: False) -> None:
        process: Any = subprocess.Popen(
            [sys.executable, portaudio.__file__],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            start_new_session=True,  # Ctrl-C is for its parent.
        )
        self._process, self._pipe = process, PipeReader(process.stdout.fileno(), stopped)

    def answer(self, request: dict[str, Any] | None = None) -> dict[str, Any]:
        """Send a request, if there is one, and return the next answer."""
        if request:
            with contextlib.suppress(BrokenPipeError):
                pickle.dump(request, self._process.stdin)
        if not (answer := self.receive(PATIENCE)):
            raise CardError("PortAudio failed or hangs. Check the cards with 'arecord -l', and ~/.asoundrc.")
        if "missing" in answer:
            raise CardError(_MISSING)
        return answer

    def receive(self, patience: float) -> dict[str, Any]:
        """Return the next message, or an empty one if nothing comes for `patience` seconds."""
        if not self._pipe.holds(portaudio.LENGTH.size, patience):
            return {}
        (size,) = portaudio.LENGTH.unpack(self._pipe.take(portaudio.LENGTH.size))
        return pickle.loads(self._pipe.take(size)) if self._pipe.holds(size, patience) else {}

    def close(self) -> None:
        """End the process, which frees the card whatever state it is in."""
        with self._process:
            self._process.kill()
