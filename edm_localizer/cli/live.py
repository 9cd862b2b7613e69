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
from .options import given_format

STANDARD_INPUT = Path("-")
#: Seconds. A pipe that ends sooner has rather lost its recorder.
SHORTEST_PIPE = 3.0


def _unspooled(file: IO[bytes]) -> Iterator[Block]:
    place, end = 0, file.seek(0, os.SEEK_END)
    while file.seek(place) < end:  # Several readings may be under way.
        block, place = pickle.load(file), file.tell()
        yield block


def _descriptor(path: Path, stack: contextlib.ExitStack) -> int:
    if path != STANDARD_INPUT:
        return stack.enter_context(path.open("rb")).fileno()
    if sys.stdin is None or sys.stdin.isatty():
        raise InputError("Nothing is piped into -. Put a recorder before it: arecord ... | edm-localizer ...")
    return sys.stdin.fileno()


class LiveAudio:
    """Live audio, which a signal ends as its duration does.

    Each call of `blocks` repeats only the first block, and then reads on, unless `keep` has been called.
    `cut` tells whether it has ended before its time.
    """

    channel_hint = " arecord takes their number as -c."
    progress = duration = 0.0

    def __init__(self, name: str, arguments: argparse.Namespace, array: MicArray, warn: Warnings) -> None:
        self.name, self._arguments, self._warn = name, arguments, warn
        self._heard = self.cut = False
        self._spool: IO[bytes] | None = None
        self._source = self._listen(array)
        self._first = next(self._source)

    def keep(self, spool: IO[bytes]) -> None:
        """Record it whole into an empty file, from which it is read from now on."""
        spool.writelines(map(pickle.dumps, self.blocks()))
        self._spool = spool

    def blocks(self) -> Iterator[Block]:
        return _unspooled(self._spool) if self._spool else itertools.chain([self._first], self._source)

    def close(self) -> None:
        """Free the card."""
        self._source.close()

    def _listen(self, array: MicArray) -> Generator[Block, None, None]:
        arguments, seconds = self._arguments, 0.0
        wanted = arguments.duration or math.inf
        with contextlib.suppress(StoppedError), contextlib.ExitStack() as stack:
            descriptor = None if arguments.device is not None else _descriptor(arguments.input[0], stack)
            stopped, sound = deferred(), None
            if descriptor is None:
                given = arguments.sample_rate, arguments.channel_count, arguments.sample_format
                request = Request(arguments.device, *given, array)
                blocks = listen(request, stopped, self._on_problem, self._warn, pace=False)
            else:
                name = "Standard input" if arguments.input[0] == STANDARD_INPUT else str(arguments.input[0])
                sound = PipedSound(PipeReader(descriptor, stopped), name, given_format(arguments), self._warn)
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
