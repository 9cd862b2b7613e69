"""One steady stream that follows the strongest of the voices, as a speech recognizer needs it."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ..results import Voice

#: Samples in a chunk: 32 ms, the window of the Silero voice-activity detector. A cross-fade is as long.
CHUNK = 512
# Lengths in samples.
_PAUSE = round(0.65 * Voice.RATE)  # after which a talker's turn is over
_BREATH = round(0.2 * Voice.RATE)  # a pause in which an answer takes the turn
_HOLD = round(0.5 * Voice.RATE)  # for which another must be louder to take it without a pause
_LEAD = 2 * CHUNK  # that are sent from before a turn's onset: the cross-fade, and a weak consonant
_REACH = Voice.RATE  # the furthest that the stream steps back
_SMOOTHING = round(0.25 * Voice.RATE)  # of the levels
_LAG = 2 * CHUNK  # by which silence follows the audio, as a voice does at most
_LOUDER, _ANSWER = 2.0, 0.125  # times the current talker's power: to interrupt them, and to answer them
_FAINT, _RISEN = 0.02, 3.0  # an onset's least power: times a piece's loudest chunk, and times its floor
_HURRY = 4  # times real time, when catching up
_BURST = 4 * CHUNK  # at once, unless the audio comes in longer blocks: a recognizer's queue may hold only 5
_FADE_IN = (np.sin(np.pi / 2 * (np.arange(CHUNK) + 0.5) / CHUNK) ** 2).astype(np.float32)


class Chunk(NamedTuple):
    """(CHUNK,) samples, and the number of the first as `Voice.start` counts."""

    start: int
    samples: np.ndarray


class _Talker:
    """The recent sound of one voice, with soft ends, and the span of its latest turn."""

    def __init__(self, first: Voice, said: int) -> None:
        self._samples = np.zeros(0, np.float32)
        self.start = self.end = first.start
        self.onset, self.spoke_until = _onset(first, said), _end(first)  # It was heard, however faintly.
        self.power, self.ended = 0.0, False

    def add(self, piece: Voice) -> None:
        """Take the next piece, which is empty if the voice ends or rests, and only then."""
        self.ended = piece.ended or piece.resting
        if self.ended:  # Its last samples may have been sent, so it fades out on their mirror image.
            tail = self._samples[::-1][:CHUNK]
            samples = tail * _FADE_IN[::-1][: len(tail)]
        else:
            samples, rising = piece.samples.astype(np.float32), _FADE_IN[self.end - self.start :]
            share = 1 - math.exp(-len(samples) / _SMOOTHING)
            self.power += share * (float(np.mean(np.square(samples))) - self.power)
            samples[: len(rising)] *= rising[: len(samples)]
        if piece.heard:
            self.onset = piece.heard.start if piece.start - self.spoke_until >= _PAUSE else self.onset
            self.spoke_until = max(self.spoke_until, piece.heard.stop)
        self._samples = np.concatenate([self._samples[-3 * _REACH :], samples])
        self.end += len(samples)

    def chunk(self, start: int) -> np.ndarray:
        """(CHUNK,) samples from `start`, which are 0 where there are none."""
        chunk, offset = np.zeros(CHUNK, np.float32), start - (self.end - len(self._samples))
        known = self._samples[max(offset, 0) : max(offset + CHUNK, 0)]
        chunk[max(-offset, 0) :][: len(known)] = known
        return chunk


class Strongest:
    """Gives one talker at a time, and silence while there is none.

    A talker keeps the stream until a pause, or until another has been clearly louder for a while. A turn is
    only noticed after it has begun, so the stream steps back to its onset and then catches up. The time that
    this adds is taken out of the next silence.
    """

    def __init__(self) -> None:
        self._talkers: dict[int, _Talker] = {}
        self._current: _Talker | None = None
        self._next = 0  # the sample that is sent next
        self._edge = 0  # up to which the voices are known
        self._unrivalled = 0  # the edge when nobody was last louder than the current talker
        self._added = 0  # by stepping back
        self._heard = self._allowed = 0  # samples so far, and those that may be sent now

    def push(self, pieces: Iterable[Voice], heard: int) -> list[Chunk]:
        """Take the pieces that the stream's first `heard` samples have completed, and return what is due."""
        sounding = [piece for piece in pieces if not (piece.resting and (len(piece.samples) or piece.ended))]
        if not self._heard:
            self._next = self._edge = min((piece.start for piece in sounding), default=max(heard - _LAG, 0))
        new, self._heard = heard - self._heard if self._heard else CHUNK, heard
        self._allowed, chunks = min(self._allowed + _HURRY * new, max(2 * new, _BURST)), list[Chunk]()
        for end, group in itertools.groupby(sorted(sounding, key=_end), _end):
            for piece in group:
                if piece.id not in self._talkers or self._talkers[piece.id].ended:
                    said = self._current.spoke_until if self._current else -_PAUSE
                    self._talkers[piece.id] = _Talker(piece, said)
                self._talkers[piece.id].add(piece)
            chunks += self._advance(min((t.end for t in self._talkers.values() if not t.ended), default=end))
        if all(talker.ended for talker in self._talkers.values()):
            chunks += self._advance(heard - _LAG)
        return chunks

    def finish(self) -> list[Chunk]:
        """Return the rest of the current talker, once the stream has ended."""
        end = self._current.end if self._current else self._next
        return [Chunk(at, self._sound(at)) for at in range(self._next, end, CHUNK)]

    def _advance(self, edge: int) -> Iterator[Chunk]:
        self._edge = max(self._edge, edge)
        while self._allowed >= CHUNK and self._next + CHUNK <= edge:
            self._allowed -= CHUNK
            before, samples = self._current, self._sound(self._next)
            self._current, start = self._choice(self._next)
            if self._current is not before:
                self._added = min(self._added + self._next - start, 2 * _REACH)
                self._unrivalled = edge
                samples += _FADE_IN * (self._sound(start) - samples)
            yield Chunk(start, samples)
            spared = min(self._added, CHUNK) if before is None and self._current is None else 0
            self._next, self._added = start + CHUNK + spared, self._added - spared
        self._talkers = {n: t for n, t in self._talkers.items() if not t.ended or t.end > self._next}

    def _sound(self, start: int) -> np.ndarray:
        return self._current.chunk(start) if self._current else np.zeros(CHUNK, np.float32)

    def _choice(self, at: int) -> tuple[_Talker | None, int]:
        """Whom to send instead of the current talker's chunk `at` that sample, and from which sample."""
        current, edge = self._current, self._edge
        said = current.spoke_until if current else at - _REACH
        since = max(min(said, edge - _BREATH), at - _REACH)  # A rival speaks now, or was the last who did.
        rivals = [t for t in self._talkers.values() if t is not current and t.end > at]
        rival = max((t for t in rivals if t.spoke_until > since), key=lambda t: t.power, default=None)
        louder = rival and current and rival.power > _LOUDER * current.power
        answers = rival and current and rival.onset > said - _REACH and rival.power > _ANSWER * current.power
        pause = _BREATH if answers else _PAUSE
        if rival and (current is None or (at >= said and (current.ended or edge - said >= pause))):
            start = min(at, max(rival.onset - _LEAD, rival.start, said, edge - _REACH))
            return rival, start - (start - rival.end) % CHUNK  # so that no chunk waits for the next piece
        if not louder:
            self._unrivalled = edge
        elif edge - self._unrivalled >= _HOLD:
            return rival, at
        return (None if current and current.ended and at >= current.end else current), at


def _onset(piece: Voice, said: int) -> int:
    """Where the sound in a voice's first piece begins. What began before the sample `said` is another's."""
    chunks = np.resize(piece.samples, (max(len(piece.samples) // CHUNK, 1), CHUNK))
    powers = np.square(chunks).sum(axis=1)
    echoes = np.minimum.accumulate(powers) * (piece.start < said + _PAUSE)  # the other's, which only fade
    floor = np.maximum(echoes, np.quantile(powers, 0.1))
    loud = piece.start + CHUNK * np.flatnonzero(powers >= np.maximum(_FAINT * powers.max(), _RISEN * floor))
    onsets = loud[np.diff(loud, prepend=-math.inf) > _BREATH].tolist() or [piece.start]
    return next((at for at in onsets if at >= said), onsets[-1])


def _end(piece: Voice) -> int:
    return piece.start + len(piece.samples)
