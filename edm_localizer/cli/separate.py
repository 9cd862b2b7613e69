"""Write each talker's voice to a file of its own, and list who spoke when and from where."""

from __future__ import annotations

import argparse
import math
from pathlib import Path

from ..audio.blocks import NANOSECONDS
from ..errors import InputError
from ..files.voices import TURNS, VoiceFolder, new_voices, output_files
from ..files.writing import leftovers
from ..results import Voice
from ..settings import LONGEST_TIMEOUT
from ..stream.pipeline import Stamped
from ..stream.voicing import Speech
from . import formats
from .console import note, show, with_progress
from .files import check_outputs
from .inputs import add_input_arguments, open_recording
from .options import add_settings, settings_from
from .recordings import Recording
from .replay import replay
from .turns import Turns

#: Talkers at once, unless --max-sources says otherwise. One who has no track is turned down less well.
MAX_SOURCES = 2
#: Seconds. A longer break in a bag's audio is rather a clock that was set, and would fill the disk.
LONGEST_BREAK = 600


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_input_arguments(parser)
    add = parser.add_argument
    add("--write", type=Path, required=True, metavar="DIR", help="The folder for the voices and turns.rttm.")
    add("--force", action="store_true", help="Replace all the folder's voices, and its turns.rttm.")
    add("--format", choices=formats.FORMATS, default="table", help="Default: table.")
    add_settings(parser, max_sources=MAX_SOURCES)
    parser.set_defaults(stream=True, track_timeout=LONGEST_TIMEOUT)
    parser.epilog = "Here an unset --track-timeout is the whole input, so that each person has one file."


class _Take:
    """Lays the voices and turns of a recording's runs on one line of time, in samples at `Voice.RATE`."""

    listening = True

    def __init__(self, recording: Recording, voices: VoiceFolder) -> None:
        self._recording, self._voices = recording, voices
        self.turns, self.length = Turns(), 0
        self._offset = 0  # where the run begins
        self._latest = Speech([], 0, recording.start, last=True)

    def hear(self, speech: Speech) -> None:
        if self._latest.last:
            self._offset = self.length + self._break_before(speech)
        self._latest, self.length = speech, self._offset + speech.heard
        for piece in speech.pieces:
            if not piece.resting:
                self._voices.add(piece.id, self._offset + piece.start, piece.samples)
            if piece.heard:
                ends = (min(self._offset + at, self.length) for at in (piece.heard.start, piece.heard.stop))
                self.turns.speaks(piece.id, *(at / Voice.RATE for at in ends))

    def locate(self, result: Stamped) -> None:
        time = self.length / Voice.RATE - max(self._latest.stamp - result.stamp, 0) / NANOSECONDS
        for source in result.estimate.sources:
            self.turns.locate(source, time)

    def _break_before(self, first: Speech) -> int:
        seconds = (first.stamp_at(0) - self._latest.stamp) / NANOSECONDS
        if -0.25 < seconds <= LONGEST_BREAK:
            return max(round(seconds * Voice.RATE), 0)
        self._recording.warn(
            f"The audio's time jumps by {seconds:.1f} s after {self.length / Voice.RATE:.1f} s. "
            "The voices and the table run on without that jump.",
            "jump",
        )
        return 0


def run(arguments: argparse.Namespace) -> int:
    settings, folder = settings_from(arguments), arguments.write
    _check_earlier(arguments)
    for text in leftovers(folder):
        note(text)
    with open_recording(arguments) as recording, new_voices(folder) as voices:
        take = _Take(recording, voices)
        for result in replay(recording, settings, listener=take, directions=True):
            take.locate(result)
        gains: dict[Path, float] = {}
        for path, gain in with_progress(
            voices.encode(take.length), lambda: len(gains) / len(voices), "written"
        ):
            gains[path] = gain
        if gains:
            _check_earlier(arguments)
            voices.publish(take.turns.rttm(arguments.input[0].stem if arguments.input else ""))
    show(take.turns.lines(arguments.format))
    for path, gain in gains.items():
        if gain < 1:
            note(f"{path} is turned down by {-20 * math.log10(gain):.1f} dB, so that it does not clip.")
    names = f"{len(gains)} voices" if len(gains) > 8 else ", ".join(map(str, gains))
    nothing = f"Nobody was tracked, so no voice is written, and nothing in {folder} is replaced."
    note(f"Wrote {names} and {folder / TURNS}" if gains else nothing)
    return 0


def _check_earlier(arguments: argparse.Namespace) -> None:
    """Ids start at 0 in every run, so the voices of another would pass for this one's."""
    earlier = output_files(arguments.write)
    check_outputs(earlier, arguments.input, array=arguments.array, force=True, quiet=True)
    if earlier and not arguments.force:
        raise InputError(
            f"{arguments.write} holds {earlier[0].name} already. Choose another folder, or replace all its "
            f"voices and its {TURNS} with --force."
        )
