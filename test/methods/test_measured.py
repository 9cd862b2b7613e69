"""The default method on measured data. The benchmarks give the figures; these guard against losing them."""

import json

import numpy as np
import pytest
import soundfile
from scenery import angle, covers, covers_direction, miss, toward

from edm_localizer import Localizer, MicArray, Settings, locate
from edm_localizer.calibration.check import check
from edm_localizer.simulation.room import convolve
from edm_localizer.simulation.signals import resample


def described(folder):
    return json.loads((folder / "truth.json").read_text())


def in_the_real_room(shared_data, index):
    room = described(shared_data / "dechorate")
    entry = room["files"][index]
    responses, rate = soundfile.read(shared_data / "dechorate" / entry["file"])
    words, _ = soundfile.read(sorted((shared_data / "speech").glob("*.flac"))[0])
    audio = convolve(words, resample(responses, rate, 16000))
    audio += np.random.default_rng(0).normal(0, 0.1 * audio.std(), audio.shape)
    settings = Settings(bounds=[(0, 0, 0), room["room_size_m"]], max_sources=3)
    return audio, MicArray(entry["mic_positions_m"]), settings, entry["source_position_m"]


@pytest.mark.parametrize("index", [0, 1])
def test_one_talker_in_a_real_room(shared_data, index):
    audio, array, settings, truth = in_the_real_room(shared_data, index)
    (source,) = locate(audio, 16000, array, settings)
    assert miss(source, truth) < 0.4
    assert covers(source, truth)


def test_the_real_rooms_inverted_channels_are_named(shared_data):
    """Their impulse responses start with a trough, and all others with a peak."""
    audio, array, _, _ = in_the_real_room(shared_data, 0)
    faults = check(lambda: [audio], 16000, array).faults
    assert [(fault.kind, *fault.channels) for fault in faults] == [("inverted", c) for c in (0, 1, 4)]


@pytest.mark.parametrize("index", [0, 4, 6, 8])
def test_a_real_board_gives_each_direction_and_no_range(shared_data, index):
    board = described(shared_data / "respeaker_usb4")
    entry = board["files"][index]
    audio, rate = soundfile.read(shared_data / "respeaker_usb4" / entry["file"])
    sources = locate(audio, rate, MicArray(board["mic_positions_m"]), Settings(max_sources=4))
    assert [source.position for source in sources] == [None] * len(entry["sources"])
    for label in entry["sources"]:
        truth = toward(label["azimuth_deg"], label["elevation_deg"])
        assert min(angle(source.direction, truth) for source in sources) < 5


@pytest.mark.parametrize("index", range(6))
def test_a_real_boards_live_directions_are_about_as_vague_as_they_are_wrong(shared_data, index):
    board = described(shared_data / "respeaker_usb4")
    entry = board["files"][index]
    audio, rate = soundfile.read(shared_data / "respeaker_usb4" / entry["file"])
    (label,) = entry["sources"]
    sources = [e.sources[0] for e in Localizer(MicArray(board["mic_positions_m"]), rate).push(audio)]
    truth = toward(label["azimuth_deg"], label["elevation_deg"])
    assert np.mean([covers_direction(source, truth) for source in sources]) > 0.85
    assert max(source.direction_covariance.trace() for source in sources) < np.radians(15) ** 2
