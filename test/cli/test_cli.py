"""`edm-localizer locate` and `arrays`, as a user calls them."""

import csv
import dataclasses
import io
import json
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import soundfile
from scenery import SPREAD, TALKER, record

from edm_localizer import Estimate, Localizer, MicArray, Settings, Source, locate
from edm_localizer.cli import formats, plots
from edm_localizer.cli.main import build_parser, main
from edm_localizer.cli.options import settings_from
from edm_localizer.files.arrays import format_array
from edm_localizer.files.presets import PRESETS
from edm_localizer.localizer import Analysis
from edm_localizer.settings import SPECS

ROOT = Path(__file__).resolve().parents[2]
LOCATE = ["locate", "talk.wav", "--array", "array.yaml"]
BOUNDS = ["--bounds", "0", "0", "0", "6", "6", "2.4"]


@pytest.fixture(autouse=True)
def recording(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    soundfile.write("talk.wav", record(), 16000, "FLOAT")
    soundfile.write("silence.wav", np.zeros((16000, 6)), 16000)
    Path("array.yaml").write_text(format_array(MicArray(SPREAD)))


@pytest.fixture
def run(capsys):
    return lambda *words: (main(list(words)), *capsys.readouterr())


def test_json_holds_what_the_library_gives(run):
    status, out, err = run(*LOCATE, "--format", "json")
    (printed,) = json.loads(out)["sources"]
    (source,) = locate(*soundfile.read("talk.wav", dtype="float32"), MicArray(SPREAD))
    assert (status, err) == (0, "")
    assert set(printed) == {field.name for field in dataclasses.fields(Source)}
    assert printed.pop("velocity") is None and printed.pop("speech") == pytest.approx(source.speech, abs=1e-6)
    for name, value in printed.items():
        np.testing.assert_allclose(value, getattr(source, name), atol=1e-6)
    np.testing.assert_allclose(printed["position"], TALKER, atol=0.03)


def test_table_and_csv_give_position_and_angles(run):
    (row,) = csv.DictReader(io.StringIO(run(*LOCATE, "--format", "csv")[1]))
    names, cells = (line.split() for line in run(*LOCATE)[1].splitlines())
    x, y, z = TALKER - SPREAD.mean(axis=0)
    for found in (row, dict(zip(names, cells, strict=True))):
        assert [float(found[axis]) for axis in "xyz"] == pytest.approx(TALKER, abs=0.03)
        assert float(found["azimuth"]) == pytest.approx(np.degrees(np.arctan2(y, x)), abs=1)
        assert float(found["elevation"]) == pytest.approx(np.degrees(np.arctan2(z, np.hypot(x, y))), abs=1)


def test_a_source_without_range_has_empty_cells_and_a_ray(capsys):
    source = Source(None, np.array([0.0, 1.0, 0.0]), None, 0.5)
    for form in ("csv", "table", "json"):
        formats.Listing(form).add([source])
    _, row, _, cells, line = capsys.readouterr().out.splitlines()
    assert row == "0,,,,,90.0,0.0,0.5,"
    assert cells.split()[1:6] == ["-", "-", "-", "-", "90.0"]
    assert json.loads(line)["sources"][0]["position"] is None
    figure = plots.update_figure(Analysis([], sources=[source]), MicArray(SPREAD), None, "")
    assert "direction (range unknown)" in figure.axes[0].get_legend_handles_labels()[1]


@pytest.mark.parametrize(
    ("position", "covariance", "label"),
    [(None, None, "direction (range unknown)"), (TALKER, np.eye(3) / 100, "95 % region")],
)
def test_the_plot_of_a_stream_shows_where_the_source_may_be(position, covariance, label):
    estimate = Estimate(0.0, [Source(position, np.array([1.0, 0, 0]), covariance, 1.0)])
    figure = plots.stream_figure([estimate], MicArray(SPREAD), None, "")
    assert label in figure.axes[0].get_legend_handles_labels()[1]


def test_stream_gives_the_localizers_estimates(run):
    lines = [json.loads(line) for line in run(*LOCATE, "--stream", "--format", "json")[1].splitlines()]
    estimates = Localizer(MicArray(SPREAD), 16000).push(soundfile.read("talk.wav", dtype="float32")[0])
    assert len(lines) >= 4
    assert [line["time"] for line in lines] == pytest.approx([e.time for e in estimates], abs=1e-6)
    np.testing.assert_allclose(lines[-1]["sources"][0]["position"], TALKER, atol=0.05)
    header, *rows = run(*LOCATE, "--stream", "--format", "csv")[1].splitlines()
    assert header.startswith("time,id,x,y,z") and len(rows) == len(lines)


@pytest.mark.parametrize("mode, expected", [([], '{"sources": []}\n'), (["--stream"], "")])
def test_silence_is_no_error_and_is_explained(run, mode, expected):
    status, out, err = run("locate", "silence.wav", *LOCATE[2:], "--format=json", "--plot=quiet.png", *mode)
    assert (status, out) == (0, expected)
    assert "No sound" in err
    assert Path("quiet.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("mode", [[], ["--stream"]])
def test_mono_files_and_raw_pcm_give_what_one_file_gives(run, mode):
    audio = record().astype("<f4")
    audio.tofile("talk.raw")
    for channel in range(6):
        soundfile.write(f"{channel}.wav", audio[:, channel], 16000, "FLOAT")
    raw = ["talk.raw", "--sample-format=F32LE", "--sample-rate=16000", "--channel-count=6"]
    for words in (raw, [f"{channel}.wav" for channel in range(6)]):
        assert run("locate", *words, *LOCATE[2:], *mode) == run(*LOCATE, *mode)


@pytest.mark.parametrize("mode", [[], ["--stream"]])
def test_a_cut_file_and_a_dead_channel_are_each_told_once(run, mode):
    soundfile.write("talk.wav", record(seconds=2) * [1, 1, 1, 0, 1, 1] / 4, 16000)
    Path("talk.wav").write_bytes(Path("talk.wav").read_bytes()[:-5001])
    status, out, err = run(*LOCATE, *mode)
    assert (status, err.count("cut short"), err.count("hannel 3")) == (0, 1, 1)
    assert len(out.splitlines()) > 1


def test_flags_reach_the_settings():
    flags = ["--method=srp-phat", "--speed-of-sound=340", "--bounds", "-1", "-2.5", "0", "1", "2", "3"]
    parser = build_parser()
    assert settings_from(parser.parse_args(LOCATE)) == Settings()
    assert settings_from(parser.parse_args(LOCATE + flags)) == Settings(
        method="srp-phat", speed_of_sound=340, bounds=((-1, -2.5, 0), (1, 2, 3))
    )


def test_help_shows_a_flag_for_every_setting(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["locate", "--help"])
    words = capsys.readouterr().out.split()
    assert all("--" + spec.name.replace("_", "-") in words for spec in SPECS)


@pytest.mark.parametrize(
    "flags, panels",
    [
        (["--method=edm-paper"], ["From above", "GCC-PHAT", "Rank cost", "best combination"]),
        (["--method=srp-phat", *BOUNDS], ["From above", "source"]),
        (["--stream"], ["From the side", "azimuth"]),
    ],
)
def test_plot_has_its_panels_and_keeps_the_files_name_as_text(run, flags, panels):
    import matplotlib

    name = r"$\oops$ <&>.wav"
    Path("talk.wav").rename(name)
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        assert run("locate", name, *LOCATE[2:], "--plot", "plot.svg", *flags)[0] == 0
    text = "".join(ElementTree.parse("plot.svg").getroot().itertext())
    assert [panel for panel in [*panels, name] if panel not in text] == []


@pytest.mark.parametrize(
    "words, cause",
    [
        ([], "COMMAND"),
        (LOCATE[:2], "--array"),
        (["locate", "no\nsuch.wav", *LOCATE[2:]], r"no\nsuch.wav does not exist"),
        (["locate", "array.yaml", *LOCATE[2:]], "not a sound file"),
        ([*LOCATE[:3], "respeaker_usb4mic"], "Did you mean 'respeaker_usb_4mic'"),
        ([*LOCATE, "--method", "edm-papr"], "Did you mean 'edm-paper'"),
        ([*LOCATE, "--method", "srp-phat"], "bounds"),
        ([*LOCATE, "--candidates", "0"], "candidates is 0"),
        ([*LOCATE, "--speed-of-sound", "nan"], "speed_of_sound is nan"),
        ([*LOCATE, "--plot", "talk.wav"], ".png"),
        ([*LOCATE, "--plot", "nowhere/plot.png"], "no folder"),
        (["locate", "stereo.wav", *LOCATE[2:]], "2 channels"),
        (["locate", "stereo.wav", *LOCATE[2:], "--stream"], "2 channels"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(run, words, cause):
    soundfile.write("stereo.wav", np.zeros((4000, 2)), 16000)
    status, out, err = run(*words)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert cause in err


def test_missing_matplotlib_is_named_before_any_work(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    status, out, err = run(*LOCATE, "--plot", "plot.png")
    assert (status, out) == (2, "") and "pip install matplotlib" in err


def test_arrays_lists_presets_and_prints_files_that_load(run):
    assert [line.split()[0] for line in run("arrays")[1].splitlines()[1:]] == list(PRESETS)
    for name in PRESETS:
        Path("copy.yaml").write_text(run("arrays", name)[1])
        assert repr(MicArray.load("copy.yaml")) == repr(MicArray.load(name))


def test_a_reader_that_leaves_early_causes_no_traceback(tmp_path):
    command = [sys.executable, "-m", "edm_localizer", "locate", tmp_path / "talk.wav", "--stream"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*command, "--array", tmp_path / "array.yaml"], cwd=ROOT, **pipes) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)
