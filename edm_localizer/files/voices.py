"""A folder with a FLAC file of one length for each voice, and their turns. All appear together, or none."""

from __future__ import annotations

import contextlib
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from errno import EEXIST, ENOENT
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..results import Voice
from .flac import BLOCK, SparseFlac
from .writing import scratch, write_new

TURNS = "turns.rttm"
_HEADROOM = 0.99  # the peak of a voice that had to be turned down


def output_files(folder: Path) -> list[Path]:
    """Return what `folder` holds under the names of voices and, last, of their turns."""
    names = os.listdir(folder) if os.path.isdir(folder) else []
    voices = [folder / name for name in sorted(names) if re.fullmatch(r"voice_[0-9]+\.flac", name)]
    return voices + [folder / TURNS] * os.path.lexists(folder / TURNS)


@dataclass
class _Spool:
    """A scratch file with those `blocks` of a voice that it reaches into, up to the sample `end`."""

    path: Path
    blocks: list[int] = field(default_factory=list)
    end: int = 0
    peak: float = 0.0


class VoiceFolder:
    """Gathers voices on the disk, since their length and peaks are only known at the end.

    No file stays open between calls. `new_voices` gives one.
    """

    def __init__(self, folder: Path, drafts: Path) -> None:
        self._folder, self._scratch = folder, drafts
        self._spools: dict[int, _Spool] = {}

    def __len__(self) -> int:
        return len(self._spools)

    def add(self, number: int, start: int, samples: np.ndarray) -> None:
        """Take (N,) samples of a voice from `start` on. Any that it has already are left as they are."""
        spool = self._spools.setdefault(number, _Spool(self._scratch / f"{number}.f32"))
        samples, start = samples[max(spool.end - start, 0) :], max(start, spool.end)
        spool.end = start + len(samples)
        first, last = start // BLOCK, spool.end // BLOCK
        before = len(spool.blocks) - (first in spool.blocks[-1:])
        spool.blocks[before:] = range(first, last + 1)
        spool.peak = max(spool.peak, float(np.abs(samples).max(initial=0)))
        with open(spool.path, "ab") as file:
            file.truncate(4 * (before * BLOCK + start % BLOCK))  # which fills the pause with zeros
            file.write(samples.astype(np.float32).tobytes())

    def encode(self, length: int) -> Iterator[tuple[Path, float]]:
        """Make each file, `length` samples long. Yield its future path, and the gain that avoids clipping."""
        flac = SparseFlac(length, Voice.RATE)
        for number, spool in self._spools.items():
            name, gain = f"voice_{number}.flac", _HEADROOM / spool.peak if spool.peak > 1 else 1.0
            write_new(self._scratch / name, flac.encode(_blocks(spool, gain)))
            spool.path.unlink()
            yield self._folder / name, gain

    def publish(self, turns: str = "") -> None:
        """Put the encoded files, and the RTTM `turns` if there are any, in place of all earlier ones."""
        if turns:
            write_new(self._scratch / TURNS, [turns.encode()])
        earlier, drafts = output_files(self._folder), output_files(self._scratch)
        aside, placed = [], []
        try:
            for path in earlier:
                aside.append(path)
                os.replace(path, self._scratch / f"{path.name}.earlier")
            for draft in drafts:
                placed.append(self._folder / draft.name)
                os.replace(draft, placed[-1])
        except BaseException:
            for path in placed:
                path.unlink(missing_ok=True)
            for path in aside:
                with contextlib.suppress(FileNotFoundError):
                    os.replace(self._scratch / f"{path.name}.earlier", path)
            raise


def _blocks(spool: _Spool, gain: float) -> Iterator[tuple[int, np.ndarray]]:
    """The number and the (BLOCK,) samples of each block."""
    with open(spool.path, "rb") as file:
        for number in spool.blocks:
            yield number, gain * np.frombuffer(file.read(4 * BLOCK).ljust(4 * BLOCK, b"\0"), np.float32)


@contextlib.contextmanager
def new_voices(folder: Path) -> Iterator[VoiceFolder]:
    """Make `folder` if need be. Unless the voices are published, it is left as it was."""
    made = not os.path.isdir(folder)
    try:
        folder.mkdir(exist_ok=True)
        drafts = scratch(folder)
    except OSError as error:
        causes = {ENOENT: f"there is no folder {folder.parent}", EEXIST: "it is not a folder"}
        cause = causes.get(error.errno or 0, error.strerror)
        raise InputError(f"Cannot write into {folder}: {cause}. Choose another path.") from None
    try:
        with drafts:
            yield VoiceFolder(folder, Path(drafts.name))
    except BaseException:
        if made:
            with contextlib.suppress(OSError):
                folder.rmdir()
        raise
