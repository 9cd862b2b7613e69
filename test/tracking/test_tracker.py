"""The tracker on made-up detections: ids, position or direction, and silence."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scenery import angle, toward

from edm_localizer.geometry.directions import across
from edm_localizer.search.detection import DIRECTION, POSITION, ROUGH, Detection, Mode
from edm_localizer.search.silence import AMBIGUOUS, ECHO
from edm_localizer.tracking.tracker import Tracker, once

HERE, MIRRORED = np.array([2.0, 1, -0.7]), np.array([2.0, 1, 1.9])


def place(point, weight=0.99):
    return Mode(POSITION, np.asarray(point, float), 0.05**2 * np.eye(3), weight)


def bearing(azimuth, weight=0.99, kind=DIRECTION, sigma=0.03):
    direction = toward(azimuth, 10)
    return Mode(kind, direction, sigma**2 * across(direction), weight, ECHO if kind == ROUGH else "far")


def hear(tracker, time, *modes, timeout=3.0, **values):
    return tracker.update([Detection(tuple(modes), np.zeros(3), time, **values)], time, timeout=timeout)


def test_two_places_give_a_direction_until_one_has_the_weight():
    tracker = Tracker()
    (doubtful,) = hear(tracker, 0, place(MIRRORED, 0.55), place(HERE, 0.44), wavefront=1)
    assert doubtful.source.position is None and doubtful.reason == AMBIGUOUS
    for step in range(1, 6):
        (sure,) = hear(
            tracker, step / 10, place(HERE), place(MIRRORED, 0.005), wavefront=1, information=1 + step
        )
    assert sure.source.id == doubtful.source.id and not sure.reason
    np.testing.assert_allclose(sure.source.position, HERE, atol=0.01)
    assert sure.source.confidence > 0.9


def test_the_same_doubt_a_hundred_times_is_no_certainty():
    tracker = Tracker()
    reports = [hear(tracker, n / 10, place(MIRRORED, 0.7), place(HERE, 0.29))[0] for n in range(100)]
    assert all(each.source.position is None for each in reports)


def test_a_covariance_never_averages_away():
    tracker = Tracker()
    reports = [hear(tracker, n / 10, place(HERE))[0] for n in range(100)]
    assert 0.75 < reports[-1].source.covariance.trace() / reports[0].source.covariance.trace() < 1


def test_a_doubtful_outlier_is_not_reported_and_a_clear_sound_is_at_once():
    tracker = Tracker()
    hear(tracker, 0, bearing(0))
    assert hear(tracker, 0.1, bearing(120, 0.6, ROUGH, 0.15)) == []
    assert [each.source.id for each in hear(tracker, 0.2, bearing(-100))] == [1]


@pytest.mark.parametrize("pause", [0.3, 1, 1.8, 2.9, 10, 50])
@pytest.mark.parametrize("mode", [bearing, lambda azimuth: place(2 * toward(azimuth, 0))])
def test_a_source_gets_its_id_back_and_the_next_seat_does_not(pause, mode):
    tracker, ids = Tracker(), []
    for turn, azimuth in enumerate([0, 45, 1, 44]):
        times = turn * (2 + pause) + np.arange(20) / 10
        ids.append({r.source.id for time in times for r in hear(tracker, time, mode(azimuth), timeout=200)})
    assert ids == [{0}, {1}, {0}, {1}]


def test_a_recording_is_weighed_as_one_update():
    modes = place(HERE, 0.5), bearing(20, 0.45, ROUGH)
    (whole,), (live,) = once([Detection(modes, np.zeros(3))]), hear(Tracker(), 0, *modes)
    assert whole.reason == live.reason == ECHO
    assert whole.source.confidence == pytest.approx(live.source.confidence, abs=1e-3)
    assert angle(whole.source.direction, HERE) < 0.01


@given(st.integers(0, 2**32 - 1))
def test_any_detections_give_each_id_once_with_sound_numbers(seed):
    rng, tracker, time = np.random.default_rng(seed), Tracker(), 0.0
    for _ in range(12):
        time += rng.exponential(0.3)
        detections = []
        for _ in range(rng.integers(1, 4)):
            weights = np.sort(rng.dirichlet([0.3] * 4)[:3])[::-1] + 1e-9
            modes = [
                place(rng.normal(0, 0.5, 3), w) if rng.random() < 0.5 else bearing(rng.normal(0, 20), w)
                for w in weights / (1 + 1e-8)
            ]
            origin, when = rng.normal(0, 0.3, 3), time - rng.uniform(0, 0.4)
            detections.append(Detection(tuple(modes), origin, when, wavefront=int(rng.integers(4))))
        sources = [each.source for each in tracker.update(detections, time)]
        assert len({source.id for source in sources}) == len(sources) <= len(detections)
        for source in sources:
            assert 0 <= source.confidence <= 1 and np.linalg.norm(source.direction) == pytest.approx(1)
            assert np.linalg.eigvalsh(source.direction_covariance)[0] > -1e-9
            assert source.position is None or np.linalg.eigvalsh(source.covariance)[0] > 0


def test_a_direction_follows_at_once_when_its_source_is_known_to_have_stepped():
    def lag(stepped):
        tracker = Tracker()
        for step in range(20):
            hear(tracker, step / 10, bearing(0), wavefront=1)
        (said,) = hear(tracker, 2.0, bearing(7), wavefront=1, stepped=stepped)
        assert said.source.id == 0
        return angle(said.source.direction, toward(7, 10))

    assert lag(stepped=True) < 1 and lag(stepped=False) > 3
