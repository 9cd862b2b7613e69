"""Audio that is heard only once: a sound card, standard input or a named pipe."""

from __future__ import annotations

import argparse
import contextlib
import dataclasses
import itertools
import math
import os
import pickle
import sys
from collections.abc import Generator, Iterator
from pathlib import Path
from typing import IO

from ..array import MicArray
from ..audio.blocks import Block
from ..audio.pipes import PipeReader, StoppedError
from ..capture.card import Request, listen
from ..capture.helper import CardError
from ..errors import InputError
from ..files.piped import PipedSound
from .console import Warnings, note
from .ending import Signalled, deferred
from .options import ranged

_STANDARD_INPUT = Path("-")
#: Seconds. A pipe that ends sooner has rather lost its recorder.
SHORTEST_PIPE = 3.0


def add_live_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("sound card").add_argument
    add("--device", metavar="NAME", help="A card that 'edm-localizer devices' lists, in place of INPUT.")
    seconds = ranged(float, 0.01, 1e9, "a number of seconds from 0.01")
    add("--duration", type=seconds, metavar="S", help="Seconds to take from it or -. Default: to Ctrl-C.")


def live_name(arguments: argparse.Namespace) -> str | None:
    """Return the name of the live audio that the flags ask for, or None if they name files."""
    paths = arguments.input
    if arguments.device is not None:
        if paths:
            raise InputError("INPUT and --device are given together. Give one of them.")
        return arguments.device
    if not paths:
        raise InputError(
            "There is no INPUT. Give a sound file, a bag, - for standard input, or --device NAME."
        )
    if pipes := [path for path in paths if path == _STANDARD_INPUT or path.is_fifo()]:
        if len(paths) > 1:
            raise InputError(f"INPUT mixes a pipe and files. Give {pipes[0]} alone, with all channels in it.")
        return "standard input" if pipes[0] == _STANDARD_INPUT else str(pipes[0])
    if arguments.duration:
        raise InputError("--duration is for --device and -. Leave it out for files.")
    return None


def _unspooled(file: IO[bytes]) -> Iterator[Block]:
    place, end = 0, file.seek(0, os.SEEK_END)
    while file.seek(place) < end:  # Several readings may be under way.
        block, place = pickle.load(file), file.tell()
        yield block


def _descriptor(path: Path, stack: contextlib.ExitStack) -> int:
    if path != _STANDARD_INPUT:
        return stack.enter_context(path.open("rb")).fileno()
    if sys.stdin is None or sys.stdin.isatty():
        raise InputError("Nothing is piped into -. Put a recorder before it: arecord ... | edm-localizer ...")
    return sys.stdin.fileno()


class LiveAudio:
    """Live audio, which a signal ends as its duration does.

    With a file as its `spool`, it is recorded whole at first, and may be read many times. Without one, each
    call of `blocks` repeats only the first block, and then reads on.
    `cut` tells whether it has ended before its time.
    """

    channel_hint = " arecord takes their number as -c."
    progress = 0.0

    def __init__(
        self, arguments: argparse.Namespace, array: MicArray, warn: Warnings, spool: IO[bytes] | None
    ) -> None:
        self._arguments, self._warn, self._spool = arguments, warn, spool
        self._heard = self.cut = False
        self._source = self._listen(array)
        self._first = next(self._source)

    def blocks(self) -> Iterator[Block]:
        blocks = itertools.chain([self._first], self._source)
        if self._spool is None:
            return blocks
        if not self._spool.seek(0, os.SEEK_END):
            self._spool.writelines(map(pickle.dumps, blocks))
        return _unspooled(self._spool)

    def close(self) -> None:
        """Free the card."""
        self._source.close()

    def _listen(self, array: MicArray) -> Generator[Block, None, None]:
        arguments, seconds = self._arguments, 0.0
        wanted = arguments.duration or math.inf
        given = arguments.sample_rate, arguments.channel_count, arguments.sample_format
        with contextlib.suppress(StoppedError), contextlib.ExitStack() as stack:
            descriptor = None if arguments.device is not None else _descriptor(arguments.input[0], stack)
            stopped, sound = deferred(), None
            if descriptor is None:
                request = Request(arguments.device, *given, array)
                blocks = listen(request, stopped, self._on_problem, self._warn, pace=False)
            else:
                name = "Standard input" if arguments.input[0] == _STANDARD_INPUT else str(arguments.input[0])
                sound = PipedSound(PipeReader(descriptor, stopped), name, *given, self._warn)
                blocks = sound.blocks()
            for block in stack.enter_context(contextlib.closing(blocks)):
                if not (self._heard or sound):
                    until = f"for {wanted:g} s" if arguments.duration else "until Ctrl-C"
                    note(f"Recording {block.samples.shape[1]} channels at {block.sample_rate} Hz {until}.")
                self._heard = True
                if wanted - seconds < block.duration + 0.5 / block.sample_rate:
                    count = max(round((wanted - seconds) * block.sample_rate), 1)
                    yield dataclasses.replace(block, samples=block.samples[:count])
                    return
                seconds += block.duration
                yield block
            self.cut = bool(sound and (sound.cut or seconds < (arguments.duration or SHORTEST_PIPE)))
        if not self._heard:
            raise Signalled(stopped())

    def _on_problem(self, error: CardError) -> None:
        if not self._heard:
            raise error
        if self._arguments.duration:  # Whoever gave one expects an end.
            self._warn(f"{error} Using what was heard until then.")
            self.cut = True
            raise StoppedError
        self._warn(f"{error} Waiting for it; Ctrl-C ends the recording.", "card")
