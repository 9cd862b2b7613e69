import numpy as np
import pytest
from scenery import BOARD, SPREAD, TALKER, miss, record
from scipy.spatial.transform import Rotation
from streams import RATE, SECOND, START, blocks, transform, yaw

from edm_localizer import Localizer, MicArray, Settings
from edm_localizer.audio.blocks import Block
from edm_localizer.detector import Detector
from edm_localizer.errors import AudioError
from edm_localizer.estimator import Estimator
from edm_localizer.methods.base import Update
from edm_localizer.search.detection import DIRECTION, POSITION, Detection, Mode
from edm_localizer.speech import silero
from edm_localizer.stream.mounting import Mounting
from edm_localizer.stream.pipeline import Pipeline
from edm_localizer.stream.transforms import TransformError, TransformTree

ARRAY = MicArray(SPREAD)
AUDIO = record(seconds=1.5)
FRAMES = [f"mic_{index}" for index in range(len(SPREAD))]


def run(pipeline, stream):
    return [result for block in stream for result in pipeline.push(block)]


def summary(results):
    return [(result.stamp, result.estimate.sources[0].direction.round(6).tolist()) for result in results]


def fresh(stream):
    results = run(Pipeline(Mounting(ARRAY), Settings()), stream)
    assert results
    return summary(results)


def mounted_tree():
    tree = TransformTree()
    for frame, position in zip(FRAMES, SPREAD):
        tree.add(transform("base", frame, position), static=True)
    return tree


def test_estimates_are_the_localizers_with_the_stamp_of_their_sound():
    expected = Localizer(ARRAY, RATE).push(AUDIO)
    results = run(Pipeline(Mounting(ARRAY), Settings()), blocks(AUDIO, 333))
    assert len(results) == len(expected) > 3
    for result, estimate in zip(results, expected):
        assert (result.stamp - START) / SECOND == pytest.approx(estimate.time, abs=1e-6)
        np.testing.assert_allclose(result.estimate.sources[0].direction, estimate.sources[0].direction)


@pytest.mark.parametrize(
    ("kind", "second"),
    [
        ("restart", blocks(AUDIO, start=START + 20 * SECOND)),
        ("rewind", blocks(AUDIO)),
        ("format", blocks(record(rate=24000), start=START + 3 * SECOND // 2, rate=24000)),
    ],
)
def test_nothing_is_carried_across_a_break(kind, second):
    breaks = []
    pipeline = Pipeline(Mounting(ARRAY), Settings(), on_break=breaks.append)
    run(pipeline, blocks(record([1.0, 1.0, 1.0], seconds=1.5)))
    assert summary(run(pipeline, second)) == fresh(second)
    assert breaks == [kind]


def test_a_gap_costs_little_more_than_itself_and_stamps_stay_right():
    breaks, before = [], blocks(record([1.0, 1.0, 1.0], seconds=1.5))
    pipeline = Pipeline(Mounting(ARRAY), Settings(), on_break=breaks.append)
    run(pipeline, before)
    stream = blocks(AUDIO, start=START + 5 * SECOND)
    results = run(pipeline, stream[:20] + stream[21:])
    assert breaks == ["gap", "gap"] and len(results) >= len(fresh(stream)) - 2
    assert all(5 <= (result.stamp - START) / SECOND <= 6.5 for result in results)
    assert np.median([miss(result.estimate.sources[0]) for result in results]) < 0.05


@pytest.mark.parametrize("size", [160, RATE])
def test_the_status_outlasts_a_pause_but_not_a_silence(size):
    pipeline = Pipeline(Mounting(MicArray(BOARD)), Settings())
    speech = record([1.0, 1.0, 1.0], BOARD, seconds=1.0)
    hiss = np.random.default_rng(0).normal(0, 0.003, (4 * RATE, 4))
    stream = blocks(np.vstack([speech, hiss]), size)
    assert run(pipeline, stream[: 2 * RATE // size])
    assert "range cannot be known" in pipeline.status
    run(pipeline, stream[2 * RATE // size :])
    assert "No sound" in pipeline.status


def test_the_schedule_tells_which_sample_completes_an_estimate():
    pipeline, start, found = Pipeline(Mounting(ARRAY), Settings()), 1, []
    pipeline.push(Block(AUDIO[:1], RATE, START))
    while (end := start + pipeline.schedules[0][0]) <= len(AUDIO):
        assert not pipeline.push(Block(AUDIO[start : end - 1], RATE, START + start * SECOND // RATE))
        found += pipeline.push(Block(AUDIO[end - 1 : end], RATE, START + (end - 1) * SECOND // RATE))
        assert pipeline.schedules[0][0] == pipeline.schedules[0][1]
        start = end
    assert len(found) == len(fresh(blocks(AUDIO)))


def test_it_recovers_from_a_block_it_cannot_use():
    pipeline = Pipeline(Mounting(ARRAY), Settings())
    with pytest.raises(AudioError, match="2 channels"):
        run(pipeline, blocks(AUDIO[:, :2]))
    assert summary(run(pipeline, blocks(AUDIO))) == fresh(blocks(AUDIO))


def test_an_utterance_that_a_failure_cuts_off_does_not_end_later(monkeypatch):
    monkeypatch.setattr(silero, "available", lambda: False)
    ended, stream = [], blocks(np.vstack([AUDIO[:RATE], np.zeros((2 * RATE, len(SPREAD)))]), RATE // 2)
    pipeline = Pipeline(Mounting(ARRAY), Settings(), on_utterance=ended.append, endpointing=lambda: True)
    assert run(pipeline, stream[:2])
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(Detector, "push", lambda *_: 1 / 0)
        pipeline.push(stream[2])
    run(pipeline, stream[2:])
    assert not ended


def test_stamps_stay_right_when_the_frames_come_late():
    tree, stream = TransformTree(), blocks(AUDIO)
    pipeline = Pipeline(Mounting(FRAMES, frame_id="base", transforms=tree), Settings())
    for block in stream[:5]:
        with pytest.raises(TransformError, match="'mic_0'"):
            pipeline.push(block)
    for frame, position in zip(FRAMES, SPREAD):
        tree.add(transform("base", frame, position), static=True)
    assert summary(run(pipeline, stream[5:])) == fresh(stream[5:])


def test_an_estimate_waits_for_its_transform_and_is_given_up_in_the_end():
    tree, lost = TransformTree(), []
    tree.add(transform("odom", "base", stamp=START - SECOND))
    mounting = Mounting(ARRAY, frame_id="base", target_frame="odom", transforms=tree)
    pipeline = Pipeline(mounting, Settings(), on_unplaced=lost.append)
    assert run(pipeline, blocks(AUDIO[:RATE])) == []
    assert pipeline.waiting and not lost
    tree.add(transform("odom", "base", (2, 0, 0), stamp=START + SECOND))
    results = pipeline.flush()
    assert results and not pipeline.waiting
    for result in results:
        driven = (result.stamp - START) / SECOND + 1
        # The origin is that of the strongest sound's own instant, which may be a frame before the stamp.
        np.testing.assert_allclose(
            result.estimate.origin, ARRAY.centroid + np.array([driven, 0, 0]), atol=0.03
        )
    assert run(pipeline, blocks(record(seconds=3), start=START + 2 * SECOND)) == []
    assert "same clock" in str(lost[0])
    assert pipeline.flush(final=True) == [] and not pipeline.waiting


@pytest.mark.parametrize("frame_id", ["base", "odom"])
def test_a_turning_array_gives_the_position_at_the_time_of_the_sound(frame_id):
    tree = mounted_tree()
    for step in range(3):
        tree.add(transform("odom", "base", (step, 0, 0), yaw(step), START + step * SECOND))
    mounting = Mounting(FRAMES, frame_id=frame_id, target_frame="odom", transforms=tree)
    errors = []
    for result in run(Pipeline(mounting, Settings()), blocks(AUDIO)):
        time = (result.stamp - START) / SECOND
        truth = Rotation.from_quat(yaw(time)).apply(TALKER) + np.array([time, 0, 0])
        errors.append(miss(result.estimate.sources[0], truth))
    assert np.median(errors) < 0.05


def test_direction_covariance_and_hypotheses_turn_with_the_frame():
    tree = TransformTree()
    tree.add(transform("odom", "base", (0, 0, 5), yaw(np.pi / 2)), static=True)
    x = np.array([1.0, 0, 0])
    modes = Mode(POSITION, 2 * x, np.diag([0.09, 0.01, 0.01])), Mode(DIRECTION, x, np.diag([0, 0.01, 0.01]))
    sources = [Detection((mode,), np.zeros(3)) for mode in modes]
    mounting = Mounting(ARRAY, frame_id="base", target_frame="/odom", transforms=tree)
    update = Update(sources, hypotheses=np.array([[2.0, 0, 0, 7]]))
    placed, _ = Estimator().track(Detector(ARRAY, RATE, None), update, 2 * [mounting.placement(ARRAY, START)])
    near, far = placed.sources
    np.testing.assert_allclose([near.position, far.direction], [[0, 2, 5], [0, 1, 0]], atol=1e-12)
    np.testing.assert_allclose(near.covariance, np.diag([0.01, 0.09, 0.01]), atol=1e-12)
    np.testing.assert_allclose(placed.hypotheses, [[0, 2, 5, 7]], atol=1e-12)
    assert far.position is None


def test_the_arrays_frame_comes_from_the_parameter_the_file_or_the_audio():
    named = MicArray(SPREAD, frame_id="file")
    mountings = [Mounting(named, frame_id="given"), Mounting(named), Mounting(ARRAY)]
    assert mountings[2].frame_id == "mic_array"
    for mounting in mountings:
        mounting.audio_frame = "audio"
    assert [mounting.frame_id for mounting in mountings] == ["given", "file", "audio"]
