"""The robot's own sounds in `simulate`, `arrays` and the flags of INPUT."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile
from lessons import taught

from edm_localizer import MicArray, locate
from edm_localizer.cli.inputs import open_recording
from edm_localizer.cli.main import build_parser, main
from edm_localizer.files.arrays import format_array

pytest.importorskip("pyroomacoustics")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def simulate(words):
    return main(["simulate", *words.split(), "--t60", "0", "--duration", "1"])


@pytest.mark.parametrize(("flags", "level"), [("--motors", 0), ("--loudspeaker --loudspeaker-level -6", -6)])
def test_levels_are_against_the_talker(flags, level):
    assert simulate("quiet.wav --snr inf") == simulate(f"noisy.wav --snr inf {flags}") == 0
    quiet, noisy = (soundfile.read(name)[0].ravel() for name in ("quiet.wav", "noisy.wav"))
    speech = quiet * (quiet @ noisy) / (quiet @ quiet)
    assert 20 * np.log10(np.std(noisy - speech) / np.std(speech)) == pytest.approx(level, abs=0.7)


def test_the_robot_alone_is_in_the_same_place_whatever_the_seed():
    for seed in (0, 1):
        assert simulate(f"{seed}.wav --loudspeaker --robot-alone --seed {seed}") == 0
        (source,) = locate(*soundfile.read(f"{seed}.wav"), MicArray.load(f"{seed}.array.yaml"))
        assert source.position == pytest.approx([0.15, 0, -0.62], abs=0.03)
    assert not list(Path().glob("*.csv"))


def test_a_preset_gets_its_playback_channel_with_a_loudspeaker():
    assert simulate("a.wav --array respeaker_usb_4mic") == 0
    assert simulate("b.wav --array respeaker_usb_4mic --loudspeaker") == 0
    assert [MicArray.load(f"{name}.array.yaml").reference_channels for name in "ab"] == [(), (5,)]
    audio = soundfile.read("b.wav")[0]
    assert max(np.corrcoef(np.roll(audio[:, 5], lag), audio[:, 1])[0, 1] for lag in range(20)) > 0.7


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--robot-alone", "Add --motors"),
        ("--motor-level 3", "Give that too"),
        ("--motors --motor-level nan", "-60 to 60"),
        ("--loudspeaker-at 9 0 0", "Loudspeaker 0 at"),
        ("--reference-channels 2", "a microphone's"),
    ],
)
def test_bad_flags_write_nothing(capsys, words, cause):
    assert simulate(f"take.wav {words}") == 2
    assert cause in capsys.readouterr().err and os.listdir() == []


@pytest.mark.parametrize(
    "geometry", ["--array take.array.yaml", "--mic-frames " + ",".join(f"mic_{i}" for i in range(6))]
)
def test_reference_channels_reach_the_array_of_a_bag(geometry):
    pytest.importorskip("rosbags")
    assert simulate("take.mcap --loudspeaker --reference-channels 6 7") == 0
    arguments = build_parser().parse_args(f"locate take.mcap {geometry} --reference-channels 7".split())
    with open_recording(arguments) as recording:
        assert (recording.array.reference_channels, recording.channel_count) == ((7,), 8)


def test_arrays_says_what_a_file_holds_and_copies_it(capsys):
    Path("robot.yaml").write_text(text := format_array(taught(reference_channels=[6])))
    assert main(["arrays", "robot.yaml"]) == 0
    comment, _, rest = capsys.readouterr().out.partition("\n")
    assert "2 patterns" in comment and rest == text


@pytest.mark.slow
def test_a_reader_that_has_gone_does_not_cost_the_picture():
    pytest.importorskip("matplotlib")
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-u", "-m", "edm_localizer", "arrays", "ps_eye", "--plot", "eye.png"]
    assert subprocess.run(command, stdout=writer).returncode == 0
    os.close(writer)
    assert Path("eye.png").read_bytes().startswith(b"\x89PNG")
