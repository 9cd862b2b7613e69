"""`Separator`: the tracks of a stream steer its `Voices`."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..array import MicArray
from ..audio.checks import checked_block
from ..detector import Detector
from ..estimator import Estimator
from ..results import Estimate, Voice
from ..settings import Settings, silence_timeout
from .voices import Voices


class Separated(NamedTuple):
    """What one block completes: the estimates that a `Localizer` gives, and pieces of the tracks' voices."""

    estimates: list[Estimate]
    voices: list[Voice]


class Separator:
    """Tracks the sources in a stream, and gives the sound of each with the others turned down.

    The voices are made causally, and do not depend on how the stream is cut into blocks.

    Args:
        array: The microphones.
        sample_rate: Hertz.
        settings: Default: `Settings()`. Only a talker with a track gets a voice, so raise `max_sources`
            for talkers who overlap.
    """

    def __init__(self, array: MicArray, sample_rate: float, settings: Settings | None = None) -> None:
        self._start(Detector(array, sample_rate, settings), Estimator())

    def push(self, block: ArrayLike, *, pose: ArrayLike | None = None) -> Separated:
        """Take the next (samples, channels), and return what they complete. See `Localizer.push`."""
        detector, done = self._detector, Separated([], [])
        samples = checked_block(block, detector.method.array)
        self._estimator.place(detector, samples, pose)
        for part in up_to_updates(samples, detector):
            results = self._estimator.push(detector, part)
            done.voices.extend(self._voices.push(part))
            for estimate, reports in results:
                done.estimates.append(estimate)
                self._voices.steer(reports, silence_timeout(detector.method.settings))
        return done

    def skip(self, seconds: float) -> list[Voice]:
        """Say that `seconds` of audio were lost, and return the pieces that bridge the gap with silence."""
        self._detector.skip(seconds)
        return self._voices.skip(seconds)

    def finish(self) -> list[Voice]:
        """Return the last piece of every voice. Further audio is a new stream, with new ids."""
        pieces, method, rate = self._voices.finish(), self._detector.method, self._detector.sample_rate
        self._start(Detector(method.array, rate, method.settings), self._estimator.afresh())
        return pieces

    def _start(self, detector: Detector, estimator: Estimator) -> None:
        self._detector, self._estimator = detector, estimator
        self._voices = Voices(detector.method.array, detector.sample_rate, detector.method.speed)


def up_to_updates(samples: np.ndarray, detector: Detector) -> Iterator[np.ndarray]:
    """Cut `samples` where `detector` updates. It must be given each part before the next is asked for."""
    while len(samples):
        count = detector.schedule[0]
        yield samples[:count]
        samples = samples[count:]
