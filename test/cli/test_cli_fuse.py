"""`edm-localizer fuse`, on what `simulate --board` writes."""

import json

import numpy as np
import pytest
import soundfile

from edm_localizer import MicArray
from edm_localizer.cli.main import main
from edm_localizer.simulation.microphones import reclocked

pytest.importorskip("pyroomacoustics")
POSES = ["-2 -1 0 30", "2 -1 0 200", "0 2 0.1 -70"]
TALKER = [0.6, 0.2, 0.6]
SCENE = ["--t60", "0", "--duration", "1.5", "--talker", *map(str, TALKER)]
SCENE += [word for pose in POSES for word in ("--board", "respeaker_usb_4mic", *pose.split())]


def boards(suffix=".flac", count=3):
    return [word for n in range(count) for word in ("--board", f"take_{n}{suffix}", f"take_{n}.array.yaml")]


@pytest.fixture(autouse=True)
def take(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["simulate", "take.flac", *SCENE]) == 0
    capsys.readouterr()


def test_a_take_is_fused_whole_and_as_a_stream(capsys):
    np.testing.assert_allclose(MicArray.load("take_2.array.yaml").centroid, [0, 2, 0.1], atol=1e-6)
    assert main(["fuse", *boards(), "--format", "json"]) == 0
    printed = capsys.readouterr()
    (source,) = json.loads(printed.out)["sources"]
    np.testing.assert_allclose(source["position"], TALKER, atol=0.15)
    assert not printed.err
    assert main(["fuse", *boards(), "--stream", "--format", "csv"]) == 0
    rows = np.genfromtxt(capsys.readouterr().out.splitlines(), delimiter=",", names=True)
    assert len(rows) >= 5 and np.all(np.diff(rows["time"]) > 0) and np.abs(rows["x"] - TALKER[0]).max() < 0.15


def test_bags_keep_their_stamps(capsys):
    pytest.importorskip("rosbags")
    assert main(["simulate", "take.mcap", *SCENE, "--force"]) == 0
    assert main(["fuse", *boards(".mcap"), "--stream", "--format", "json"]) == 0
    last = json.loads(capsys.readouterr().out.splitlines()[-1])
    assert last["stamp"] == pytest.approx(1_700_000_000 + last["time"], abs=1e-3)


def test_a_silent_board_is_named(capsys):
    soundfile.write("take_1.flac", 0 * soundfile.read("take_1.flac")[0], 16000)
    assert main(["fuse", *boards(count=2), "--format", "json"]) == 0
    printed = capsys.readouterr()
    assert json.loads(printed.out) == {"sources": []}
    assert "take_1.flac: " in printed.err and "Only take_0.flac hears" in printed.err


def test_bad_input_is_refused(capsys):
    presets = [word for n in "01" for word in ("--board", f"take_{n}.flac", "respeaker_usb_4mic")]
    for words, cause in [
        (["fuse", *boards(count=1)], "two or more"),
        (["fuse", *boards(count=1) * 2], "twice"),
        (["fuse", *presets], "same place"),
        (["fuse", *boards(), "--pose-error-m", "10"], "from 0 to 1"),
        (["fuse", *boards(".wav")], "take_0.wav"),
        (["simulate", "new.flac", *SCENE, "--clock", "0", "0"], "1 --clock for 3 --board"),
        (["simulate", "new.flac", *SCENE, *["--clock", "nan", "0"] * 3], "at most"),
        (["simulate", "new.flac", *SCENE, "--motors"], "single array"),
        (["simulate", "new.flac", "--board", "ps_eye", "0", "0", "up", "0"], "X Y Z"),
        (["simulate", "take.flac", *SCENE], "exists"),
    ]:
        assert main(words) == 2
        assert cause in capsys.readouterr().err


def test_a_clock_that_is_ahead_and_gains_hears_a_click_later():
    click = np.zeros((16000, 1))
    click[10000] = 1
    assert reclocked(click, 16000, 0.01, 1000).argmax() == 10000 + 160 + 10
