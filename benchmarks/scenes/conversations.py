"""Several talkers at once, and people who speak in turns."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from edm_localizer.simulation.microphones import mismatched
from edm_localizer.simulation.motion import record_moving, straight
from edm_localizer.simulation.noise import add_noise, pink
from edm_localizer.simulation.room import Room, convolve

from ..errors import toward
from ..harness import cached
from . import BOARD, CUBE, RATE, Scene
from .rooms import (
    ROOM,
    compact_layout,
    equally_loud,
    inside,
    mounted,
    recorded,
    robot,
    spoken,
    spread_microphones,
    talker_near,
)
from .sounds import babble, clips, pink_field, recordings, speech, talk

VOICE_ARRAYS = ("ReSpeaker USB", "32 cm cube", "8 on a robot")
MEETING_ARRAYS = ("ReSpeaker USB", "8 on a robot", "8 spread", "8 across the room")
PHRASE_ARRAYS = ("Robot", "Board")
#: The kind of the other sound, and its decibels against the speech.
OTHERS = {
    "quiet": ("", 0),
    "clatter": ("clatter", 0),
    "music 10 dB down": ("music", -10),
    "music as loud": ("music", 0),
}
SEATED_ARRAYS = ("Robot", "Cube", "Board", "Spread")
SCRIPTS = ("One talker, 12 s", "Five phrases, 6 s apart", "Two in turn")
MOVE_ARRAYS = ("Robot", "Cube", "Board")
MOVES = {"step": 0.15, "turn": np.pi / 2}  # radians around the array
VOICE_SECONDS, PHRASE_SECONDS = 8.0, 42
PEOPLE, _TURNS, _METRES = 3, 12, 1.3  # of a meeting
_FRAME = RATE // 100


@dataclass(frozen=True)
class Conversation(Scene):
    """`turns` has a row for each: the person, and the seconds at its start and end.

    `words` is the (people, samples) dry speech, where the scene keeps it.
    """

    turns: np.ndarray
    words: np.ndarray | None = None


@dataclass(frozen=True)
class VoiceScene:
    """(samples, M) `audio`, and each talker's `dry` speech, delayed by its way to the array."""

    audio: np.ndarray
    microphones: np.ndarray
    dry: np.ndarray


def voice_scene(
    folder: Path, seed: int, array: str, talkers: int, index: int, walk: float = 0.0
) -> VoiceScene:
    """Equally loud talkers 1.5 m from an array, at T60 0.4 s in babble at 20 dB.

    They are 60 to 180 degrees apart, and face the array to within 15. The first may `walk` this many degrees
    around the array, away from the second.
    """
    rng = np.random.default_rng([seed, VOICE_ARRAYS.index(array), talkers, 1300, index])
    room = Room(tuple(rng.uniform((5, 4.5, 2.4), (8, 6.5, 3.2))), 0.4)
    shape = mounted(("Board", "Cube", "Robot")[VOICE_ARRAYS.index(array)], 1.0, rng)
    microphones = shape + np.append(rng.uniform(2, np.array(room.size[:2]) - 2), 0)
    centroid, first = microphones.mean(axis=0), rng.uniform(0, 360)
    bearings = first, first + rng.uniform(60, 180)
    parts, dry = [], []
    for number, (words, bearing) in enumerate(zip(talk(folder, talkers, VOICE_SECONDS, rng), bearings)):
        rise = np.degrees(np.arcsin((rng.uniform(1.3, 1.7) - centroid[2]) / 1.5))
        if walk and not number:
            way = [centroid + 1.5 * toward(bearing - turn, rise) for turn in np.linspace(0, walk, 9)]
            paths = (
                straight(np.linspace(0, VOICE_SECONDS, 9), np.array(way)),
                straight(np.zeros(1), microphones[None]),
            )
            parts.append(record_moving(room, words, *paths, RATE, centroid - way[4]))
        else:
            parts.append(spoken(words, room, centroid + 1.5 * toward(bearing, rise), microphones, rng, 15))
        dry.append(np.pad(words, (round(1.5 / 343 * RATE), 0))[: len(words)])
    audio = recorded(folder, equally_loud(parts), microphones, 20.0, rng)
    return VoiceScene((0.02 * audio).astype(np.float32), microphones, np.array(dry))


def crowd_scene(folder: Path, seed: int, talkers: int, index: int, shape: np.ndarray | None = None) -> Scene:
    """4 s of equally loud talkers at least 1 m apart, at T60 0.3 s in babble at 15 dB. `source` is (N, 3).

    They are within 2 m of eight spread microphones, or around a small array of the given `shape`.
    """
    rng = np.random.default_rng([seed, talkers, 600, index])
    microphones = (
        spread_microphones(8, rng) if shape is None else rng.uniform((2, 2, 0.6), (4, 4, 1.2)) + shape
    )
    while True:
        places = np.array([talker_near(microphones, rng) for _ in range(talkers)])
        apart = np.linalg.norm(places[:, None] - places, axis=-1) + np.eye(talkers)
        if apart.min() >= 1 and (shape is None or np.all(np.abs(places[:, 2] - 1.55) < 0.3)):
            break
    parts = [
        spoken(voice, Room(ROOM, 0.3), place, microphones, rng)
        for voice, place in zip(talk(folder, talkers, 4.0, rng), places)
    ]
    return Scene(recorded(folder, equally_loud(parts), microphones, 15.0, rng), microphones, places)


def _turn(clip: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """2 to 5 s of `clip` that begin and end with speech, and have no pause over 0.4 s."""
    frames = np.resize(clip, (len(clip) // _FRAME, _FRAME))
    frames = frames[np.convolve(frames.std(axis=1) > 0.2, np.ones(41), "same") > 0]
    count = round(rng.uniform(2, 5) / 0.01)
    frames = np.roll(frames, rng.integers(len(frames)), axis=0)[:count]
    voiced = np.flatnonzero(frames.std(axis=1) > 0.2)
    return frames[voiced[0] : voiced[-1] + 1].ravel()


def _background(
    folder: Path, index: int, room: Room, microphones: np.ndarray, count: int, rng: np.random.Generator
) -> np.ndarray:
    """(count, M) of the noise of this scene."""
    if index % 4 == 0:
        return babble(folder, count, microphones, rng)
    if index % 4 == 1:
        return rng.standard_normal((count, len(microphones)))
    if index % 4 == 2:
        return pink_field(count, microphones, rng)
    return convolve(pink(count, 1, RATE, rng)[:, 0], room.responses((0.4, 0.5, 0.6), microphones, RATE))


def meeting(folder: Path, seed: int, array: str, index: int) -> Conversation:
    """Three people 1.3 m from an array take twelve turns.

    They sit at least 50 degrees apart, face the array to within 45, and differ by up to 6 dB.
    """
    rng = np.random.default_rng([seed, MEETING_ARRAYS.index(array), 2000, index])
    room = Room(tuple(rng.uniform((4.5, 4, 2.4), (8, 6.5, 3.2))), rng.uniform(0.3, 0.6))
    on_robot, spread = robot(rng), rng.uniform((-0.9, -0.9, 0.3), (0.9, 0.9, 2.1), (8, 3))
    shape = (BOARD + [0, 0, 0.75], on_robot, spread, spread * [1.9, 1.9, 1])[MEETING_ARRAYS.index(array)]
    microphones = shape + np.append(rng.uniform(1.8, np.array(room.size[:2]) - 1.8), 0)
    centroid = microphones.mean(axis=0)
    bearings = rng.uniform(0, 360) + np.cumsum(rng.uniform(50, 150, PEOPLE))
    rises = np.degrees(np.arcsin((rng.uniform(1.1, 1.3, PEOPLE) - centroid[2]) / _METRES))
    seats = np.array([centroid + _METRES * toward(*angles) for angles in zip(bearings, rises)])
    voices = [clips(folder)[n] for n in rng.choice(len(clips(folder)), PEOPLE, replace=False)]
    words, turns, end = np.zeros((PEOPLE, 8 * _TURNS * RATE)), [], 1.0
    order = np.concatenate([rng.permutation(PEOPLE) for _ in range(_TURNS // PEOPLE)])
    for person, before in zip(order, np.roll(order, 1)):
        said = _turn(voices[person], rng)
        start = end + rng.uniform(1.5 if person == before else -0.3, 2)
        end = start + len(said) / RATE
        words[person, round(start * RATE) :][: len(said)] = said
        turns.append((person, start, end))
    words = words[:, : round((end + 4) * RATE)] * 10 ** rng.uniform(-0.15, 0.15, (PEOPLE, 1))

    def record() -> np.ndarray:
        clean = sum(spoken(each, room, seat, microphones, rng) for each, seat in zip(words, seats))
        noise = _background(folder, index, room, microphones, len(clean), rng)
        audio = mismatched(add_noise(clean, noise, rng.uniform(15, 30)), 1.5, RATE, rng)
        return 0.5 * audio / np.abs(audio).max()

    audio = cached(("meeting", index, folder, room, seats.tolist(), turns), record)
    return Conversation(audio, microphones, seats, np.array(turns), words)


def _level(heard: np.ndarray) -> float:
    """The root mean square over the tenths of a second that are within 20 dB of the loudest."""
    powers = np.square(heard[: len(heard) // 1600 * 1600]).reshape(-1, 1600 * heard.shape[1]).mean(axis=1)
    return float(np.sqrt(powers[powers > 0.01 * powers.max()].mean()))


def _phrases(folder: Path, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """One reader's dry speech, and its five turns, each from the first word to the last."""
    words, turns = np.zeros(PHRASE_SECONDS * RATE), []
    for number, phrase in enumerate(np.split(talk(folder, 1, 10.0, rng)[0], 5)):
        voiced = np.flatnonzero(phrase.reshape(-1, 160).std(axis=1) > 0.1 * phrase.std())
        phrase, start = phrase[160 * voiced[0] : 160 * voiced[-1] + 160], 4 + 8 * number + rng.uniform(-1, 1)
        words[round(start * RATE) :][: len(phrase)] = phrase
        turns.append([0, start, start + len(phrase) / RATE])
    return words, np.array(turns)


def _other(kind: str, seed: int, responses: list[np.ndarray], rng: np.random.Generator) -> np.ndarray:
    """(samples, M) of the other sound, at a `_level` of 1."""
    choices, count = recordings(kind, seed), PHRASE_SECONDS * RATE
    if kind == "music":
        heard = convolve(np.resize(choices[rng.integers(len(choices))], count), responses[0])
        return heard / _level(heard)
    total = np.zeros((count + 4 * RATE, responses[0].shape[1]))
    for start in rng.integers(RATE, count, round(PHRASE_SECONDS / 1.5)):
        sound = np.pad(choices[rng.integers(len(choices))][: 2 * RATE], (0, RATE // 2))
        heard = convolve(sound, responses[rng.integers(len(responses))])
        total[start:][: len(heard)] += heard / _level(heard)
    return total[:count]


def phrase_scene(folder: Path, seed: int, array: str, other: str, index: int) -> Conversation:
    """A person 2 m away says five phrases of 2 s, beside one of the `OTHERS`."""
    rng = np.random.default_rng([seed, PHRASE_ARRAYS.index(array), list(OTHERS).index(other), 2000, index])
    room = Room(tuple(rng.uniform((5.6, 5.6, 2.4), (8, 7, 3.2))), rng.uniform(0.3, 0.6))
    floor = np.append(np.array(room.size[:2]) / 2 + rng.uniform(-0.3, 0.3, 2), 0)
    microphones, bearing = floor + mounted(array, 0.9, rng), rng.uniform(0, 360)
    person = floor + 2 * toward(bearing, 0) + [0, 0, rng.uniform(1.3, 1.75)]
    (words, turns), (kind, decibels) = _phrases(folder, rng), OTHERS[other]

    def record() -> np.ndarray:
        clean = spoken(words, room, person, microphones, rng)
        audio = recorded(folder, clean, microphones, 20 + 20 * np.log10(clean.std() / _level(clean)), rng)
        places = [
            floor + rng.uniform(1.3, 2.3) * toward(bearing + rng.uniform(35, 325), 0) + [0, 0, height]
            for height in rng.uniform(0.4, 1.5, {"": 0, "music": 1, "clatter": 3}[kind])
        ]
        responses = [room.responses(at, microphones, RATE, facing=(floor - at) * [1, 1, 0]) for at in places]
        return (
            audio + _other(kind, seed, responses, rng) * _level(clean) * 10 ** (decibels / 20)
            if kind
            else audio
        )

    audio = cached(("speech", folder.name, seed, array, other, index), record)
    return Conversation(0.3 * audio / np.abs(audio).max(), microphones, person, turns, words[None])


def seats_scene(folder: Path, seed: int, array: str, script: str, index: int) -> Conversation:
    """One of `SCRIPTS`, in seats 45 degrees apart. People face the array to within 60, and shift by 3 cm."""
    rng = np.random.default_rng([seed, SEATED_ARRAYS.index(array), SCRIPTS.index(script), 1902, index])
    room = Room(tuple(rng.uniform((6, 6, 2.4), (8, 7, 3.2))), rng.uniform(0.3, 0.7))
    shapes = (
        robot(rng),
        CUBE + [0, 0, 0.9],
        BOARD + [0, 0, 0.9],
        rng.uniform((-1, -1, 0.3), (1, 1, 2.2), (6, 3)),
    )
    microphones = shapes[SEATED_ARRAYS.index(array)] + [
        *(np.array(room.size[:2]) / 2 + rng.uniform(-0.3, 0.3, 2)),
        0,
    ]
    bearing, metres = rng.uniform(0, 360), rng.uniform(1.5, 2.3)
    seats = [
        microphones.mean(axis=0) * [1, 1, 0]
        + metres * toward(bearing + turn, 0)
        + [0, 0, rng.uniform(1.2, 1.7)]
        for turn in (0, 45.0)
    ]
    turns = {  # who speaks, for how long, and the pause after it
        SCRIPTS[0]: [(0, 12.0, 0.5)],
        SCRIPTS[1]: [(0, 2.0, 6.0)] * 5,
        SCRIPTS[2]: [(number % 2, 2.0, rng.uniform(1, 10)) for number in range(4)],
    }[script]

    def record() -> np.ndarray:
        parts = []
        for who, seconds, pause in turns:
            words = np.pad(speech(folder, seconds, rng), (0, round(pause * RATE)))
            parts.append(spoken(words, room, rng.normal(seats[who], 0.03), microphones, rng, 60))
        return recorded(folder, np.vstack(parts), microphones, 15.0, rng)

    audio = cached(("identity", folder.name, seed, (array, script, index)), record)
    who, lengths, pauses = np.transpose(turns)
    starts = np.append(0, np.cumsum(lengths + pauses)[:-1])
    return Conversation(audio, microphones, np.array(seats), np.column_stack([who, starts, starts + lengths]))


def _voiced(words: np.ndarray, start: int) -> int:
    """The first sample from `start` on at which `words` are loud, and stay so for 50 ms."""
    loud = words[start:].reshape(-1, _FRAME).std(axis=1) > 0.4 * words.std()
    return start + _FRAME * int(np.argmax(np.convolve(loud, np.ones(5), "valid") == 5))


def move_scene(folder: Path, seed: int, array: str, move: str, index: int) -> tuple[Scene, np.ndarray]:
    """Speech that makes one of the `MOVES` after 3 s, and the samples at which it starts from each place."""
    rng = np.random.default_rng([seed, MOVE_ARRAYS.index(array), list(MOVES).index(move), 1503, index])
    shape = mounted(array, 0, rng)
    while True:
        room, microphones, source = compact_layout(shape - shape.mean(axis=0), rng)
        centre = microphones.mean(axis=0)
        turned = complex(*(source - centre)[:2]) * np.exp(1j * MOVES[move] * rng.choice([-1, 1]))
        other = np.array([centre[0] + turned.real, centre[1] + turned.imag, source[2]])
        if inside(other, 0.5) and inside(microphones):
            break
    first, second = talk(folder, 2, 10.0, rng)
    first = first[_voiced(first, 0) :]
    cut = _voiced(first, 3 * RATE)
    second = first[cut:] if move == "step" else second[_voiced(second, 0) :]
    starts = RATE + int(rng.integers(RATE // 10)) + np.array([0, cut])
    parts = [np.pad(first[:cut], (starts[0], 2 * RATE)), np.pad(second[: 2 * RATE], (starts[1], 0))]
    places, facing = np.array([source, other]), int(rng.integers(1 << 30))
    clean = sum(
        spoken(np.resize(part, starts[1] + 2 * RATE), room, place, microphones, np.random.default_rng(facing))
        for part, place in zip(parts, places)
    )
    return Scene(recorded(folder, np.asarray(clean), microphones, 15.0, rng), microphones, places), starts
