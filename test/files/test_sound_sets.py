"""Recordings in several files, and files whose samples are not what they are said to be."""

import struct

import numpy as np
import pytest
import soundfile
from scenery import BOARD, SPREAD, TALKER, record
from sounding import read

PCM = np.rint(record() * 8192).astype("<i2")


def write(path, samples=PCM, **options):
    soundfile.write(str(path), samples, 16000, **options)
    return path


def encoded(name, pcm=PCM):
    wide = pcm.astype("<i4") * 256 + np.random.default_rng(0).integers(0, 256, pcm.shape, np.int32)
    return {
        "S16LE": pcm,
        "S16BE": pcm.astype(">i2"),
        "U16LE": (pcm.astype(int) + 32768).astype("<u2"),
        "S24LE": wide.view(np.uint8).reshape(-1, 4)[:, :3],
        "S24_32LE": wide & 0xFFFFFF,
        "S32LE": wide * 256,
        "F32LE": (pcm / 32768).astype("<f4"),
        "F64LE": wide / 2**23,
    }[name].tobytes()


def test_parts_are_read_in_the_order_of_their_numbers(tmp_path):
    paths = [write(tmp_path / f"take-{n + 1}.wav", part) for n, part in enumerate(np.array_split(PCM, 11))]
    samples, warning = read(sorted(paths), needed=6)
    np.testing.assert_array_equal(samples, PCM)
    assert "one after another" in warning and "skip" not in warning
    assert "skip 4" in read(paths[:3] + paths[4:], needed=6)[1]


@pytest.mark.parametrize("cuts", [[2, 4], [4], [1, 3]])
def test_files_with_some_of_the_channels_lie_side_by_side(tmp_path, cuts):
    paths = [write(tmp_path / f"{n}.wav", part) for n, part in enumerate(np.hsplit(PCM, cuts))]
    samples, warning = read(paths, needed=6)
    np.testing.assert_array_equal(samples, PCM)
    assert "side by side" in warning


def test_channels_in_a_shells_order_and_files_left_over_are_told(tmp_path):
    paths = [write(tmp_path / f"ch{n + 1}.wav", PCM[:500, n % 6]) for n in range(12)]
    assert read(paths, needed=12)[1] == ""
    assert "out of order" in read(sorted(paths), needed=12)[1]
    assert f"no channel of {paths[6]}" in read(paths, needed=6)[1]


@pytest.mark.parametrize("bits", [24, 32])
def test_24_bits_under_a_zero_byte_keep_their_sign(tmp_path, bits):
    data = encoded("S24_32LE")
    form = struct.pack("<4sIHHIIHH", b"fmt ", 16, 1, 6, 16000, 16000 * 24, 24, bits)
    body = b"WAVE" + form + b"data" + struct.pack("<I", len(data)) + data
    (path := tmp_path / "take.wav").write_bytes(b"RIFF" + struct.pack("<I", len(body)) + body)
    samples, warning = read([path], sample_format="S24_LE")
    np.testing.assert_allclose(samples, PCM, atol=1)
    assert warning == ""


def test_a_format_that_the_header_overrules_is_told(tmp_path):
    samples, warning = read([write(tmp_path / "take.wav", subtype="PCM_32")], sample_format="S24_LE")
    np.testing.assert_array_equal(samples, PCM)
    assert "S24_32LE is not used" in warning


@pytest.mark.parametrize("true", ["S16LE", "S16BE", "U16LE", "S24LE", "S24_32LE", "S32LE", "F32LE", "F64LE"])
@pytest.mark.parametrize("microphones", [SPREAD, BOARD], ids=["spread", "board"])
def test_raw_pcm_in_another_format_is_named(tmp_path, true, microphones):
    pcm = np.rint(record(TALKER, microphones) * 8192).astype("<i2")
    (path := tmp_path / "take.raw").write_bytes(encoded(true, pcm))
    for given in {true, "S16LE", "S24LE", "S32LE", "F32LE"}:
        _, warning = read([path], sample_format=given, sample_rate=16000, channel_count=len(microphones))
        assert warning == "" if given == true else f"channels of {true}, not" in warning, (given, warning)


@pytest.mark.parametrize("suffix", ["wav", "flac", "ogg"])
def test_an_appended_recording_is_told(tmp_path, suffix):
    path = write(tmp_path / f"take.{suffix}")
    data = path.read_bytes()
    path.write_bytes(2 * data)
    assert f"appended at byte {len(data)}" in read([path])[1]


@pytest.mark.parametrize("suffix", ["aiff", "au", "caf", "w64"])
def test_samples_behind_a_stale_length_are_read(tmp_path, suffix):
    path = write(tmp_path / f"take.{suffix}", PCM[:4000])
    path.write_bytes(path.read_bytes() + PCM[4000:].astype("<i2" if suffix == "w64" else ">i2").tobytes())
    samples, warning = read([path])
    np.testing.assert_array_equal(samples, PCM)
    assert "longer than its header" in warning
