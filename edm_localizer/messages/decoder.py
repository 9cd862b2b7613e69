"""Audio messages to `Block`s, for live topics and for bags alike."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Iterable
from typing import Any

from ..array import MAX_CHANNELS
from ..audio.blocks import Block
from ..errors import AudioError
from . import layouts
from .layouts import BARE_TYPE, AudioFormat
from .mono import Joiner
from .topic import Notice, TopicDecoder

#: What the ReSpeaker drivers send on each topic. They publish no `AudioInfo`.
RESPEAKER = AudioFormat(16000, 1, "S16LE")


def channel_topics(names: Iterable[str]) -> list[str]:
    """Return the largest family of topics named `.../channelN`, in the order of N; [] if none has two."""
    families: dict[str, list[tuple[int, str]]] = {}
    for name in sorted(set(names)):
        if match := re.fullmatch(r"((?:.*/)?channel_?)([0-9]{1,4})", name):
            families.setdefault(match[1], []).append((int(match[2]), name))
    family = max(families.values(), key=len, default=[])
    return [name for _, name in sorted(family)] if len(family) > 1 else []


class Decoder:
    """Decodes one stream: joins partial frames and mono topics, drops repeats, and marks gaps.

    Args:
        given: The format, as far as the user gave it. What a message or an `AudioInfo` says overrides it.
        channel_topics: The number of mono topics that make up the stream, or 0 for one topic with all.
        on_notice: Called with a subject and a sentence when something is put right or looks wrong.
    """

    def __init__(
        self,
        given: AudioFormat | None = None,
        *,
        channel_topics: int = 0,
        on_notice: Notice = lambda subject, text: None,
    ) -> None:
        if not 0 <= channel_topics <= MAX_CHANNELS:
            raise AudioError(f"There are {channel_topics} channel topics. Use at most {MAX_CHANNELS}.")
        self._given = self._known = given or AudioFormat()
        self.topics = [TopicDecoder(on_notice) for _ in range(channel_topics or 1)]
        self._joiner = Joiner(channel_topics, on_notice) if channel_topics else None

    def describe(self, info: Any) -> None:
        """Take the stream's format from an `audio_common_msgs/AudioInfo`, or with None forget the last."""
        if info is None:
            self._known = self._given
            return
        if not hasattr(info, "coding_format"):
            raise AudioError(
                "audio_info is not the AudioInfo of ros-drivers/audio_common. "
                "Set sample_rate, channel_count and sample_format instead."
            )
        self._known = AudioFormat(
            int(info.sample_rate) or self._given.sample_rate,
            int(info.channels) or self._given.channel_count,
            info.sample_format or self._given.sample_format,
            info.coding_format,
        )

    def push(self, type_name: str, message: Any, arrival_ns: int, channel: int = 0) -> list[Block]:
        """Return the audio that a message completes. `channel` is the index of its topic among mono ones.

        Raises:
            AudioError: The message cannot be used. The stream stays usable.
        """
        topic, known = self.topics[channel], self._known
        if self._joiner:
            usual = RESPEAKER if type_name == BARE_TYPE else AudioFormat()
            rate, name = known.sample_rate or usual.sample_rate, known.sample_format or usual.sample_format
            known = dataclasses.replace(known, sample_rate=rate, channel_count=1, sample_format=name)
        try:
            packet = layouts.read(type_name, message, known)
            if self._joiner and packet.channel_count != 1:
                raise AudioError(
                    f"The topic of channel {channel} carries {packet.channel_count} channels. "
                    "Give mono topics, or this one alone as the audio topic."
                )
            block = topic.push(packet, known.coding, arrival_ns)
        except AudioError:
            topic.refused = True
            raise
        if block is None:
            return []
        return self._joiner.push(channel, block) if self._joiner else [block]
