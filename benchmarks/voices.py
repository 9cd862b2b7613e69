"""Separated voices, with the tracks that the product finds itself. It needs: pip install pystoi

Each talker's best single output is scored over the whole take, and so is their best single microphone.

Two equally loud talkers speak for 8 s, 1.5 m away and 60 to 180 degrees apart, at T60 0.4 s in babble at 20
dB. The decibels are between what 64 ms filters can make of each talker's dry speech.
"""

from __future__ import annotations

import functools
import itertools
import time
from pathlib import Path

import numpy as np
from pystoi import stoi
from scipy import fft
from scipy.linalg import solve, toeplitz
from scipy.signal import coherence

from edm_localizer import Localizer, MicArray, Separator, Settings

from .harness import options, print_table, run
from .scenes import RATE
from .scenes.conversations import VOICE_ARRAYS, VOICE_SECONDS, voice_scene
from .scenes.measured import measured_scene, respeaker_recordings, truth

MEASURED = "dEchorate, 6 spread"
# The array, the talkers, and the degrees that one of them walks.
CASES = {
    **{array: (array, 2, 0) for array in VOICE_ARRAYS},
    MEASURED: (MEASURED, 2, 0),
    **{f"{array}, one talker": (array, 1, 0) for array in VOICE_ARRAYS},
    **{f"{array}, one of two walks": (array, 2, 120) for array in VOICE_ARRAYS[::2]},
}
_TAPS = 1024


class Leakage:
    """Splits a signal into what 64 ms filters can make of each of the (talkers, samples) `dry` speech."""

    def __init__(self, dry: np.ndarray) -> None:
        self._size = fft.next_fast_len(dry.shape[1] + _TAPS)
        self._spectra = spectra = fft.rfft(np.roll(dry, -64, axis=1), self._size)
        lags = fft.irfft(spectra[:, None].conj() * spectra, self._size)
        rows = [[toeplitz(r[:_TAPS], np.roll(r[::-1], 1)[:_TAPS]) for r in row] for row in lags]
        self._gram = np.block(rows) + 1e-6 * lags[0, 0, 0] * np.eye(len(dry) * _TAPS)

    def __call__(self, signals: np.ndarray) -> np.ndarray:
        """The (N, talkers) decibels by which each talker outdoes the others in (N, samples) `signals`."""
        cross = fft.irfft(self._spectra.conj() * fft.rfft(signals, self._size)[:, None], self._size)
        filters = solve(self._gram, cross[..., :_TAPS].reshape(len(signals), -1).T, assume_a="pos").T
        parts = fft.rfft(filters.reshape(len(signals), -1, _TAPS), self._size) * self._spectra
        power = np.square(np.abs(parts)).sum(axis=2) + 1e-20
        return 10 * np.log10(power / (power.sum(axis=1, keepdims=True) - power + 1e-20))


def separated(audio: np.ndarray, microphones: np.ndarray, most: int = 2) -> np.ndarray:
    """(voices, samples), and a silent one if there is none."""
    separator = Separator(MicArray(microphones), RATE, Settings(max_sources=most))
    voices: dict[int, np.ndarray] = {}
    for piece in separator.push(audio).voices + separator.finish():
        voices.setdefault(piece.id, np.zeros(len(audio)))[piece.start :][: len(piece.samples)] = piece.samples
    return np.array(list(voices.values()) or [np.zeros(len(audio))])


def measure(folder: Path, seed: int, case: tuple[str, int]) -> tuple[list[list[float]], float]:
    """Decibels and STOI, of a microphone and of ours, and the cost in cores."""
    (array, talkers, walk), index = CASES[case[0]], case[1]
    if array == MEASURED:
        scene = measured_scene(folder, seed, index)
    else:
        scene = voice_scene(folder, seed, array, talkers, index, walk)
    began = time.process_time()
    voices = separated(scene.audio, scene.microphones)
    middle = time.process_time()
    Localizer(MicArray(scene.microphones), RATE, Settings(max_sources=2)).push(scene.audio)
    cost = (2 * middle - began - time.process_time()) / VOICE_SECONDS
    scores, leakage = [], Leakage(scene.dry)
    for outputs in (scene.audio.T, voices):
        each = np.array([[stoi(dry, output, RATE) for dry in scene.dry] for output in outputs])
        best = outputs[each.argmax(axis=0)]
        scores.append([float(leakage(best).diagonal().mean()), float(each.max(axis=0).mean())])
    return scores, cost


def real_recordings() -> list[list[object]]:
    """No dry speech comes with the real mixes, so they show only how much two outputs still share.

    The board is square, so a recording of one source with its channels turned is one from another side. Sums
    of those can be scored.
    """
    microphones, rows, singles = np.array(truth("respeaker_usb4")["mic_positions_m"]), [], []
    for entry, audio in respeaker_recordings():
        if len(entry["sources"]) == 1:
            singles.append(audio / audio.std())
        elif len(entry["sources"]) == 2:
            voices = separated(audio, microphones)
            pairs = audio.T[[0, 2]], voices[np.argsort(-voices.std(axis=1))[:2]]
            shared = [coherence(*pair, RATE, nperseg=1024)[1][13:256].mean() for pair in pairs]
            rows.append([f"Real mix, {len(voices)} voices: coherence", *(f"{value:.2f}" for value in shared)])
    scores = []
    for turn, couple in zip(itertools.cycle((1, 2)), itertools.combinations(singles, 2)):
        length = min(map(len, couple))
        parts = np.array([couple[0][:length], np.roll(couple[1][:length], (length // 2, turn), (0, 1))])
        audio, leakage = 0.02 * parts.sum(axis=0), Leakage(parts[:, :, 0])
        scores.append([leakage(each).max(axis=0).mean() for each in (audio.T, separated(audio, microphones))])
    return [*rows, ["Sums of real sources", *(f"{value:.1f} dB" for value in np.mean(scores, axis=0))]]


def main() -> None:
    """Report means over the talkers."""
    args, rows = options(__doc__, 20).parse_args(), []
    for name, (_, talkers, walk) in CASES.items():
        cases = [(name, index) for index in range(args.scenes // (2 if walk or talkers == 1 else 1))]
        scores, costs = zip(*run(functools.partial(measure, args.speech, args.seed), cases, args.jobs, name))
        decibels, clarity = np.mean(scores, axis=0).T
        others = "{:.1f} → {:.1f} dB".format(*decibels) if talkers == 2 else "-"
        rows.append([name, others, "{:.2f} → {:.2f}".format(*clarity), f"{100 * np.median(costs):.1f} %"])
    print_table(["Microphone → ours", "Talker to other talker", "STOI", "More of a core"], rows)
    print_table(["ReSpeaker recordings", "Microphones", "Ours"], real_recordings())


if __name__ == "__main__":
    main()
