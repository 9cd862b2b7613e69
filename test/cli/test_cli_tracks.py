"""The command line with several talkers, one who walks, and a robot that drives."""

import csv
import io
import json
from pathlib import Path

import numpy as np
import pytest
import soundfile
from crowds import DRIVE, PAIR, STANDING, drive, duet, nearest, robot_at
from scenery import BOARD, SPREAD, record
from streams import RATE, SECOND, START

from edm_localizer import Estimate, MicArray, Source
from edm_localizer.cli import formats, plots
from edm_localizer.cli.main import main
from edm_localizer.files.arrays import format_array
from edm_localizer.files.truth import Trajectory, format_truth, read_truth
from edm_localizer.messages.markers import track_colour

DUET = ["locate", "duet.wav", "--array=array.yaml", "--max-sources=2"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("array.yaml").write_text(format_array(MicArray(SPREAD)))
    soundfile.write("duet.wav", duet(), RATE, "FLOAT")


@pytest.fixture
def run(capsys):
    return lambda *words: (main(list(map(str, words))), *capsys.readouterr())


def write_truth(*places):
    tracks = [Trajectory(number, np.zeros(1), place[None]) for number, place in enumerate(places)]
    Path("truth.csv").write_text(format_truth(tracks))
    return ["--truth=truth.csv", "--max-error=0.1", "--percentile=90"]


def test_two_talkers_are_scored_each_for_itself(run):
    status, _, err = run(*DUET, "--stream", *write_truth(*PAIR, np.zeros(3)))
    assert status == 0 and "found: 2 of 3" in err and "Source 2: never found" in err
    assert err.count("changes of id: 0.") == 2


def test_two_estimates_cannot_both_be_right_about_one_talker(run):
    close = PAIR[0] + [0, -0.8, 0]
    soundfile.write("duet.wav", record(PAIR[0], seconds=3) + record(close, seconds=3, seed=1), RATE, "FLOAT")
    truth = [*write_truth((PAIR[0] + close) / 2, PAIR[1]), "--max-error=0.6"]
    status, out, err = run(*DUET, "--format=json", *truth)
    assert len(json.loads(out)["sources"]) == 2 and status == 1 and "FAIL" in err


def test_an_excluded_talker_is_left_out_of_the_bag_and_its_box_is_drawn(run):
    bagging = pytest.importorskip("bagging")
    assert run(*DUET, "--exclude", *(PAIR[0] - 0.4), *(PAIR[0] + 0.4), "--write-bag=out")[0] == 0
    topics = bagging.read("out")
    points = [pose.position for message in topics["/edm_localizer/sources"] for pose in message.poses]
    assert len(points) >= 8 and set(nearest([[p.x, p.y, p.z] for p in points])[0]) == {1}
    box = topics["/edm_localizer/markers"][0].markers[-1]
    assert (box.ns, len(box.points)) == ("excluded", 24)


def test_a_board_that_drives_and_turns_places_a_talker_in_odom(run):
    bagging = pytest.importorskip("bagging")
    Path("board.yaml").write_text(format_array(MicArray(BOARD, frame_id="base")))
    entries = bagging.info(channels=4) + bagging.audio(pcm=np.rint(drive() * 32768).astype("<i2"))
    for seconds in np.arange(-0.1, DRIVE + 0.2, 0.05):
        stamp, (place, yaw) = START + round(seconds * SECOND), robot_at(seconds)
        links = [bagging.link("odom", "base", place, stamp, yaw)]
        entries.append((stamp, "/tf", bagging.new(bagging.TF, transforms=links)))
    bagging.write("bag", entries)
    command = ["locate", "bag", "--array=board.yaml", "--stream", "--format=json"]
    status, out, _ = run(*command, "--target-frame=odom")
    misses = np.linalg.norm(bagging.positions(out)[:, 1:] - STANDING, axis=1)
    assert status == 0 and len(misses) >= 5 and np.median(misses) < 0.15 and misses.max() < 0.5
    assert {source["id"] for line in out.splitlines() for source in json.loads(line)["sources"]} == {0}
    assert not len(bagging.positions(run(*command)[1]))  # In its own frame the board goes nowhere.


@pytest.mark.parametrize(("name", "truth"), [("walk.flac", "walk.truth.csv"), ("walk.mcap", "/truth")])
def test_a_simulated_walk_is_followed_at_its_velocity(run, name, truth):
    pytest.importorskip("pyroomacoustics")
    pytest.importorskip("rosbags")
    walk = ["--talker", 1.4, -0.8, 0.3, "--to", 1.4, 0.8, 0.3, "--start=0.5", "--duration=2"]
    assert run("simulate", name, "--t60=0", *walk)[0] == 0
    np.testing.assert_allclose(read_truth("walk.truth.csv")[0].at(1.5), [1.4, 0, 0.3])
    limits = ["--truth", truth, "--max-error=0.1", "--percentile=80"]
    status, out, _ = run("locate", name, "--array=walk.array.yaml", "--stream", "--format=csv", *limits)
    rows = [row for row in csv.DictReader(io.StringIO(out)) if row["vx"]]
    velocity = np.median([[float(row[axis]) for axis in ("vx", "vy", "vz")] for row in rows], axis=0)
    assert status == 0 and velocity == pytest.approx([0, 0.8, 0], abs=0.2)


def test_a_walking_talker_is_as_loud_as_a_standing_one():
    pytest.importorskip("pyroomacoustics")
    from edm_localizer.simulation import Room, Talker, simulate
    from edm_localizer.simulation.motion import straight

    noise, silence = np.random.default_rng(0).normal(size=4000), np.zeros(4000)
    creeping = straight(np.array([0, 1]), np.array([PAIR[0], PAIR[0] + 0.001]))
    talkers = [Talker(PAIR[0], np.r_[noise, silence]), Talker(creeping, np.r_[silence, noise])]
    standing, walking = np.split(simulate(Room(t60=0), SPREAD, talkers, RATE, snr=None), 2)
    np.testing.assert_allclose(walking.std(axis=0), standing.std(axis=0), rtol=0.1)


@pytest.mark.parametrize(
    ("flags", "reason"),
    [
        ("--to 9 0 0", "outside the room"),
        ("--to nan 0 0", "outside the room"),
        ("--to 1 0 0 --to 1 1 0", "2 --to for 1 --talker"),
        ("--to -2 0 0 --duration 0.1", "would move at"),
        ("--talker 0.1 -1 0.7 --to 0.1 1 0.7", "walks through microphone 4"),
    ],
)
def test_a_walk_that_cannot_be_is_refused(run, flags, reason):
    status, _, err = run("simulate", "walk.wav", *flags.split())
    assert status == 2 and reason in err and not list(Path().glob("walk*"))


def test_a_source_without_velocity_has_empty_cells_and_null(capsys):
    source = Source(None, np.array([1.0, 0, 0]), None, 0.5)
    for form in ("csv", "json"):
        formats.Listing(form, stream=True).add([source], 1.0)
    *lines, line = capsys.readouterr().out.splitlines()
    (row,) = csv.DictReader(lines)
    assert [row[name] for name in ("confidence", "vx", "vy", "vz")] == ["0.5", "", "", ""]
    assert json.loads(line)["sources"][0]["velocity"] is None


def test_a_plot_has_a_colour_for_each_track():
    sources = [Source(place, np.array([1.0, 0, 0]), None, 1.0, number) for number, place in zip((5, 2), PAIR)]
    axes = plots.stream_figure([Estimate(0.0, sources)], MicArray(SPREAD), None, "").axes[0]
    np.testing.assert_allclose(
        axes.collections[0].get_facecolors()[:, :3], [track_colour(5), track_colour(2)]
    )
    assert {"track 2", "track 5"} <= set(axes.get_legend_handles_labels()[1])
