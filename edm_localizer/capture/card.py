"""A sound card as a stream of blocks, stamped in the system's time, with channels in the hardware's order."""

from __future__ import annotations

import contextlib
import dataclasses
import time
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass

from ..array import MAX_CHANNELS, MicArray, stream_width
from ..audio import misread, pcm
from ..audio.blocks import NANOSECONDS, Block
from ..audio.checks import checked_rate
from ..audio.pipes import POLL, StoppedError
from ..errors import AudioError
from .clock import CardClock
from .devices import Device, find, list_devices, why_closed
from .helper import CardError, Helper, require_pyaudio
from .portaudio import FORMATS

#: The rates in Hz that are tried before the card's usual one. Speech needs no more than the first.
RATES = (16000, 48000)
#: Seconds without samples after which a card counts as gone, and between tries to open it again.
SILENCE, RETRY = 3.0, 1.0
#: Nanoseconds by which the system's time must move against the steady clock to count as having been set.
_CLOCK_STEP = 20_000_000
#: An ALSA plugin that offers this many channels makes them up.
_ANY_COUNT = 32


@dataclass(frozen=True)
class Request:
    """What to record. Zero and "" leave the choice to the card. Bad values raise `AudioError`.

    The channel count is by default that of `array` with its reference channels, else all of the card's.
    """

    device: str
    sample_rate: int = 0
    channel_count: int = 0
    sample_format: str = ""
    array: MicArray | None = None

    @property
    def needed(self) -> int:
        """The channels that the microphones take."""
        return max(self.array.channels) + 1 if self.array else 0

    def __post_init__(self) -> None:
        require_pyaudio()
        if not self.device.strip():
            raise AudioError("No device is named. Give a sound card that 'edm-localizer devices' lists.")
        if self.sample_rate:
            checked_rate(self.sample_rate)
        if self.sample_format and pcm.format_name(self.sample_format) not in FORMATS:
            raise AudioError(f"A card cannot be read as {self.sample_format}. Give {', '.join(FORMATS)}.")
        if 0 < self.channel_count < self.needed:
            raise AudioError(
                f"The channel count is {self.channel_count}, but the array uses channel {self.needed - 1} "
                "(counted from 0). Leave the count out."
            )


def listen(
    request: Request,
    stopped: Callable[[], int],
    on_problem: Callable[[CardError], None],
    warn: Callable[[str], None],
    *,
    pace: bool,
) -> Generator[Block, None, None]:
    """Yield a card's audio until `stopped` returns true.

    Whenever the card cannot be used, `on_problem` is told, and unless that raises, the card is tried again.
    `warn` gets a doubt about the format. With `pace`, a device that has no clock is held to real time.
    """
    heard = broken = False
    with contextlib.suppress(StoppedError):
        while True:
            try:
                with contextlib.closing(Helper(stopped)) as helper:
                    for block in _blocks(helper, request, stopped, warn, pace):
                        yield dataclasses.replace(block, after_restart=True) if broken else block
                        heard, broken = True, False
            except CardError as error:
                broken = heard
                on_problem(error)
            _wait(RETRY, stopped)


def _wait(seconds: float, stopped: Callable[[], int]) -> None:
    end = time.monotonic() + seconds
    while (left := end - time.monotonic()) > 0:
        if stopped():
            raise StoppedError
        time.sleep(min(left, POLL))


def _blocks(
    helper: Helper, request: Request, stopped: Callable[[], int], warn: Callable[[str], None], pace: bool
) -> Iterator[Block]:
    device = find(request.device, list_devices(helper))
    # 32 bits hold any card's samples as they are. What ALSA's plugins give is more often 16.
    name = pcm.format_name(request.sample_format or ("S32LE" if device.address else "S16LE"))
    rate, count = _start(helper, device, request, name)
    clock, offset = CardClock(rate), 0
    with misread.Doubt(device.name, name, count, warn) as doubt:
        while taken := helper.receive(SILENCE).get("block"):
            arrival, overflow, data = taken
            doubt.hear(data)
            for block in clock.push(pcm.decode(data, name, count), arrival, overflow):
                if pace and clock.unpaced:
                    _wait((block.stamp - time.monotonic_ns()) / NANOSECONDS + block.duration, stopped)
                offset = _system_offset(offset)
                yield dataclasses.replace(block, stamp=block.stamp + offset)
    raise CardError(f"{device.name} gives no more audio. If it was unplugged, plug it in again.")


def _system_offset(known: int) -> int:
    """Return the system's time less the steady clock's: `known`, unless the time has been set since."""
    before, system, after = time.monotonic_ns(), time.time_ns(), time.monotonic_ns()
    return known if system - after - _CLOCK_STEP < known < system - before + _CLOCK_STEP else system - after


def _counts(device: Device, request: Request) -> list[int]:
    """The channel counts to try. Some cards take only their full count."""
    least = request.channel_count or request.needed
    if device.channels < least:
        has = f"{device.name} has {device.channels} channel{'s' * (device.channels > 1)}"
        cause = (
            f"{has}, but {f'{least} are asked for' if request.channel_count else f'the array needs {least}'}."
        )
        if device.channels <= 2:
            raise CardError(
                f"{cause} If it is a ReSpeaker or another array, its firmware gives only processed sound: "
                "flash the one with raw channels (6 on a USB ReSpeaker). Otherwise choose another card."
            )
        raise CardError(f"{cause} Check the array and its channels, the channel count and the card's name.")
    if request.channel_count:
        return [request.channel_count]
    most = min(device.channels, MAX_CHANNELS)
    if request.array:
        return list(range(min(stream_width(request.array), most), most + 1))
    if device.address is None and most >= _ANY_COUNT:
        raise CardError(f"{device.name} gives any number of channels. Give an array or a channel count.")
    return [most]


def _start(helper: Helper, device: Device, request: Request, name: str) -> tuple[int, int]:
    """Start the stream, and return its rate and channel count."""
    if device.problem:
        raise CardError(device.problem)
    rates = [request.sample_rate] if request.sample_rate else [*RATES, device.rate]
    counts = _counts(device, request)
    answer = helper.answer({"index": device.index, "name": name, "rates": rates, "counts": counts})
    if "rate" in answer:
        return answer["rate"], answer["count"]
    reason = answer["error"]
    refused = f"{device.name} cannot record {counts[0]} channels at {rates[0]} Hz ({reason})."
    if answer.get("rates") and rates[0] not in answer["rates"]:
        raise CardError(f"{refused} Give one of its sample rates: {', '.join(map(str, answer['rates']))}.")
    if "channels" in reason and 0 < request.channel_count < device.channels:
        raise CardError(f"{refused} Leave the channel count out.")
    raise CardError(why_closed(device, reason))
