"""`check` and `calibrate` keep reference channels and learned sounds."""

import numpy as np
from lessons import assert_follows, taught
from scenery import EIGHT, SPREAD, record
from scipy.spatial.distance import pdist

from edm_localizer.calibration.check import check
from edm_localizer.calibration.distances import survey
from edm_localizer.calibration.report import revised


def test_sounds_stay_with_their_channels_when_a_check_swaps_two_and_drops_one():
    places = np.random.default_rng(0).uniform((0.5, 0.5, 0.3), (5.5, 5.5, 2.2), (15, 3))
    audio = np.vstack([record(place, EIGHT, seconds=0.8, seed=seed) for seed, place in enumerate(places)])
    audio[:, 6] = 0
    stream = np.column_stack([audio[:, [0, 4, 2, 3, 1, 5, 6, 7]], np.zeros(len(audio))])
    array = taught(EIGHT, reference_channels=[8])
    report = check(lambda: [stream], 16000, array)
    assert [(fault.kind, fault.channels) for fault in report.faults] == [("dead", (6,)), ("order", (1, 4))]
    assert report.corrected.reference_channels == (8,)
    assert_follows(report.corrected.own_sounds, array.own_sounds, [0, 4, 2, 3, 1, 5, 7])


def test_distances_keep_both():
    array = taught(reference_channels=[7])
    found = survey(np.transpose(np.triu_indices(6, 1)), pdist(SPREAD), array).array
    assert found.own_sounds is array.own_sounds and found.reference_channels == (7,)


def test_sounds_are_dropped_with_a_note_when_the_delays_change_much():
    array = taught()
    kept, notes = revised(array, SPREAD, array.channels, np.eye(6)[0] * 0.001)
    assert kept.own_sounds is array.own_sounds and not notes
    dropped, (note,) = revised(array, SPREAD, array.channels, np.eye(6)[0] * 0.01)
    assert dropped.own_sounds is None and "learn again" in note
