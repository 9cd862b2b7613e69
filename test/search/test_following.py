"""A known source is followed with little work, and is neither stale nor stuck for it."""

import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st
from scenery import BOARD, CUBE, EIGHT, TALKER, angle, covers, miss, propagate, record
from scipy.ndimage import uniform_filter1d
from scipy.signal import resample_poly
from streams import RATE

from edm_localizer import Localizer, MicArray, Settings
from edm_localizer.search.finder import Finder
from edm_localizer.search.silence import NOTHING_HEARD
from edm_localizer.search.wavefront import Wavefront
from edm_localizer.simulation.noise import diffuse, pink
from edm_localizer.simulation.signals import synthetic_speech
from edm_localizer.spectral.cross import CrossSpectra
from edm_localizer.spectral.frames import Weighted
from edm_localizer.spectral.steering import SteeringVector
from edm_localizer.spectral.stft import Framing

ARRAYS = {"spread": EIGHT, "cube": CUBE + [3, 3, 0.8], "board": BOARD + [3, 3, 0.8]}


def streamed(microphones, audio):
    """Each estimate, with the seconds of audio that had been pushed when it came."""
    localizer, size = Localizer(MicArray(microphones), RATE), RATE // 100
    return [
        ((start + size) / RATE, estimate)
        for start in range(0, len(audio), size)
        for estimate in localizer.push(audio[start : start + size])
    ]


def counted(monkeypatch, owner, name):
    """A list that grows with each call of the real method."""
    calls, method = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *given, **named: calls.append(1) or method(*given, **named))
    return calls


@pytest.mark.parametrize("name", ARRAYS)
def test_a_standing_talker_is_seldom_measured_and_has_fresh_stamps(name, monkeypatch):
    measurements, microphones = counted(monkeypatch, Wavefront, "measure"), ARRAYS[name]
    heard = streamed(microphones, record(TALKER, microphones, seconds=6, snr=20))
    assert len(heard) > 35 and len(measurements) < len(heard) / 2
    assert max(angle(e.sources[0].direction, TALKER - e.origin) for _, e in heard) < 1.5
    ages = [now - estimate.time for now, estimate in heard if now > 2]
    assert min(ages) > 0 and np.median(ages) < 0.12
    assert (np.diff([estimate.time for _, estimate in heard]) > 0).all()


@pytest.mark.parametrize("name", ARRAYS)
def test_a_step_after_standing_is_reported_soon(name):
    microphones, aside = ARRAYS[name], TALKER + [0, 0.3, 0]
    parts = record(TALKER, microphones, seconds=4), record(aside, microphones, seconds=1.5, seed=1)
    late = [estimate for now, estimate in streamed(microphones, np.vstack(parts)) if now > 4.4]
    assert len(late) > 3
    assert max(angle(e.sources[0].direction, aside - e.origin) for e in late) < 2


@settings(max_examples=6)
@given(st.floats(0.002, 0.05), st.floats(0, 2 * np.pi))
def test_a_talker_who_creeps_is_where_the_stamp_says(speed, heading):
    rng, velocity = np.random.default_rng(0), speed * np.array([np.cos(heading), np.sin(heading), 0])
    fine, times = resample_poly(synthetic_speech(4, RATE, rng), 8, 1), np.arange(4 * RATE)[:, None] / RATE
    distances = np.linalg.norm((TALKER + times * velocity)[:, None] - EIGHT, axis=2)
    audio = np.interp((times - distances / 343) * 8 * RATE, np.arange(len(fine)), fine) / distances
    estimates = Localizer(MicArray(EIGHT), RATE).push(audio + rng.normal(0, 0.03 * audio.std(), audio.shape))
    assert len(estimates) > 20
    truths = [(estimate.sources[0], TALKER + estimate.time * velocity) for estimate in estimates]
    assert max(miss(*each) for each in truths) < 0.02 and np.mean([covers(*each) for each in truths]) > 0.85


@pytest.mark.parametrize("name", ARRAYS)
def test_a_quiet_room_is_seldom_searched_and_the_first_word_is_not_late(name, monkeypatch):
    searches, microphones = counted(monkeypatch, Finder, "find"), ARRAYS[name]
    localizer, hiss = Localizer(MicArray(microphones), RATE), np.random.default_rng(0).normal
    assert localizer.push(hiss(0, 0.003, (10 * RATE, len(microphones)))) == []
    assert localizer.status == NOTHING_HEARD and len(searches) < 15
    word = propagate(hiss(0, 0.1, RATE // 5), TALKER, microphones)
    first = localizer.push(word + hiss(0, 0.003, word.shape))[0]
    assert angle(first.sources[0].direction, TALKER - first.origin) < 2


def test_sound_from_all_sides_that_swells_with_some_syllables_is_no_move(monkeypatch):
    births, microphones = counted(monkeypatch, Wavefront, "__init__"), ARRAYS["board"]
    talker, rng = record(TALKER, microphones, seconds=5), np.random.default_rng(1)
    swell = uniform_filter1d(talker[:, :1] ** 2, 800, axis=0) * (np.arange(len(talker))[:, None] // 9000 % 2)
    field = diffuse(pink(len(talker), 4, RATE, rng), microphones, RATE)
    heard = streamed(microphones, talker + 2 * np.sqrt(np.abs(swell)) * field / field.std())
    assert len(heard) > 25 and len(births) <= 2
    assert max(angle(e.sources[0].direction, TALKER - e.origin) for _, e in heard) < 5


@given(st.integers(0, 1000))
def test_no_beam_has_more_than_the_highest_power(seed):
    rng, framing = np.random.default_rng(seed), Framing(RATE, 512)
    finder = Finder(MicArray(CUBE), framing, Settings())
    frames = (rng.normal(size=(6, 8, framing.bins, 2)) @ [1, 1j]).astype(np.complex64)
    steering = SteeringVector(finder.region.tdoas(rng.normal(size=(1, 3)))[0], finder.wavenumbers)
    frames += frames[:, :1] * steering.turn.conj() * np.float32(rng.uniform(0, 3))
    weights = np.ones((6, framing.bins), np.float32)
    statistic = finder.diffuse.test(CrossSpectra.of(Weighted(frames, weights, 0 * weights)))
    assert steering.power(statistic.cross) < 1.02 * finder.highest_power(statistic)


def test_babble_does_not_wake_a_talker_who_has_stopped(shared_data):
    microphones, rng = ARRAYS["board"], np.random.default_rng(0)
    paths = sorted(shared_data.glob("speech/*.flac"))[:11]
    words, *others = (np.resize(soundfile.read(path)[0], 10 * RATE) for path in paths)
    crowds = [sum(np.roll(each / each.std(), rng.integers(len(each))) for each in others) for _ in range(4)]
    babble = diffuse(np.transpose(crowds), microphones, RATE)
    talker = propagate(words[: 3 * RATE], TALKER, microphones)
    audio = 0.2 * talker.std() * babble / babble.std()
    audio[: 3 * RATE] += talker
    times = np.array([estimate.time for estimate in Localizer(MicArray(microphones), RATE).push(audio)])
    assert len(times) > 10 and not np.count_nonzero(times > 3.6)
