"""Replay tests that can fail."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st
from scenery import SPREAD, TALKER, record

from edm_localizer import MicArray
from edm_localizer.cli.main import main
from edm_localizer.cli.scoring import PAUSE, _seconds_near
from edm_localizer.files.arrays import format_array

ROOT = Path(__file__).parents[2]
OTHER = [1.5, 4.0, 1.2]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("array.yaml").write_text(format_array(MicArray(SPREAD)))


def scored(parts, *flags, truth=TALKER):
    """Each of `parts` is a second of sound from a place, or seconds of silence."""
    hiss = np.random.default_rng(0).normal(0, 1e-4, (16000, len(SPREAD)))
    audio = [np.tile(hiss, (part, 1)) if isinstance(part, int) else 0.1 * record(part) for part in parts]
    soundfile.write("take.wav", np.vstack(audio), 16000, "FLOAT")
    common = ["locate", "take.wav", "--array=array.yaml", "--report=report.json", "--truth", *map(str, truth)]
    return main([*common, *flags]), json.loads(Path("report.json").read_text())


@pytest.mark.parametrize(
    "parts, limit, name, bounds, status",
    [
        ([TALKER, 1, TALKER], "--min-recall=0.95", "recall", (1, 1), 0),
        ([TALKER, 9], "--min-recall=0.5", "recall", (0.1, 0.25), 1),
        ([TALKER, 9], "--max-error=0.1", "recall", (0.1, 0.25), 0),
        ([TALKER, OTHER], "--max-false=0.1", "false_share", (0.3, 0.7), 1),
        ([TALKER, 4, TALKER], "--max-id-switches=0", "id_switches", (1, 1), 1),
        ([TALKER, 1, TALKER], "--max-id-switches=0", "id_switches", (0, 0), 0),
    ],
)
def test_each_limit_holds_its_statistic(parts, limit, name, bounds, status):
    given, report = scored(parts, "--stream", limit)
    assert given == status and report["passed"] == (not status) and bounds[0] <= report[name] <= bounds[1]


def test_a_source_that_is_never_found_warns_and_fails_only_the_recall(capsys):
    Path("truth.csv").write_text("id,x,y,z\n0,{},{},{}\n1,{},{},{}\n".format(*TALKER, *OTHER))
    assert scored([TALKER], "--max-error=0.1", truth=["truth.csv"])[0] == 0
    assert "never found. That only fails" in capsys.readouterr().err
    status, report = scored([TALKER], "--min-recall=0.9", truth=["truth.csv"])
    assert status == 1 and [each["recall"] for each in report["sources"]] == [1, 0]


@given(st.lists(st.floats(0, 20), max_size=12).map(sorted), st.floats(0, 8), st.floats(8, 25))
def test_recall_is_the_time_near_a_match(times, start, stop):
    grid = np.arange(start, stop, 0.001)
    near = (np.abs(grid[:, None] - times) <= PAUSE).any(axis=1)
    assert _seconds_near(np.array(times), start, stop) == pytest.approx(near.sum() / 1000, abs=0.02)


def test_yesterdays_tracks_are_a_baseline():
    pytest.importorskip("rosbags")
    pytest.importorskip("pyroomacoustics")
    assert main(["simulate", "take", "--talker", "1.5", "-1", "0.2", "--duration=2", "--t60=0.15"]) == 0
    assert main(["locate", "take", "--array=take.array.yaml", "--write-bag=found"]) == 0
    limits = ["--max-error=0.01", "--min-recall=0.99", "--max-id-switches=0", "--truth=/edm_localizer/tracks"]
    assert main(["locate", "take", "found", "--array=take.array.yaml", "--stream", *limits]) == 0


@pytest.mark.slow
def test_the_manuals_test_passes_and_fails_on_a_deaf_take(tmp_path):
    shutil.copytree(ROOT / "demo", "demo")
    manual = {}
    exec(re.search("```python\n(.*?)```", (ROOT / "docs" / "bags.md").read_text(), re.DOTALL)[1], manual)
    manual["test_the_talkers_are_tracked"](tmp_path)
    audio, rate = soundfile.read("demo/room.flac")
    audio[2 * rate :] = 0
    soundfile.write("demo/room.flac", audio, rate)
    with pytest.raises(AssertionError, match="'recall': 0.[0-3]"):
        manual["test_the_talkers_are_tracked"](tmp_path)
