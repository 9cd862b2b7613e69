"""Channels that are not what the array says. They are named, and the unusable ones are left out."""

from __future__ import annotations

import numpy as np

from ..array import MicArray
from .likeness import Likeness
from .static import Static

LARGEST = 1e12  # beyond this a sample's power overflows single precision
_DEAD = 10 ** (-50 / 20)  # swing, against that of the median channel
_DEAD_SECONDS = 0.25  # a sound reaches some microphones first, so a shorter silence means nothing
_CLIPPED = 0.01  # share of the samples that lie inside a flat top
_AUDIBLE = 2e-3  # a smaller swing has flat tops from quantization alone
_HOLD = 1.0  # seconds for which a fault stays named after it was last seen
_CHUNK, _MOMENT = 0.032, 3  # seconds over which a level is taken, and such chunks in a moment
_SHORTEST_GAP = 8  # samples

_NOT_RAW = "Check the preset, and name the raw channels in channels, or use firmware that gives them."
_DEAD_FIX = "Check its cable, its mute switch, and that channels names raw microphones."
_TEXTS = {
    "nan": "holds samples that are not numbers and is left out. Check sample_format and the driver.",
    "dead": f"is dead and is left out. {_DEAD_FIX}",
    "static": "holds only static and is left out. Check its cable, and that channels names raw microphones.",
    "clipped": "is clipped and is left out. Lower its gain.",
    "kept": "is clipped, and is only kept because too few others are sound. Lower the gain.",
    "deaf": f"is dead: it has nothing of the sound that other channels have. {_DEAD_FIX}",
    "processed": f"is not a raw microphone: its level goes its own way, as if denoised or late. {_NOT_RAW}",
    "mix": f"is not a raw microphone: it is a mix of other channels. {_NOT_RAW}",
    "gain": "is {:.0f} dB too {} against the others, which is made up for. Still, give all one gain, and "
    "check that no microphone is covered.",
    "reference": "is a reference channel, but holds a microphone: the channels are shifted, or the preset is "
    "wrong. Restart the driver, or correct channels and reference_channels.",
}


def fault_text(channel: int, kind: str, decibels: float = 0.0) -> str:
    """The cause and the fix, in words."""
    return f"Channel {channel} {_TEXTS[kind].format(abs(decibels), 'loud' if decibels > 0 else 'quiet')}"


class ChannelHealth:
    """Screens batches whose rows are the stream's `channels`: microphones, reference channels, and others.

    With `forget`, a fault that has passed is dropped.

    Attributes:
        swing: Of the loudest microphone in the last batch, from bottom to top.
        powers: Of that microphone's slopes, in each moment of that batch.
        levels: (M, chunks) the same of each microphone, in finer steps; 0 where it is unusable.
        gap: Which samples of it are in or beside a gap, if any: zeros that cut every microphone off at once.
        resumed: Whether a gap ends in it.
    """

    def __init__(
        self, array: MicArray, channels: tuple[int, ...], sample_rate: float, *, forget: bool
    ) -> None:
        self._channels, self._sample_rate, self._forget = channels, sample_rate, forget
        self._count, self._chunk = len(array), round(_CHUNK * sample_rate)
        self._stagger = 1 + round(np.ptp(array.delays) * sample_rate)  # samples over which a cut is spread
        self._silent_for, self._static = dict[int, float](), Static(len(array))
        self._seen: dict[int, tuple[str, float, float]] = {}
        self._now, self._cut, self.resumed = 0.0, False, False
        self.likeness, self.swing = Likeness(array, sample_rate), 0.0
        self.levels = np.empty((len(array), 0))
        self.powers: list[float] = []
        self.gap: np.ndarray | None = None

    @property
    def found(self) -> dict[int, tuple[str, float]]:
        """For each stream channel that is not as it should be, the kind of fault, and its gain's error."""
        return {
            self._channels[row]: (kind, decibels)
            for row, (kind, decibels, time) in sorted(self._seen.copy().items())  # another thread may screen
            if not self._forget or self._now - time < _HOLD
        }

    @property
    def faults(self) -> dict[int, str]:
        """For each faulty stream channel, the cause and the fix."""
        return {row: fault_text(row, *found) for row, found in self.found.items() if found[0] != "unused"}

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        """Return (rows, samples) with the faulty ones set to zero."""
        count, seconds = self._count, samples.shape[1] / self._sample_rate
        self._now += seconds
        top, bottom = np.maximum.reduce(samples, axis=1), np.minimum.reduce(samples, axis=1)
        broken = [not -LARGEST < low <= high < LARGEST for low, high in zip(bottom.tolist(), top.tolist())]
        if any(broken):
            samples = np.where(np.array(broken)[:, None], np.float32(0), samples)
            top[broken] = bottom[broken] = 0
        swings, microphones = (top - bottom).tolist(), samples[:count]
        self.swing, self.gap = max(swings[:count]), self._gap(microphones)
        least = _DEAD * sorted(swings[:count])[count // 2] if self.swing or max(swings) > _AUDIBLE else -1
        # The rows of each kind of fault. Most batches have none, so these are sets and not arrays.
        nan = {row for row in range(count) if broken[row]}
        dead = {row for row in range(count) if swings[row] <= least} - nan
        clipped = _flat_tops(microphones, top[:count], bottom[:count]) - dead
        static = self._listen(samples, nan | dead | clipped)
        self._silent_for = {row: self._silent_for.get(row, 0) + seconds for row in dead}
        # Clipping keeps the zero crossings, so clipped channels are better than too few.
        spare = count - len(nan | dead | static | clipped) >= max(3, count / 2)
        left_out = nan | dead | static | (clipped if spare else set())
        lasting = {row for row in dead if self._silent_for[row] >= _DEAD_SECONDS}
        named = {"nan": nan, "static": static, "dead": lasting, "clipped" if spare else "kept": clipped}
        self._seen.update({row: (kind, 0.0, self._now) for kind, rows in named.items() for row in rows})
        for row, kind in self.likeness.found.items():
            if kind == "processed" or row not in left_out:
                self._seen[row] = (kind, self.likeness.gains[row] if row < count else 0.0, self._now)
        if not self.swing or left_out:  # a constant is silence, whatever its value
            samples = samples.copy()
            samples[[row for row in range(count) if row in left_out or not swings[row]]] = 0
        return samples

    def _listen(self, samples: np.ndarray, unusable: set[int]) -> set[int]:
        """Follow the levels. Return the other microphones that hold only static."""
        chunks = samples[:, : samples.shape[1] // self._chunk * self._chunk]
        chunks = chunks.reshape(len(samples), -1, 1, self._chunk)
        slopes = chunks[..., 1:] - chunks[..., :-1]
        levels = (slopes @ slopes.swapaxes(2, 3))[..., 0, 0]
        self.levels, self.powers = levels[: self._count], []
        for row in unusable:
            levels[row] = 0
        for row in (static := self._static(self.levels, samples[: self._count], unusable)):
            levels[row] = 0
        for start in range(0, levels.shape[1] + 1 - _MOMENT, _MOMENT):
            powers = np.add.reduce(levels[:, start : start + _MOMENT], axis=1)
            self.powers.append(max(powers[: self._count].tolist()))
            if self.powers[-1] and self.gap is None:
                self.likeness.add(powers, slopes[:, start : start + _MOMENT].reshape(len(samples), -1))
        return static

    def _gap(self, samples: np.ndarray) -> np.ndarray | None:
        """A sound fades, and reaches one microphone first. A mute or a dropout hits most on one sample."""
        probes, self.resumed = samples[:, :: _SHORTEST_GAP // 2], False
        if not (self._cut or (probes[:, 1:] == probes[:, :-1]).all(axis=0).any()):
            return None
        moving, gap = samples[:, 1:] != samples[:, :-1], np.zeros(samples.shape[1], bool)
        still = ~moving.any(axis=0) & (np.abs(samples[:, 1:]).max(axis=0) < _AUDIBLE)
        runs = np.flatnonzero(np.diff(still, prepend=False, append=False)).reshape(-1, 2)
        most, cut, reach = moving.any(axis=1).sum() / 2, self._cut, self._stagger
        self._cut = False
        for start, end in runs[runs[:, 1] - runs[:, 0] >= _SHORTEST_GAP].tolist():
            begun = moving[:, max(start - reach, 0) : start].any(axis=1).sum() > most
            self._cut = cut if start == 0 else begun
            self.resumed |= self._cut and end < len(still)
            if self._cut or moving[:, end : end + reach].any(axis=1).sum() > most:
                gap[max((start if self._cut else end) - reach, 0) : end + reach + 1] = True
        return gap if gap.any() else None


def _flat_tops(samples: np.ndarray, top: np.ndarray, bottom: np.ndarray) -> set[int]:
    """The rows of `samples` that have many runs at their `top` or `bottom`. Zeros are no such runs."""
    extreme = (samples == top[:, None]) | (samples == bottom[:, None])
    if np.count_nonzero(extreme) < 2 * len(samples) + _CLIPPED * samples.shape[1]:
        return set()
    extreme &= np.abs(samples) > _AUDIBLE / 10
    flat = (extreme[:, :-2] & extreme[:, 1:-1] & extreme[:, 2:]).mean(axis=1)
    return set(np.flatnonzero((flat > _CLIPPED) & (top - bottom > _AUDIBLE)).tolist())
