"""`edm-localizer check` and `calibrate`, the files that they write, and delays in array files."""

import json
import os
import re
import shlex
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import soundfile
from scenery import SPREAD, TALKER
from scipy.spatial.distance import pdist

from edm_localizer import MicArray
from edm_localizer.cli import files
from edm_localizer.cli.main import main
from edm_localizer.errors import ArrayError, InputError
from edm_localizer.files.arrays import format_array, load_array
from edm_localizer.files.arrays.urdf import format_urdf

PAGE = (Path(__file__).parents[2] / "docs" / "calibration.md").read_text()
#: The page's commands, by their first two words.
COMMANDS = {
    tuple(words[:2]): words
    for words in map(shlex.split, re.findall(r"(?m)^edm-localizer (.*)", PAGE.replace("\\\n", "")))
}
CHECK = ["check", "walk.flac", "--array"]


@pytest.fixture(scope="module")
def walk(tmp_path_factory):
    """A folder with the page's files and its recording."""
    pytest.importorskip("pyroomacoustics")
    folder = tmp_path_factory.mktemp("walk")
    for name, text in re.findall(r"(?s)cat > (\S+) <<END\n(.*?)END", PAGE):
        (folder / name).write_text(text)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        assert main(COMMANDS["simulate", "walk.flac"]) == 0
    return folder


@pytest.fixture
def run(walk, tmp_path, monkeypatch, capsys):
    for path in walk.iterdir():
        (tmp_path / path.name).write_bytes(path.read_bytes())
    monkeypatch.chdir(tmp_path)
    capsys.readouterr()
    return lambda *words: (main(list(words)), *capsys.readouterr())


def shape_error(name):
    return np.abs(pdist(MicArray.load(name).positions) - pdist(MicArray.load("true.yaml").positions)).max()


def joints(text):
    return {
        joint.find("child").get("link"): (
            joint.find("parent").get("link"),
            [float(value) for value in joint.find("origin").get("xyz").split()],
        )
        for joint in ElementTree.fromstring(text).iter("joint")
    }


@pytest.mark.slow
def test_the_page_leads_to_a_calibrated_array(run):
    pytest.importorskip("matplotlib")
    status, out, err = run(*COMMANDS["check", "walk.flac"])
    assert status == 1 and "Channels 2 and 5 are swapped" in out
    assert "pass 1 of 2" in err and "pass 2 of 2" in err
    status, out, _ = run(*COMMANDS["calibrate", "walk.flac"])
    assert status == 0 and "shift (mm)" in out
    assert shape_error("better.yaml") < 0.005 < shape_error("rough.yaml")
    assert Path("better.png").read_bytes().startswith(b"\x89PNG")
    assert run(*COMMANDS["arrays", "better.yaml"])[0] == 0
    expected = ("base_link", MicArray.load("better.yaml").positions[7].tolist())
    assert joints(Path("microphones.urdf").read_text())["mic_7"] == expected
    status, out, _ = run(*CHECK, "better.yaml")
    assert status == 0 and out.startswith("No fault")


def test_the_pages_distances(run):
    status, out, _ = run(*COMMANDS["calibrate", "--distances"], "--format", "json", "--urdf", "tape.urdf")
    assert (status, [bad["channels"] for bad in json.loads(out)["bad_distances"]]) == (0, [[0, 3]])
    assert json.loads(out)["array"]["mic_positions"] == MicArray.load("taped.yaml").positions.tolist()
    assert len(joints(Path("tape.urdf").read_text())) == len(MicArray.load("taped.yaml"))


@pytest.mark.parametrize("factor", [100, 1000, 1 / 0.0254])
def test_a_file_too_large_to_load_is_checked_and_fixed(run, factor):
    true = MicArray.load("true.yaml").positions
    np.savetxt("big.csv", true * factor, delimiter=",")
    Path("node.yaml").write_text("/**: {ros__parameters: {array: big.csv, frame_id: head}}")
    status, out, _ = run(*CHECK, "node.yaml", "--write", "fixed.yaml", "--format", "json")
    assert (status, [fault["kind"] for fault in json.loads(out)["faults"]]) == (1, ["units"])
    fixed = MicArray.load("fixed.yaml")
    assert fixed.positions == pytest.approx(true) and fixed.frame_id == "head"


def test_what_the_file_leaves_out_and_cannot_fix(run):
    audio, rate = soundfile.read("walk.flac", frames=64000)
    audio[:, 1], audio[:, 3] = 0, np.clip(200 * audio[:, 3], -1, 1)
    soundfile.write("walk.flac", audio, rate)
    status, out, _ = run(*CHECK, "true.yaml", "--write", "fixed.yaml")
    assert status == 1 and "leaves out channel 1." in out and "cannot fix: clipped on channel 3." in out
    assert MicArray.load("fixed.yaml").channels == (0, 2, 3, 4, 5, 6, 7)
    np.savetxt("big.csv", 100 * MicArray.load("true.yaml").positions)
    status, out, err = run(*CHECK, "big.csv", "--write", "guess.yaml")
    assert status == 1 and "(units)" in out and "not written" in err and not Path("guess.yaml").exists()


@pytest.mark.slow
def test_delays_are_estimated_from_a_bag_whose_frames_keep_their_names(run):
    pytest.importorskip("rosbags")
    delays = np.array([0, 0, 0.0002, 0, 0, 0, -0.0001, 0])
    Path("true.yaml").write_text(format_array(MicArray(MicArray.load("true.yaml").positions, delays=delays)))
    assert run("simulate", "late.mcap", *COMMANDS["simulate", "walk.flac"][2:])[0] == 0
    order = [7, 0, 1, 2, 3, 4, 5, 6]
    frames = [f"mic_{index}" for index in order]
    words = [
        "calibrate",
        "late.mcap",
        "--mic-frames",
        *frames,
        "--channels",
        *map(str, order),
        "--urdf",
        "a.urdf",
    ]
    assert "--frame-id" in run(*words)[2]
    status, out, _ = run(
        *words, "--frame-id", "mic_array", "--delays", "--format", "json", "--write", "a.yaml"
    )
    assert status == 0 and MicArray.load("a.yaml").delays == pytest.approx(delays[order], abs=1e-5)
    assert all(0 < mic["sigma"] < 0.01 and mic["delay_sigma"] > 0 for mic in json.loads(out)["microphones"])
    assert list(joints(Path("a.urdf").read_text())) == frames


def test_locate_keeps_delays_under_other_channels(run):
    Path("late.yaml").write_text(format_array(MicArray(SPREAD, delays=[0, 0.00213, 0, -0.001, 0, 0.004])))
    assert (
        run("simulate", "a.wav", "--array", "late.yaml", "--t60", "0", "--talker", *map(str, TALKER))[0] == 0
    )
    out = run("locate", "a.wav", "--array", "a.array.yaml", "--channels", *"012345", "--format", "json")[1]
    assert json.loads(out)["sources"][0]["position"] == pytest.approx(TALKER, abs=0.02)


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("check walk.flac --array rough.yaml --write true.yaml", "true.yaml exists"),
        ("check walk.flac --array rough.yaml --write new.csv", "End its name with .yaml"),
        ("check walk.flac --array rough.yaml --write no/new.yaml", "no folder"),
        ("check walk.flac --array rough.yaml --write node.yaml --force", "would be lost"),
        ("check walk.flac --array rough.yaml --known-time 3", "--known-azimuth"),
        ("check walk.flac --array rough.yaml --known-azimuth nan", "Give degrees"),
        ("calibrate walk.flac --array rough.yaml --urdf walk.flac --force", "is an input"),
        ("calibrate walk.flac --array rough.yaml --urdf rough.yaml --force", "is an input"),
        ("calibrate walk.flac --array rough.yaml --urdf a.yaml --write a.yaml", "two outputs"),
        ("calibrate walk.flac --array rough.yaml --temperature 99", "temperature"),
        ("calibrate walk.flac --distances tape.csv", "either"),
        ("calibrate --array rough.yaml", "either"),
        ("calibrate --distances tape.csv --delays", "for a recording"),
        ("arrays --urdf a.urdf", "needs an array"),
        ("arrays rough.yaml --urdf tape.csv", "tape.csv exists"),
    ],
)
def test_refusals_come_before_the_work_and_change_nothing(run, command, words):
    Path("node.yaml").write_text("/**: {ros__parameters: {max_sources: 2}}")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    status, out, err = run(*command.split())
    assert (status, out, err.count("\n")) == (2, "", 1) and words in err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_file_is_replaced_only_by_force_and_only_whole(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    files.write({(path := tmp_path / "a.yaml"): b"old"}, force=False)
    with pytest.raises(InputError, match="exists"):
        files.write({path: b"new"}, force=False)
    with monkeypatch.context() as patch, pytest.raises(InputError, match="No space"):
        patch.setattr(os, "fsync", full)
        files.write({path: b"new"}, force=True)
    assert path.read_bytes() == b"old"
    files.write({path: b"new"}, force=True)
    assert (path.read_bytes(), sorted(os.listdir(tmp_path))) == (b"new", ["a.earlier.yaml", "a.yaml"])


def test_names_stay_text_in_urdf():
    parent, names = 'a"<b>&--', ["é --> <x/>", "it's"]
    text = format_urdf(MicArray([[0, 0, 0], [1e-5, -0.5, 2]], delays=[0, -1e-5]), parent, names)
    assert joints(text) == {names[0]: (parent, [0, 0, 0]), names[1]: (parent, [1e-5, -0.5, 2])}
    assert "delays: [0.0, -0.00001]" in text
    with pytest.raises(ArrayError, match="cannot be the name"):
        format_urdf(MicArray(SPREAD), "a\x01")


def test_delays_in_array_and_parameter_files(tmp_path):
    delays = [0.0, 1e-5, -0.002, 0.0, 0.0, 0.25]
    (own := tmp_path / "own.yaml").write_text(format_array(MicArray(SPREAD, delays=delays)))
    assert "delays" not in format_array(MicArray(SPREAD))

    def node(parameters):
        (path := tmp_path / "node.yaml").write_text(
            f"/**: {{ros__parameters: {{array: '{own}', {parameters}}}}}"
        )
        return load_array(path).delays.tolist()

    assert load_array(own).delays.tolist() == node("channels: [1, 2, 3, 4, 5, 6]") == delays
    assert node("delays: '[0, 0, 0, 0, 1e-3, 0]'") == [0, 0, 0, 0, 0.001, 0]
    for bad in (
        "delays: [0, 1]",
        "delays: 0.1",
        "delays: [0, 0, 0, 0, 0, 2 ms]",
        "delay: [0, 0, 0, 0, 0, 0]",
    ):
        with pytest.raises(ArrayError, match="delays"):
            node(bad)
