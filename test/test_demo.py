"""The demo where there is no ROS, and its verdict."""

import numpy as np
import pytest
import soundfile
from PIL import Image

from edm_localizer import Localizer, MicArray, Settings
from edm_localizer.files.truth import format_truth, read_truth
from edm_localizer.speech import silero
from scripts import run_demo


@pytest.mark.slow
def test_the_shipped_recording_agrees_with_its_truth(tmp_path, capsys):
    assert (
        run_demo.main(["--no-ros", "--picture", str(tmp_path / "demo.gif"), "--voices", str(tmp_path)]) == 0
    )
    out = capsys.readouterr().out
    assert "without ROS" in out and "who walks" in out and "who stands" in out
    voices = sorted(tmp_path.glob("*.flac"))
    assert len(voices) == (2 if silero.available() else 3) and all(str(path) in out for path in voices)
    speakers = [line.split()[7] for line in (tmp_path / "turns.rttm").read_text().splitlines()]
    assert sorted(speakers) == [path.stem for path in voices]
    assert ("not speech" in out) == silero.available()
    with Image.open(tmp_path / "demo.gif") as animation:
        assert animation.n_frames > 50
    assert (tmp_path / "demo.gif").stat().st_size < 400_000


@pytest.mark.slow
def test_the_demo_runs_without_the_detector_and_fails_for_a_talker_elsewhere(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(silero, "available", lambda: False)
    tracks = read_truth(run_demo.TRUTH)
    tracks[1].positions[:, 0] += 0.2
    monkeypatch.setattr(run_demo, "TRUTH", tmp_path / "truth.csv")
    run_demo.TRUTH.write_text(format_truth(tracks))
    assert (
        run_demo.main(["--no-ros", "--picture", str(tmp_path / "demo.png"), "--voices", str(tmp_path)]) == 1
    )
    out = capsys.readouterr().out
    assert "FAILED" in out and silero.INSTALL in out and "not speech" not in out


@pytest.mark.parametrize("count, agrees", [(0, False), (run_demo.FEWEST - 1, False), (run_demo.FEWEST, True)])
def test_too_few_estimates_are_no_agreement(count, agrees):
    tracks = read_truth(run_demo.TRUTH)
    rows = [
        run_demo.compare(t, k.id, k.at(t), tracks)
        for k in tracks
        for t in np.linspace(*k.times[[0, -1]], count)
    ]
    assert run_demo.verdict(rows, tracks) is agrees


@pytest.mark.parametrize("number", [lambda track, step: 0, lambda track, step: 2 * track.id + step % 2])
def test_a_shared_or_changing_id_is_no_agreement(number):
    tracks = read_truth(run_demo.TRUTH)
    rows = [
        run_demo.compare(t, number(k, step), k.at(t), tracks)
        for k in tracks
        for step, t in enumerate(np.linspace(*k.times[[0, -1]], 10))
    ]
    assert not run_demo.verdict(rows, tracks)


@pytest.mark.parametrize("noises, agrees", [({2}, True), (set(), False), ({1, 2}, False)])
def test_only_the_knocks_may_be_a_noise(noises, agrees):
    tracks = read_truth(run_demo.TRUTH)
    rows = [
        run_demo.compare(t, k.id, k.at(t), tracks, k.id in noises)
        for k in tracks
        for t in np.linspace(*k.times[[0, -1]], 10)
    ]
    assert run_demo.verdict(rows, tracks, labelled=True) is agrees


@pytest.mark.parametrize("skipped", [96, 192, 384, 480])
def test_the_walker_keeps_its_id_when_the_other_talker_begins(skipped):
    audio, rate = soundfile.read(run_demo.DEMO / "room.flac", 4 * 16000, skipped)
    localizer = Localizer(MicArray.load(run_demo.DEMO / "room.array.yaml"), rate, Settings(max_sources=2))
    placed = [s for estimate in localizer.push(audio) for s in estimate.sources if s.position is not None]
    walker = {source.id for source in placed if source.position[1] < 2}
    assert len(walker) == 1 and not walker & {source.id for source in placed if source.position[1] > 3}
