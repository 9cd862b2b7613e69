"""Simulate a room recording: a sound file or a bag, with its array file and its truth."""

from __future__ import annotations

import argparse
import io
from pathlib import Path

import numpy as np
import soundfile
from scipy import fft

from .. import bags
from ..array import MicArray, stream_width
from ..audio.checks import checked_rate
from ..audio.pcm import to_int16
from ..errors import InputError, floats
from ..files.arrays import array_files, format_array
from ..files.soundfiles import SoundFile
from ..files.truth import Trajectory, format_truth
from ..simulation import Room, Talker, simulate
from ..simulation.microphones import reclocked
from ..simulation.motion import straight
from ..simulation.room import off_the_walls
from ..simulation.scene import Interferer
from ..simulation.signals import resample, synthetic_speech
from . import boards, robot
from .console import note
from .files import check_outputs, write
from .options import POINT, ranged

MAX_SECONDS = 600.0
MAX_SPEED = 10.0  # m/s
CLEARANCE = 0.01  # metres between a walk and a microphone
FILE_TYPES = {".wav": "WAV", ".flac": "FLAC"}
BAG_TYPES = (*bags.SINGLE_FILES, "")  # The last is a folder.
DEFAULT_MICROPHONES = (
    (-0.9, -0.7, -0.4),
    (0.8, -0.9, 0.3),
    (1.0, 0.6, -0.5),
    (-0.7, 0.9, 0.4),
    (0.1, -0.2, 0.7),
    (-0.3, 0.3, -0.5),
)
DEFAULT_OFFSET = (1.2, 0.9, 0.3)  # of the talker from the microphones' centroid


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    places = {**POINT, "action": "append"}
    start, seconds = (ranged(float, s, MAX_SECONDS, f"{s:g} to {MAX_SECONDS:g} seconds") for s in (0, 0.1))
    add("output", type=Path, metavar="OUTPUT", help="NAME.wav or NAME.flac, or a bag: NAME.mcap, NAME.db3 "
        "or the folder NAME. Also written: NAME.array.yaml and NAME.truth.csv.")  # fmt: skip
    add("--array", help="A preset or an array file. Default: six microphones spread over 2 m. They "
        "may lie flush in the room's surfaces.")  # fmt: skip
    add("--talker", **places, help="A talker's place, in metres in the array's frame. Repeat it for more.")
    add("--to", **places, help="Where each talker walks to. Give its own place for one that stands.")
    add(
        "--speech",
        action="append",
        metavar="FILE",
        help="What each says. Default: synthetic syllables, which the speech detector may take for noise.",
    )
    add(
        "--turn",
        type=ranged(float, -360, 360, "-360 to 360 degrees"),
        action="append",
        metavar="DEG",
        help="How far each talker is turned, to their left, from facing the array at the start: 180 is their "
        "back. Implies --diffuse-tail. Default: talkers radiate evenly, as no person does.",
    )
    add(
        "--sound",
        nargs=5,
        action="append",
        default=[],
        metavar=("FILE", "X", "Y", "Z", "DB"),
        help="A source that is not in the truth, such as music: its file, which repeats until the talkers "
        "end, its place, and its level over them. Repeat it for more.",
    )
    add("--start", type=start, action="append", metavar="S", help="When each talker starts. Default: 0.")
    add("--duration", type=seconds, metavar="S", help="How long each talks. Default: its file, or 3 s.")
    add("--room", **POINT, default=(6, 6, 2.4), help="Size in m. Default: 6 6 2.4.")
    add("--origin", **POINT, help="The array frame's origin, from the room's corner. Default: array centred.")
    add("--t60", type=float, default=0.3, metavar="S", help="Reverberation time; 0: no walls. Default: 0.3.")
    add("--diffuse-tail", action="store_true", help="Scatter the echoes after 50 ms, as real rooms do.")
    add("--mismatch", type=float, default=0.0, metavar="DB", help="How the microphones differ, such as 1.5.")
    add("--sphere", action="store_true", help="The microphones lie on a rigid sphere, such as a head.")
    add("--snr", type=float, default=20.0, metavar="DB", help="Over diffuse noise; inf: none. Default: 20.")
    add("--sample-rate", type=int, default=16000, metavar="HZ", help="Default: 16000.")
    seed = ranged(int, 0, np.inf, "a whole number from 0")
    add("--seed", type=seed, default=0, metavar="N", help="Of noise, syllables and --mismatch. Default: 0.")
    add("--force", action="store_true", help="Replace files that exist, but never a bag.")
    robot.add_arguments(parser)
    boards.add_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    rate = checked_rate(arguments.sample_rate)
    array = MicArray(DEFAULT_MICROPHONES) if arguments.array is None else MicArray.load(arguments.array)
    arrays, clocks = boards.arrays(arguments) or [robot.recorded(arguments, array)], boards.clocks(arguments)
    paths, truth = _checked_paths(arguments, arrays)
    microphones = np.vstack([each.positions for each in arrays])
    centroid = microphones.mean(axis=0)
    room = Room(tuple(arguments.room), arguments.t60, arguments.diffuse_tail)
    size = np.array(room.size, dtype=float)
    origin = size / 2 - centroid if arguments.origin is None else np.array(arguments.origin)
    walls = np.array([0 - origin, size - origin])  # in the array's frame
    microphones = _inside("Microphone", off_the_walls(microphones, *walls), walls)
    talkers, tracks = _talkers(arguments, microphones, centroid, walls, rate)
    seconds = max(len(talker.signal) for talker in talkers) / rate
    places = robot.places(arguments, arrays[0], *walls)
    places = {kind: _inside(kind.capitalize(), at, walls) + origin for kind, at in places.items()}
    own = robot.sounds(arguments, places, seconds, rate)
    sounds = [_sound(words, seconds, rate) for words in arguments.sound]
    _inside("Sound", np.array([place for place, *_ in sounds]), walls)
    others = [Interferer([Talker(place + origin, signal)], level) for place, signal, level in sounds]
    options = {name: getattr(arguments, name) for name in ("seed", "mismatch", "sphere")}
    options.update(interferers=[*own.values(), *others], alone=arguments.robot_alone)
    snr = None if arguments.snr == np.inf else arguments.snr
    audio = simulate(room, microphones + origin, talkers, rate, snr=snr, **options)

    files, tracks = {}, [] if arguments.robot_alone else tracks
    heard = np.split(audio, np.cumsum([len(each) for each in arrays])[:-1], axis=1)
    for number, (array, (sound, array_file)) in enumerate(zip(arrays, paths)):
        samples = reclocked(heard[number], rate, *clocks[number]) if len(clocks) else heard[number]
        stream = np.zeros((len(audio), stream_width(array)))
        stream[:, array.channels] = _delayed(samples, array.delays * rate)
        if "loudspeaker" in own:
            played = own["loudspeaker"].sources[0].signal
            stream[:, array.reference_channels] = 0.5 * played[:, None] / np.abs(played).max()
        if sound.suffix in BAG_TYPES:
            from ..bags.scene import write_scene

            write_scene(sound, to_int16(stream), round(rate), array, origin, tracks)
            note(f"Wrote {sound}")
        else:
            encoded = io.BytesIO()
            soundfile.write(encoded, stream, round(rate), "PCM_16", format=FILE_TYPES[sound.suffix.lower()])
            files[sound] = encoded.getvalue()
        files[array_file] = format_array(array).encode()
    if tracks:
        files[truth] = format_truth(tracks).encode()
    write(files, force=arguments.force)
    note("The room, as --bounds: " + " ".join(f"{round(v, 3) + 0:g}" for v in walls.flat))
    return 0


def _talkers(
    arguments: argparse.Namespace,
    microphones: np.ndarray,
    centroid: np.ndarray,
    walls: np.ndarray,
    rate: float,
) -> tuple[list[Talker], list[Trajectory]]:
    """The talkers in the room's frame, and their truth in the array's."""
    places = _inside("Talker", np.array(arguments.talker or [centroid + DEFAULT_OFFSET]), walls)
    for flag in ("to", "speech", "start", "turn"):
        if (given := getattr(arguments, flag)) and len(given) != len(places):
            raise InputError(
                f"There are {len(given)} --{flag} for {len(places)} --talker. Give one for each."
            )
    goals = _inside("The goal of talker", np.array(arguments.to or places), walls)
    talkers, tracks, rng = [], [], np.random.default_rng(arguments.seed)
    for number, start in enumerate(arguments.start or [0.0] * len(places)):
        if arguments.speech:
            signal = _read(arguments.speech[number], arguments.duration, rate)
        else:
            signal = synthetic_speech(arguments.duration or 3.0, rate, rng)
        times, ends = np.array([start, start + len(signal) / rate]), np.array([places[number], goals[number]])
        tracks.append(Trajectory(number, times, ends))
        if walks := np.ptp(ends, axis=0).any():
            _check_walk(tracks[-1], microphones)
        where = straight(times, ends - walls[0]) if walks else ends[0] - walls[0]
        facing = _facing(centroid - ends[0], arguments.turn[number]) if arguments.turn else None
        talkers.append(Talker(where, np.pad(signal, (round(start * rate), 0)), facing))
    return talkers, tracks


def _facing(to_array: np.ndarray, degrees: float) -> np.ndarray:
    """The level direction that is turned by `degrees` from the one to the array."""
    azimuth = np.arctan2(to_array[1], to_array[0]) + np.radians(degrees)
    return np.array([np.cos(azimuth), np.sin(azimuth), 0.0])


def _delayed(audio: np.ndarray, lateness: np.ndarray) -> np.ndarray:
    """Make each channel of (samples, M) late by its (M,) samples of `lateness`, less the smallest."""
    for index, late in enumerate(lateness - lateness.min()):
        if late:
            size = fft.next_fast_len(len(audio) + int(late) + 256, real=True)
            turns = np.exp(-2j * np.pi * fft.rfftfreq(size) * late)
            audio[:, index] = fft.irfft(fft.rfft(audio[:, index], size) * turns, size)[: len(audio)]
    return audio


def _checked_paths(arguments: argparse.Namespace, arrays: list[MicArray]) -> tuple[list[list[Path]], Path]:
    """Each array's sound and array file, and the truth file."""
    output = arguments.output
    numbered = [output.parent / f"{output.stem}_{number}{output.suffix}" for number in range(len(arrays))]
    paths = list(map(_output_paths, numbered if arguments.board else [output], arrays))
    truth = output.parent / f"{output.stem}.truth.csv"
    outputs = [*(path for pair in paths for path in pair), None if arguments.robot_alone else truth]
    inputs = [
        *(arguments.speech or ()),
        *(name for name, *_ in arguments.sound),
        *(f for name, *_ in arguments.board or () for f in array_files(name)),
    ]
    check_outputs(outputs, inputs, array=arguments.array, force=arguments.force)
    return paths, truth


def _output_paths(sound: Path, array: MicArray) -> list[Path]:
    if sound.suffix in BAG_TYPES:
        bags.check_new(sound)
        if stream_width(array) > 255:
            raise InputError("A bag's AudioInfo holds 255 channels and the array needs 256. Write a .wav.")
    elif sound.suffix.lower() not in FILE_TYPES:
        raise InputError(
            f"Cannot tell what kind of file {sound} is. End its name with .wav or .flac, or for a bag with "
            ".mcap or .db3."
        )
    if sound.suffix.lower() == ".flac" and stream_width(array) > 8:
        raise InputError(f"FLAC holds 8 channels and the array needs {stream_width(array)}. Write a .wav.")
    return [sound, sound.with_suffix(".array.yaml")]


def _inside(name: str, points: np.ndarray, walls: np.ndarray) -> np.ndarray:
    """Return `points`, unless one is beyond the room's (2, 3) lowest or highest corner."""
    low, high = walls
    for index, point in enumerate(points):
        if not np.all((point > low) & (point < high)):
            raise InputError(
                f"{name} {index} at {point.round(3).tolist()} is outside the room, which runs from "
                f"{low.round(3).tolist()} to {high.round(3).tolist()} in the array's frame. "
                "Move it, or change --room or --origin."
            )
    return points


def _check_walk(track: Trajectory, microphones: np.ndarray) -> None:
    start, way = track.positions[0], track.positions[1] - track.positions[0]
    speed = np.linalg.norm(way) / np.ptp(track.times)
    if speed > MAX_SPEED:
        raise InputError(
            f"Talker {track.id} would move at {speed:.3g} m/s, and the limit is {MAX_SPEED:g}. "
            "Give a nearer --to, or more to say."
        )
    shares = np.clip((microphones - start) @ way / max(way @ way, 1e-12), 0, 1)
    gaps = np.linalg.norm(start + shares[:, None] * way - microphones, axis=1)
    if gaps.min() < CLEARANCE:
        raise InputError(
            f"Talker {track.id} walks through microphone {gaps.argmin()}. Change --talker or --to."
        )


def _sound(words: list[str], seconds: float, rate: float) -> tuple[np.ndarray, np.ndarray, float]:
    """The place, `seconds` of mono signal and the level of one --sound."""
    name, (*place, level) = words[0], floats(words[1:]).flat
    if not abs(level) <= 60:
        raise InputError(f"--sound is {' '.join(words)}. Give a file, X Y Z in metres, and -60 to 60 dB.")
    return np.array(place), np.resize(_read(name, seconds, rate), round(seconds * rate)), level


def _read(name: str, seconds: float | None, rate: float) -> np.ndarray:
    """A sound file or its first `seconds`, mono at `rate`."""
    sound = SoundFile(name)
    if seconds is None and sound.samples > MAX_SECONDS * sound.sample_rate:
        raise InputError(f"{name} is longer than {MAX_SECONDS:g} s. Take its beginning with --duration.")
    wanted = max(1, round((seconds or MAX_SECONDS) * sound.sample_rate))
    blocks = sound.blocks(min(wanted, sound.samples))
    signal = next(blocks).mean(axis=1, dtype=float)
    next(blocks, None)  # an end that comes too early is only noticed by reading on
    for warning in sound.warnings:
        note(warning)
    if not (np.isfinite(signal).all() and signal.any()):
        raise InputError(f"{name} is silent, or holds samples that are not numbers. Give another file.")
    return resample(signal, sound.sample_rate, rate)
