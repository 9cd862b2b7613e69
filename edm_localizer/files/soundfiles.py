"""Sound files, read block by block so that memory does not grow with their length."""

from __future__ import annotations

import mmap
import os
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import soundfile

from ..array import MAX_CHANNELS
from ..audio import misread, pcm
from ..errors import AudioError
from .extents import APPENDED, LONGER, SHORTER, TORN, Bytes, Extent, find_extent, second_recording

BLOCK = 16384
_UNKNOWN_LENGTH = 2**62  # libsndfile gives the largest 64-bit number
HEADERS = (b"RIFF", b"RIFX", b"RF64", b"riff", b"fLaC", b"OggS", b"FORM", b"caff", b".snd")
_SUBTYPES = {"PCM_U8": "U8", "PCM_S8": "S8", "FLOAT": "F32", "DOUBLE": "F64"}
_SUBTYPES |= {f"PCM_{bits}": f"S{bits}" for bits in (16, 24, 32)}


def check_channels(name: object, count: int) -> None:
    """Refuse audio of too many channels."""
    if count > MAX_CHANNELS:
        raise AudioError(f"{name} has {count} channels. Give 1 to {MAX_CHANNELS}.")


def check_given(name: object, rate: int, count: int, given_rate: int, given_count: int) -> None:
    """Refuse a sample rate or a channel count that contradicts the audio's own. 0 is not given."""
    if given_rate not in (0, rate):
        raise AudioError(f"{name} is at {rate} Hz, not {given_rate}. Leave the rate out.")
    if given_count not in (0, count):
        raise AudioError(f"{name} has {count} channels, not {given_count}. Leave the count out.")


class _Stream(soundfile.SoundFile):
    """Read straight through: soundfile otherwise seeks after each read, which fails in an unfinished file."""

    def seekable(self) -> bool:
        return False


class SoundFile:
    """One file, as far as it goes.

    With a `sample_format`, a file without a header is raw interleaved PCM of this `rate` and `channels`.

    Attributes:
        sample_rate: Hertz.
        channels: How many it has.
        samples: Its length, per channel. It falls if reading shows a compressed file to be cut short.
        warnings: A sentence for each flaw that was passed over. Complete once all blocks have been read.
        cut: Whether one of those is that its end is missing.
    """

    def __init__(
        self, path: str | os.PathLike[str], sample_format: str = "", rate: int = 0, channels: int = 0
    ) -> None:
        self.path, self.sample_rate, self.channels = Path(path), rate, channels
        self.samples, self.cut = 0, False
        self.warnings: list[str] = []
        self._format, self._start = "", 0  # of PCM that is not left to libsndfile
        data = _mapped(self.path)
        if sample_format and data[:4] not in HEADERS:
            self._open_raw(data, sample_format)
        elif self._open_headed(data) != sample_format and sample_format:
            self.warnings.append(f"{self.path} says its own sample format, so {sample_format} is not used.")

    def blocks(self, size: int = BLOCK) -> Iterator[np.ndarray]:
        """Yield float32 (size, channels) from the start, with full scale at 1. The last may be shorter."""
        done = 0
        for block in self._pcm(size) if self._format else self._decoded(size):
            done += len(block)
            yield block
        if done == 0:
            raise AudioError(f"{self.path} is damaged from its start. Check that it was copied whole.")
        if done < self.samples:
            promised, self.samples = self.samples / self.sample_rate, done
            self._flawed(f"is cut short or damaged: its header says {promised:.2f} s")

    def _open_raw(self, data: Bytes, name: str) -> None:
        for what, value in (("sample rate", self.sample_rate), ("channel count", self.channels)):
            if value <= 0:
                raise AudioError(f"{self.path} is raw PCM, which does not say its {what}. Give that too.")
        self._take_as_pcm(name, 0, len(data))
        self._check_size()
        if len(data) % self._frame:
            self._flawed(TORN.format(self.channels, name))
        if doubt := misread.doubted(self.path, _pieces(data, 0, len(data)), name, self.channels):
            self.warnings.append(doubt)

    def _open_headed(self, data: Bytes) -> str:
        """Return the sample format, if it is plain PCM. libsndfile is spared what it refuses or misreads."""
        extent = find_extent(data)
        appended = second_recording(data, extent)
        name, self.sample_rate, self.channels = (extent and extent.form) or ("", 0, 0)
        cut_caf = data[:4] == b"caff" and extent and extent.present != extent.declared
        if extent and name in pcm.FORMATS and (name == "S32LE" or cut_caf or appended):
            name = misread.true_format(_pieces(data, extent.start, extent.present), name, self.channels)
            self._take_as_pcm(name, extent.start, extent.present)
        else:
            name = self._ask_libsndfile(extent)
        self._check_size()
        if extent and extent.present < extent.declared:
            self._flawed(SHORTER)
        elif extent and extent.present > extent.declared:
            undecoded = "is longer than its header says, and the rest may not be decoded"
            self._flawed(LONGER if self._format else undecoded, cut=not self._format)
        if appended:
            self.warnings.append(APPENDED.format(self.path, appended))
        return name

    def _ask_libsndfile(self, extent: Extent | None) -> str:
        """Take its word for the format and length. Return the sample format, if it is plain PCM."""
        with self._open() as file:
            self.sample_rate, self.channels, self.samples = file.samplerate, file.channels, file.frames
            name, endian, log = _SUBTYPES.get(file.subtype, ""), file.endian, file.extra_info
        if name[1:] not in ("", "8"):
            name += "BE" if extent and extent.layout.order == "big" and endian != "LITTLE" else "LE"
        if self.samples >= _UNKNOWN_LENGTH:
            self.samples = sum(len(block) for block in self._decoded(BLOCK))
            self._flawed("does not give its length, so it may be cut short")
        elif extent is None:
            sizes = re.findall(r"(\d+) \(should be (\d+)\)", log)
            short = any(int(said) > int(found) + 1 for said, found in sizes)
            if short or re.search("(?i)end.of.stream", log):
                self._flawed("is cut short")
        elif name and extent.present and (extent.present > extent.declared or not self.samples):
            self._take_as_pcm(name, extent.start, extent.present)
        return name

    def _take_as_pcm(self, name: str, start: int, size: int) -> None:
        self._format, self._start, self._frame = name, start, pcm.FORMATS[name].itemsize * self.channels
        self.samples = size // self._frame

    def _check_size(self) -> None:
        check_channels(self.path, self.channels)
        if self.samples <= 0:
            raise AudioError(
                f"{self.path} holds no samples. Check the recorder, and that it was copied whole."
            )

    def _flawed(self, flaw: str, *, cut: bool = True) -> None:
        self.cut |= cut
        seconds = self.samples / self.sample_rate
        self.warnings.append(f"{self.path} {flaw}. Using the {seconds:.2f} s that can be read.")

    def _pcm(self, size: int) -> Iterator[np.ndarray]:
        try:
            with open(self.path, "rb") as file:
                file.seek(self._start)
                for done in range(0, self.samples, size):
                    data = file.read(min(size, self.samples - done) * self._frame)
                    if len(data) < self._frame:
                        return
                    yield pcm.decode(data[: len(data) - len(data) % self._frame], self._format, self.channels)
        except OSError as error:
            raise AudioError(f"Cannot read {self.path}: {error.strerror}. Copy it again.") from None

    def _decoded(self, size: int) -> Iterator[np.ndarray]:
        with self._open() as file:
            damaged = False
            while not damaged:
                block = np.full((size, self.channels), np.nan, np.float32)
                try:
                    block = file.read(out=block)
                except RuntimeError:  # What was decoded before the damage is in the block.
                    block, damaged = block[: np.argmax(np.append(np.isnan(block[:, -1]), True))], True
                if not len(block):
                    return
                yield block

    def _open(self) -> soundfile.SoundFile:
        try:
            return _Stream(os.fsencode(self.path))
        except (RuntimeError, TypeError, ValueError) as error:  # TypeError: a .raw file, which has no header
            reason = str(error).rpartition(": ")[2].rstrip(".")
            raise AudioError(
                f"{self.path} is not a sound file that can be read "
                f"({reason if isinstance(error, RuntimeError) else 'it has no header'}). Convert it to "
                "WAV or FLAC; for raw PCM, give its sample format, sample rate and channel count."
            ) from None


def _pieces(data: Bytes, start: int, size: int) -> list[bytes]:
    """Return pieces from all over the `size` bytes at `start`."""
    step = max(size // misread.PIECES // misread.ALIGNMENT * misread.ALIGNMENT, misread.PIECE)
    offsets = range(start, start + max(size - misread.PIECE, 0) + 1, step)
    return [bytes(data[offset : offset + min(misread.PIECE, size)]) for offset in offsets]


def _mapped(path: Path) -> Bytes:
    """Return a file's bytes without reading them, or raise `AudioError` with the reason why not."""
    if not os.path.isfile(path):
        problem = "is not a regular file" if os.path.exists(path) else "does not exist"
        raise AudioError(f"{path} {problem}. Give the path of a sound file.")
    try:
        with open(path, "rb") as file:
            return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) if file.read(1) else b""
    except OSError as error:
        raise AudioError(f"{path} may not be read ({error.strerror}). Change its permissions.") from None
