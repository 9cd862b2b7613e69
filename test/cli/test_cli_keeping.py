"""No command loses a user's work: not a file's other parts, an earlier result or a live take."""

import os
import signal
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
import soundfile
from cards import pcm16
from hypothesis import given, settings
from hypothesis import strategies as st
from lessons import made_up, taught, whirr
from scenery import SPREAD, record

from edm_localizer import MicArray
from edm_localizer.array import with_own_sounds
from edm_localizer.cli import ending
from edm_localizer.cli.main import main
from edm_localizer.files.arrays import format_array
from edm_localizer.files.arrays.revising import revision
from edm_localizer.files.writing import scratch

PLAIN = format_array(MicArray(SPREAD))
CALIBRATED = (
    "# Calibrated in March\nframe_id: head  # on the neck\nmic_positions:\n"
    + "".join(f"  # microphone\n  - {row}\n" for row in (SPREAD + 0.004).tolist())
    + "\n# by ear\ndelays: [0, 0, 2.5e-4, 0, 0, 0]\n# the end\n"
)
TALK, MOTOR = record(seconds=1) / 4, whirr(1.2) / 4
DEAD = np.tile(TALK, (2, 1)) * [1, 1, 1, 1, 1, 0]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("plain.yaml").write_text(PLAIN)
    Path("robot.yaml").write_text(CALIBRATED)
    pairs = [f"{a},{b},{np.linalg.norm(SPREAD[a] - SPREAD[b])}" for a in range(6) for b in range(a)]
    Path("tape.csv").write_text("\n".join(["from,to,distance", *pairs]))
    for name, audio in (("motor", MOTOR), ("muted", 0 * MOTOR), ("dead", DEAD)):
        soundfile.write(f"{name}.wav", audio, 16000)


def contents():
    return {str(path): path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def test_learn_changes_only_own_sounds_in_its_array_file():
    before, words = contents(), "learn motor.wav --array robot.yaml --write robot.yaml --force"
    for _ in range(2):
        assert main(words.split()) == 0
        assert Path("robot.yaml").read_text().startswith(f"{CALIBRATED}own_sounds:")
    assert contents().keys() == before.keys() and MicArray.load("robot.yaml").own_sounds


@pytest.mark.parametrize(
    "words",
    [
        "learn motor.wav --array plain.yaml --write {}",
        "learn motor.wav --array {} --write {} --afresh",
        "check dead.wav --array plain.yaml --write {}",
        "calibrate --distances tape.csv --write {}",
        "simulate take.wav --array plain.yaml --duration 0.2 --t60 0 --room 9 9 9",
    ],
)
def test_an_array_file_that_loses_a_value_is_kept_and_named(capsys, words):
    if words.startswith("simulate"):
        pytest.importorskip("pyroomacoustics")
    sounds = format_array(taught(SPREAD + 0.004)).partition("own_sounds")
    Path("take.array.yaml").write_text(earlier := CALIBRATED + "".join(sounds[1:]))
    Path("take.array.earlier.yaml").write_text("mine")
    assert main([*words.replace("{}", "take.array.yaml").split(), "--force"]) in (0, 1)
    assert "kept as take.array.earlier-2.yaml" in capsys.readouterr().err
    assert Path("take.array.earlier-2.yaml").read_text() == earlier
    assert Path("take.array.earlier.yaml").read_text() == "mine"
    assert Path("take.array.yaml").read_text().startswith("# Calibrated in March")


@settings(max_examples=10)
@given(
    st.permutations(
        ["frame_id: head # c\n", "'Channels' : [1, 0, 2, 3, 4, 5]\n", PLAIN.split("channels")[0]]
    ),
    st.lists(st.sampled_from(["", "\n", "# J\xfcrgen\n", "  # own_sounds: no\n"]), min_size=3, max_size=3),
    st.sampled_from(["\n", "\r\n"]),
    st.sampled_from(["utf-8", "utf-8-sig", "cp1252"]),
)
def test_a_revision_of_the_sounds_keeps_every_other_byte(tmp_path_factory, entries, gaps, newline, encoding):
    path = tmp_path_factory.getbasetemp() / "revised.yaml"
    old = "".join(map("".join, zip(gaps, entries))).replace("\n", newline).encode(encoding)
    path.write_bytes(old)
    array = MicArray.load(path)
    for seed in range(2):
        new = with_own_sounds(array, made_up(6, seed=seed))
        files, note = revision(path, format_array(new).encode(), ["own_sounds"])
        assert (list(files), note) == ([path], "") and files[path].startswith(old + b"own_sounds:")
        path.write_bytes(files[path])
        assert format_array(MicArray.load(path)) == format_array(new)


@pytest.mark.parametrize(
    "old", [f'{{"mic_positions": {SPREAD.tolist()}}}'.encode(), PLAIN.encode("utf-16"), b"a: 1"]
)
def test_a_file_that_cannot_be_edited_in_place_is_copied(old):
    Path("odd.yaml").write_bytes(old)
    files, _ = revision(Path("odd.yaml"), new := format_array(taught()).encode())
    assert files == {Path("odd.earlier.yaml"): old, Path("odd.yaml"): new}


@pytest.mark.parametrize(
    "words",
    [
        "learn --write learned.yaml --force",
        "learn --write learned.yaml --force --afresh",
        "check --write learned.yaml --force",
        "calibrate --write learned.yaml --urdf old.urdf --plot old.svg --force",
        "separate --write . --force",
        "locate --plot old.svg",
        "locate --plot old.svg --stream",
        "locate --write-bag old.mcap",
    ],
)
def test_a_run_that_finds_nothing_replaces_nothing(words):
    Path("learned.yaml").write_text(format_array(taught()))
    for name in ("old.urdf", "old.svg", "old.mcap", "voice_0.flac", "turns.rttm"):
        Path(name).write_text("earlier")
    before = contents()
    main([*words.split(), "muted.wav", "--array", "plain.yaml"])
    assert contents() == before


LIVE = {
    "separate --write v": "v/voice_0.flac",
    "learn --write new.yaml": "new.yaml",
    "check --write new.yaml": "new.yaml",
    "locate --write-bag new.mcap": "new.mcap",
    "locate --plot new.svg": "new.svg",
}


def record_live(words, monkeypatch, numbers):
    """Run a command on a pipe that stays open, and send it signals once it has taken the audio."""
    reading, writing = os.pipe()

    def recorder():
        pipe.write(
            pcm16(np.pad({"learn": MOTOR, "check": DEAD}.get(words[:5], TALK), ((0, 12000), (0, 0)), "wrap"))
        )
        pipe.flush()
        for number in numbers:
            os.kill(os.getpid(), number)

    raw = "- --sample-format S16LE --sample-rate 16000 --channel-count 6 --array plain.yaml"
    monkeypatch.setattr(ending, "REPEAT", 60)
    usual = signal.signal(signal.SIGHUP, signal.SIG_DFL)
    with open(reading) as source, open(writing, "wb") as pipe:
        monkeypatch.setattr(sys, "stdin", source)
        (thread := threading.Thread(target=recorder, daemon=True)).start()
        status = main(f"{words} {raw}".split())
        thread.join()
    assert signal.signal(signal.SIGHUP, usual) == signal.SIG_DFL
    return status


@pytest.mark.parametrize("words", LIVE)
def test_sigterm_ends_a_live_take_with_its_result(monkeypatch, words):
    if "bag" in words:
        pytest.importorskip("rosbags")
    assert record_live(words, monkeypatch, [signal.SIGTERM]) in (0, 1)
    assert os.path.getsize(LIVE[words]) and not list(Path().rglob("*.part"))


@pytest.mark.parametrize(
    "words", ["separate --write v", "learn --write new.yaml", "locate --write-bag new.db3"]
)
def test_a_terminal_that_hangs_up_costs_no_result(monkeypatch, words):
    if "bag" in words:
        pytest.importorskip("rosbags")
    master, terminal = os.openpty()
    os.close(master)
    with open(terminal, "w") as gone:
        monkeypatch.setattr(sys, "stdout", gone)
        assert record_live(words, monkeypatch, [signal.SIGHUP]) == 0
    assert os.path.exists(LIVE.get(words, "new.db3"))


def test_only_a_later_signal_ends_the_command_too(monkeypatch):
    with ending.unwinding():
        stopped = ending.deferred()
        for repeat, number in ((60, signal.SIGTERM), (60, signal.SIGINT), (-1, signal.SIGHUP)):
            monkeypatch.setattr(ending, "REPEAT", repeat)
            signal.raise_signal(number)
        assert stopped() == signal.SIGTERM
        with pytest.raises(ending.Signalled):
            signal.raise_signal(signal.SIGINT)


@pytest.mark.parametrize(
    "words",
    [
        "separate muted.wav --array plain.yaml --write .",
        "arrays pepper --urdf new.urdf",
        "calibrate --distances tape.csv --urdf new.urdf",
    ],
)
def test_the_next_run_names_what_a_killed_one_left(capsys, words):
    with scratch(Path()) as left:
        assert main(words.split()) == 0
        assert capsys.readouterr().err.count(f"{Path(left).name} holds the drafts") == 1 and os.path.isdir(
            left
        )
