"""Audio that comes through a pipe: WAV of any or no length, or raw PCM. It is judged as a file is."""

from __future__ import annotations

import math
from collections.abc import Callable, Generator

from ..audio import misread, pcm
from ..audio.blocks import NANOSECONDS, Block
from ..audio.checks import checked_rate
from ..audio.pipes import PipeReader
from ..errors import AudioError
from ..messages.layouts import AudioFormat
from . import extents
from .soundfiles import HEADERS, check_channels, check_given

#: A recorder that cannot know the length writes 0, or about 2 or 4 GiB.
_UNKNOWN_FROM = 0x7F000000
_LONGEST_HEADER = 1 << 20
#: The bytes by which samples that claim 32 bits are judged.
_JUDGED = 1 << 14
#: Seconds for which a pipe that stays open is given to go on beyond its header's length.
PATIENCE = 3.0


class PipedSound:
    """Reads the header, if there is one. The `given` format is for raw PCM, and `warn` gets each flaw.

    Attributes:
        cut: Whether the audio has been seen to break off.
    """

    def __init__(self, pipe: PipeReader, name: str, given: AudioFormat, warn: Callable[[str], None]) -> None:
        self._pipe, self._name, self._warn, self.cut = pipe, name, warn, False
        self._format, self._rate, self._count = given.sample_format, given.sample_rate, given.channel_count
        if not pipe.holds(12):
            raise AudioError(f"{name} holds no audio. Check the program that feeds it.")
        self._extent = self._read_header() if pipe.buffer.startswith(HEADERS) else None
        if not (self._format and self._rate and self._count):
            raise AudioError(
                f"{name} has no WAV header. For raw PCM, give --sample-format, --sample-rate and "
                "--channel-count."
            )
        checked_rate(self._rate)
        check_channels(name, self._count)

    def blocks(self) -> Generator[Block, None, None]:
        """Yield the audio as it comes, with stamps from 0."""
        pipe, extent, done = self._pipe, self._extent, 0
        frame = pcm.FORMATS[self._format].itemsize * self._count
        end = extent.declared if extent and 0 < extent.declared < _UNKNOWN_FROM else math.inf
        with misread.Doubt(self._name, self._format, self._count, self._warn) as doubt:
            while True:
                if extent and done + frame > end:
                    if not self._goes_on(extent, done):
                        return
                    end = math.inf
                if not pipe.holds(frame):
                    break
                data = pipe.take(int(min(len(pipe.buffer), end - done)) // frame * frame)
                if not extent:
                    doubt.hear(data)
                samples = pcm.decode(data, self._format, self._count)
                yield Block(samples, self._rate, done // frame * NANOSECONDS // self._rate)
                done += len(data)
        if not done:
            raise AudioError(f"{self._name} holds no samples. Check the program that feeds it.")
        self.cut = end < math.inf or bool(pipe.buffer)
        if self.cut:
            flaw = extents.SHORTER if end < math.inf else extents.TORN.format(self._count, self._format)
            self._warn(f"{self._name} {flaw}. Using the {done / frame / self._rate:.2f} s that came.")

    def _goes_on(self, extent: extents.Extent, done: int) -> bool:
        """Whether samples follow those that the header counts, of which `done` bytes are taken."""
        skipped = extent.end - extent.start - done
        more = self._pipe.holds(skipped + extents.LONGEST_PADDING, PATIENCE)
        after = bytes(self._pipe.buffer[skipped:])
        if after.startswith(HEADERS):
            self._warn(extents.APPENDED.format(self._name, extent.end))
        elif extent.goes_on(after, extents.LONGEST_TRAILER if more else len(after)):
            self._warn(f"{self._name} {extents.LONGER}. Using all that comes.")
            return True
        return False

    def _read_header(self) -> extents.Extent:
        pipe, name = self._pipe, self._name
        if not pipe.buffer.startswith((b"RIFF", b"RF64", b"riff", b"caff")):
            raise AudioError(f"{name} is neither WAV nor raw PCM. Convert it, or give it as a file.")
        while not (extent := extents.chunked(pipe.buffer)) or extent.start > len(pipe.buffer):
            if len(pipe.buffer) > _LONGEST_HEADER or not pipe.holds(len(pipe.buffer) + 1):
                raise AudioError(f"{name} ends before its samples. Check the program that feeds it.")
        if extent.form is None or extent.form[0] not in pcm.FORMATS:
            raise AudioError(f"{name} is not plain PCM. Record it as S16_LE.")
        pipe.take(extent.start)
        own, rate, count = extent.form
        check_given(name, rate, count, self._rate, self._count)
        if own == "S32LE":
            pipe.holds(min(_JUDGED, extent.declared or _JUDGED))
            own = misread.true_format([bytes(pipe.buffer)], own, count)
        if self._format not in ("", own):
            self._warn(f"{name} says its own sample format, so {self._format} is not used.")
        self._format, self._rate, self._count = own, rate, count
        return extent
