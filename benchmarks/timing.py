"""The CPU that a `Localizer` takes, beside that of the bare STFT of the same audio."""

from __future__ import annotations

import time
from typing import Any, NamedTuple

import numpy as np

from edm_localizer import Localizer, MicArray, Settings
from edm_localizer.simulation.signals import resample
from edm_localizer.spectral.stft import FRAME_SECONDS, Framing, Stft

from .scenes import RATE, Scene


class Stream(NamedTuple):
    """(samples, M) `audio` at `rate`, which is pushed `block` seconds at a time."""

    audio: np.ndarray
    microphones: np.ndarray
    rate: int = RATE
    settings: dict[str, Any] = {}
    block: float = 0.032


def streamed(scene: Scene, rate: int = RATE, **settings: object) -> Stream:
    """`scene` as a sound card gives it."""
    audio = resample(scene.audio, RATE, rate)
    return Stream((0.5 * audio / np.abs(audio).max()).astype(np.float32), scene.microphones, rate, settings)


def timed(streams: list[Stream], rounds: int = 3) -> np.ndarray:
    """(streams, 3): the shares of a core of both in their quickest round, and the estimates a second."""
    return np.min([[_measure(stream) for stream in streams] for _ in range(rounds)], axis=0)


def _measure(stream: Stream) -> list[float]:
    size, seconds = round(stream.block * stream.rate), len(stream.audio) / stream.rate
    blocks = [stream.audio[start : start + size] for start in range(0, len(stream.audio), size)]
    localizer = Localizer(MicArray(stream.microphones), stream.rate, Settings(**stream.settings))
    lateness = np.zeros(len(stream.microphones))
    stft = Stft(Framing.lasting(FRAME_SECONDS, stream.rate), 6, lambda samples: samples, lateness)
    began = time.process_time()
    count = sum(len(localizer.push(block)) for block in blocks)
    between = time.process_time()
    for block in blocks:
        list(stft.push(block))
    return [(between - began) / seconds, (time.process_time() - between) / seconds, count / seconds]
