"""A bag's audio as `Block`s, with its transforms kept in step."""

from __future__ import annotations

import contextlib
from collections import deque
from collections.abc import Callable, Iterator, Sequence

from ..audio.blocks import NANOSECONDS, Block
from ..errors import AudioError, InputError
from ..messages.decoder import Decoder
from ..messages.layouts import AudioFormat
from ..stream.transforms import TransformTree
from . import BagError
from .reader import Bag, Record
from .topics import audio_topics, channel_hint, info_topics, transform_topics

#: Nanoseconds by which transforms are read ahead of the audio, so that late ones are there in time.
LEAD = NANOSECONDS
#: Messages that may fail at the start of the audio before the rest is given up.
MAX_FAILURES = 1000


class BagAudio:
    """Decodes the audio of `bag` as the node would, with the time of recording for the time of arrival.

    Args:
        topics: The audio's topic, one for each channel, or none for the only one.
        given: The format, where the messages do not carry it.
        transforms: Where to put the bag's TF. Without it, TF is not read.
        warn: Called with a sentence for what is skipped, and perhaps a subject that is worth only one.

    Attributes:
        topic: The topic that is read, or the parent or the first of the channels' topics.
        channel_hint: A sentence on where further channels may be, or "".
        name, duration: The bag's name, and the seconds that it spans.
        progress: The share of its messages that `blocks` has gone through.
    """

    def __init__(
        self,
        bag: Bag,
        topics: Sequence[str],
        given: AudioFormat,
        transforms: TransformTree | None,
        warn: Callable[..., None],
    ) -> None:
        self._bag, self._given, self._tree, self._warn = bag, given, transforms, warn
        self.topic, self._names = audio_topics(bag, topics)
        self.channel_hint = channel_hint(bag) if len(self._names) == 1 else ""
        self._audio = [topic for topic in bag.counts if topic.name in self._names]
        self._info = info_topics(bag.counts, self.topic)
        self._tf = transform_topics(bag.counts, self.topic) if transforms else []
        self._static = [topic for topic in self._tf if topic.name.endswith("_static")]
        self.name, self.duration = bag.path.resolve().name, (bag.end - bag.start) / NANOSECONDS
        self.progress = 0.0
        self._notice = ""  # The latest, which tells why if no audio comes of the messages.
        # These hold from the start, however late the recorder got them.
        with contextlib.closing(bag.records(self._info, quiet=True)) as records:
            self._first_info = next(records, None)
        for record in bag.records(self._static, quiet=True):
            self._add_transforms(record, only_new=True)

    @property
    def cut(self) -> bool:
        """Whether the bag is known to have lost something."""
        return not self._bag.intact

    def blocks(self) -> Iterator[Block]:
        """Yield the audio from its start, or raise `InputError` if none of it can be decoded."""
        names, total = self._names, sum(self._bag.counts[topic] for topic in self._audio)
        mono = len(names) if len(names) > 1 else 0
        stream = Decoder(self._given, channel_topics=mono, on_notice=self._on_notice)
        if self._first_info:
            self._describe(stream, self._first_info)
        done = skipped = 0
        heard, cause = False, ""
        for record in self._records():
            if record.topic in self._info:
                self._describe(stream, record)
                continue
            done += 1
            self.progress = min(done / total, 1.0)
            try:
                message = self._bag.message(record.topic, record.data)
                blocks = stream.push(record.topic.type, message, record.time, names.index(record.topic.name))
            except InputError as error:
                skipped, cause = skipped + 1, cause or str(error)
                if not heard and skipped >= MAX_FAILURES:
                    break
                continue
            for block in blocks:
                if len(block.samples):
                    heard = True
                    yield block
        if not heard:
            cause = _in_flags(cause or self._notice) or "Its messages hold no samples. Check the driver."
            raise AudioError(f"{self.topic} in {self._bag.path} cannot be read. {cause}")
        if done < total and self._bag.intact:
            self._warn(f"The bag counts {total} messages on {self.topic}, but only {done} are found in it.")
        if skipped:
            self._warn(f"Skipped {skipped} of {done} messages on {self.topic}. The first: {_in_flags(cause)}")

    def _records(self) -> Iterator[Record]:
        """Yield the records of audio and its format, each once the transforms of `LEAD` later are stored."""
        held: deque[Record] = deque()
        for record in self._bag.records([*self._audio, *self._info, *self._tf]):
            while held and not held[0].time <= record.time < held[0].time + (LEAD if self._tf else 0):
                yield held.popleft()
            if record.topic in self._tf:
                self._add_transforms(record)
            else:
                held.append(record)
        yield from held

    def _on_notice(self, subject: str, text: str) -> None:
        self._notice = text
        self._warn(_in_flags(text), ("decoder", subject))

    def _describe(self, stream: Decoder, record: Record) -> None:
        try:
            stream.describe(self._bag.message(record.topic, record.data))
        except InputError as error:
            self._warn(_in_flags(str(error)))

    def _add_transforms(self, record: Record, *, only_new: bool = False) -> None:
        assert self._tree
        try:
            transforms = self._bag.message(record.topic, record.data).transforms
        except BagError as error:
            return self._warn(str(error))
        for transform in transforms:
            try:
                if not (only_new and self._tree.has_parent(transform.child_frame_id)):
                    self._tree.add(transform, static=record.topic in self._static)
            except InputError as error:
                self._warn(str(error))


def _in_flags(text: str) -> str:
    """Name the command line's flags where a decoder's error names the node's parameters."""
    for name in ("sample_rate", "channel_count", "sample_format"):
        text = text.replace(name, "--" + name.replace("_", "-"))
    return text
