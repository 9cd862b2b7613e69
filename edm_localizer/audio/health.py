"""Channels that are dead, clipped, static or not numbers: named and left out while the rest carry on."""

from __future__ import annotations

import numpy as np

from .static import Static

_LARGEST = 1e12  # beyond this a sample's power overflows single precision
_DEAD = 10 ** (-50 / 20)  # swing, against that of the median channel
_DEAD_SECONDS = 0.25  # a sound reaches some microphones first, so a shorter silence means nothing
_CLIPPED = 0.01  # share of the samples that lie inside a flat top
_AUDIBLE = 2e-3  # a smaller swing has flat tops from quantization alone
_HOLD = 1.0  # seconds for which a fault stays named after it was last seen

_TEXTS = {
    "nan": "holds samples that are not numbers and is left out. Check sample_format and the driver.",
    "dead": "is dead and is left out. Check its cable and gain, and that channels names raw microphones.",
    "static": "holds only static and is left out. Check its cable, and that channels names raw microphones.",
    "clipped": "is clipped and is left out. Lower its gain.",
    "kept": "is clipped, and is only kept because too few others are sound. Lower the gain.",
}


class ChannelHealth:
    """Screens successive batches of samples.

    Args:
        channels: The stream channel of each microphone.
        sample_rate: Hertz.
        forget: Whether a fault that has passed is dropped from `faults`.
    """

    def __init__(self, channels: tuple[int, ...], sample_rate: float, *, forget: bool) -> None:
        self._channels, self._sample_rate, self._forget = channels, sample_rate, forget
        self._silent_for = np.zeros(len(channels))
        self._seen: dict[int, tuple[str, float]] = {}
        self._now = 0.0
        self._static = Static(len(channels), sample_rate)

    @property
    def faults(self) -> dict[int, str]:
        """For each faulty stream channel, the cause and the fix."""
        return {
            channel: f"Channel {channel} {_TEXTS[kind]}"
            for channel, (kind, time) in sorted(self._seen.copy().items())  # another thread may be screening
            if not self._forget or self._now - time < _HOLD
        }

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        """Return (microphones, samples) with the faulty channels set to zero."""
        seconds = samples.shape[1] / self._sample_rate
        self._now += seconds
        top, bottom = np.maximum.reduce(samples, axis=1), np.minimum.reduce(samples, axis=1)
        sound = _plainly_sound(samples, top, bottom)
        static = self._static(samples, None) if sound else None
        if sound and static is None:
            self._silent_for.fill(0)
            return samples
        broken = ~((top < _LARGEST) & (bottom > -_LARGEST))
        top[broken] = bottom[broken] = 0
        swing = top - bottom
        dead = (swing < _DEAD * np.sort(swing)[len(swing) // 2]) | ((swing == 0) & swing.any())
        dead &= ~broken
        self._silent_for = (self._silent_for + seconds) * dead
        clipped = (flat_tops(samples, top, bottom) > _CLIPPED) & ~dead
        if not sound:
            static = self._static(samples, ~(broken | dead | clipped))
        static = np.zeros_like(dead) if static is None else static
        dead = dead | static
        if not (broken | dead | clipped).any():
            return samples

        # Clipping keeps the zero crossings, so clipped channels are better than too few.
        spare = np.count_nonzero(~(broken | dead | clipped)) >= max(3, len(samples) / 2)

        named = {
            "nan": broken,
            "static": static,
            "dead": self._silent_for >= _DEAD_SECONDS,
            "clipped" if spare else "kept": clipped,
        }
        for kind, flags in named.items():
            for index in np.flatnonzero(flags):
                self._seen[self._channels[index]] = (kind, self._now)
        left_out = broken | dead | (clipped & spare)
        return np.where(left_out[:, None], np.float32(0), samples)


def _plainly_sound(samples: np.ndarray, top: np.ndarray, bottom: np.ndarray) -> bool:
    """A quick test that the usual batch passes, and none with a dead, clipped or broken channel."""
    tops, bottoms = top.tolist(), bottom.tolist()
    swings = [high - low for high, low in zip(tops, bottoms)]
    if not (sum(swings) + max(tops) - min(bottoms) < _LARGEST and min(swings) > _DEAD * max(swings)):
        return False
    extremes = (np.count_nonzero(samples == side[:, None]) - len(samples) for side in (top, bottom))
    return max(swings) <= _AUDIBLE or sum(extremes) < _CLIPPED * samples.shape[1]


def flat_tops(samples: np.ndarray, top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """The share of each row of `samples` that lies inside a run at its `top` or `bottom`."""
    extreme = (samples == top[:, None]) | (samples == bottom[:, None])
    if np.count_nonzero(extreme) < 3 * len(samples):
        return np.zeros(len(samples))
    return (extreme[:, :-2] & extreme[:, 1:-1] & extreme[:, 2:]).mean(axis=1) * (top - bottom > _AUDIBLE)
