"""Checking and calibrating, on free-field sounds from many places."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scenery import BOARD, CUBE, SPREAD, angle, miss, record, toward
from scipy.linalg import orthogonal_procrustes
from scipy.signal import resample

from edm_localizer import InputError, Localizer, MicArray, locate
from edm_localizer.calibration.bundle import adjust, aligned
from edm_localizer.calibration.calibrate import calibrate
from edm_localizer.calibration.check import check
from edm_localizer.calibration.order import unit_factor
from edm_localizer.calibration.orientation import KnownDirection
from edm_localizer.calibration.sounds import Sounds

EIGHT = np.vstack([SPREAD, [[3.9, 3.0, 1.1], [2.7, 2.0, 1.3]]])
PLACES = np.random.default_rng(0).uniform((0.5, 0.5, 0.3), (5.5, 5.5, 2.2), (15, 3))
AUDIO = np.vstack([record(place, EIGHT, seconds=0.8, seed=seed) for seed, place in enumerate(PLACES)])
SURVEY = EIGHT + np.random.default_rng(1).normal(0, 0.01, EIGHT.shape)
AROUND = [2 * toward(20 + 47 * step, 15 + 9 * (step % 4)) for step in range(12)]
BOARD_AUDIO = np.vstack(
    [record(p, BOARD, seconds=2 if i == 0 else 0.8, seed=i) for i, p in enumerate(AROUND)]
)


def checked(audio, positions=SURVEY, **options):
    return check(lambda: np.array_split(audio, 5), 16000, MicArray(positions), **options)


def named(report):
    return [(fault.kind, fault.channels) for fault in report.faults]


def changed(channel, signal):
    audio = AUDIO.copy()
    audio[:, channel] = signal
    return audio


def late(signal, samples):
    return np.fft.irfft(np.fft.rfft(signal) * np.exp(-2j * np.pi * np.fft.rfftfreq(len(signal)) * samples))


def shape_error(positions, truth=EIGHT):
    positions, truth = positions - positions.mean(axis=0), truth - truth.mean(axis=0)
    return np.sqrt(((positions @ orthogonal_procrustes(positions, truth)[0] - truth) ** 2).sum(axis=1).mean())


def test_a_healthy_array_is_not_accused():
    report = checked(AUDIO)
    assert (report.faults, report.places) == ([], 15)
    np.testing.assert_allclose(report.corrected.positions, SURVEY, atol=1e-5)


@pytest.mark.parametrize(
    ("kind", "signal", "channels", "kept"),
    [
        ("dead", 0.0, (2,), False),
        ("not_numbers", np.nan, (2,), False),
        ("clipped", np.clip(AUDIO[:, 2], -0.1, 0.1), (2,), True),
        ("inverted", -AUDIO[:, 2], (2,), True),
        ("duplicated", 0.5 * AUDIO[:, 6], (2, 6), False),
        ("not_raw", np.roll(AUDIO[:, 3:].mean(axis=1), 50), (2,), False),
        ("not_raw", AUDIO[::-1, 2], (2,), False),
        ("drift", resample(AUDIO[:, 2], len(AUDIO) + 24)[: len(AUDIO)], (2,), True),
    ],
)
def test_a_bad_channel_is_named(kind, signal, channels, kept):
    report = checked(changed(2, signal))
    assert named(report) == [(kind, channels)]
    assert (2 in report.corrected.channels) == kept and 6 in report.corrected.channels


@pytest.mark.parametrize(
    ("audio", "positions", "faults"),
    [
        (AUDIO[:, [0, 5, 2, 3, 4, 1, 6, 7]], SURVEY, [("order", (1, 5))]),
        (np.roll(AUDIO, 2, axis=1), SURVEY, [("order", tuple(range(8)))]),
        (AUDIO[:, [3, 0, 6, 1, 7, 2, 5, 4]], SURVEY, [("order", tuple(range(8)))]),
        (AUDIO, SURVEY / 0.3048, [("units", tuple(range(8)))]),
        (AUDIO, (SURVEY - SURVEY.mean(axis=0)) / 2.54 + SURVEY.mean(axis=0), [("units", tuple(range(8)))]),
        (AUDIO, SURVEY + np.outer(np.arange(8) == 4, [0.1, -0.2, 0.05]), [("position", (4,))]),
        (changed(3, late(AUDIO[:, 3], 2.5)), SURVEY, [("delay", (3,))]),
        (changed(3, np.roll(AUDIO[:, 3], -1024)), SURVEY, [("delay", (3,))]),
    ],
    ids=["swapped", "rotated", "shuffled", "feet", "small", "moved", "late", "a block early"],
)
def test_a_wrong_geometry_is_named_and_put_right(audio, positions, faults):
    report = checked(audio, positions)
    assert named(report) == faults
    assert check(lambda: [audio], 16000, report.corrected).faults == []
    assert miss(locate(audio[:12800], 16000, report.corrected)[0], PLACES[0]) < 0.3


@pytest.mark.parametrize(("start", "level"), [(0, 20), (0, 2), (3, 20)])
def test_static_is_named_though_one_place_was_heard(start, level):
    audio = record(AROUND[0], BOARD, seconds=8)
    audio *= np.where(np.arange(len(audio)) % 8000 < 4000, 1, 0.05)[:, None]
    audio[16000 * start :, 1] = np.random.default_rng(0).normal(0, level * audio.std(), 16000 * (8 - start))
    report = checked(audio, BOARD)
    assert named(report) == [("dead", (1,))] and "static" in report.faults[0].message
    assert report.places == 1 and 1 not in report.corrected.channels


def test_one_clean_sound_is_no_copy_but_mono_on_every_channel_is():
    with pytest.raises(InputError, match="only 1 different"):
        checked(record(PLACES[0], EIGHT, seconds=3, snr=60))
    assert {kind for kind, _ in named(checked(AUDIO[:, [0] * 8]))} == {"duplicated"}


def test_a_turned_board_needs_a_known_direction():
    turned = np.roll(BOARD_AUDIO, 1, axis=1)
    blind = checked(turned, BOARD)
    assert blind.faults == [] and any("symmetric" in note for note in blind.notes)
    assert checked(BOARD_AUDIO, BOARD, known=KnownDirection(20)).faults == []
    assert checked(turned, BOARD, known=KnownDirection(20)).corrected.channels == (1, 2, 3, 0)
    assert checked(BOARD_AUDIO[:, ::-1], BOARD, known=KnownDirection(20, time=1)).corrected.channels == (
        3,
        2,
        1,
        0,
    )
    with pytest.raises(InputError, match="No clear sound"):
        checked(BOARD_AUDIO, BOARD, known=KnownDirection(20, time=99))


def test_a_board_with_swapped_channels_or_in_centimetres():
    assert [fault.kind for fault in checked(BOARD_AUDIO[:, [1, 0, 2, 3]], BOARD).faults] == ["order"]
    np.testing.assert_allclose(checked(BOARD_AUDIO, 100 * BOARD).corrected.positions, BOARD, atol=1e-6)


def test_a_cube_in_feet_is_found_though_only_that_very_factor_fits():
    paths = np.linalg.norm(PLACES[:, None] - (3, 3, 1) - CUBE, axis=-1)
    paths += np.random.default_rng(0).normal(0, 0.001, paths.shape)
    sounds = Sounds(np.arange(15.0), paths, np.ones(paths.shape, bool), np.ones(8))
    assert unit_factor(CUBE / 0.3048, sounds) == 0.3048


def test_a_frame_that_is_turned_is_turned_back():
    x, y, _ = PLACES[0] - EIGHT.mean(axis=0)
    audio = np.vstack([AUDIO[:12800], AUDIO])
    report = checked(audio, known=KnownDirection(np.degrees(np.arctan2(y, x)) + 90))
    assert [fault.kind for fault in report.faults] == ["orientation"]
    assert angle(locate(audio[:12800], 16000, report.corrected)[0].direction * [1, 1, 0], [-y, x, 0]) < 3


@pytest.mark.parametrize("error", [0.02, 0.1])
def test_calibration_finds_the_shape_and_keeps_the_frame(error):
    rough = MicArray(EIGHT + np.random.default_rng(2).normal(0, error, EIGHT.shape), frame_id="base")
    result = calibrate(lambda: [AUDIO], 16000, rough)
    assert shape_error(result.array.positions) < 0.001 < result.deviations.max() + 0.001 < 0.01
    assert np.linalg.norm(result.array.centroid - rough.centroid) < error
    assert np.abs(result.array.positions - EIGHT).max() < 2.5 * error
    assert result.array.frame_id == "base"


def test_calibration_finds_delays_and_localization_honours_them():
    samples = np.array([0, 1.5, 0, 40, 0, -0.7, 0, 0])
    audio = np.column_stack([late(signal, count) for signal, count in zip(AUDIO.T, samples)])
    with pytest.raises(InputError, match="--delays"):
        calibrate(lambda: [audio], 16000, MicArray(SURVEY))
    result = calibrate(lambda: [audio], 16000, MicArray(SURVEY), delays=True)
    np.testing.assert_allclose(result.array.delays * 16000, samples, atol=0.1)
    array = MicArray(EIGHT, delays=samples / 16000)
    assert miss(locate(audio[:12800], 16000, array)[0], PLACES[0]) < 0.01
    localizer = Localizer(array, 16000)
    pieces = [estimate for block in np.array_split(audio[:12800], 500) for estimate in localizer.push(block)]
    assert repr(pieces) == repr(Localizer(array, 16000).push(audio[:12800]))
    assert miss(pieces[-1].sources[0], PLACES[0]) < 0.01


@pytest.mark.parametrize(
    ("audio", "positions", "words"),
    [
        (np.tile(AUDIO[:25600], (4, 1)), SURVEY, "Only 2 different places.*Record about a minute"),
        (changed(2, np.roll(AUDIO[:, 3:].mean(axis=1), 50))[: 4 * 12800], SURVEY, "Only 4 different places"),
        (AUDIO[: 6 * 12800], SURVEY, "does not pin the geometry down"),
        (AUDIO[:, :4], SURVEY[:4], "five or more"),
        (AUDIO[:, [1, 0, 2, 3, 4, 5, 6, 7]], SURVEY, "Run check"),
        (changed(2, 0), SURVEY, "Channel 2 is dead"),
        (0 * AUDIO, SURVEY, "silent"),
        (AUDIO[:8000], SURVEY, "less than two seconds"),
        (np.random.default_rng(0).normal(size=(64000, 8)), SURVEY, "Only 0 different places"),
    ],
)
def test_calibration_refuses_rather_than_guesses(audio, positions, words):
    with pytest.raises(InputError, match=words):
        calibrate(lambda: [audio], 16000, MicArray(positions))


def test_a_check_of_too_little_is_refused_unless_a_channel_is_bad():
    with pytest.raises(InputError, match="only 3 different places"):
        checked(AUDIO[: 3 * 12800])
    assert named(checked(changed(2, 0)[: 3 * 12800])) == [("dead", (2,))]


@settings(max_examples=10)
@given(st.integers(0, 2**32 - 1))
def test_the_joint_fit_shrugs_off_wrong_peaks(seed):
    rng = np.random.default_rng(seed)
    paths = np.linalg.norm(rng.uniform((0, 0, 0), (6, 6, 2.4), (40, 1, 3)) - EIGHT, axis=-1) + rng.normal(
        size=(40, 1)
    )
    paths += rng.normal(0, 3e-4, paths.shape) + (rng.random(paths.shape) < 0.04) * rng.uniform(
        0.05, 1, paths.shape
    )
    start, spreads = np.zeros((8, 5)), np.zeros((8, 5))
    start[:, :3], spreads[:, :3] = EIGHT + rng.normal(0, 0.03, EIGHT.shape), 0.2
    bundle = adjust(Sounds(np.arange(40.0), paths, np.ones(paths.shape, bool), np.ones(8)), start, spreads)
    assert np.abs(aligned(bundle, EIGHT).positions - EIGHT).max() < 0.003


@pytest.mark.parametrize(
    ("audio", "channels", "words"),
    [
        (AUDIO, [], ""),
        (AUDIO[:, [0, 5, 2, 3, 4, 1, 6, 7]], [1, 5], "swapped, moved or delayed"),
        (np.roll(AUDIO, 1, axis=1), [0], "does not fit the geometry"),
        (changed(2, -AUDIO[:, 2]), [2], "inverted"),
    ],
    ids=["healthy", "swapped", "rotated", "inverted"],
)
def test_a_stream_warns_when_its_audio_does_not_fit(audio, channels, words):
    localizer = Localizer(MicArray(SURVEY), 16000)
    localizer.push(audio[:80000])
    assert sorted(localizer.faults) == channels
    assert all(words in text for text in localizer.faults.values())
    localizer.push(AUDIO[:80000])
    assert localizer.faults == {}
