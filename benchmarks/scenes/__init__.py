"""The scenes of every benchmark. Each is drawn from a seed, and is the same whenever it is drawn again.

| Module | Holds |
|---|---|
| `sounds` `rooms` | What scenes are made of: dry sounds and noise; arrays, layouts and recording |
| `standing` | One talker who stands still |
| `conversations` | Several talkers, or several turns |
| `moving` | Talkers who walk, and an array that is driven |
| `boards` | Several boards in one room |
| `noises` | Backgrounds, beeps, fans, and a robot's own sounds |
| `families` | What `benchmarks.fit` learns from |
| `measured` | Real rooms and recordings |
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np

from edm_localizer import MicArray

RATE = 16000
CUBE = np.array(list(itertools.product((-0.16, 0.16), repeat=3)))
BOARD = MicArray.load("respeaker_usb_4mic").positions


@dataclass(frozen=True)
class Scene:
    """(samples, M) audio at `RATE`, with the true (M, 3) microphones and (3,) source."""

    audio: np.ndarray
    microphones: np.ndarray
    source: np.ndarray
