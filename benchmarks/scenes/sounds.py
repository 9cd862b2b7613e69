"""Dry sounds, and noise from all sides.

Recordings of what is not speech come from Debian packages at run time, and are only cached.
"""

from __future__ import annotations

import functools
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import soundfile

from edm_localizer.simulation.noise import diffuse, pink
from edm_localizer.simulation.signals import resample

from ..harness import CACHE, TUNING_SEED
from . import RATE

#: For each kind, its packages and the files in each.
NOISES = {
    "clatter": {
        "scratch": ("Animal/*", "Effects/Door*", "Effects/Typing*", "Effects/Rattle*", "Percussion/Hand*"),
        "minetest-data": ("doors_*.ogg", "*_break_glass*.ogg", "*_chest*.ogg", "*_dug_metal*.ogg"),
    },
    "music": {
        "scratch": ("Music Loops/[CEGMTX]*",),
        "frozen-bubble-data": ("*zik*.ogg",),
    },
}


@functools.cache
def clips(folder: Path) -> list[np.ndarray]:
    """Every recording under `folder`, mono at `RATE` with unit power."""
    paths = sorted(path for path in folder.rglob("*") if path.suffix.lower() in (".flac", ".wav", ".ogg"))
    if not paths:
        raise SystemExit(f"There are no sound files in {folder}. Name a folder of speech with --speech.")
    loaded = []
    for path in paths[:: max(1, len(paths) // 200)]:
        samples, rate = soundfile.read(path, always_2d=True)
        mono = resample(samples[:, 0], rate, RATE)
        loaded.append(mono / mono.std())
    return loaded


def speech(folder: Path, seconds: float, rng: np.random.Generator) -> np.ndarray:
    """A stretch of a random clip, repeated if it is too short, and not one that is mostly a pause."""
    count = round(seconds * RATE)
    while True:
        clip = clips(folder)[rng.integers(len(clips(folder)))]
        stretch = np.resize(clip[rng.integers(max(1, len(clip) - count)) :], count)
        if stretch.std() > 0.3:
            return stretch


def talk(folder: Path, talkers: int, seconds: float, rng: np.random.Generator) -> list[np.ndarray]:
    """The starts of different clips, with every pause cut to at most 0.6 s, so that all talk at once."""
    voices = []
    for choice in rng.choice(len(clips(folder)), talkers, replace=False):
        clip = np.resize(clips(folder)[choice], (round(30 * seconds), RATE // 10))
        voiced = np.convolve(clip.std(axis=1) > 0.2, np.ones(7), "same") > 0
        voices.append(np.resize(clip[voiced], round(seconds * RATE)))
    return voices


def babble(
    folder: Path, count: int, microphones: np.ndarray, rng: np.random.Generator, talkers: int = 10
) -> np.ndarray:
    """(count, M) diffuse babble, mixed from independent crowds of `talkers`."""
    crowds = np.zeros((len(microphones), count))
    for crowd in crowds:
        for index in rng.integers(len(clips(folder)), size=talkers):
            clip = clips(folder)[index]
            crowd += np.resize(np.roll(clip, rng.integers(len(clip))), count)
    # The mixing only gives the diffuse coherence if all crowds have the same long-term spectrum.
    spectra = np.fft.rfft(crowds)
    edges = np.arange(0, spectra.shape[1], max(16, spectra.shape[1] // 128))
    level = np.sqrt(np.add.reduceat(np.abs(spectra) ** 2, edges, axis=1))
    spectra *= np.repeat(level.mean(axis=0) / level, np.diff([*edges, spectra.shape[1]]), axis=1)
    return diffuse(np.fft.irfft(spectra, count).T, microphones, RATE)


def pink_field(count: int, microphones: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """(count, M) diffuse pink noise."""
    return diffuse(pink(count, len(microphones), RATE, rng), microphones, RATE)


def fan_noise(count: int, rng: np.random.Generator) -> np.ndarray:
    """Pink noise, with half as much power again in the tones of passing blades."""
    harmonics = np.arange(1, 7)
    phases = 2 * np.pi * rng.uniform(120, 300) * harmonics * np.arange(count)[:, None] / RATE
    tones, rush = np.sin(phases + rng.uniform(0, 7, 6)) @ (1 / harmonics), pink(count, 1, RATE, rng)[:, 0]
    return rush / rush.std() + 0.7 * tones / tones.std()


def unpacked(package: str) -> Path:
    """The folder that holds the files of a package, which is not installed."""
    folder = CACHE / "debian" / package
    if not folder.exists():
        folder.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
            command = f"apt-get download -qq {package} && dpkg -x *.deb files"
            if subprocess.run(command, shell=True, cwd=scratch, capture_output=True).returncode:
                raise SystemExit(f"Cannot download {package}. Run apt-get update, on Debian or Ubuntu.")
            Path(scratch, "files").rename(folder)
    return folder


@functools.cache
def recordings(kind: str, seed: int) -> list[np.ndarray]:
    """Mono at `RATE`, up to a minute of each. The tuning seed has half the files, and others the rest."""
    paths = [
        path
        for package, patterns in NOISES[kind].items()
        for pattern in patterns
        for path in sorted(unpacked(package).rglob(pattern))
    ]
    loaded = []
    for path in paths[seed != TUNING_SEED :: 2]:
        samples, rate = soundfile.read(path, 60 * soundfile.info(path).samplerate, always_2d=True)
        loaded.append(resample(samples.mean(axis=1), rate, RATE))
    return loaded
