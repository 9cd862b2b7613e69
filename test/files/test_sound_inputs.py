"""Recordings that are raw, split into mono files, cut short or unfinished."""

import contextlib

import numpy as np
import pytest
import soundfile
from damage import damaged
from hypothesis import given, settings
from hypothesis import strategies as st
from sounding import read

from edm_localizer.errors import AudioError
from edm_localizer.files.soundfiles import SoundFile

NOISE = np.random.default_rng(0).integers(-20000, 20000, (20000, 3)).astype(np.int16)
RAW = {"sample_format": "s16le", "sample_rate": 16000, "channel_count": 3}


def write(path, samples=NOISE, rate=16000, **options):
    soundfile.write(str(path), samples, rate, **options)
    return path


@pytest.mark.parametrize("suffix", ["wav", "wavex", "rf64", "w64", "aiff", "au", "caf", "flac"])
def test_a_file_cut_short_is_read_as_far_as_it_goes(tmp_path, suffix):
    path = write(tmp_path / f"take.{suffix}")
    assert read([path])[1] == ""
    path.write_bytes(path.read_bytes()[:80001])
    samples, warning = read([path])
    assert "cut short" in warning
    assert len(samples) >= 3 * 4096  # FLAC loses its last, partial frame
    np.testing.assert_array_equal(samples, NOISE[: len(samples)])


def test_a_whole_lossy_file_gives_no_warning(tmp_path):
    samples, warning = read([write(tmp_path / "take.ogg")])
    assert (samples.shape, warning) == (NOISE.shape, "")


@pytest.mark.parametrize("suffix", ["wav", "rf64", "aiff", "au", "caf", "flac"])
@pytest.mark.parametrize("subtype", ["PCM_16", "PCM_24"])
def test_the_file_of_a_recorder_that_died_is_read(tmp_path, suffix, subtype):
    path = tmp_path / f"take.{suffix}"
    with soundfile.SoundFile(str(path), "w", 16000, 3, subtype) as file:
        file.write(NOISE)
        unclosed = path.read_bytes()
    path.write_bytes(unclosed)
    samples, warning = read([path])
    assert "can be read" in warning
    assert len(samples) >= (16384 if suffix == "flac" else len(NOISE))
    np.testing.assert_array_equal(samples, NOISE[: len(samples)])


@pytest.mark.parametrize(
    ("whole", "size"), [(0, 0), (36, 0), (636, 600), (2**31 + 36, 2**31), (2**32 - 1,) * 2]
)
def test_any_stale_length_in_a_wav_header_is_passed_over(tmp_path, whole, size):
    path = write(tmp_path / "take.wav")
    data = bytearray(path.read_bytes())
    data[4:8], data[40:44] = whole.to_bytes(4, "little"), size.to_bytes(4, "little")
    path.write_bytes(data)
    samples, warning = read([path])
    assert "than its header says" in warning
    np.testing.assert_array_equal(samples, NOISE)


@pytest.mark.parametrize("tail", [b"LIST\4\0\0\0INFO", b"TAG" + bytes(125)])
def test_tags_after_the_samples_are_not_sound(tmp_path, tail):
    path = write(tmp_path / "take.wav")
    path.write_bytes(path.read_bytes() + tail)
    samples, warning = read([path])
    assert (len(samples), warning) == (len(NOISE), "")


def test_raw_pcm_is_read_to_its_last_whole_frame(tmp_path):
    path = tmp_path / "take.raw"
    path.write_bytes(NOISE.astype("<i2").tobytes() + b"\1")
    samples, warning = read([path], **RAW)
    assert "ends inside a frame" in warning
    np.testing.assert_array_equal(samples, NOISE)
    np.testing.assert_array_equal(read([write(tmp_path / "take.wav")], **RAW)[0], NOISE)


def test_mono_files_are_channels_and_end_with_the_shortest(tmp_path):
    paths = [write(tmp_path / f"{index}.flac", NOISE[:, index]) for index in range(3)]
    samples, warning = read(paths)
    np.testing.assert_array_equal(samples, NOISE)
    assert warning == ""
    paths[1].write_bytes(paths[1].read_bytes()[:30000])
    samples, warning = read(paths)
    np.testing.assert_array_equal(samples, NOISE[: 3 * 4096])
    assert "1.flac is cut short" in warning
    assert "1.flac is 7712 samples shorter" in warning


def test_mono_files_may_be_raw(tmp_path):
    for index in range(3):
        NOISE[:, index].astype(">i2").tofile(tmp_path / f"{index}.pcm")
    samples, _ = read(sorted(tmp_path.iterdir()), sample_format="S16BE", sample_rate=16000)
    np.testing.assert_array_equal(samples, NOISE)


@pytest.mark.parametrize(
    ("names", "options", "words"),
    [
        ("mono.wav " * 257, {}, "at most 256"),
        ("mono.wav mono.wav", {}, "given twice"),
        ("mono.wav three.wav", {"needed": 3}, "has 3 channels"),
        ("mono.wav fast.wav", {}, "48000 Hz"),
        ("fast.wav", {"sample_rate": 16000}, "48000 Hz, not 16000"),
        ("three.wav", {"channel_count": 4}, "3 channels, not 4"),
        ("take.raw", {}, "give its sample format"),
        ("take.raw", RAW | {"sample_rate": 0}, "its sample rate"),
        ("take.raw", RAW | {"channel_count": 0}, "its channel count"),
        ("take.raw", RAW | {"channel_count": 300}, "1 to 256"),
        ("take.raw", RAW | {"sample_format": "S17LE"}, "is unknown"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_what_does_not_fit_is_refused_with_the_cause(tmp_path, names, options, words):
    write(tmp_path / "three.wav")
    write(tmp_path / "mono.wav", NOISE[:, 0])
    write(tmp_path / "fast.wav", NOISE[:, 0], 48000)
    NOISE.tofile(tmp_path / "take.raw")
    with pytest.raises(AudioError, match=words):
        read([tmp_path / name for name in names.split()], **options)


@pytest.mark.slow
@settings(max_examples=300)
@given(st.sampled_from(["wav", "rf64", "flac", "aiff", "au", "caf", "w64"]), st.data())
def test_a_damaged_header_gives_samples_or_an_audio_error(tmp_path_factory, suffix, data):
    path = write(tmp_path_factory.getbasetemp() / f"damaged.{suffix}", NOISE[:500])
    path.write_bytes(data.draw(damaged(path.read_bytes(), reach=110)))
    with contextlib.suppress(AudioError):
        sound = SoundFile(path)
        assert sum(map(len, sound.blocks(256))) == sound.samples
