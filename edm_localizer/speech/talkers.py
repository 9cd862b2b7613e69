"""Whether each track, or each source of a whole recording, is a person who speaks.

The detector's probability p for a track's beam is soft evidence. With h the chance that it says speech of a
talker who is heard, and f that of anything else, each update multiplies the track's odds by

    ((h p + (1 - h) (1 - p)) / (f p + (1 - f) (1 - p))) ** TEMPER.

Speech leaks into every beam, so f is higher while another talker is heard: theirs explains it away.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.special import expit, logit

from ..search import model
from ..search.detection import Detection
from ..spectral.frames import Excerpt, Frames
from ..tracking.report import Report
from .silero import CHUNK, RATE, VoiceActivity, beams

_RIVAL = 1.0  # seconds after its last sound, for which a source is listened to and competes for bins
_RECHECK = 3.0, 8.0  # seconds between looks at a settled noise, and a talker, unless every word matters
_ASTRAY = 0.2  # seconds without an estimate, after which the speech in a beam is someone else's
_PAUSE = 1.0  # seconds of silence that end a turn
_NO_TURN = -math.inf, -math.inf
_KEPT = 200  # of a recording: batches times microphones
_HEARD = 6  # of those batches, for each source
_MARGIN = 0.25  # seconds around speech that are kept with it, since the detector lags
_SHUT = 0.03  # weight of the other frames: not 0, since noise can hide speech from one microphone


@dataclass
class _Sound:
    """One track. Times are seconds of the stream."""

    detection: Detection
    heard_at: float = -math.inf
    turn: tuple[float, float] = _NO_TURN
    log_odds: float = float(logit(model.TALKER))
    activity: VoiceActivity = field(default_factory=VoiceActivity)

    @property
    def speech(self) -> float:
        return float(expit(self.log_odds))

    def listen(self, rivals: list[_Sound], excerpt: Excerpt) -> None:
        now, onset = excerpt.end, excerpt.end - self.activity.end > model.ACTIVE
        chances = self.activity(excerpt, [each.detection for each in (self, *rivals)]).tolist()
        for index, (chance, loudness) in enumerate(zip(chances, self.activity.loudness), 1 - len(chances)):
            time, (first, last) = now + index * CHUNK / RATE, self.turn
            if chance > model.VOICED[0] and loudness > model.VOICED[1] and time - self.heard_at < _ASTRAY:
                self.turn = first if 0 <= time - last < _PAUSE else time, time
        if self.heard_at == now and chances:
            leak = max((other.speech for other in rivals), default=0.0)
            evidence = log_ratio(max(chances[-2:]), leak)
            # The detector lags a first syllable, so its no is then worth little.
            self.log_odds += model.TEMPER * (max(evidence, 0.2 * evidence) if onset else evidence)
            self.log_odds = min(max(self.log_odds, model.SETTLED[0]), model.SETTLED[1])


class Talkers:
    """Labels the tracks of one stream."""

    def __init__(self) -> None:
        self._sounds: dict[int, _Sound] = {}
        self._ignored: list[_Sound] = []

    def ignore(self, detections: Sequence[Detection], now: float) -> None:
        """Take sounds that get no track. They may well be speech, which must not be credited to others."""
        self._ignored = [_Sound(found, now, log_odds=math.inf) for found in detections]

    def labelled(self, reports: list[Report], excerpt: Excerpt, *, attentive: bool) -> list[Report]:
        """One update's `reports`, with `Source.speech`. Only if `attentive` is every word listened to."""
        now = excerpt.end
        for source, detection, *_ in reports:
            sound = self._sounds.setdefault(source.id, _Sound(detection))
            sound.detection, sound.heard_at = detection, now
        recent = [sound for sound in self._sounds.values() if 0 <= now - sound.heard_at < _RIVAL]
        ignored = [sound for sound in self._ignored if 0 <= now - sound.heard_at < _RIVAL]
        for sound in recent:
            rivals = [other for other in recent + ignored if other is not sound]
            waiting = now - sound.activity.end < _RECHECK[sound.log_odds > 0]
            settled = waiting and (sound.log_odds == model.SETTLED[0] or sound.log_odds > model.SURE)
            if (attentive or not settled) if sound.heard_at == now else (attentive and sound.speech > 0.5):
                sound.listen(rivals, excerpt)
        sources = [replace(source, speech=self._sounds[source.id].speech) for source, *_ in reports]
        return [report._replace(source=source) for report, source in zip(reports, sources)]

    def turn(self, number: int) -> tuple[float, float]:
        """Seconds at the first and the last speech of a track's latest turn."""
        return self._sounds[number].turn if number in self._sounds else _NO_TURN

    def forget(self, now: float, timeout: float, noise_timeout: float) -> list[int]:
        """Drop the talkers and the other sounds that have been silent for so long, and return their ids."""
        limits = {n: timeout if sound.speech > 0.5 else noise_timeout for n, sound in self._sounds.items()}
        old = [n for n, sound in self._sounds.items() if abs(now - sound.heard_at) > limits[n] + _RIVAL]
        self._sounds = {n: sound for n, sound in self._sounds.items() if n not in old}
        return old


class SpeechSample:
    """Labels a recording in constant memory, from the loudest batch of each of its ever longer stretches.

    Args:
        empty: With the recording's framing.
        gated: Whether only speech is wanted.
    """

    def __init__(self, empty: Excerpt, *, gated: bool) -> None:
        self._empty, self._gate = empty, VoiceActivity() if gated else None
        self._last, self._count, self._stretch = empty, 0, 1
        self._kept: dict[int, tuple[float, Excerpt]] = {}

    def __call__(self, frames: Frames) -> Frames:
        """Take the next batch. Return it, with the frames that hold no speech marked if it is `gated`."""
        seconds = len(frames.spectra) * self._empty.framing.hop_seconds
        excerpt = self._last = self._empty.followed_by(frames, self._last.end + seconds)
        powers = np.square(np.abs(excerpt.spectra[:, :, 4::4])).sum(axis=1)
        if self._gate:
            chances = np.append(self._gate(excerpt), 0)
            width = round(2 * _MARGIN / seconds * len(chances)) + 1
            places = np.linspace(0, len(chances) - 1, len(powers)).astype(int)
            gate = np.where(maximum_filter1d(chances > 0.5, width)[places, None], 1, _SHUT).astype(np.float32)
            foreign = np.ones_like(frames.spectra[:, 0].real) if frames.foreign is None else frames.foreign
            frames, powers = replace(frames, foreign=foreign * gate), powers * gate
        self._keep(float(np.sqrt(powers).sum()), excerpt)
        return frames

    def labelled(self, detections: list[Detection]) -> list[Detection]:
        """With `speech`, judged in the batches where each of the `detections` is clearest."""
        excerpts = [excerpt for _, excerpt in self._kept.values()]
        powers = [np.square(np.abs(beams(excerpt, excerpt.spectra, detections))) for excerpt in excerpts]
        results = []
        for index, found in enumerate(detections):
            rivals = detections[:index] + detections[index + 1 :]
            # For each frame: by how much its beam is the loudest, or has risen over its quietest.
            shown = [_margin(power, index) for power in powers]
            evidence = total = 0.0
            for best in np.argsort([-each.sum() for each in shown])[:_HEARD]:
                chances = VoiceActivity()(excerpts[best], [found, *rivals])
                frames = np.linspace(0, len(shown[best]) - 1, len(chances))
                weights = np.interp(frames, np.arange(len(shown[best])), shown[best])
                evidence += weights @ [log_ratio(chance, 0.5 * bool(rivals)) for chance in chances]
                total += weights.sum()
            log_odds = logit(model.TALKER) + model.RECORDING * evidence / (total + 1e-20)
            results.append(found.changed(speech=float(expit(log_odds))))
        return results

    def _keep(self, loudness: float, excerpt: Excerpt) -> None:
        entries = [*self._kept.items(), (self._count, (loudness, excerpt))]
        self._count += 1
        if self._count > self._stretch * max(_KEPT // excerpt.spectra.shape[1], _HEARD):
            self._stretch *= 2
        loudest = {each[0] // self._stretch: each for each in sorted(entries, key=lambda each: each[1][0])}
        self._kept = dict(loudest.values())


def _margin(powers: np.ndarray, index: int) -> np.ndarray:
    """(frames,) how much sound is one source's, from the (sources, frames, bins) `powers` of the beams."""
    others = np.delete(powers, index, axis=0).max(axis=0, initial=0)
    floor = 4 * np.quantile(powers[index], 0.2, axis=0)
    return np.sqrt(np.maximum(powers[index] - np.maximum(others, floor), 0)).sum(axis=1)


def log_ratio(chance: float, leak: float) -> float:
    """For a talker, when the detector gives `chance` and another talker is heard with probability `leak`."""
    hit, false = model.SPEECH_HIT, model.SPEECH_FALSE[0] + leak * model.SPEECH_FALSE[1]
    return math.log((hit * chance + (1 - hit) * (1 - chance)) / (false * chance + (1 - false) * (1 - chance)))
