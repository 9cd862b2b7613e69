"""The two ways in: `locate` for a recording and `Localizer` for a stream."""

from __future__ import annotations

import itertools
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from .array import MicArray
from .detector import Detector, new_method
from .errors import AudioError
from .estimator import Estimator, explained, is_wanted
from .geometry.region import OWN_FRAME
from .intake import Intake
from .methods.base import Update
from .results import Estimate, Source
from .search.silence import NOT_SPEECH, NOTHING_HEARD, STARTING
from .settings import Settings, overruled
from .spectral.frames import Excerpt
from .speech import silero
from .speech.talkers import SpeechSample
from .tracking.tracker import once

_OFFLINE_BATCH = 64  # frames


@dataclass(frozen=True)
class Analysis(Update):
    """A whole recording's `sources`, with what was assumed. Its status says why the first has no position."""

    sources: list[Source] = field(default_factory=list)
    notes: tuple[str, ...] = ()


def locate(
    audio: ArrayLike, sample_rate: float, array: MicArray, settings: Settings | None = None
) -> list[Source]:
    """Locate the sources in a recording, taking them to stand still.

    Args:
        audio: (samples, channels), floating-point or integer.
        sample_rate: Hertz.
        array: The microphones.
        settings: Default: `Settings()`.

    Returns:
        The sources, strongest first; empty when nothing is heard. A warning names a faulty channel, which
        is left out, and what was assumed.
    """
    if audio is None:
        raise AudioError("The audio is None. Give an array of (samples, channels).")
    update = analyse([audio], sample_rate, array, settings)
    for text in (*update.faults.values(), *update.notes, *overruled(settings or Settings())):
        warnings.warn(text, stacklevel=2)
    return update.sources


def analyse(
    blocks: Iterable[ArrayLike | None],
    sample_rate: float,
    array: MicArray,
    settings: Settings | None = None,
    exclude_pose: np.ndarray | None = OWN_FRAME,
) -> Analysis:
    """`locate` for a recording given block by block, in constant memory, with the method's full answer.

    None among the blocks marks a gap. `exclude_pose` is the array's in the frame of the excluded boxes.
    """
    method = new_method(array, sample_rate, settings, live=False)
    method.exclude_pose = exclude_pose
    intake = Intake(array, method.framing, method.speed, _OFFLINE_BATCH, live=False)
    reason, wanted, sample = NOTHING_HEARD, method.settings.sounds, None
    if silero.available():
        sample = SpeechSample(Excerpt(method.framing, method.speed), gated=wanted == "speech")
    for block in itertools.chain(blocks, [None]):
        for frames in intake.push(block):
            if len((frames := frames[intake.whole]).spectra):
                method.add(sample(frames) if sample else frames)
            reason = intake.reason(reason)
    update = method.solve()
    if sample and update.detections:
        kept = [found for found in sample.labelled(update.detections) if is_wanted(found.speech, wanted)]
        update = replace(
            update, detections=kept[: method.settings.max_sources], status="" if kept else NOT_SPEECH
        )
    reports = once(update.detections)
    status, notes = explained(update, reports)
    status = reason if status == NOTHING_HEARD else intake.reason(status)
    update = replace(update, status=status, faults=update.faults | intake.health.faults)
    return Analysis(**vars(update), sources=[each.source for each in reports], notes=notes + intake.notes)


class Localizer:
    """Locates and tracks the sources in a stream, about ten times a second.

    Args:
        array: The microphones.
        sample_rate: Hertz.
        settings: Default: `Settings()`.
    """

    def __init__(self, array: MicArray, sample_rate: float, settings: Settings | None = None) -> None:
        self._detector, self._estimator = Detector(array, sample_rate, settings), Estimator()

    def push(self, block: ArrayLike, *, pose: ArrayLike | None = None) -> list[Estimate]:
        """Take the next (samples, channels) and return the estimates they complete, if anything is heard.

        Args:
            block: Any number of samples.
            pose: For an array that moves: the (4, 4) transform from its frame to a fixed frame, at the end of
                this block. Poses are interpolated, and the estimates are then in the fixed frame.
        """
        self._estimator.place(self._detector, block, pose)
        return [estimate for estimate, _ in self._estimator.push(self._detector, block)]

    def skip(self, seconds: float) -> None:
        """Say that `seconds` of audio were lost. Nothing is correlated across the gap, and time runs on."""
        self._detector.skip(seconds)

    def reset(self) -> None:
        """Forget everything heard, and count time from 0 again. Ids are not used again."""
        self._detector = Detector(self.array, self._detector.sample_rate, self.settings)
        self._estimator = self._estimator.afresh()

    @property
    def faults(self) -> dict[int, str]:
        """The stream channels that were faulty in the last second, or do not fit, each with the fix."""
        return self._detector.faults

    @property
    def status(self) -> str:
        """Why the latest update gave no position, with the fix. Empty when it gave one."""
        return self._estimator.status

    @property
    def notes(self) -> tuple[str, ...]:
        """What was assumed for the latest results, such as the side of a flat array."""
        return self._estimator.notes + self._detector.notes

    @property
    def array(self) -> MicArray:
        """The microphones. Set it when they move; what was heard is kept if the channels stay the same."""
        return self._detector.method.array

    @array.setter
    def array(self, array: MicArray) -> None:
        self._use(self._detector.with_array(array))

    @property
    def settings(self) -> Settings:
        """The settings. A change, but for the floor or ceiling, forgets the last moments of sound."""
        return self._detector.method.settings

    @settings.setter
    def settings(self, settings: Settings) -> None:
        self._use(self._detector.with_settings(settings))

    def _use(self, detector: Detector) -> None:
        if detector is not self._detector:
            self._detector, self._estimator.status, self._estimator.notes = detector, STARTING, ()
