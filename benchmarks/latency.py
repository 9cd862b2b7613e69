"""How soon a sound and a move are reported, in seconds of audio. `node_cost` has what the node adds.

A talker 2 m away, at T60 0.4 s in babble at 15 dB, begins in a room that has been heard for a second, and
talks for 3 s. Then the same voice goes on from 30 cm to the side, or another one from a quarter turn away.
A move is reported once an estimate lies nearer to the new place than to the old.

`~/voice` is timed in blocks of 32 ms: in the quiet scenes of `benchmarks.speech`, and in those of
`benchmarks.meeting`. A message's age runs from its first sample to the block that completes it. A turn's
first 200 ms reach the stream where that carries the talker's voice, weighed by the dry speech's energy.
"""

from __future__ import annotations

import functools
from collections import defaultdict
from pathlib import Path

import numpy as np

from edm_localizer import Localizer, MicArray, Separator, Settings, Source, Voice
from edm_localizer.separation.strongest import CHUNK, Chunk, Strongest

from .errors import azimuth, distance
from .harness import options, percent, print_table, run
from .scenes import RATE
from .scenes.conversations import (
    MEETING_ARRAYS,
    MOVE_ARRAYS,
    MOVES,
    PHRASE_ARRAYS,
    Conversation,
    meeting,
    move_scene,
    phrase_scene,
)

BLOCK, ONSET = RATE // 100, RATE // 5


def _nearest(source: Source, places: np.ndarray, centre: np.ndarray) -> tuple[int, bool]:
    """The nearer of the `places` by azimuth, and whether `source` is within 10° and 0.5 m of it."""
    turns = [azimuth(source.direction, place - centre) for place in places]
    index = int(np.argmin(turns))
    return index, turns[index] < 10 and (source.position is None or distance([source], places[index]) < 0.5)


def measure(folder: Path, seed: int, case: tuple[str, str, int]) -> list[float]:
    """Seconds to the first right message, position and report of the move, and a standing stamp's age."""
    scene, starts = move_scene(folder, seed, *case)
    localizer, (began, moved) = Localizer(MicArray(scene.microphones), RATE), (starts / RATE).tolist()
    message = position = report = np.inf
    ages = []
    for start in range(0, len(scene.audio), BLOCK):
        for estimate in localizer.push(scene.audio[start : start + BLOCK]):
            now, source = (start + BLOCK) / RATE, estimate.sources[0]
            place, right = _nearest(source, scene.source, estimate.origin)
            if right and began < now <= moved:
                message = min(message, now - began)
                position = position if source.position is None else min(position, now - began)
                ages += [now - estimate.time] * (now > began + 1)
            if right and place and now > moved:
                report = min(report, now - moved)
    return [message, position, report, float(np.median(ages)) if ages else np.inf]


def _cell(seconds: np.ndarray) -> str:
    median = np.median(seconds)
    return f"{1000 * median:.0f} ms ({percent(seconds <= 0.3)})" if np.isfinite(median) else "-"


def onset_shares(scene: Conversation, pieces: list[Voice], chunks: list[Chunk]) -> list[float]:
    """For each turn, the share of its first 200 ms that the `chunks` carry of the voice loudest in it."""
    voices = defaultdict(lambda: np.zeros(len(scene.audio)))
    for piece in pieces:
        voices[piece.id][piece.start :][: len(piece.samples)] = piece.samples
    shares = []
    for person, *seconds in scene.turns:
        start, end = (round(each * RATE) for each in seconds)
        voice = max(voices.values(), key=lambda samples: samples[start:end].std())
        carried = np.zeros(len(voice))
        for at, samples in chunks:
            if start - CHUNK < at < start + ONSET:
                own, part = voice[at : at + CHUNK], carried[at : at + CHUNK]
                np.maximum(part, np.clip(samples @ own / (own @ own + 1e-20), 0, 1) ** 2, out=part)
        energy = scene.words[int(person), start : start + ONSET] ** 2
        shares.append(carried[start : start + ONSET] @ energy / energy.sum())
    return shares


def voice_ages(folder: Path, seed: int, case: tuple[str, int]) -> tuple[list[float], list[float]]:
    """Seconds from the first sample of each message to the block that completes it, and `onset_shares`."""
    array, index = case
    alone = array in PHRASE_ARRAYS
    scene = phrase_scene(folder, seed, array, "quiet", index) if alone else meeting(folder, seed, *case)
    separator = Separator(MicArray(scene.microphones), RATE, Settings(max_sources=1 if alone else 2))
    strongest, pieces, chunks, ages = Strongest(), [], [], []
    for end in range(CHUNK, len(scene.audio), CHUNK):
        pieces += (new := separator.push(scene.audio[end - CHUNK : end]).voices)
        chunks += (sent := strongest.push(new, end))
        ages += [(end - chunk.start) / RATE for chunk in sent]
    return ages, onset_shares(scene, pieces, chunks)


def main() -> None:
    """Report the medians, each with the share within 300 ms."""
    args, rows = options(__doc__, 40).parse_args(), []
    for array in MOVE_ARRAYS:
        cases = [(array, move, index) for move in MOVES for index in range(args.scenes)]
        times = np.array(run(functools.partial(measure, args.speech, args.seed), cases, args.jobs, array))
        message, position, report, age = times.T
        rows.append([array, *map(_cell, (message, position, *report.reshape(len(MOVES), -1), age))])
    moves = ["A step of 30 cm", "Another talker"]
    print_table(["", "First message", "First position", *moves, "Age of a standing talker's stamp"], rows)
    rows = []
    for name, arrays in (("One talker's phrases", PHRASE_ARRAYS), ("Three in turn", MEETING_ARRAYS[:2])):
        takes = [(array, index) for array in arrays for index in range(max(args.scenes // 3, 1))]
        results = run(functools.partial(voice_ages, args.speech, args.seed), takes, args.jobs, name)
        ages, shares = map(np.concatenate, zip(*results))
        rows.append(
            [name, *(f"{age:.0f} ms" for age in np.percentile(1000 * ages, [50, 95])), percent(shares)]
        )
    print_table(["`~/voice`", "Median age", "95th percentile", "First 200 ms carried"], rows)


if __name__ == "__main__":
    main()
