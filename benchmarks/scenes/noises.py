"""What is not a talker: backgrounds, short sounds, a fan, and a robot's own sounds."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.signal.windows import tukey

from edm_localizer import MicArray
from edm_localizer.simulation import signals
from edm_localizer.simulation.microphones import mismatched
from edm_localizer.simulation.room import Room, convolve
from edm_localizer.simulation.signals import motor

from ..errors import toward
from . import BOARD, CUBE, RATE, Scene
from .rooms import (
    Layout,
    compact_layout,
    inside,
    paper_layout,
    random_direction,
    responses,
    robot,
    small_layout,
    spoken,
    spread_layout,
)
from .sounds import babble, fan_noise, pink_field, speech, talk

SOUND_ARRAYS = ("Six spread", "32 cm cube", "ReSpeaker USB")
BACKGROUNDS = ("silence", "hiss", "diffuse noise", "babble", "hum", "buzz", "DC")
SOUNDS = {"clap": signals.clap, "knock": signals.knock, "beep": signals.beep}
#: Hertz, and the seconds of each beep and of its fades. There are four, one every 0.6 s.
BEEPS = {
    "1 kHz": (1000, 0.3, 0.005),
    "piezo": (3100, 0.15, 0.002),
    "soft 1 kHz": (1000, 0.4, 0.03),
    "soft piezo": (3100, 0.15, 0.015),
}
FAN_LEAD = 6 * RATE  # samples before the talker starts
FAN_ARRAYS = ("8 spread", "32 cm cube", "ReSpeaker USB")
_BODIES = ("Robot", "Board")
LESSON, LEAD, TALK = 5, 4, 6  # seconds: of the robot alone, before the talker starts, and of the talk


def quiet_room(seed: int, shape: np.ndarray, index: int) -> np.ndarray:
    """20 s of faint pink noise from all sides, and each microphone's own hiss 10 dB under it."""
    rng = np.random.default_rng([seed, len(shape), 1501, index])
    noise = pink_field(20 * RATE, shape, rng)
    audio = mismatched(noise / noise.std() + 0.3 * rng.standard_normal(noise.shape), 1.5, RATE, rng)
    return (1e-3 * audio).astype(np.float32)


def _layout(array: str, seed: int, index: int) -> Layout:
    """A room, the microphones and a source 2 m from them."""
    if array == SOUND_ARRAYS[0]:
        return paper_layout(2.0, np.random.default_rng([seed, 20, index]))
    return small_layout(seed, CUBE if array == SOUND_ARRAYS[1] else BOARD, index)


def _background(kind: str, folder: Path, microphones: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A minute of one background."""
    count, channels = 60 * RATE, len(microphones)
    if kind == "babble":
        return babble(folder, count, microphones, rng)
    if kind == "diffuse noise":
        return pink_field(count, microphones, rng)
    hiss = 0.003 * rng.standard_normal((count, channels))
    if kind in ("hum", "buzz"):
        mains, harmonics = (50, 8) if kind == "hum" else (60, 60)
        time = np.arange(RATE)[:, None] / RATE
        second = sum(
            np.sin(2 * np.pi * mains * k * time + rng.uniform(0, 7)) / k for k in range(1, harmonics)
        )
        return hiss + np.tile(second, (60, 1)) * rng.uniform(0.1, 0.2, channels)
    return {"silence": 0 * hiss, "hiss": hiss, "DC": hiss + 0.3}[kind]


def background_scene(
    folder: Path, seed: int, array: str, kind: str, index: int
) -> tuple[np.ndarray, np.ndarray]:
    """A minute of one of the `BACKGROUNDS`, and the microphones."""
    microphones = _layout(array, seed, index)[1]
    return _background(kind, folder, microphones, np.random.default_rng([seed, 300, index])), microphones


def sound_scene(seed: int, array: str, kind: str, snr: float, index: int) -> Scene:
    """One of the `SOUNDS`, 2 m away in diffuse noise."""
    room, microphones, source = _layout(array, seed, index)
    rng = np.random.default_rng([seed, 400, index])
    onset = RATE // 2 + int(rng.integers(RATE // 10))
    clean = convolve(np.pad(SOUNDS[kind](RATE, rng), (onset, RATE)), responses(room, source, microphones))
    noise = pink_field(len(clean), microphones, rng)
    audio = clean + noise * clean[onset : onset + RATE // 10].std() / noise.std() * 10 ** (-snr / 20)
    return Scene(audio, microphones, source)


def beeping(seed: int, shape: np.ndarray, beep: str, index: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The audio, the microphones and the true ray of one of the `BEEPS`, 30 dB over diffuse noise."""
    rng = np.random.default_rng([seed, len(shape), 100, index])
    room, microphones, source = compact_layout(shape, rng)
    pitch, seconds, fade = BEEPS[beep]
    count = round(seconds * RATE)
    tone = np.sin(2 * np.pi * pitch * np.arange(count) / RATE) * tukey(count, 2 * fade / seconds)
    sound = np.pad(np.tile(np.pad(tone, (0, round(0.6 * RATE) - count)), 4), (RATE // 2, 0))
    clean = convolve(sound, responses(room, source, microphones))
    noise = pink_field(len(clean), microphones, rng)
    return clean / clean.std() + 0.03 * noise / noise.std(), microphones, source - microphones.mean(axis=0)


def fan_scene(folder: Path, seed: int, name: str, index: int) -> tuple[Scene, np.ndarray, np.ndarray]:
    """A talker who starts after `FAN_LEAD`; the same audio with an equally loud fan; and the fan's place."""
    if name == FAN_ARRAYS[0]:
        room, microphones, talker = spread_layout(8, np.random.default_rng([seed, 8, 200, index]))
    else:
        room, microphones, talker = small_layout(seed, CUBE if name == FAN_ARRAYS[1] else BOARD, index)
    rng = np.random.default_rng([seed, 800, index])
    while True:
        fan = microphones[rng.integers(len(microphones))] + 0.2 * random_direction(rng)
        if inside(fan) and np.linalg.norm(microphones - fan, axis=1).min() > 0.19:
            break
    clean = spoken(np.pad(speech(folder, 4.0, rng), (FAN_LEAD, 0)), room, talker, microphones, rng)
    level = clean[FAN_LEAD:].std()
    noise = babble(folder, len(clean), microphones, rng)
    whirr = convolve(fan_noise(len(clean), rng), responses(room, fan, microphones))
    quiet = clean + noise * level / noise.std() * 10 ** (-15 / 20)
    return Scene(quiet, microphones, talker), quiet + whirr * level / whirr.std(), fan


@dataclass(frozen=True)
class RobotScene:
    """(samples, M + 1) takes, whose last channel is what the loudspeaker plays, and the (3,) `talker`.

    Attributes:
        lesson: The robot alone.
        quiet, noisy: The talker, without and with the robot's sounds. The robot is at the origin.
    """

    array: MicArray
    talker: np.ndarray
    lesson: np.ndarray
    quiet: np.ndarray
    noisy: np.ndarray


def _body(array: str, rng: np.random.Generator) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """The microphones, and the places of each kind of noise, from the floor under the robot."""
    if array == "Robot":
        wheels = np.array([[0, -0.22, 0.08], [0, 0.22, 0.08]])
        microphones, chest = robot(rng), np.array([0.25, 0, 0.85])
    else:
        microphones = BOARD + [0, 0, rng.uniform(0.5, 1.0)]
        wheels = microphones.mean(axis=0) + [[-0.05, -0.2, -0.3], [-0.05, 0.2, -0.3]]
        chest = microphones.mean(axis=0) + [0.15, 0, -0.12]
    bearings = rng.uniform(0, 360) + np.array([0, rng.uniform(60, 180)])
    fans = microphones.mean(axis=0) + [0.23 * toward(bearing, -15) for bearing in bearings]
    places = {"motors": wheels, "loudspeaker": chest[None], "fans": fans}
    return microphones, {kind: at + rng.uniform(-0.03, 0.03, at.shape) for kind, at in places.items()}


def robot_scene(
    folder: Path, seed: int, array: str, noise: str, index: int, *, moved: bool, turn: float = 45
) -> RobotScene:
    """A robot that makes noise, and a talker 2 m away at T60 0.4 s in babble at 25 dB.

    Motors or fans are together as loud at the array as the talker, and a loudspeaker 10 dB louder.
    The loudspeaker distorts, and plays 2 to 60 ms after the playback channel. If the robot has `moved`, the
    lesson is recorded in another room. The talker faces the array to within `turn` degrees.
    """
    rng = np.random.default_rng([seed, _BODIES.index(array), 1200, index])
    microphones, places = _body(array, rng)
    rooms = [Room(tuple(rng.uniform((5, 4, 2.4), (8, 6.5, 3.2))), 0.4, diffuse_tail=True) for _ in range(2)]
    while True:
        stands = [np.append(rng.uniform(0.8, np.array(room.size[:2]) - 0.8), 0) for room in rooms]
        centroid = microphones.mean(axis=0)
        rise = np.degrees(np.arcsin((rng.uniform(1.4, 1.75) - centroid[2]) / 2))
        talker = centroid + 2 * toward(rng.uniform(0, 360), rise)
        at = (stands[0] + talker)[:2]
        if np.all((at > 0.5) & (at < np.array(rooms[0].size[:2]) - 0.5)):
            break
    words, *voices = talk(folder, 3, LEAD + TALK, rng)
    words[: LEAD * RATE] = 0
    clean = spoken(words, rooms[0], stands[0] + talker, stands[0] + microphones, rng, turn)
    level, latency = clean[LEAD * RATE :].std(), rng.integers(RATE // 500, RATE // 16)
    crowd = babble(folder, (LEAD + TALK + LESSON) * RATE, microphones, rng)
    crowd *= level / crowd.std() * 10 ** (-25 / 20)
    seconds, gains = LEAD + TALK, rng.integers(2**31)
    played = {"motors": [motor(seconds + LESSON, RATE, rng) for _ in range(2)]}
    played["fans"] = [fan_noise((seconds + LESSON) * RATE, rng) for _ in range(2)]
    playback = np.concatenate([voices[0], voices[1][: LESSON * RATE]])
    played["loudspeaker"] = [np.tanh(np.pad(playback, (latency, 0))[: len(playback)] / 8)]

    def heard(room: int, part: slice) -> np.ndarray:
        total = crowd[part].copy()
        for kind in noise.split(" and "):
            for signal, place in zip(played[kind], places[kind]):
                responses = rooms[room].responses(stands[room] + place, stands[room] + microphones, RATE)
                sound = convolve(signal[part], responses)
                total += sound / sound.std() * level * (10**0.5 if kind == "loudspeaker" else 0.5**0.5)
        return total

    def take(audio: np.ndarray, reference: np.ndarray) -> np.ndarray:
        audio = mismatched(audio, 1.5, RATE, np.random.default_rng(gains)) * (0.01 / level)
        return np.column_stack([audio, 0.05 * reference * ("loudspeaker" in noise)]).astype(np.float32)

    run, lesson = slice(seconds * RATE), slice(seconds * RATE, None)
    return RobotScene(
        MicArray(microphones),
        talker,
        take(heard(int(moved), lesson), playback[lesson]),
        take(clean + crowd[run], 0 * playback[run]),
        take(clean + heard(0, run), playback[run]),
    )
