"""The CPU that a `Localizer` takes, in a process of its own, so that another release can be timed alike.

As a program, it imports `edm_localizer` from the working directory.
"""

from __future__ import annotations

import pickle
import subprocess
import sys
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np


class Stream(NamedTuple):
    """(samples, M) `audio` at `rate`, which is pushed `block` seconds at a time."""

    audio: np.ndarray
    microphones: np.ndarray
    rate: int = 16000
    settings: dict[str, Any] = {}
    block: float = 0.032


def timed(streams: list[Stream], roots: list[Path], rounds: int = 3) -> np.ndarray:
    """(roots, streams, 2): the share of a core in the quickest round, and the estimates a second.

    The `roots` take turns, since a shared machine has slow minutes.
    """
    task = pickle.dumps([tuple(stream) for stream in streams])

    def once(root: Path) -> list[list[float]]:
        command = [sys.executable, "-c", Path(__file__).read_text()]
        return pickle.loads(subprocess.check_output(command, input=task, cwd=root))

    return np.min([[once(root) for root in roots] for _ in range(rounds)], axis=0)


def _measure(stream: Stream) -> list[float]:
    from edm_localizer import Localizer, MicArray, Settings

    size, seconds = round(stream.block * stream.rate), len(stream.audio) / stream.rate
    blocks = [stream.audio[start : start + size] for start in range(0, len(stream.audio), size)]
    localizer = Localizer(MicArray(stream.microphones), stream.rate, Settings(**stream.settings))
    began = time.process_time()
    count = sum(len(localizer.push(block)) for block in blocks)
    return [(time.process_time() - began) / seconds, count / seconds]


if __name__ == "__main__":
    given = [Stream(*fields) for fields in pickle.load(sys.stdin.buffer)]
    _measure(given[0]._replace(audio=given[0].audio[: 2 * given[0].rate]))  # pays for imports and plans
    pickle.dump([_measure(stream) for stream in given], sys.stdout.buffer)
