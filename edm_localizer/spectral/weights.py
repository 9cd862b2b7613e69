"""Weights that favour the direct path: how far each bin rises over the noise floor and the recent past.

For the first milliseconds after an onset only the direct sound has arrived. With Q a bin's geometric mean
power over the microphones, R its decaying peak over earlier frames and N its noise floor,

    weight = clip(Q / (R + N) - 1, 0, CAP) ** 1.25.

Steady noise passes that test now and then by chance. So a bin only has its full weight when the band around
it has risen over the floor too, or when it has risen farther than chance allows.

While a fan is cancelled, Q is `background.shared_power`.
"""

from __future__ import annotations

import functools

import numpy as np

from .background import Canceller, Signature, Watch, diffuse_share, shared_power
from .edges import EdgeFrames
from .frames import Frames, Weighted
from .levels import BLURRED, OPENING, Levels
from .stft import Framing

CAP = 30.0
_SUSTAIN = 0.03  # weight of a bin that stays well over the floor, so that a held note counts as heard
_STEADY = 0.03  # share of their weight that steady bins keep while they are wanted
_BAND = 33  # bins
_BAND_RISE, _BIN_RISE = 0.7, 3.5  # log of Q / N at which a band, or one bin alone, stops being steady
_SWING = 0.25, 0.9  # by which noise passes those: in any bin, and further as the microphones hear it alike
_FAN_RISE = 2.0  # added to both for a bin with the background's signature: noise from one place swings more
_QUIET = 1.2  # the band's rise below which the signature is learned
_SHORT_LEAKAGE = 1e-3  # bins this far under the strongest of a lead-in frame hold only the window's leakage
_LONE = 0.4  # share of a bin's mean power that Q must reach, after a null, for the bin to count in full
_BEGUN = 2.0  # log of the level
_FADE = 0.8  # each batch
_LOWEST = 100.0  # Hz


class OnsetWeights:
    """Weights successive batches of one stream.

    Args:
        diffuse: For a live stream, the (N, M, M) coherence of sound from all sides at evenly spaced
            frequencies. Steady noise from one place is then taken out, and mere background is passed over.
        edges: Whether the leading edges will be wanted.

    Attributes:
        risen: (bins,) the power of recent sounds over the background, fading.
        stirred: Whether the last batch held more than the background.
    """

    def __init__(self, framing: Framing, diffuse: np.ndarray | None = None, *, edges: bool = False) -> None:
        self._levels, self._edges = Levels(framing.hop_seconds), edges
        self._skipped = int(np.ceil(_LOWEST / framing.resolution))
        self._lead_in = 2 * framing.lead_in
        self._last: np.ndarray | None = None  # the newest frame
        self.risen, self.stirred = np.zeros(framing.bins, np.float32), False
        self._canceller = None if diffuse is None else Canceller(diffuse)
        self._signature = Signature(0.0 if diffuse is None else diffuse_share(diffuse))
        self._watch, self._swing = Watch(), np.zeros(framing.bins, np.float32)
        if diffuse is not None:
            count = diffuse.shape[1]
            alike = ((diffuse**2).sum(axis=(1, 2)) - count) / (count * (count - 1))
            places = np.linspace(0, len(alike) - 1, framing.bins)
            self._swing += _SWING[0] + _SWING[1] * np.interp(places, np.arange(len(alike)), alike)
        self._swing[: self._skipped] = np.inf

    def __call__(self, frames: Frames, *, keep_steady: bool) -> Weighted:
        """Weight the next `frames`. None are left of a live batch that holds only the background.

        Magnitudes are compressed to their square root, halfway to the phase transform: what is left of them
        favours the nearer microphones and lets `without_echoes` see reflections.
        """
        short = self._lead_in if self._last is None else 0
        if short and not _sound_begins(frames.spectra):
            frames, short = frames[short:], 0
        known = self._signature.suspected or (self._canceller is not None and self._canceller.suspected)
        watching = self._canceller is None or self._watch.due(self._levels.floor, known)
        # What the robot's nulls leave of diffuse sound would pass for a fan.
        canceller = self._canceller if watching and frames.null is None else None
        spectra, null = frames.spectra, None
        if canceller:
            spectra, null = canceller(spectra, cancel=not keep_steady, passed=self._watch.passed)
        magnitudes = np.abs(spectra)
        # Channels that are left out are zero.
        alive = tuple(map(bool, np.maximum.reduce(magnitudes[-1], axis=1).tolist()))
        magnitudes += np.float32(1e-12)
        if null is None:
            logs = _twice_mean(alive) @ np.log(magnitudes)
            level = np.exp(logs)
        else:
            level = shared_power(magnitudes, null)
            logs = np.log(level)
        floor = self._levels.add(level, short)
        rise = logs - np.log(floor)
        band = _band_means(np.maximum(rise, -1))
        earlier, self._last = self._last, spectra[-1:]
        self.risen = _FADE * self.risen

        # How far each bin has risen as part of its band, and alone.
        with_band, alone, match = band - _BAND_RISE, rise - _BIN_RISE, None
        if watching:
            quiet = band < _QUIET
            if canceller:
                canceller.learn(quiet)
            match = self._signature(spectra * (1 / magnitudes), quiet, sum(alive) or len(alive))
        if match is not None:
            doubt = np.float32(_FAN_RISE) * match**2
            with_band, alone = with_band - doubt, alone - doubt
        self.stirred = bool(np.count_nonzero(np.maximum(with_band, alone) > self._swing))
        if self._canceller and not (keep_steady or self.stirred):
            return Weighted(spectra[:0], rise[:0], rise[:0])
        # A band that a talker lifts still has bins between the harmonics where a fan is the louder.
        with_band = np.minimum(2 * with_band, rise + (1.5 if match is None else 1.5 - 6 * match))
        risen = np.minimum(np.maximum(np.maximum(with_band, alone), 0), 1)

        weights = self._onsets(level, floor, short, (rise > 2.3) * np.float32(1 - frames.sounding))
        if null is not None:
            weights *= np.minimum(level / (_LONE * (magnitudes**2).mean(axis=1)), 1) ** 2
        steady = _filled(weights.shape, 0)
        if keep_steady:
            steady = weights * (1 - risen) * np.float32(_STEADY * (1 - frames.sounding))
        weights = weights * (risen if frames.foreign is None else risen * frames.foreign) + steady
        self.risen += np.add.reduce(level * (np.minimum(rise - _BIN_RISE, weights) > 0))
        edges = None
        if self._edges:
            earlier = np.concatenate([0 * self._last if earlier is None else earlier, spectra[:-1]])
            kept = _filled(weights.shape, 1) if frames.foreign is None else frames.foreign
            edges = EdgeFrames(earlier, spectra, weights, kept)
        scale = (weights * len(alive) / np.add.reduce(magnitudes, axis=1))[:, None] / magnitudes
        nulls = frames.null if null is None else null[:, None]
        return Weighted(spectra * np.sqrt(scale, out=scale), weights, steady, nulls, edges)

    def _onsets(self, level: np.ndarray, floor: np.ndarray, short: int, held: np.ndarray) -> np.ndarray:
        """The weights of the module's formula, and a little for the bins that are `held` over the floor."""
        weights = np.minimum(np.maximum(level / (self._levels.past() + floor) - 1, 0), CAP)
        weights *= np.sqrt(np.sqrt(weights))
        weights += np.float32(_SUSTAIN) * held
        weights[:, : self._skipped] = 0
        if short:
            weights[:short, :BLURRED] = 0
            weights[:short] *= level[:short] > _SHORT_LEAKAGE * level[:short].max(axis=1, keepdims=True)
        return weights


def _band_means(values: np.ndarray) -> np.ndarray:
    """For each of (frames, bins) `values`, the mean over `_BAND` bins around it."""
    sums = np.add.accumulate(values.take(_mirrored(values.shape[1]), axis=1), axis=1)
    return (sums[:, _BAND:] - sums[:, :-_BAND]) * np.float32(1 / _BAND)


@functools.cache
def _mirrored(bins: int) -> np.ndarray:
    return np.pad(np.arange(bins), (_BAND // 2 + 1, _BAND // 2), "symmetric")


@functools.lru_cache(maxsize=16)
def _filled(shape: tuple[int, ...], value: float) -> np.ndarray:
    filled = np.full(shape, value, np.float32)
    filled.flags.writeable = False
    return filled


@functools.lru_cache(maxsize=64)
def _twice_mean(alive: tuple[bool, ...]) -> np.ndarray:
    """(M,) factors that give twice the mean over the microphones that are `alive`, or over all if none is."""
    factors = np.array(alive, np.float32) + (not any(alive))
    return 2 * factors / factors.sum()


def _sound_begins(spectra: np.ndarray) -> bool:
    """Whether the first frames rise over their start, or over what follows, by more than noise does."""
    power = np.square(np.abs(spectra[..., BLURRED:])).mean(axis=1)
    loudness = np.log(power + np.float32(1e-30)).mean(axis=1)
    return bool(loudness[:OPENING].max() - min(loudness[0], loudness[2:].min()) > _BEGUN)
