"""A file, standard input, a named pipe and a card pass the same checks."""

import contextlib
import io
import json
import os
import struct
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
import soundfile
from cards import pcm16
from hypothesis import given
from hypothesis import strategies as st
from scenery import SPREAD, TALKER, record

from edm_localizer import MicArray
from edm_localizer.audio.misread import Doubt
from edm_localizer.audio.pipes import PipeReader
from edm_localizer.cli.main import main
from edm_localizer.files.arrays import format_array
from edm_localizer.files.piped import PipedSound
from edm_localizer.files.soundfiles import SoundFile
from edm_localizer.messages.layouts import AudioFormat

HISS = np.random.default_rng(0).normal(0, 1e-4, (1600, 6))
AUDIO = np.vstack([HISS, record(seconds=0.9) / 4])
RAW = pcm16(AUDIO)
ROOM = pcm16(soundfile.read(Path(__file__).parents[2] / "demo/room.flac", 16000, 16000)[0])


def encoded(kind="WAV", subtype="PCM_16", audio=AUDIO):
    file = io.BytesIO()
    soundfile.write(file, audio, 16000, subtype, format=kind)
    return file.getvalue()


def stating(data, size, layout="<I", at=4, whole=True):
    """`data` with a header that counts `size` bytes of samples, and with `whole` a file that ends there."""
    data, start = bytearray(data), data.index(b"data")
    struct.pack_into(layout, data, start + at, size)
    if whole and data.startswith(b"RIFF"):
        struct.pack_into("<I", data, 4, start + size)
    return bytes(data)


def raw(name="S16LE", count=6):
    return f"--sample-format {name} --sample-rate 16000 --channel-count {count}"


WAV = encoded()
#: The bytes, the flags, what is said, and whether the talker is found.
INPUTS = {
    "count": (ROOM, raw(count=8), "looks like 6 channels of S16LE, not 8", False),
    "width": (RAW, raw("S32LE"), "looks like 6 channels of S16LE, not 6 of S32LE", False),
    "order": (RAW, raw("S16BE"), "looks like 6 channels of S16LE, not 6 of S16BE", False),
    "floats": (AUDIO.astype("<f4").tobytes(), raw("S32LE"), "looks like 6 channels of F32LE", False),
    "torn": (RAW[:-5], raw(), "ends inside a frame", True),
    "first block": (stating(WAV, 12288), "", "longer than its header says", True),
    "inside a frame": (stating(WAV, 1001), "", "longer than its header says", True),
    "only the samples' size": (stating(WAV, 1200, whole=False), "", "longer than its header says", True),
    "counting its own head": (
        WAV[:4] + struct.pack("<I", 1244) + stating(WAV, 1200)[8:],
        "",
        "longer than",
        True,
    ),
    "24 bits": (stating(encoded("WAVEX", "PCM_24"), 1800), "", "longer than its header says", True),
    "w64": (stating(encoded("W64"), 1224, "<Q", 16), "", "longer than its header says", True),
    "cut": (WAV[:-1200], "", "shorter than its header says", True),
    "cut rf64": (encoded("RF64")[:-1200], "", "shorter than its header says", True),
    "cut before the talker": (WAV[:12044], "", "ends early", False),
    "torn before the talker": (RAW[:12001], raw(), "ends early", False),
    "appended": (WAV + WAV, "", "second recording appended", True),
    "overruled": (WAV, "--sample-format S32LE", "says its own sample format", True),
}


@pytest.fixture
def run(tmp_path, monkeypatch, capfd, request):
    monkeypatch.chdir(tmp_path)
    Path("array.yaml").write_text(format_array(MicArray(SPREAD)))

    def feed(data):
        with contextlib.suppress(BrokenPipeError):
            Path("fifo").write_bytes(data)

    def run(command, way, data, flags):
        Path("file").write_bytes(data)
        if way == "fifo":
            os.mkfifo("fifo")
            threading.Thread(target=feed, args=[data], daemon=True).start()
        elif way == "card":
            request.getfixturevalue("cards").plug("board", data * 4)
            way = "--device board --duration 1"
        with open("file") as source:
            monkeypatch.setattr(sys, "stdin", source)
            main(f"{command} {way} {flags} --array array.yaml".split())
        return capfd.readouterr()

    return run


@pytest.mark.parametrize(
    ("name", "way"),
    [(name, way) for name in INPUTS for way in ("file", "-")]
    + [("count", "fifo"), ("first block", "fifo"), ("cut", "fifo"), ("count", "card"), ("floats", "card")],
)
def test_every_way_in_names_the_flaw(run, name, way):
    data, flags, flaw, found = INPUTS[name]
    out, err = run("locate --format json", way, data, flags)
    assert flaw in err and (flaw != "ends early" or "gain" not in err)
    if found:
        np.testing.assert_allclose(json.loads(out)["sources"][0]["position"], TALKER, atol=0.05)


@pytest.mark.parametrize(
    "command", ["locate --stream", "separate --write v", "learn --write new.yaml", "check", "calibrate"]
)
def test_every_command_names_a_cut_pipe_and_not_the_gain(run, command):
    err = run(command, "-", WAV[:12044], "").err
    assert "shorter than its header says" in err and "raise the gain" not in err


@pytest.mark.parametrize("command", ["locate", "locate --stream"])
def test_raw_audio_that_ends_early_between_frames_is_not_blamed_on_the_gain(run, command):
    faint = pcm16(np.random.default_rng(0).normal(0, 5e-5, (40000, 6)))
    assert "ends early" in run(command, "-", faint, raw()).err


def test_a_stream_that_opens_with_hiss_is_doubted_once_it_sounds():
    said, hiss = [], pcm16(np.tile(HISS, (30, 1)))
    with Doubt("It", "S16LE", 8, said.append) as doubt:
        for data in (hiss, ROOM, ROOM):
            doubt.hear(data)
    assert len(said) == 1 and "looks like 6 channels" in said[0]


@pytest.mark.parametrize("offset", [0, 0.2])
@pytest.mark.parametrize("gain", [1, 1e-3])
def test_a_right_format_is_not_doubted(gain, offset):
    whole = np.rint((gain * np.frombuffer(ROOM, "<i2")) + 32768 * offset).astype("<i4")
    said = []
    for name, values in (("S32LE", whole << 16), ("F32LE", (whole / 32768).astype("<f4"))):
        with Doubt("It", name, 6, said.append) as doubt:
            doubt.hear(values.tobytes()[:96000])
    assert not said


@given(st.integers(1, 12000), st.sampled_from([b"", b"LIST\4\0\0\0INFO"]), st.booleans())
def test_a_pipe_gives_the_samples_of_a_file_whatever_length_it_states(tmp_path_factory, size, tail, whole):
    path = tmp_path_factory.getbasetemp() / "stated.wav"
    path.write_bytes(stating(encoded(audio=AUDIO[2000:2500]), size, whole=whole) + tail)
    said, sound = [], SoundFile(path)
    with open(path) as file:
        piped = PipedSound(PipeReader(file.fileno(), lambda: False), "It", AudioFormat(), said.append)
        samples = np.concatenate([block.samples for block in piped.blocks()])
    np.testing.assert_array_equal(samples, np.concatenate(list(sound.blocks())))
    assert bool(said) == bool(sound.warnings)
