"""Weights that favour the direct path: how far each bin rises over the noise floor and the recent past.

For the first milliseconds after an onset only the direct sound has arrived. With Q a bin's geometric mean
power over the microphones, R its decaying peak over earlier frames and N its noise floor,

    weight = clip(Q / (R + N) - 1, 0, CAP) ** EXPONENT.

Steady noise passes that test now and then by chance. So a bin only has its full weight when the band around
it has risen over the floor too, or when it has risen farther than chance allows.

While a fan is cancelled, Q is `background.shared_power`.
"""

from __future__ import annotations

import functools
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from .background import Canceller, Signature, shared_power
from .edges import LeadingEdges
from .pairs import pairs
from .stft import Framing

CAP = 30.0
EXPONENT = 1.25
MEMORY = 3.0  # seconds over which N is the least level: a sound that lasts longer becomes background
_SUSTAIN = 0.03  # weight of a bin that stays well over the floor, so that a held note counts as heard
_STEADY = 0.03  # share of their weight that steady bins keep while they are wanted
_DECAY = np.log(0.6)  # of R, each frame
_SMOOTHING = 5  # frames averaged before N takes their minimum
_FLOOR_BIAS = 1.5  # a minimum lies below the mean
_BAND = 33  # bins
_BAND_RISE, _BIN_RISE = 0.7, 3.5  # log of Q / N at which a band, or one bin alone, stops being steady
_FAN_RISE = 2.0  # added to both for a bin with the background's signature: noise from one place swings more
_QUIET = 1.2  # the band's rise below which the signature is learned
_LEAKAGE = 1e-6  # bins this far under a frame's strongest hold only the window's leakage
_SHORT_LEAKAGE = 1e-3  # the same for a frame of the lead-in
_LONE = 0.4  # share of a bin's mean power that Q must reach, after a null, for the bin to count in full
_BLURRED = 24  # bins, up to which a frame of the lead-in is too short to show a hum
_ALIKE = 0.7  # log of the level, within which frames are as quiet as the quietest
_OPENING = 6  # frames at the start that are held against the quietest of them
_BEGUN = 2.0  # log of the level
_FADE = 0.8  # each batch
_OFFSET = 2  # bins that hold a constant offset, which leaks no farther
_LOWEST = 100.0  # Hz


@dataclass(frozen=True)
class Frames:
    """A batch of frames, and what is known of the robot's own sounds in them.

    Attributes:
        spectra: (frames, microphones, bins).
        foreign: (frames, bins) the probability that a bin is not the robot's. None if the robot is silent.
        sounding: How surely the robot sounds, or the room still rings with it, from 0 to 1.
        null: The nulls that have been applied to `spectra`, as in `Weighted`.
        own: (pairs, bins) cross-spectra of each sound that the robot makes now, of magnitude up to 1.
    """

    spectra: np.ndarray
    foreign: np.ndarray | None = None
    sounding: float = 0.0
    null: np.ndarray | None = None
    own: tuple[np.ndarray, ...] = ()

    def __getitem__(self, frames: slice) -> Frames:
        foreign, null = (None if part is None else part[frames] for part in (self.foreign, self.null))
        return replace(self, spectra=self.spectra[frames], foreign=foreign, null=null)

    def flipped(self, signs: np.ndarray) -> Frames:
        """With each microphone multiplied by its (M,) sign."""
        if signs.min() > 0:
            return self
        null = None if self.null is None else self.null * signs[:, None]
        first, second = pairs(len(signs))
        own = tuple(cross * (signs[first] * signs[second])[:, None] for cross in self.own)
        return replace(self, spectra=self.spectra * signs[:, None], null=null, own=own)

    def masked(self) -> np.ndarray:
        """`spectra` with the robot's bins emptied."""
        return self.spectra if self.foreign is None else self.spectra * (self.foreign > 0.9)[:, None]


@dataclass(frozen=True)
class Weighted:
    """Weighted frames.

    Attributes:
        spectra: (frames, microphones, bins), scaled so that a bin's mean power is its weight.
        weights: (frames, bins).
        steady: (frames, bins), the part of the weights that is owed to steady sound.
        null: (frames, rank, microphones, bins) vectors n, if each bin was multiplied by I - sum(n n^H).
        edges: (frames, cuts, microphones, bins) from `LeadingEdges`, if those are wanted.
    """

    spectra: np.ndarray
    weights: np.ndarray
    steady: np.ndarray
    null: np.ndarray | None = None
    edges: np.ndarray | None = None

    def __getitem__(self, frames: np.ndarray) -> Weighted:
        null, edges = (None if part is None else part[frames] for part in (self.null, self.edges))
        return Weighted(self.spectra[frames], self.weights[frames], self.steady[frames], null, edges)

    def __add__(self, other: Weighted) -> Weighted:
        joined = {}
        for name in ("spectra", "weights", "steady", "null", "edges"):
            parts = [(getattr(each, name), len(each.weights)) for each in (self, other)]
            for like in [part for part, _ in parts if part is not None][:1]:
                filled = [np.zeros((n, *like.shape[1:]), like.dtype) if p is None else p for p, n in parts]
                joined[name] = np.concatenate(filled)
        return Weighted(**joined)

    @functools.cached_property
    def magnitude(self) -> np.ndarray:
        """(frames, bins) sum over the microphones: what a beam gives when all phases line up."""
        return np.abs(self.spectra).sum(axis=1)

    def flipped(self, signs: np.ndarray) -> Weighted:
        """With each microphone multiplied by its (M,) sign."""
        null, edges = (None if part is None else part * signs[:, None] for part in (self.null, self.edges))
        return Weighted(self.spectra * signs[:, None], self.weights, self.steady, null, edges)

    def only(self, keep: np.ndarray) -> Weighted:
        """These frames with every bin emptied where (frames, bins) `keep` is false."""
        edges = None if self.edges is None else self.edges * keep[:, None, None]
        return Weighted(
            self.spectra * keep[:, None], self.weights * keep, self.steady * keep, self.null, edges
        )


class OnsetWeights:
    """Weights successive batches of one stream. With a `canceller`, unwanted steady noise is taken out."""

    def __init__(self, framing: Framing, canceller: Canceller | None = None, *, edges: bool = False) -> None:
        self._memory = MEMORY / framing.hop_seconds
        self._skipped = int(np.ceil(_LOWEST / framing.resolution))
        self._recent = self._peak = self._minima = np.empty(0, np.float32)
        self._batches, self._lead_in = 0, 2 * framing.lead_in
        self.risen = np.zeros(framing.bins)  # the power of recent sounds over the background, fading
        self._canceller, self._edges = canceller, LeadingEdges() if edges else None
        self._signature = Signature()

    def __call__(self, frames: Frames, *, keep_steady: bool) -> Weighted:
        """Weight the next `frames`.

        Magnitudes are compressed to their square root, halfway to the phase transform: what is left of them
        favours the nearer microphones and lets `without_echoes` see reflections.
        """
        short = 0 if self._batches else self._lead_in
        if short and not _sound_begins(frames.spectra):
            frames, short = frames[short:], 0
        # What the robot's nulls leave of diffuse sound would pass for a fan.
        canceller = self._canceller if frames.null is None else None
        spectra, null = (
            canceller(frames.spectra, cancel=not keep_steady) if canceller else (frames.spectra, None)
        )
        magnitudes = np.abs(spectra)
        alive = magnitudes[-1].any(axis=1) | ~magnitudes[-1].any()  # channels that are left out are zero
        magnitudes += np.float32(1e-12)
        if null is None:
            logs = (2 * alive / alive.sum()).astype(np.float32) @ np.log(magnitudes)
        else:
            logs = np.log(shared_power(magnitudes, null))
        level = np.exp(logs)
        before = None if self._batches else self._begin(level, short)
        floor = np.tile(self._floor(level[short:]), (len(level), 1))
        if before is not None:  # so short a quiet is no floor for what follows
            floor[:_OPENING] = np.minimum(floor[0], before)
        floor += np.float32(_LEAKAGE) * level[:, _OFFSET:].max(axis=1, keepdims=True)
        weights = np.clip(level / (self._past(logs) + floor) - 1, 0, CAP) ** np.float32(EXPONENT)
        rise = logs - np.log(floor)
        weights += np.float32(_SUSTAIN) * (rise > 2.3) * (1 - frames.sounding)
        weights[:, : self._skipped] = weights[:short, :_BLURRED] = 0
        weights[:short] *= level[:short] > _SHORT_LEAKAGE * level[:short].max(axis=1, keepdims=True)
        if null is not None:
            weights *= np.minimum(level / (_LONE * (magnitudes**2).mean(axis=1)), 1) ** 2
        band = uniform_filter1d(np.maximum(rise, -1), _BAND)
        if canceller:
            canceller.learn(band < _QUIET)
        phases = spectra * (1 / magnitudes)
        match = self._signature(phases, band < _QUIET, int(alive.sum()))
        doubt = np.float32(_FAN_RISE) * match**2
        # A band that a talker lifts still has bins between the harmonics where a fan is the louder.
        with_band = np.minimum(2 * (band - doubt - _BAND_RISE), rise + 1.5 - 6 * match)
        risen = np.clip(np.maximum(with_band, rise - doubt - _BIN_RISE), 0, 1)
        steady = weights * (1 - risen) * np.float32(_STEADY * keep_steady)
        steady *= 1 - frames.sounding
        weights = weights * (risen if frames.foreign is None else risen * frames.foreign) + steady
        self.risen = _FADE * self.risen + (level * (rise > _BIN_RISE) * (weights > 0)).sum(axis=0)
        scale = (weights / magnitudes.mean(axis=1))[:, None] * magnitudes
        edges = self._edges(spectra, weights) if self._edges else None
        if edges is not None and frames.foreign is not None:
            edges *= np.sqrt(frames.foreign)[
                :, None, None
            ]  # their weights are smoothed over the robot's bins
        nulls = frames.null if null is None else null[:, None]
        return Weighted(phases * np.sqrt(scale, out=scale), weights, steady, nulls, edges)

    def _begin(self, levels: np.ndarray, short: int) -> np.ndarray:
        """Nothing is known of the time before the stream. Return the quietest level, to stand in for it."""
        whole = levels[short:]
        usual, before = _quietest(whole), _quietest(levels)
        before[:_BLURRED] = usual[:_BLURRED]
        self._recent, self._peak = np.tile(usual, (_SMOOTHING - 1, 1)), np.log(before)
        batches = max(2, round(self._memory / max(len(whole), 6)))
        self._minima = np.full((batches, whole.shape[1]), np.inf, np.float32)
        return before

    def _floor(self, level: np.ndarray) -> np.ndarray:
        history = np.concatenate([self._recent, level])
        self._recent = history[1 - _SMOOTHING :]
        smooth = sum(
            (history[shift : shift + len(level)] for shift in range(1, _SMOOTHING)), history[: len(level)]
        )
        self._minima[self._batches % len(self._minima)] = smooth.min(axis=0)
        self._batches += 1
        return self._minima.min(axis=0) * np.float32(_FLOOR_BIAS / _SMOOTHING)

    def _past(self, logs: np.ndarray) -> np.ndarray:
        """R for each frame. With its slope taken out, a decaying peak is a running maximum."""
        decay = np.arange(len(logs) + 1, dtype=np.float32)[:, None] * np.float32(_DECAY)
        peaks = np.maximum.accumulate(np.concatenate([self._peak[None], logs]) - decay) + decay
        self._peak = peaks[-1]
        return np.exp(peaks[:-1])


def _sound_begins(spectra: np.ndarray) -> bool:
    """Whether the first frames rise over their start, or over what follows, by more than noise does."""
    loudness = np.log(np.square(np.abs(spectra[..., _BLURRED:])).mean(axis=1) + np.float32(1e-30)).mean(
        axis=1
    )
    return bool(loudness[:_OPENING].max() - min(loudness[0], loudness[2:].min()) > _BEGUN)


def _quietest(levels: np.ndarray) -> np.ndarray:
    """(bins,) the mean of the quietest of (frames, bins) `levels`, with its chance dips filled."""
    loudness = np.log(levels[:, _BLURRED:] + np.float32(1e-30)).mean(axis=1)
    level = levels[loudness < loudness.min() + _ALIKE].mean(axis=0) + np.float32(1e-30)
    return np.maximum(level, np.exp(uniform_filter1d(np.log(level), 5)))
