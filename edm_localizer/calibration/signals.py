"""The first pass over a recording: what is wrong with channels, whatever the geometry."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import fft

from ..array import MicArray
from ..audio.checks import channel_samples, checked_block
from ..audio.health import flat_tops
from ..audio.static import Static
from ..spectral.gcc import phat
from ..spectral.stft import Framing, Stft
from .report import Fault, Kind, Read, RecordingError, listing

_FRAME = 0.5  # seconds; a channel may be late by up to about a third of this
_SHIFTED = 0.008  # seconds of lateness from which a channel is moved before its delays are measured
_LEVELS = 12_000  # 20 ms levels that are kept; a longer recording is thinned
# dB of a channel's loud moments against the median channel's, if they are no louder than its rest.
_DEAD = -30.0
_GATED = 11.0  # dB by which a channel's pauses are quieter than the others', for the same loud moments
_CLIPPED = 0.002  # share of all samples inside flat tops
_STATIC = 0.2  # share of the recording in which a channel holds only static
_COPY, _MIX = 0.8, 0.1  # heights of the long-term GCC-PHAT peak between a channel and its copy, or its mix


@dataclass(frozen=True)
class Signals:
    """What the first pass shows. Indices are of microphones.

    Attributes:
        faults: All but the copies.
        usable: (M,) whether a microphone's channel can be used to judge the geometry.
        copies: Pairs that carry the same signal. The second of each is not `usable`.
        mixes: (M,) whether a channel was taken for a mix, which only holds if the sound moved about.
        lateness: (M,) samples by which a channel is grossly late; mostly 0.
    """

    faults: list[Fault]
    usable: np.ndarray
    copies: list[tuple[int, int]]
    mixes: np.ndarray
    lateness: np.ndarray


class _Sums:
    def __init__(self, count: int, framing: Framing) -> None:
        self.broken, self.flat, self.static = np.zeros((3, count))
        self._find_static = Static(count, framing.sample_rate)
        self.samples = self.frames = 0
        self.levels: list[np.ndarray] = []
        self.cross = np.zeros((count * (count - 1) // 2, framing.bins), np.complex64)
        self._piece = round(0.02 * framing.sample_rate)

    def screen(self, samples: np.ndarray) -> np.ndarray:
        finite = np.abs(samples) < 1e12
        samples = np.where(finite, samples, np.float32(0))
        self.broken += ~finite.all(axis=1)
        self.flat += flat_tops(samples, samples.max(axis=1), samples.min(axis=1)) * samples.shape[1]
        if (static := self._find_static(samples, np.ptp(samples, axis=1) > 0)) is not None:
            self.static += static * samples.shape[1]
        self.samples += samples.shape[1]
        pieces = samples[:, : samples.shape[1] // self._piece * self._piece].reshape(
            len(samples), -1, self._piece
        )
        self.levels = self.levels[:: 1 + (len(self.levels) > _LEVELS)] + list(pieces.var(axis=-1).T)
        return samples

    def add(self, spectra: np.ndarray) -> None:
        first, second = np.triu_indices(spectra.shape[1], 1)
        for phases in phat(spectra):
            self.cross += phases[first] * phases[second].conj()
        self.frames += len(spectra)


def examine_signals(read: Read, sample_rate: float, array: MicArray) -> Signals:
    """Read the recording once."""
    framing = Framing.lasting(_FRAME, sample_rate, taper=2)
    sums = _Sums(len(array), framing)
    stft = Stft(framing, len(array), 8, sums.screen, np.zeros(len(array)))
    for block in read():
        for spectra in (
            stft.flush()
            if block is None
            else stft.push(channel_samples(checked_block(block, array), array.channels))
        ):
            sums.add(spectra)
    for spectra in stft.flush():
        sums.add(spectra)
    if sums.frames < 4:
        raise RecordingError("The recording has less than two seconds of unbroken audio. Record a minute.")

    faults, usable = [], np.ones(len(array), bool)

    def name(kind: Kind, flags: np.ndarray, text: str, *, spoils: bool = True) -> None:
        for index in np.flatnonzero(flags & usable):
            faults.append(Fault(kind, (array.channels[index],), f"Channel {array.channels[index]} {text}"))
            usable[index] = not spoils

    quiet, loud = 10 * np.log10(np.quantile(sums.levels, [0.03, 0.97], axis=0) + 1e-30)
    if loud.max() < -200:
        raise RecordingError(
            "Every channel is silent. Check the recorder, and that channels names the microphones."
        )
    name(
        "not_numbers",
        sums.broken > 0,
        "holds samples that are not numbers. Check the sample format and the driver.",
    )
    swing, typical = loud - quiet, np.sort(loud)[len(loud) // 2]
    dead = (loud < max(typical - 60, -200)) | (
        (loud < typical + _DEAD / 3) & (swing < 6) & (np.median(swing) > 12)
    )
    name("dead", dead, "is dead. Check its cable and gain, and that it is a microphone's channel.")
    name(
        "dead",
        sums.static > _STATIC * sums.samples,
        "holds only static while the others hear sound. Check its microphone and cable.",
    )
    name("clipped", sums.flat > _CLIPPED * sums.samples, "is clipped. Lower its gain.", spoils=False)

    heights, lags = _peaks(sums.cross / sums.frames, framing, len(array))
    copies = []
    # One sound in a quiet, dry room makes every pair alike, so a copy must stand out or be exact.
    usual = np.median(heights[np.triu(np.outer(usable, usable), 1)]) if usable.sum() > 1 else 0.0
    alike = (heights > max(_COPY, usual + 0.3)) | ((heights > 0.995) & (lags == 0))
    for first, second in np.argwhere(np.triu(alike, 1)):
        if usable[first] and usable[second]:
            copies.append((int(first), int(second)))
            usable[second] = False
    not_raw = (
        "is not a raw microphone: {}. Name the raw channels in channels, or use firmware that gives them."
    )
    others = np.median(swing[usable]) if usable.any() else 0.0
    gated = (swing > others + _GATED) & (quiet < np.median(quiet) - 0.7 * _GATED)
    name("not_raw", gated, not_raw.format("it has no background noise, like playback or denoised sound"))
    chance = 9 / np.sqrt(framing.bins * sums.frames)
    mixes = _mixes(heights, usable & (heights.max(axis=1) > chance))
    name("not_raw", mixes, not_raw.format("it is a mix of other channels"))

    lateness = np.array([np.median(row[usable]) if usable.any() else 0.0 for row in lags])
    lateness = np.where(np.abs(lateness) > _SHIFTED, np.rint(lateness * sample_rate), 0)
    return Signals(faults, usable, copies, mixes, lateness)


def _peaks(cross: np.ndarray, framing: Framing, count: int) -> tuple[np.ndarray, np.ndarray]:
    """(M, M) heights of each pair's highest GCC peak above 1.5 kHz, and seconds by which the row is later."""
    high = framing.frequencies > 1500  # below that, near microphones are alike anyway
    heights, lags = np.zeros((count, count)), np.zeros((count, count))
    size = 4 * (framing.bins - 1)
    for first, second, spectrum in zip(*np.triu_indices(count, 1), cross):
        curve = np.abs(fft.irfft(spectrum * high, size)) * size / (2 * high.sum())
        heights[first, second] = curve.max()
        lags[first, second] = fft.fftfreq(size, framing.resolution)[curve.argmax()]
    return heights + heights.T, lags - lags.T


def _mixes(heights: np.ndarray, usable: np.ndarray) -> np.ndarray:
    """Channels that share a fixed delay with two or more others, which a moving sound cannot cause."""
    flags = np.zeros(len(heights), bool)
    members = np.flatnonzero(usable)
    for index in members if len(members) > 3 else ():
        rest = members[members != index]
        among = heights[np.ix_(rest, rest)][np.triu_indices(len(rest), 1)]
        flags[index] = np.sort(heights[index, rest])[-2] > max(_MIX, 1.6 * np.quantile(among, 0.9))
    return flags


def copy_fault(array: MicArray, kept: int, copy: int, *, sure: bool) -> Fault:
    """Describe two microphones that carry the same signal."""
    both = tuple(sorted((array.channels[kept], array.channels[copy])))
    which = f" It is that of channel {array.channels[kept]}'s microphone." if sure else ""
    text = (
        f"Channels {listing(both)} carry the same signal.{which} Check the wiring and the driver's channel "
        "map."
    )
    return Fault("duplicated", both, text)
