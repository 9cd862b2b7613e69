"""The messages of one topic to `Block`s: in order, each once, and in whole frames."""

from __future__ import annotations

import zlib
from collections import deque
from collections.abc import Callable

from ..array import MAX_CHANNELS
from ..audio import misread, pcm
from ..audio.blocks import NANOSECONDS, Block
from ..audio.checks import MAX_RATE, MIN_RATE
from ..audio.mp3 import Mp3Detector
from ..errors import AudioError
from .layouts import Packet

#: Called with a subject and a sentence about something that was put right, or that looks wrong.
Notice = Callable[[str, str], None]

MAX_MESSAGE_BYTES = 64 << 20
#: Nanoseconds by which a repeated or overtaken message may be behind. An older one is a step back in time.
LATENESS = NANOSECONDS // 2
#: Messages that are remembered, to recognise a repeat.
_REMEMBERED = 64
#: Nanoseconds over which the audio that came is compared with the time that passed.
PACE_PERIOD = 3 * NANOSECONDS


def is_compressed(coding: str) -> bool:
    """Whether an `AudioInfo`'s `coding_format` names something other than PCM."""
    return coding.strip().lower() not in ("", "wave", "wav", "pcm", "raw")


def _checked_format(packet: Packet) -> tuple[int, int, str]:
    names = ("sample_rate", "channel_count", "sample_format")
    if missing := [name for name in names if not getattr(packet, name)]:
        raise AudioError(
            f"The audio messages do not carry their format. Set {' and '.join(missing)}, "
            "or publish an AudioInfo on audio_info."
        )
    if not MIN_RATE <= packet.sample_rate <= MAX_RATE:
        raise AudioError(
            f"The sample rate is {packet.sample_rate} Hz. Record at {MIN_RATE} to {MAX_RATE} Hz."
        )
    if not 1 <= packet.channel_count <= MAX_CHANNELS:
        raise AudioError(
            f"The audio is said to have {packet.channel_count} channels. Publish 1 to {MAX_CHANNELS}, "
            "and in a MultiArray label their dimension 'channels'."
        )
    return packet.sample_rate, packet.channel_count, pcm.format_name(packet.sample_format)


class _Order:
    """Recognises messages that come twice, or after their successors."""

    def __init__(self) -> None:
        self._seen: deque[tuple[int, int]] = deque(maxlen=_REMEMBERED)  # stamp and checksum
        self._holes: deque[tuple[int, int]] = deque(maxlen=_REMEMBERED)
        self._newest = self._span = self._run = 0

    def is_stale(self, packet: Packet, span: int) -> bool:
        """Take the next message, which lasts `span` nanoseconds. Return whether to leave it out."""
        stamp, data = packet.stamp, packet.data
        key = (stamp, zlib.crc32(data))
        if stamp <= 0:  # Silence and test tones equal the message before too, but go on doing so.
            self._run = self._run + 1 if self._seen and self._seen[-1] == key else 0
            self._seen.append(key)
            return self._run == 1 and data[24:] != data[:-24]
        recent = 0 <= self._newest - stamp <= max(LATENESS, 2 * span)
        if recent and (key in self._seen or any(start < stamp < end for start, end in self._holes)):
            return True
        if stamp < self._newest:
            self._seen.clear()
            self._holes.clear()
        elif self._newest and stamp - self._newest > 1.5 * self._span:
            self._holes.append((self._newest, stamp))
        self._seen.append(key)
        self._newest, self._span = stamp, span
        return False


class _Framer:
    """Joins messages that end mid-frame, and finds the start of a frame again after a loss."""

    def __init__(self, frame_bytes: int) -> None:
        self._frame = frame_bytes
        self._sizes: deque[int] = deque(maxlen=16)
        self._carried = b""
        self._unwanted = 0  # The bytes still to come of a frame whose start was lost.

    def lose(self, messages: int) -> None:
        """Allow for missing messages, taking them to be as long as the last two if those were alike."""
        steady = len(self._sizes) > 1 and self._sizes[-1] == self._sizes[-2]
        offset = len(self._carried) - self._unwanted + messages * self._sizes[-1] if steady else 0
        self._carried, self._unwanted = b"", -offset % self._frame

    def cut(self, data: bytes) -> tuple[bytes, bool]:
        """Return the frames that `data` completes, and whether the end of an earlier one never came."""
        self._sizes.append(len(data))
        torn = bool(self._carried or self._unwanted) and self._starts_a_frame(len(data))
        if torn:
            self._carried, self._unwanted = b"", 0
        data, self._unwanted = self._carried + data[self._unwanted :], max(self._unwanted - len(data), 0)
        end = len(data) - len(data) % self._frame
        self._carried = data[end:]
        return data[:end], torn

    def _starts_a_frame(self, size: int) -> bool:
        """Whether the driver is one that sends whole frames, so that the odd message out was damaged."""
        if size % self._frame:
            return False
        whole = sum(other % self._frame == 0 for other in self._sizes)
        return 2 * self._sizes.count(size) > len(self._sizes) or whole >= 14


class TopicDecoder:
    """The state that one topic's messages share. `push` may raise `AudioError`, and can be called again."""

    def __init__(self, on_notice: Notice) -> None:
        self._on_notice = on_notice
        self._doubt: misread.Doubt | None = None
        self._format = (0, 0, "")
        self._mp3, self._order, self._framer = Mp3Detector(), _Order(), _Framer(1)
        self._previous: Packet | None = None
        self._punctual = self._gap = self._restarted = False
        self._lost = self._number = 0
        #: Set when a message could not be read.
        self.refused = False
        self._pace = (0, 0, 0)  # When the comparison began, the time of the last message, and audio since.

    def expect(self, number: int, *, alone: bool) -> None:
        """Take the next message's number among its publisher's, which shows losses and restarts, or 0.

        Unless that publisher is `alone`, its numbers cannot be told from those of the others.
        """
        last, self._number = self._number, number
        if alone and last and number > last + 1:
            self._lost += number - last - 1
        elif 0 < number <= last and (alone or number == 1):
            self._restarted |= self._previous is not None
            self._mp3, self._order = Mp3Detector(), _Order()
            self._format, self._previous = (0, 0, ""), None

    def push(self, packet: Packet, coding: str, arrival: int) -> Block | None:
        """Return the audio of a message that came at `arrival` nanoseconds, if it adds any."""
        self._check_content(packet, coding)
        if not packet.data:
            return None
        rate, channels, name = form = _checked_format(packet)
        frame = channels * pcm.FORMATS[name].itemsize
        self._check_size(packet, frame, name)
        if form != self._format:
            self._gap |= self._previous is not None
            self._format, self._framer, self._previous = form, _Framer(frame), None
            self._pace, self._doubt = (0, 0, 0), misread.Doubt("The audio", name, channels)
        span = len(packet.data) * NANOSECONDS // (frame * rate)
        if self._order.is_stale(packet, span):
            self._on_notice(
                "order",
                "A message came twice or out of order, and was left out. If this recurs, check "
                "that the topic has one publisher and no relay.",
            )
            return None
        self._follow(packet, frame)
        self._check_pace(packet.stamp if packet.stamp > 0 else arrival, span)
        data, torn = self._framer.cut(packet.data)
        self._gap |= torn
        if not data:
            return None
        if packet.opaque and self._doubt and (warning := self._doubt.hear(data)):
            self._on_notice("format", warning)
        samples = pcm.decode(data, name, channels, planar=packet.planar)
        stamped = packet.stamp > 0
        stamp = packet.stamp if stamped else arrival
        if packet.stamp_at_end or not stamped:
            stamp -= len(samples) * NANOSECONDS // rate
        block = Block(samples, rate, stamp, stamped, packet.frame_id, self._gap, self._restarted)
        self._gap = self._restarted = False
        return block

    def _check_content(self, packet: Packet, coding: str) -> None:
        if len(packet.data) > MAX_MESSAGE_BYTES:
            raise AudioError(
                f"A message holds {len(packet.data)} bytes, and the limit is {MAX_MESSAGE_BYTES >> 20} MiB. "
                "Publish shorter blocks."
            )
        if packet.opaque and (is_compressed(coding) if coding else self._mp3.hears(packet.data)):
            raise AudioError(
                f"The audio is coded as {coding[:40] or 'mp3'!r}, and only PCM keeps the delays between "
                "channels. Start audio_capture with format:=wave."
            )

    def _check_size(self, packet: Packet, frame: int, name: str) -> None:
        size = len(packet.data)
        if (packet.frames and abs(size - packet.frames * frame) >= frame) or (packet.planar and size % frame):
            raise AudioError(
                f"The message holds {size} bytes, which are not {packet.frames or 'whole'} frames of "
                f"{packet.channel_count} channels of {name}. Check the driver and the network."
            )
        if size % frame:
            self._on_notice(
                "frames",
                f"{size} bytes are not whole frames of {packet.channel_count} channels of {name}. Messages "
                "are joined, but missing one can shift the channels. Check channel_count and sample_format "
                "against the driver's, and publish whole frames if you can.",
            )

    def _follow(self, packet: Packet, frame: int) -> None:
        """Find out whether `packet` continues the message before it."""
        previous, lost, refused = self._previous, self._lost, self.refused
        self._previous, self._lost, self.refused = packet, 0, False
        if previous is None:
            return
        if packet.position is not None and previous.position is not None:
            step = packet.position - previous.position
            self._restarted |= step < 0
            self._gap |= step > len(previous.data) // frame + (len(previous.data) % frame > 0)
        if packet.stamp > 0 and previous.stamp > 0:  # Stamps show whether a refused message held any audio.
            between = packet if packet.stamp_at_end else previous
            seconds = (packet.stamp - previous.stamp) / NANOSECONDS
            steps = seconds * packet.sample_rate * frame / len(between.data)
            whole = abs(steps - round(steps)) < 0.1
            if steps < 0:
                self._framer = _Framer(frame)
            elif not lost and self._punctual and whole and len(previous.data) % frame:
                lost = max(round(steps) - 1, 0)
            self._punctual = whole and steps > 0.5
        else:
            lost += refused
        if lost:
            self._gap = True
            self._framer.lose(lost)

    def _check_pace(self, now: int, span: int) -> None:
        """A wrong rate, channel count or sample format gives too much audio for the time, or too little."""
        began, last, audio = self._pace
        if not began or not 0 <= now - last <= LATENESS + 2 * span:
            began, audio = now, 0
        elif now - began >= max(PACE_PERIOD, 20 * span):
            if abs(audio / (now - began) - 1) > 0.1:
                rate, channels, name = self._format
                self._on_notice(
                    "pace",
                    f"Read as {channels} channels of {name} at {rate} Hz, each second brings "
                    f"{audio / (now - began):.2f} s of audio. Check sample_rate, channel_count and "
                    "sample_format against the driver's, and the network for lost messages.",
                )
            began, audio = now, 0
        self._pace = (began, now, audio + span)
