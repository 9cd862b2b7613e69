"""A streaming short-time Fourier transform whose output does not depend on how its input is cut."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import fft

TOP_FREQUENCY = 8000.0  # Hz; the paper's band, kept at every sample rate
_BEYOND = 4.0  # times the power from 1 kHz to there, and times white noise's, that shows a higher sound
FRAME_SECONDS = 0.032


@dataclass(frozen=True)
class Framing:
    """Half-overlapping frames of `length` samples, zero-padded to `length * padding`.

    The window is a half sine raised to `taper`: 1 gives the square-root Hann window, 2 the Hann window.
    With `lead_in`, two shorter frames come first, to show what went before a sound at the very start.
    """

    sample_rate: float
    length: int
    padding: int = 1
    taper: int = 1
    lead_in: bool = False

    @classmethod
    def lasting(cls, seconds: float, sample_rate: float, *, padding: int = 1, taper: int = 1) -> Framing:
        """Frames of about `seconds`, with a length that transforms quickly."""
        hop = fft.next_fast_len(round(seconds * sample_rate / 2), real=True)
        return cls(sample_rate, 2 * hop, padding, taper)

    @functools.cached_property
    def hop(self) -> int:
        """Samples from one frame to the next."""
        return self.length // 2

    @functools.cached_property
    def hop_seconds(self) -> float:
        """Seconds from one frame to the next."""
        return self.hop / self.sample_rate

    @functools.cached_property
    def resolution(self) -> float:
        """Hertz from one bin to the next."""
        return self.sample_rate / (self.length * self.padding)

    @functools.cached_property
    def bins(self) -> int:
        """Bins kept, from 0 Hz to `TOP_FREQUENCY` or half the sample rate."""
        return min(int(TOP_FREQUENCY / self.resolution + 1e-9), self.length * self.padding // 2) + 1

    @property
    def frequencies(self) -> np.ndarray:
        """(bins,) hertz."""
        return np.arange(self.bins) * self.resolution


class _Alignment:
    """Takes the whole samples of (M,) `lateness` out of a stream's channels, holding the earlier ones back.

    Attributes:
        fractions: (M,) samples of lateness that remain.
    """

    def __init__(self, lateness: np.ndarray) -> None:
        self._starts = np.rint(lateness - lateness.min()).astype(int)
        self.fractions = lateness - lateness.min() - self._starts
        self._needed = bool(self._starts.any())
        self._held = np.empty((0, len(lateness)), np.float32)

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        """Take (samples, M), and return those that are there in every channel."""
        if not self._needed:
            return samples
        samples = np.concatenate([self._held, samples])
        ready = max(len(samples) - self._starts.max(), 0)
        self._held = samples[ready:]
        return np.column_stack([column[start:][:ready] for column, start in zip(samples.T, self._starts)])

    def discard(self) -> int:
        """Drop what is held, at a gap, and return how many samples it was."""
        held, self._held = len(self._held), self._held[:0]
        return held


class Stft:
    """Turns blocks of any length into batches of exactly `batch` frames.

    `screen` sees the (channels, samples) of each batch, and returns those to transform. `lateness` is the
    samples by which each channel is late, which are taken out.
    """

    def __init__(
        self, framing: Framing, batch: int, screen: Callable[[np.ndarray], np.ndarray], lateness: np.ndarray
    ) -> None:
        self.framing = framing
        self.taken = 0  # samples so far
        self.beyond = False  # whether the last batch was far louder above the bins that are kept
        self._screen = screen
        self._alignment = _Alignment(lateness)
        phases = 2 * np.pi * np.outer(self._alignment.fractions, framing.frequencies / framing.sample_rate)
        self._turn = np.exp(1j * phases).astype(np.complex64) if phases.any() else None
        half_sine = np.sin(np.pi * np.arange(framing.length) / framing.length)
        self._window = (half_sine**framing.taper).astype(np.float32)
        self._buffer = np.zeros((len(lateness), (batch + 1) * framing.hop), np.float32)
        self._filled, self._lead_in = 0, framing.lead_in

    @property
    def schedule(self) -> tuple[int, int]:
        """The samples that complete the next batch, and those from one batch to the next."""
        size = self._buffer.shape[1]
        return size - self._filled, size - self.framing.hop

    def push(self, samples: np.ndarray) -> Iterator[np.ndarray]:
        """Take (samples, channels) and yield each completed batch as (batch, channels, bins) complex64."""
        size, hop = self._buffer.shape[1], self.framing.hop
        samples = self._alignment(samples)
        while len(samples):
            taken = min(len(samples), size - self._filled)
            self._buffer[:, self._filled : self._filled + taken] = samples[:taken].T
            self._filled += taken
            self.taken += taken
            samples = samples[taken:]
            if self._filled == size:
                spectra = self._transform()
                self._buffer[:, :hop] = self._buffer[:, -hop:]
                self._filled = hop
                yield spectra

    def flush(self) -> Iterator[np.ndarray]:
        """Yield the whole frames left at the end of a recording, or before a gap."""
        if self._filled >= self.framing.length:
            yield self._transform()
        self.discard()

    def discard(self) -> int:
        """Drop the unfinished batch, and return how many samples it held."""
        waiting = self._alignment.discard()
        self.taken += waiting
        held, self._filled = self._filled, 0
        return held + waiting

    def clear_of(self, marked: np.ndarray, count: int) -> np.ndarray:
        """Which of the last batch's `count` frames hold none of its `marked` samples."""
        hop = self.framing.hop
        halves = marked[: len(marked) // hop * hop].reshape(-1, hop).max(axis=1)
        return np.pad(~(halves[:-1] | halves[1:]), (count + 1 - len(halves), 0), "edge")

    def _transform(self) -> np.ndarray:
        framing = self.framing
        samples = self._screen(self._buffer[:, : self._filled])
        whole = samples.shape[1] - samples.shape[1] % framing.hop
        halves = samples[:, :whole].reshape(len(samples), -1, framing.hop).transpose(1, 0, 2)
        frames = np.concatenate([halves[:-1], halves[1:]], axis=-1)
        frames *= self._window
        if self._lead_in:
            frames, self._lead_in = np.concatenate([_short_frames(halves[0], framing.length), frames]), False
        spectra = fft.rfft(frames, framing.length * framing.padding)
        if spectra.shape[-1] > framing.bins + 8:
            power = np.square(np.abs(spectra[::2, :: max(len(samples) // 4, 1)])).sum(axis=(0, 1))
            inside, above = power[framing.bins // 8 : framing.bins], power[framing.bins :]
            self.beyond = bool(above.sum() > _BEYOND * inside.sum() * max(len(above) / len(inside), 1))
        spectra = spectra[..., : framing.bins]
        return np.ascontiguousarray(spectra) if self._turn is None else spectra * self._turn[: len(samples)]


def _short_frames(start: np.ndarray, length: int) -> np.ndarray:
    """(2, channels, length): Hann frames of a quarter of `start` and of all of it, at a whole one's level."""
    frames = np.zeros((2, len(start), length), np.float32)
    for frame, size in zip(frames, (start.shape[1] // 4, start.shape[1])):
        window = np.sin(np.pi * np.arange(size) / size) ** 2
        offset = start[:, :size] @ window / window.sum()
        frame[:, (length - size) // 2 :][:, :size] = (
            (start[:, :size] - offset[:, None]) * window * np.sqrt(length / size)
        )
    return frames
