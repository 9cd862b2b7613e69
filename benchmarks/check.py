"""`check` on arrays surveyed to 1 cm: how often each planted fault is named, and nothing else."""

from __future__ import annotations

import functools
import time
from pathlib import Path

import numpy as np
from scipy.signal import istft, resample_poly, stft

from edm_localizer import InputError, Localizer, MicArray
from edm_localizer.calibration.check import check

from .harness import options, percent, print_table, run
from .scenes import RATE
from .scenes.rooms import random_direction
from .scenes.sounds import speech
from .scenes.standing import walkaround

# Each planted fault, with its description and the kind that should be reported.
FAULTS = {
    "healthy": ("None", None),
    "dead": ("Dead: only hiss, 40 dB down", "dead"),
    "clipped": ("Clipped: 3 to 20 % of the samples", "clipped"),
    "duplicated": ("Duplicated, at another gain", "duplicated"),
    "inverted": ("Inverted", "inverted"),
    "mix": ("Not raw: a mix of the others, 5 ms late", "not_raw"),
    "gated": ("Not raw: noise suppressed", "not_raw"),
    "playback": ("Not raw: playback", "not_raw"),
    "swapped": ("Two swapped", "order"),
    "rotated": ("Order rotated", "order"),
    "moved": ("One moved by 10 to 50 cm", "position"),
    "units": ("Feet, decimetres or a tenth of the size", "units"),
    "delay": ("Delayed by 2 to 1000 samples", "delay"),
    "drift": ("Clock off by 20 to 200 ppm", "drift"),
}
WATCHED = ("healthy", "swapped", "rotated", "moved", "units", "delay")  # also given to the running check


def planted(
    fault: str, audio: np.ndarray, positions: np.ndarray, folder: Path, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, set[int]]:
    """The audio and positions with the fault, and the channels that should be named."""
    audio, positions = audio.copy(), positions.copy()
    one, other = (int(channel) for channel in rng.choice(audio.shape[1], 2, replace=False))
    signal, named = audio[:, one], {one}
    if fault == "dead":
        signal[:] = rng.normal(0, 0.01 * signal.std(), len(signal))
    elif fault == "clipped":
        limit = np.quantile(np.abs(signal), 1 - rng.uniform(0.03, 0.2))
        signal[:] = np.clip(signal, -limit, limit)
    elif fault == "duplicated":
        signal[:], named = rng.uniform(0.5, 2) * audio[:, other], {one, other}
    elif fault == "inverted":
        signal *= -1
    elif fault == "mix":
        signal[:] = np.roll(np.delete(audio, one, axis=1).mean(axis=1), RATE // 200)
    elif fault == "gated":
        spectra = stft(signal, nperseg=512)[2]
        floor = np.quantile(np.abs(spectra) ** 2, 0.3, axis=1, keepdims=True)
        signal[:] = istft(spectra * np.maximum(1 - 8 * floor / np.abs(spectra) ** 2, 0.03), nperseg=512)[1][
            : len(signal)
        ]
    elif fault == "playback":
        signal[:] = np.resize(speech(folder, 7.0, rng), len(signal)) * signal.std()
    elif fault == "swapped":
        audio[:, [one, other]], named = audio[:, [other, one]], {one, other}
    elif fault == "rotated":
        audio, named = np.roll(audio, rng.integers(1, audio.shape[1]), axis=1), set(range(audio.shape[1]))
    elif fault == "moved":
        positions[one] += rng.uniform(0.1, 0.5) * random_direction(rng)
    elif fault == "units":
        positions *= rng.choice([1 / 0.3048, 0.1] + [10.0] * (MicArray(positions).aperture < 2))
        named = set(range(audio.shape[1]))
    elif fault == "delay":
        signal[:] = np.roll(signal, round(np.exp(rng.uniform(np.log(2), np.log(1000)))))
    elif fault == "drift":
        fine, rate = resample_poly(signal, 8, 1), 1 + rng.choice([-1, 1]) * rng.uniform(20e-6, 200e-6)
        signal[:] = np.interp(8 * rate * np.arange(len(signal)), np.arange(len(fine)), fine)
    return audio, positions, named


def measure(folder: Path, seed: int, index: int) -> list[list[float]]:
    """For each fault: whether the report is exactly right, its seconds of CPU, and whether a stream warns."""
    scene, rows = walkaround(folder, seed, index), []
    for number, (fault, (_, kind)) in enumerate(FAULTS.items()):
        rng = np.random.default_rng([seed, 901, index, number])
        survey = scene.microphones + rng.normal(0, 0.01, scene.microphones.shape)
        audio, positions, named = planted(fault, scene.audio, survey, folder, rng)
        began = time.process_time()
        try:
            found = [
                (f.kind, set(f.channels))
                for f in check(lambda audio=audio: [audio], RATE, MicArray(positions)).faults
            ]
        except InputError:
            found = [("refused", set())]
        seconds, warned = time.process_time() - began, np.nan
        if fault in WATCHED:
            localizer, warned = Localizer(MicArray(positions), RATE), False
            for second in np.split(audio[: 12 * RATE], 12):
                localizer.push(second)
                warned = warned or bool(localizer.faults)
        rows.append([found == ([(kind, named)] if kind else []), seconds, warned])
    return rows


def main() -> None:
    """Run the scenes and report them."""
    args = options(__doc__, 50).parse_args()
    results = np.array(
        run(functools.partial(measure, args.speech, args.seed), range(args.scenes), args.jobs, "scenes")
    )
    rows = [
        [text, percent(right), f"{seconds.max():.1f} s", "" if np.isnan(warned).all() else percent(warned)]
        for (text, _), (right, seconds, warned) in zip(FAULTS.values(), results.transpose(1, 2, 0))
    ]
    print_table(["Fault", "Report exactly right", "Longest, for 30 s", "The node warns within 12 s"], rows)


if __name__ == "__main__":
    main()
