"""Steady noise from one place: learned, cancelled, and never mistaken for a talker."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scenery import BOARD, CUBE, EIGHT, TALKER, angle, miss, propagate, record
from scipy.signal import fftconvolve

from edm_localizer import Localizer, MicArray, Settings, locate
from edm_localizer.spectral.background import Canceller
from edm_localizer.spectral.reverberation import Reverberation

MANY = Settings(max_sources=4)
SMALL = {"cube": CUBE + [3, 3, 0.8], "board": BOARD + [3, 3, 0.8]}


def whirr(microphones, seconds, rng, reverberation=0.0):
    """A fan of unit power beside the first microphone, and a tail with this share of its amplitude."""
    noise = rng.normal(size=seconds * 16000)
    direct = propagate(noise, microphones[0] + [-0.1, -0.15, 0.1], microphones)
    tails = rng.normal(size=(2000, len(microphones))) * np.exp(-np.arange(2000) / 700)[:, None]
    tails[:300] = 0
    late = fftconvolve(noise[:, None], tails, axes=0)[: len(noise)]
    return direct / direct.std() + reverberation * late / late.std()


def test_a_fan_is_learned_and_a_talker_is_heard_over_it():
    audio = propagate(np.random.default_rng(5).normal(0, 0.05, 7 * 16000), EIGHT[0] + [0.2, 0, 0], EIGHT)
    audio[5 * 16000 :] += record(TALKER, EIGHT, seconds=2)
    late = [e for e in Localizer(MicArray(EIGHT), 16000, MANY).push(audio) if e.time > 4]
    assert len(late) > 12
    assert all(miss(source) < 0.03 for estimate in late for source in estimate.sources)
    assert [miss(source) < 0.03 for source in locate(audio, 16000, MicArray(EIGHT), MANY)] == [True]


@pytest.mark.parametrize("offset", [(0, -0.2, 0.05), (-0.15, 0.1, 0.1)])
def test_a_board_hears_past_a_fan_without_bending_the_direction(offset):
    board = MicArray(BOARD + [3, 3, 0.8])
    talk, rng = record(TALKER, board.positions, seconds=2), np.random.default_rng(5)
    audio = propagate(rng.normal(size=7 * 16000), board.centroid + offset, board.positions)
    audio *= 3 * talk.std() / audio.std()
    audio += rng.normal(0, 0.01 * audio.std(), audio.shape)
    audio[5 * 16000 :] += talk
    localizer = Localizer(board, 16000, MANY)
    late = [source for estimate in localizer.push(audio) if estimate.time > 4 for source in estimate.sources]
    assert len(late) > 12 and not localizer.faults
    assert np.median([angle(source.direction, TALKER - board.centroid) for source in late]) < 4.5


def test_a_source_that_never_pauses_is_not_cancelled_as_a_fan():
    board, rng, time = MicArray(BOARD + [3, 3, 0.8]), np.random.default_rng(0), np.arange(6 * 16000) / 16000
    audio = propagate(rng.normal(size=len(time)) * (1.05 + np.sin(19 * time)), TALKER, board.positions)
    estimates = Localizer(board, 16000, MANY).push(audio + rng.normal(0, 0.03, audio.shape))
    late = [source for estimate in estimates if estimate.time > 3.2 for source in estimate.sources]
    assert len(late) > 20
    assert max(angle(source.direction, TALKER - board.centroid) for source in late) < 1


def test_a_talker_is_heard_under_the_reverberation_of_a_fan():
    rng, talk = np.random.default_rng(1), record(TALKER, SMALL["cube"], seconds=2, snr=50)
    audio = whirr(SMALL["cube"], 7, rng, reverberation=0.4) * 6 * talk.std()
    audio[5 * 16000 :] += talk
    array = MicArray(SMALL["cube"])
    late = [e.sources[0] for e in Localizer(array, 16000).push(audio) if e.time > 4]
    assert len(late) > 12
    assert max(angle(source.direction, TALKER - array.centroid) for source in late) < 3


@pytest.mark.parametrize("shape", SMALL)
def test_taps_on_one_microphone_beside_a_fan_are_no_source(shape):
    rng, microphones = np.random.default_rng(2), SMALL[shape]
    audio = whirr(microphones, 6, rng)
    audio += rng.normal(0, 0.05, audio.shape)
    for number, start in enumerate(range(4 * 16000, 6 * 16000, 8000)):
        audio[start : start + 800, number] += rng.normal(0, 0.4, 800)
    assert [e for e in Localizer(MicArray(microphones), 16000).push(audio) if e.time > 3.8] == []


def test_a_fan_that_starts_after_a_long_quiet_is_learned():
    rng, talk = np.random.default_rng(3), record(TALKER, EIGHT, seconds=2)
    audio = rng.normal(0, 0.003, (15 * 16000, 8))
    audio[6 * 16000 :] += whirr(EIGHT, 9, rng) * talk.std()
    audio[13 * 16000 :] += talk
    late = [e for e in Localizer(MicArray(EIGHT), 16000, MANY).push(audio) if e.time > 11]
    assert len(late) > 12
    assert all(miss(source) < 0.03 for estimate in late for source in estimate.sources)


def test_a_talker_where_a_fan_has_stopped_is_heard():
    rng, microphones = np.random.default_rng(3), SMALL["cube"]
    place, array = microphones[0] + [-0.1, -0.15, 0.1], MicArray(microphones)
    audio = np.pad(whirr(microphones, 4, rng), ((0, 4 * 16000), (0, 0))) + rng.normal(
        0, 0.003, (8 * 16000, 8)
    )
    audio[6 * 16000 :] += record(place, microphones, seconds=2, snr=50)
    late = [e.sources[0] for e in Localizer(array, 16000).push(audio) if e.time > 4.5]
    assert len(late) > 12 and max(miss(source, place) for source in late) < 0.02


@settings(max_examples=10)
@given(st.integers(0, 2**32 - 1), st.sampled_from([1e-9, 1.0, 1e9]))
def test_reverberation_is_predicted_at_any_level_and_dropped_when_the_room_changes(seed, level):
    rng = np.random.default_rng(seed)

    def noise(*shape):
        return ((rng.normal(size=shape) + 1j * rng.normal(size=shape)) / 2**0.5).astype(np.complex64)

    def share_left(frames):
        """Of the late sound, in the last batch, after this long in a new room."""
        beam, mix = noise(frames + 3, 16) * np.float32(level), noise(3, 4, 16) * np.float32(0.2)
        late = sum(beam[3 - lag : -lag, None] * mix[lag - 1] for lag in (1, 2, 3))
        for start in range(0, frames, 6):
            now, due = beam[3 + start :][:6], late[start:][:6]
            predicted = predict(
                due + now[:, None] / 2, now[:, None], np.full((1, 16), level**2, np.float32), np.ones(6, bool)
            )
        return np.linalg.norm((due - predicted) / level) / np.linalg.norm(due / level)

    predict = Reverberation(4, 16, 1)
    assert share_left(300) < 0.25
    assert share_left(120) < 1.0


@pytest.mark.filterwarnings("error")
@settings(max_examples=5)
@given(st.integers(0, 2**32 - 1), st.sampled_from(list(SMALL)), st.sampled_from([1e-6, 1.0, 1e9]))
def test_cancelling_survives_silence_bad_channels_and_any_level(seed, shape, level):
    rng, microphones = np.random.default_rng(seed), SMALL[shape]
    audio = whirr(microphones, 6, rng, reverberation=0.2) * level
    for damage in rng.permutation([0.0, np.nan, 100.0, 1e-4]):
        start = rng.integers(3 * 16000, 5 * 16000)
        channels = slice(None) if rng.random() < 0.5 else rng.integers(len(microphones))
        audio[start : start + rng.integers(100, 8000), channels] *= damage
    talk = record(TALKER, microphones) * level * 30
    array = MicArray(microphones)
    estimates = Localizer(array, 16000, MANY).push(np.vstack([audio, talk]))
    assert all(np.isfinite(source.direction).all() for e in estimates for source in e.sources)
    assert angle(estimates[-1].sources[0].direction, TALKER - array.centroid) < 15


def test_chance_in_a_few_quiet_frames_is_not_taken_for_a_fan():
    rng, diffuse = np.random.default_rng(4), np.broadcast_to(np.eye(8), (257, 8, 8))
    canceller = Canceller(diffuse)
    for loudness in np.repeat([10, 1, 10], [3, 3, 114]).reshape(-1, 6, 1, 1):  # one lull, of three frames
        spectra = (rng.normal(size=(6, 8, 257, 2)) @ [1, 1j] * loudness).astype(np.complex64)
        assert canceller(spectra, cancel=True)[1] is None
        canceller.learn(np.ones((6, 257), bool))
