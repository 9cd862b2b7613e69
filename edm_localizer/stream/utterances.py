"""Endpointing: when a talker has finished what they were saying."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from ..results import Source

#: Seconds of silence that end an utterance. It takes longer in the first `OPENING` seconds of a turn, where a
#: pause is mostly a hesitation, and without the speech detector, where only the estimates show a pause.
HANGOVER, OPENING_HANGOVER, BLIND_HANGOVER, OPENING = 0.24, 0.6, 0.8, 0.8
#: Seconds of speech that make an utterance.
MIN_SPEECH = 0.15
#: Of an estimate that may stand for an utterance, and the seconds before its end that it may be from.
MIN_CONFIDENCE, MIN_SPEECH_PROBABILITY, MAX_AGE = 0.7, 0.9, 2.0


@dataclass
class _Utterance:
    """`sure` is its last estimate that was not doubtful, with that one's context and time."""

    heard_at: float
    labelled: bool
    sure: tuple[Source, Any, float] | None = None


class Utterances:
    """Follows each track's current utterance. Times are seconds of audio."""

    def __init__(self) -> None:
        self._open: dict[int, _Utterance] = {}

    def ended(
        self, heard: Iterable[tuple[Source, Any]], now: float, turn: Callable[[int], tuple[float, float]]
    ) -> list[tuple[Source, Any]]:
        """Take an update's sources, each with a context. Return the last sure one of each ended utterance.

        `turn` gives the first and the last speech of an id's latest turn.
        """
        for source, context in heard:
            speech = source.speech
            if speech is None or (speech >= MIN_SPEECH_PROBABILITY and now - turn(source.id)[1] <= HANGOVER):
                utterance = self._open.setdefault(source.id, _Utterance(now, speech is not None))
                utterance.heard_at = now
                if source.confidence >= MIN_CONFIDENCE:
                    utterance.sure = source, context, now
        results = []
        for number, utterance in list(self._open.items()):
            first, last = turn(number) if utterance.labelled else (-OPENING, utterance.heard_at)
            hangover = OPENING_HANGOVER if last - first < OPENING else HANGOVER
            if now - last > (hangover if utterance.labelled else BLIND_HANGOVER):
                sure = self._open.pop(number).sure
                if sure and now - sure[2] < MAX_AGE and last - first >= MIN_SPEECH:
                    results.append(sure[:2])
        return results
