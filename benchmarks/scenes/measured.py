"""Scenes from measured data: speech through dEchorate's room, and the ReSpeaker recordings."""

from __future__ import annotations

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import soundfile

from edm_localizer.simulation.room import convolve
from edm_localizer.simulation.signals import resample

from ..errors import toward
from ..harness import DATA
from . import RATE, Scene
from .conversations import VOICE_SECONDS, VoiceScene
from .rooms import equally_loud, in_babble
from .sounds import speech, talk


def truth(name: str) -> dict[str, Any]:
    """The description of one data set."""
    path = DATA / name / "truth.json"
    if not path.exists():
        raise SystemExit(f"{path} is missing. docs/benchmarks.md says where the data comes from.")
    return json.loads(path.read_text())


def _responses(entry: dict[str, Any]) -> np.ndarray:
    """(samples, M) at `RATE`, of one of dEchorate's files."""
    responses, rate = soundfile.read(DATA / "dechorate" / entry["file"])
    return resample(responses, rate, RATE)


def dechorate_scene(folder: Path, seed: int, file: int, index: int, seconds: float = 4.0) -> Scene:
    """Speech through one set of measured responses, in babble at 20 dB."""
    entry = truth("dechorate")["files"][file]
    rng = np.random.default_rng([seed, file, index])
    microphones = np.array(entry["mic_positions_m"])
    clean = convolve(speech(folder, seconds, rng), _responses(entry))
    audio = in_babble(folder, clean, microphones, 20.0, rng)
    return Scene(audio, microphones, np.array(entry["source_position_m"]))


def subset_scene(folder: Path, seed: int, count: int, index: int) -> Scene:
    """`dechorate_scene` on `count` of the 12 microphones, at random. They stand in pairs 4 cm apart."""
    scene = dechorate_scene(folder, seed, 0, index)
    chosen = np.sort(np.random.default_rng([seed, count, index]).choice(12, count, replace=False))
    return Scene(scene.audio[:, chosen], scene.microphones[chosen], scene.source)


def measured_scene(folder: Path, seed: int, index: int) -> VoiceScene:
    """Two equally loud talkers in dEchorate's room, at the six microphones that both were measured with."""
    rng, entries = np.random.default_rng([seed, 1301, index]), truth("dechorate")["files"]
    microphones, parts, dry = np.array(entries[1]["mic_positions_m"]), [], []
    for words, entry in zip(talk(folder, 2, VOICE_SECONDS, rng), entries):
        responses = _responses(entry)[:, :6]
        ranges = np.linalg.norm(np.array(entry["mic_positions_m"][:6]) - entry["source_position_m"], axis=1)
        first = np.abs(responses[:, ranges.argmin()]).argmax()
        parts.append(convolve(words, responses))
        farther = ranges.mean() - ranges.min()
        dry.append(np.pad(words, (first + round(farther / 343 * RATE), 0))[: len(words)])
    audio = in_babble(folder, equally_loud(parts), microphones, 20.0, rng)
    return VoiceScene((0.02 * audio).astype(np.float32), microphones, np.array(dry))


def walker_scenes() -> Iterator[Scene]:
    """The walker's recordings. The talker's height is not known, and is given as the microphones'."""
    data = truth("walker4")
    for entry in data["files"]:
        audio, rate = soundfile.read(DATA / "walker4" / entry["file"])
        place = entry["distance_m"] * toward(entry["azimuth_deg"], 0)
        yield Scene(resample(audio, rate, RATE), np.array(data["mic_positions_m"]), place)


def respeaker_recordings() -> Iterator[tuple[dict[str, Any], np.ndarray]]:
    """Each recording's description and its (samples, 4) audio at `RATE`."""
    for entry in truth("respeaker_usb4")["files"]:
        yield entry, soundfile.read(DATA / "respeaker_usb4" / entry["file"])[0]
