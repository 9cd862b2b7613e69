"""The program that holds a sound card, and the only code that uses PyAudio. `helper.py` starts it.

It is a process of its own because PortAudio lists the cards only once, lets ALSA and JACK write to standard
error, and can hang or abort when a card is pulled out. Nor can localizing keep its callback waiting here.

It sends the devices, reads a request for a stream, and answers that. Then it sends each block, until its
input closes. Each message is a pickle, and those it sends follow their `LENGTH`. It imports nothing of this
package.
"""

from __future__ import annotations

import itertools
import os
import pickle
import queue
import struct
import sys
import threading
import time
from typing import Any

LENGTH = struct.Struct("<I")
#: PyAudio's names of the sample formats.
FORMATS = {"S16LE": "paInt16", "S24LE": "paInt24", "S32LE": "paInt32", "F32LE": "paFloat32"}
#: Seconds in a block, and of audio that waits for a slow reader before the card overflows.
BLOCK, BACKLOG = 0.032, 10.0
_USUAL_RATES = (8000, 16000, 22050, 32000, 44100, 48000, 96000, 192000)


def _send(**fields: Any) -> None:
    data = pickle.dumps(fields)
    sys.stdout.buffer.write(LENGTH.pack(len(data)) + data)
    sys.stdout.buffer.flush()


def _end_with_input() -> None:
    sys.stdin.read()
    os._exit(0)


def _record(pyaudio: Any, library: Any, index: int, name: str, rates: list[int], counts: list[int]) -> None:
    code = getattr(pyaudio, FORMATS[name])
    blocks: queue.Queue[tuple[int, bool, bytes]] = queue.Queue(round(BACKLOG / BLOCK))

    def supports(rate: int, count: int) -> bool:
        try:
            return library.is_format_supported(rate, index, count, code)
        except ValueError:
            return False

    def take(data: bytes, samples: int, times: dict[str, float], flags: int) -> tuple[None, int]:
        # `times` is not used: through PulseAudio it starts 0.4 s off, and settles by what looks like gaps.
        blocks.put((time.monotonic_ns(), bool(flags & pyaudio.paInputOverflow), data))
        return None, pyaudio.paContinue

    forms, reasons = [(rate, count) for rate in rates for count in counts], []
    # What PortAudio says it cannot do is tried too, last: it can be wrong, and only opening gives its reason.
    for rate, count in itertools.chain((form for form in forms if supports(*form)), forms):
        options = {"input_device_index": index, "frames_per_buffer": round(BLOCK * rate)}
        try:
            library.open(rate, count, code, input=True, stream_callback=take, **options)
        except OSError as error:
            reasons.append(error.strerror or str(error))
            continue
        _send(rate=rate, count=count)
        while True:
            _send(block=blocks.get())
    _send(
        error=reasons[0], rates=[usual for usual in _USUAL_RATES if any(supports(usual, c) for c in counts)]
    )


def main() -> None:
    try:
        import pyaudio
    except ImportError:
        _send(missing=True)
        return
    try:
        library = pyaudio.PyAudio()
        found = map(library.get_device_info_by_index, range(library.get_device_count()))
        _send(devices=[device for device in found if device["maxInputChannels"] > 0])
        request = pickle.load(sys.stdin.buffer)
        threading.Thread(target=_end_with_input, daemon=True).start()
        _record(pyaudio, library, **request)
    except OSError as error:
        _send(error=str(error.strerror or error))


if __name__ == "__main__":
    main()
