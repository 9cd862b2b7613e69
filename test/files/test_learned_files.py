"""Array files with reference channels and learned sounds."""

import contextlib
import json
import time
from pathlib import Path

import numpy as np
import pytest
import soundfile
import yaml
from damage import damaged
from hypothesis import given
from hypothesis import strategies as st
from lessons import assert_follows, made_up, taught
from scenery import BOARD, SPREAD, record
from scipy.spatial.transform import Rotation
from sounding import read

from edm_localizer import MicArray
from edm_localizer.array import overridden
from edm_localizer.audio.misread import likelier_format
from edm_localizer.errors import ArrayError
from edm_localizer.files.arrays import format_array
from edm_localizer.files.arrays.urdf import format_urdf

ARRAY = taught(SPREAD, [1, 2, 3, 4, 5, 6], reference_channels=[0])
TEXT = format_array(ARRAY)
TURNED = Rotation.from_euler("xyz", [0.3, 0.2, 2.0]).apply(SPREAD) + [1, -2, 0.5]
ALL = [0, 1, 2, 3, 4, 5]


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    folder = tmp_path_factory.mktemp("learned")

    def loaded(content, name="array.yaml"):
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return MicArray.load(folder / name)

    return loaded


def edited(array, positions, channels):
    text = format_array(array)
    return format_array(MicArray(positions, channels)) + text[text.index("own_sounds:") :]


@given(st.integers(0, 999), st.integers(2, 6), st.integers(1, 8), st.integers(2, 40), st.integers(1, 2))
def test_a_written_file_keeps_its_sounds_and_is_written_again_the_same(
    load, seed, count, patterns, bins, rank
):
    delays = np.random.default_rng(seed).normal(0, 1e-4, count)
    sounds = made_up(count, patterns=patterns, bins=bins, rank=rank, seed=seed, delays=delays)
    array = MicArray(SPREAD[:count] / 3, delays=delays, reference_channels=[9, 7], own_sounds=sounds)
    back = load(text := format_array(array))
    assert repr(back) == repr(array) and format_array(back) == text
    np.testing.assert_allclose(back.own_sounds.factors, sounds.factors, atol=3e-5, rtol=0)
    assert (back.own_sounds.seconds == sounds.seconds).all() and (back.own_sounds.delays == delays).all()


@given(damaged(TEXT.encode()))
def test_a_damaged_file_gives_an_array_or_an_array_error(load, content):
    with contextlib.suppress(ArrayError):
        sounds = load(content).own_sounds
        assert sounds is None or sounds.resolution == 31.25


@given(st.integers(TEXT.index("own_sounds:") + 11, len(TEXT) - 2))
def test_a_file_that_is_cut_off_is_refused(load, length):
    with pytest.raises(ArrayError, match="cut off"):
        load(TEXT[:length])


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("version: 1", "version: 2", "format version 2.*Update"),
        ("version: 1", "version: one", "no valid version"),
        ("31.25", "31.26", "crc32"),
        (TEXT[-30:-22], "AAAAAAAA", "crc32"),
        (TEXT[-30:-22], "AAAA!AAA", "not base64"),
        ("shape: [2,", "shape: [3,", "characters"),
        ("own_sounds:", "own_sound:", "Did you mean 'own_sounds'"),
        ("reference_channels: [0]", "reference_channels: [1]", "Channel 1 is a microphone's"),
        ("reference_channels:", "delays: [0, 0, 0, 0, 0, 0.01]\nreference_channels:", "changed by 10 ms"),
    ],
)
def test_damage_is_refused_with_the_cause(load, old, new, words):
    with pytest.raises(ArrayError, match=words):
        load(TEXT.replace(old, new))


@pytest.mark.parametrize("dump", [yaml.safe_dump, json.dumps])
def test_another_program_may_save_the_file_again(load, dump):
    assert format_array(load(dump(yaml.safe_load(TEXT)))) == TEXT


def test_the_largest_file_loads_quickly(load):
    positions = np.random.default_rng(0).uniform(-1, 1, (64, 3))
    text = format_array(MicArray(positions, own_sounds=made_up(64, patterns=8, bins=257, rank=4)))
    began = time.process_time()
    assert load(text.replace("\n", "\r\n").encode("utf-16")).own_sounds.factors.shape == (8, 257, 64, 4)
    assert time.process_time() - began < 2


@pytest.mark.parametrize(
    ("positions", "channels", "order"),
    [
        (SPREAD[[0, 1, 3, 5]], [1, 2, 4, 6], [0, 1, 3, 5]),
        (SPREAD[[0, 2, 3, 5]], [1, 2, 3, 4], [0, 2, 3, 5]),
        (SPREAD[::-1], [6, 5, 4, 3, 2, 1], ALL[::-1]),
        (SPREAD, ALL, ALL),
        (SPREAD, [2, 1, 3, 4, 5, 6], [1, 0, 2, 3, 4, 5]),
        (SPREAD + np.random.default_rng(0).normal(0, 0.03, (6, 3)), [1, 2, 3, 4, 5, 6], ALL),
        (TURNED, ALL, ALL),
        (TURNED[1:], [2, 3, 4, 5, 6], ALL[1:]),
    ],
    ids=[
        "removed",
        "removed from the stream",
        "reordered",
        "renumbered",
        "swapped",
        "corrected",
        "turned",
        "both",
    ],
)
def test_an_edited_array_is_adapted(load, positions, channels, order):
    assert_follows(load(edited(ARRAY, positions, channels)).own_sounds, ARRAY.own_sounds, order)


def test_a_board_that_is_turned_onto_itself_keeps_its_channels(load):
    board = taught(BOARD)
    assert_follows(load(edited(board, np.roll(BOARD, 1, 0), None)).own_sounds, board.own_sounds, ALL[:4])


@pytest.mark.parametrize(
    ("name", "words"),
    [("respeaker_hat_4mic", "another array"), ("ps_eye", "another array"), ("matrix_voice", "4 microphones")],
)
def test_another_array_is_refused(load, name, words):
    with pytest.raises(ArrayError, match=f"{words}.*learn again"):
        load(edited(taught(BOARD), MicArray.load(name).positions, None))


def test_other_channels_keep_the_references_only_for_the_same_stream():
    swapped, shifted = overridden(ARRAY, channels=[2, 1, 3, 4, 5, 6]), overridden(ARRAY, channels=ALL)
    assert (swapped.reference_channels, shifted.reference_channels) == ((0,), ())
    assert_follows(swapped.own_sounds, ARRAY.own_sounds, [1, 0, 2, 3, 4, 5])
    assert shifted.own_sounds is ARRAY.own_sounds


def test_presets_parameter_files_and_urdf_carry_reference_channels(load):
    assert MicArray.load("respeaker_hat_6mic").reference_channels == (6, 7)
    template = "/**:\n  ros__parameters:\n    array: respeaker_usb_4mic\n    reference_channels: {}\n"
    found = [load(template.format(value)).reference_channels for value in ('""', "[0]", '"[]"')]
    assert found == [(5,), (0,), ()]
    assert load(format_urdf(ARRAY, "base"), "robot.urdf").reference_channels == (0,)


def test_a_reference_may_be_in_a_file_of_its_own_or_missing(tmp_path):
    for name, channels in (("a", 4), ("b", 4), ("played", 1)):
        soundfile.write(tmp_path / f"{name}.wav", np.zeros((800, channels)), 16000)
    for other, shape in (("played", (800, 5)), ("b", (1600, 4))):
        samples, _ = read([Path(tmp_path, f"{name}.wav") for name in ("a", other)], needed=4, wanted=5)
        assert samples.shape == shape


@pytest.mark.parametrize("level", [0, 0.9])
def test_a_playback_channel_does_not_cast_doubt_on_the_format(level):
    audio = record((2, 1, 0.5), BOARD) / 30
    played = level * np.random.default_rng(0).uniform(-1, 1, len(audio))
    stream = np.column_stack([audio.mean(axis=1), audio, played])
    assert likelier_format([np.rint(stream * 32767).astype("<i2").tobytes()], "S16LE", 6) is None
