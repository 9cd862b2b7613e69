"""The second pass: when each short stretch of sound reached each microphone, without any geometry."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass

import numpy as np

from ..array import MicArray
from ..audio.checks import channel_samples, checked_block
from ..audio.health import LARGEST
from ..search.statistic import DiffuseField
from ..search.tdoas import align, refine
from ..spectral.cross import CrossSpectra
from ..spectral.frames import Frames
from ..spectral.gcc import Correlator
from ..spectral.pairs import membership, pairs, tdoas_from
from ..spectral.polarity import suspected_signs
from ..spectral.steering import SteeringVector
from ..spectral.stft import Framing, Stft
from ..spectral.weights import OnsetWeights
from .report import Read

_FRAMES = 16  # in one stretch: about 0.4 s, in which a walker does not get far
_MOST, _MEMORY = 240, 2e8  # stretches, and bytes of them, that are kept; a longer recording is thinned
_REFERENCES = 4  # microphones whose highest peaks are tried as a start
_REACH = 1.2  # metres by which alignment may move a path from that start


@dataclass(frozen=True)
class Sounds:
    """N sounds at M microphones.

    Attributes:
        times: (N,) seconds.
        paths: (N, M) metres, up to an offset in each row.
        heard: (N, M) whether the microphone had a clear peak.
        signs: (M,) -1 for a channel that is inverted against most.
    """

    times: np.ndarray
    paths: np.ndarray
    heard: np.ndarray
    signs: np.ndarray

    def of(self, columns: np.ndarray) -> Sounds:
        """With only these microphones, in this order."""
        return Sounds(self.times, self.paths[:, columns], self.heard[:, columns], self.signs[columns])

    def rows(self, rows: np.ndarray) -> Sounds:
        """With only these sounds."""
        return Sounds(self.times[rows], self.paths[rows], self.heard[rows], self.signs)

    def less(self, delays: np.ndarray, drifts: np.ndarray) -> Sounds:
        """With (M,) `delays` in metres and `drifts` in metres a second taken out."""
        return dataclasses.replace(self, paths=self.paths - delays - self.times[:, None] * drifts)

    def places(self, rows: np.ndarray | slice = slice(None)) -> int:
        """How many different places these `rows` of the sounds came from."""
        return round(float(self.novelty()[rows].sum())) if len(self.times) else 0

    def novelty(self) -> np.ndarray:
        """(N,) one over the number of sounds from the same place, which share the room's errors."""
        centred = self.paths - np.median(self.paths, axis=1, keepdims=True)
        # On a small array all paths are alike. The quartile keeps a late channel out of that measure.
        near = float(np.clip(0.3 * np.quantile(np.abs(centred), 0.7), 0.002, 0.03))
        differences = centred[:, None] - centred
        differences -= np.median(differences, axis=-1, keepdims=True)
        return 1 / (np.quantile(np.abs(differences), 0.7, axis=-1) < near).sum(axis=1)


NO_SOUNDS = Sounds(np.empty(0), np.empty((0, 0)), np.empty((0, 0), bool), np.empty(0))


def measure_sounds(
    read: Read, sample_rate: float, array: MicArray, lateness: np.ndarray, speed: float
) -> Sounds:
    """Read the recording once. `lateness` is (M,) samples to take out first; the paths still include them."""
    count = len(array)
    framing = Framing.lasting(max(0.048, 3.5 * min(array.aperture, 8) / speed), sample_rate, taper=2)
    stretches = _stretches(read, framing, array, lateness)
    correlator = Correlator(framing, speed, speed / framing.resolution, 4)  # every lag that a frame has
    some = stretches[:: 1 + len(stretches) * count // 800]
    signs = _signs([correlator(spectra.whitened) for _, spectra in some], count)
    wavenumbers = (2 * np.pi * framing.frequencies / speed).astype(np.float32)
    chance = DiffuseField(np.full(len(pairs(count)[0]), 1e3), wavenumbers)
    rows = []
    for time, spectra in stretches:
        spectra = spectra.flipped(signs)
        paths, heights = _free_paths(correlator(spectra.whitened), correlator.step, count)
        statistic = chance.test(spectra)(SteeringVector(paths, wavenumbers))
        if statistic > 15 + 6 * count:  # every path has had its pick of chance peaks
            paths, _ = refine(spectra.without_echoes(), wavenumbers, paths)
            rows.append((time, paths, heights > 0.4 * np.sort(heights)[count // 2]))
    times, paths, heard = (np.array([row[column] for row in rows]) for column in range(3))
    paths = paths.reshape(-1, count) + lateness * speed / sample_rate
    return Sounds(times, paths, heard.reshape(-1, count).astype(bool), signs)


def _free_paths(curves: np.ndarray, step: float, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The (M,) paths at which all pairs' `curves` line up best, and each microphone's sum there."""
    lags = (curves.argmax(axis=1) - curves.shape[1] // 2) * step
    references = np.argsort(-membership(count) @ curves.max(axis=1))[:_REFERENCES]
    starts = np.array([tdoas_from(lags, count, reference) for reference in references])
    margin = int(2 * _REACH / step) + 4
    paths, heights = align(np.pad(curves, ((0, 0), (margin, margin))), step, starts, _REACH)
    best = heights.sum(axis=1).argmax()
    return paths[best], heights[best]


def _stretches(
    read: Read, framing: Framing, array: MicArray, lateness: np.ndarray
) -> list[tuple[float, CrossSpectra]]:
    """The time and the cross-spectra of each stretch that holds more than steady sound."""
    count = len(array)
    stft = Stft(
        framing, _FRAMES, lambda batch: np.where(np.abs(batch) < LARGEST, batch, np.float32(0)), lateness
    )
    weights = OnsetWeights(framing)
    most = min(_MOST, int(_MEMORY / (4 * count**2 * framing.bins)))
    kept: list[tuple[float, CrossSpectra]] = []
    stride, seen = 1, 0
    for block in read():
        if block is None:
            stft.discard()
            continue
        for spectra in stft.push(channel_samples(checked_block(block, array), array.channels)):
            frames = weights(Frames(spectra), keep_steady=False)
            if np.count_nonzero(frames.weights > 0.5) < 30:
                continue
            if seen % stride == 0:
                time = stft.taken / framing.sample_rate - _FRAMES * framing.hop_seconds / 2
                kept.append((time, CrossSpectra.of(frames)))
            seen += 1
            if len(kept) > most:
                kept, stride = kept[::2], 2 * stride
    return kept


def _signs(curves: list[np.ndarray], count: int) -> np.ndarray:
    """(M,) polarities, from the highest peak and deepest trough of each pair, summed over the stretches."""
    ones = np.ones(count, np.float32)
    if not curves:
        return ones
    extremes = np.array([[c.max(axis=1), c.min(axis=1)] for c in curves])
    signs = suspected_signs((extremes * np.abs(extremes) ** 3).sum(axis=0).T, count)
    return ones if signs is None else signs * int(np.sign(signs.sum() + 0.5 * signs[0]))
