"""The voices of a stream."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import fft

from ..array import MicArray, wiring
from ..audio.checks import channel_samples
from ..audio.resampling import Resampler
from ..intake import Intake
from ..results import Voice
from ..search.detection import Detection
from ..search.statistic import diffuse_coherence
from ..spectral.cross import phasors
from ..spectral.levels import Levels
from ..spectral.stft import Framing
from ..tracking.report import Report
from .mixture import Mixture

_FRAMING = Framing(Voice.RATE, 1024)
_HOP, _BATCH = _FRAMING.hop, 2  # samples, and frames
_WINDOW = np.sin(np.pi * np.arange(_FRAMING.length) / _FRAMING.length).astype(np.float32)
_HISTORY = 16  # batches, from which a new voice catches up
_RENEWED, _SOONEST = 6, 2  # batches from one set of beams to the next: at most, and while a talker moves
_AHEAD = 0.03  # seconds by which they lead
_KEPT, _RELEARNED = 0.9, 0.3  # of what was learned: each time, and for a new talker
_TRUST = (1.3, 2.5), (40.0, 8.0)  # by the aperture: a wide array has microphones that hear mostly echoes
_TELLING = slice(32, 256)  # bins
_MOST = 16  # microphones that are used
_LINGER = 0.6  # seconds that a voice outlasts its track: an estimate describes a sound that may be so old
_REST = 3.0  # seconds without an estimate, after which a voice is not separated until the next one
_MOST_VOICES = 64  # more than the tracker keeps, however long its timeout
_SAME = 0.75  # the gain of one voice's beam toward another, from which they are one talker
_SPEAKING, _PAUSE = 0.2, 0.25  # the share of a frame that shows speech, and the seconds that it lasts after
_RISEN, _SUSTAINED = 3.0, 0.1  # times the noise floor that a bin must reach, and its weight if it is no onset
_STEP = 0.05, 0.7  # seconds between two detections that show a speed
_SMOOTHING, _COAST = 0.25, 0.5  # seconds: over which a speed is averaged, and for which it is believed
_FASTEST = 1.5  # m/s
_STRAYED = 0.012  # metres, root mean square: a quarter of a period at 7 kHz


class _Open:
    """A voice that has not ended. It has been given up to the sample `end`, where `tail` overlaps.

    It is `aimed` by measured TDOAs, which hold where the survey is rough and the position is not known.
    """

    def __init__(self, detection: Detection) -> None:
        self.detection, self._speeds = detection, np.zeros(len(detection.tdoas))
        self.aimed = self.tdoas(detection.time)
        self.rests_at = self.ends_at = self.spoke_at = -math.inf
        self.resting = False
        self.end: int | None = None
        self.tail: np.ndarray | float = 0.0

    def follow(self, detection: Detection) -> None:
        """Take the track's next detection."""
        seconds = detection.time - self.detection.time
        if detection.tdoas.shape != self._speeds.shape or seconds > _STEP[1]:
            self._speeds = np.zeros(len(detection.tdoas))
        elif seconds > _STEP[0]:
            speeds = (detection.tdoas - self.detection.tdoas) / seconds
            speeds = (speeds - speeds.mean()) * (speeds.std() < _FASTEST)
            self._speeds += (speeds - self._speeds) * min(seconds / _SMOOTHING, 1)
        self.detection = detection

    def tdoas(self, time: float) -> np.ndarray:
        """(M,) about their mean, carried on to `time` from the latest detection, which is a little old."""
        tdoas = self.detection.tdoas + self._speeds * min(max(time - self.detection.time, 0), _COAST)
        return tdoas - tdoas.mean()


class Voices:
    """Separates a stream into the voices of the tracks that it is told of.

    What it gives depends only on the samples and on how many it had taken at each `steer`.

    Args:
        speed: Of sound, in m/s.
        start: Seconds from the start of the stream to the first sample that it is given.

    Attributes:
        array: May be replaced when the same microphones have learned the robot's sounds.
    """

    def __init__(self, array: MicArray, sample_rate: float, speed: float, start: float = 0.0) -> None:
        self.array, self._rate, self._speed = array, sample_rate, speed
        self._open: dict[int, _Open] = {}
        self._steered: set[int] = set()  # since the last batch
        self._wiring: object = None  # that the mixture was made for
        self._restart(start)

    @property
    def schedule(self) -> tuple[int, int]:
        """The samples that complete the next pieces, and those from one piece to the next."""
        first, period = self._intake.stft.schedule
        return self._resampler.needed(first), round(period * self._rate / Voice.RATE)

    def steer(self, reports: Sequence[Report], timeout: float) -> None:
        """Take those behind an estimate's sources, whose tracks survive `timeout` seconds of silence.

        A new id's first piece reaches up to a second back, and so does the first after a rest. A voice ends
        when its track does.
        """
        for source, detection, *_ in reports:
            voice = self._open.setdefault(source.id, _Open(detection))
            voice.follow(detection)
            voice.ends_at = self._next + (timeout + _LINGER) * Voice.RATE
            voice.rests_at = self._next + (_REST + _LINGER) * Voice.RATE
            self._steered.add(source.id)

    def push(self, samples: np.ndarray) -> list[Voice]:
        """Take the next (samples, channels), which a `Detector` has checked. Return what they complete."""
        pieces = self.skip(0.0) if wiring(self.array) != self._wiring else []
        present = tuple(channel for channel in self._channels if channel < samples.shape[1])
        picked = np.zeros((len(samples), len(self._channels)), np.float32)
        picked[:, : len(present)] = channel_samples(samples, present)
        self._taken += len(samples)
        return [*pieces, *self._separated(self._resampler(picked))]

    def skip(self, seconds: float) -> list[Voice]:
        """Say that `seconds` of audio were lost. The voices are silent for that long."""
        now, pieces = self._origin + self._taken / self._rate, list[Voice]()
        while self._next < (last := round(now * Voice.RATE)):  # as if silence followed
            silence = np.zeros((self.schedule[0], len(self._channels)), np.float32)
            pieces += self._separated(self._resampler(silence), last)
        self._restart(now + seconds)
        return [*pieces, *self._expired(), *self._silences(self._first)]

    def finish(self) -> list[Voice]:
        """End every voice at the last sample that was taken."""
        pieces = self.skip(0.0)
        return pieces + [piece for number in list(self._open) for piece in self._released(number, ended=True)]

    def _prepare(self) -> None:
        array, self._wiring = self.array, wiring(self.array)
        self._used = used = np.linspace(0, len(array) - 1, min(len(array), _MOST)).round().astype(int)
        self._channels = (*(array.channels[i] for i in used), *sorted(array.reference_channels))
        plain = MicArray(
            array.positions[used],
            delays=array.delays[used],
            reference_channels=range(len(used), len(self._channels)),
            own_sounds=array.own_sounds and array.own_sounds.selected(used.tolist()),
        )
        field = diffuse_coherence(plain.positions, _FRAMING.frequencies, self._speed)
        self._mixture = Mixture(field, float(np.interp(array.aperture, *_TRUST)))
        self._levels = Levels(_FRAMING.hop_seconds / 3)  # it expects batches three times as long
        self._intake = Intake(plain, _FRAMING, self._speed, _BATCH, live=True, nulls=False)

    def _restart(self, origin: float) -> None:
        """Go on at `origin` seconds, with nothing heard before."""
        if wiring(self.array) != self._wiring:
            self._prepare()
        self._origin, self._taken, self._due = origin, 0, 0
        self._first = round(origin * Voice.RATE)
        self._next = self._first - _HOP  # the sample at which the next frame begins
        self._history: deque[tuple[np.ndarray, ...]] = deque(maxlen=_HISTORY)
        self._resampler = Resampler(self._rate, Voice.RATE, len(self._channels))
        self._intake.stft.discard()
        list(self._intake.push(np.zeros((_HOP, len(self._channels)), np.float32)))
        for voice in self._open.values():
            voice.tail = 0.0

    def _silences(self, end: int, slack: int = 0) -> Iterator[Voice]:
        """The zeros that bring each voice up to the sample `end`. One that is silent may lag by `slack`."""
        for number, voice in self._open.items():
            if voice.end is not None and voice.end + slack * (number not in self._steered) < end:
                start, voice.end = voice.end, end
                yield Voice(number, start, np.zeros(end - start, np.float32), False, resting=voice.resting)

    def _separated(self, samples: np.ndarray, last: float = np.inf) -> Iterator[Voice]:
        for frames in self._intake.push(samples):
            foreign = np.ones_like(frames.spectra[:, 0].real) if frames.foreign is None else frames.foreign
            gains = 10 ** (-self._intake.health.likeness.gains / 20)  # the mixture expects equal microphones
            spectra = frames.spectra * gains.astype(np.float32)[:, None]
            self._history.append((spectra, foreign, self._salience(spectra)))
            self._next += _BATCH * _HOP
            yield from self._expired()
            # A resting voice stays as far behind as it can catch up, so that it wakes with a whole syllable.
            yield from self._silences(self._next - len(self._history) * _BATCH * _HOP, Voice.RATE)
            for number in self._steered:
                self._open[number].resting = False
            if awake := [number for number, voice in self._open.items() if not voice.resting]:
                yield from (piece for piece in self._pieces(awake, last) if len(piece.samples))

    def _salience(self, spectra: np.ndarray) -> np.ndarray:
        """How much each of (frames, bins) says of who speaks.

        A silent talker's class wins bins of noise and of others' echoes, but an onset holds direct sound.
        """
        level = np.square(np.abs(spectra)).mean(axis=1) + np.float32(1e-20)
        floor = self._levels.add(level, 0)
        return (level > _RISEN * floor) * np.where(level > floor + self._levels.past(), 1, _SUSTAINED)

    def _pieces(self, awake: list[int], last: float) -> list[Voice]:
        """One for each voice that is `awake`, up to the newest frames or the sample `last`."""
        mixture, self._due = self._mixture, self._due - 1
        alive = np.abs(self._history[-1][0][-1, :, ::16]).sum(axis=1) > 0
        if alive.any() and not np.array_equal(alive, mixture.alive):
            mixture.alive, self._due = alive, 0
        newcomers, batch = self._take_up_places(), self._history[-1]
        if newcomers:  # whose sound has been learned as that of others, so far
            batch = tuple(map(np.concatenate, zip(*self._history)))
            for kept in (1.0, _RELEARNED):
                mixture.renew(kept)
                mixture(*batch, learn=True)
        if newcomers or self._due <= 0:
            mixture.renew(_KEPT)
            self._due = _RENEWED
        sound, shares = mixture(*batch, learn=not newcomers)
        sounds = dict(zip(mixture.responses, zip(fft.irfft(sound) * _WINDOW, shares)))
        silent = np.zeros((_BATCH, 2 * _HOP), np.float32), np.zeros(_BATCH)
        return [self._piece(number, *sounds.get(number, silent), last) for number in awake]

    def _piece(self, number: int, frames: np.ndarray, shares: np.ndarray, last: float) -> Voice:
        voice = self._open[number]
        if voice.end is not None:
            count = max(math.ceil((self._next - voice.end) / _HOP), _BATCH)
            frames, shares = frames[-count:], shares[-count:]
        start = self._next - len(frames) * _HOP
        halves = frames[:, :_HOP] + np.insert(frames[:-1, _HOP:], 0, voice.tail, axis=0)
        heard = range(0)
        if spoken := np.flatnonzero(shares > _SPEAKING).tolist():
            heard = range(start + spoken[0] * _HOP + _HOP // 2, start + (spoken[-1] + 1) * _HOP)
            voice.spoke_at = heard.stop
        first = max(start, self._first, voice.end or 0)
        samples = halves.ravel()[first - start : int(max(min(last, self._next), first)) - start]
        voice.tail, voice.end = frames[-1, _HOP:], first + len(samples)
        return Voice(number, first, samples, bool(start - voice.spoke_at < _PAUSE * Voice.RATE), heard=heard)

    def _take_up_places(self) -> bool:
        """Point the mixture at where the talkers are now. Return whether it has a talker more."""
        mixture, places, self._steered = self._mixture, self._steered, set()
        new = sorted(places - mixture.responses.keys())
        now = (self._next - _HOP / 2) / Voice.RATE
        voices = {number: self._open[number] for number in (*mixture.responses, *new)}
        strayed = ((voice.tdoas(now) - voice.aimed).std() > _STRAYED for voice in voices.values())
        if self._due <= _RENEWED - _SOONEST and any(strayed):
            self._due = 0
        for number, voice in voices.items() if new or self._due <= 0 else ():
            voice.aimed = voice.tdoas(now + _AHEAD)
            signs = np.broadcast_to(voice.detection.signs, voice.aimed.shape)
            turns = np.outer(voice.aimed[self._used] * (-2 * np.pi / self._speed), _FRAMING.frequencies)
            mixture.steer(number, phasors(turns) * signs[self._used, None])
        for number in new:
            # A track that has lost its talker to another must not share their sound.
            for other in [other for other in mixture.responses if other not in places]:
                beam = (mixture.responses[number] * mixture.responses[other].conj()).mean(axis=0)
                if np.square(np.abs(beam[_TELLING])).mean() > _SAME:
                    mixture.remove(other, number)
        return bool(new)

    def _expired(self) -> Iterator[Voice]:
        """End the voices whose tracks have ended, and let those rest that have long been silent."""
        surplus = sorted(self._open, key=lambda number: self._open[number].rests_at)[:-_MOST_VOICES]
        for number, voice in list(self._open.items()):
            ended = self._next > voice.ends_at or number in surplus
            if ended or (self._next > voice.rests_at and not voice.resting):
                yield from self._released(number, ended=ended)

    def _released(self, number: int, *, ended: bool) -> Iterator[Voice]:
        """Stop separating a voice, and say so in an empty piece."""
        voice, self._due = self._open.pop(number) if ended else self._open[number], 0
        resting, voice.resting, voice.tail = voice.resting or not ended, True, 0.0
        self._steered.discard(number)
        if number in self._mixture.responses:
            self._mixture.remove(number)
        if voice.end is not None:
            yield Voice(number, voice.end, np.zeros(0, np.float32), False, ended, resting)
