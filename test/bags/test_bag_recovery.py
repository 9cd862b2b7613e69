"""Bags that a killed recorder, a foreign topic or a topic for each microphone make hard to read."""

import csv
import json
import shutil
import sqlite3
import tempfile
from contextlib import closing
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("rosbags")

from bagging import BARE, PCM, audio, info, mounts, write
from scenery import SPREAD
from streams import SECOND, START

from edm_localizer import MicArray
from edm_localizer.bags import reader
from edm_localizer.cli.inputs import open_recording
from edm_localizer.cli.main import build_parser, main
from edm_localizer.files.arrays import format_array


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("array.yaml").write_text(format_array(MicArray(SPREAD)))


def heard(*words):
    with open_recording(
        build_parser().parse_args(["locate", "--array=array.yaml", *map(str, words)])
    ) as found:
        return np.vstack([block.samples for block in found.blocks()]) * 32768


@pytest.mark.parametrize("checkpoint", [0, 30])
def test_messages_in_the_write_ahead_log_are_read_and_no_file_changes(checkpoint):
    with closing(sqlite3.connect(write("bag", info() + audio(), "SQLITE3"))) as whole:
        statements = [line for line in whole.iterdump() if line.startswith(("CREATE", "INSERT"))]
    Path("live").mkdir()
    with closing(sqlite3.connect("live/take_0.db3", isolation_level=None)) as live:
        live.executescript(
            f"PRAGMA journal_mode=WAL; PRAGMA synchronous=0; PRAGMA wal_autocheckpoint={checkpoint}"
        )
        for statement in statements:
            live.execute(statement)
        shutil.copytree("live", "killed")
    before = {file: file.read_bytes() for file in Path("killed").iterdir()}
    np.testing.assert_array_equal(heard("killed"), PCM)
    np.testing.assert_array_equal(heard(*before), PCM)
    assert before == {file: file.read_bytes() for file in Path("killed").iterdir()}


def test_a_cut_db3_gives_its_messages_though_its_tree_is_lost():
    pcm = np.tile(PCM, (10, 1))
    file = write("bag", info() + audio(pcm=pcm, size=256), "SQLITE3")
    file.write_bytes(file.read_bytes()[: file.stat().st_size // 4])
    samples = heard("bag")
    assert len(samples) > len(pcm) / 5
    np.testing.assert_array_equal(samples, pcm[: len(samples)])


def test_an_mcap_cut_in_its_only_chunk_is_read():
    file = write("bag", info() + audio(size=4000))
    file.write_bytes(file.read_bytes()[:200_000])
    np.testing.assert_array_equal(heard("bag"), PCM[:16000])


@pytest.mark.parametrize("plugin", ["MCAP", "SQLITE3"])
def test_a_schema_in_an_unknown_encoding_does_no_harm(plugin, capsys):
    file = write("bag", info() + audio() + mounts(START + SECOND), plugin)
    file.write_bytes(file.read_bytes().replace(b"ros2msg", b"unknown"))
    np.testing.assert_array_equal(heard("bag"), PCM)
    assert capsys.readouterr().err == ""


def test_files_that_the_metadata_does_not_list_are_read_or_named(capsys):
    entries = info() + audio()
    first = write("bag", entries[:20])
    metadata = Path("bag/metadata.yaml")
    metadata.write_text(metadata.read_text().replace(first.name, "bag_0.mcap"))
    first.rename("bag/bag_0.mcap")
    write("rest", entries[20:]).rename("bag/bag_1.mcap")
    write("other", mounts()).rename("bag/other.mcap")
    np.testing.assert_array_equal(heard("bag"), PCM)
    assert "other.mcap is not listed" in capsys.readouterr().err


def test_a_topic_for_each_microphone(capsys):
    names = [f"/mic{number}/audio" for number in range(7, 13)]
    write("bag", [entry for n, name in enumerate(names) for entry in audio(BARE, name, PCM[:, [n]])])
    np.testing.assert_array_equal(heard("bag", "--channel-topics", *names), PCM)
    np.testing.assert_array_equal(heard(*(f"--topic={name}" for name in names[::-1]), "bag"), PCM[:, ::-1])
    one = ["--topic", names[0], "--sample-rate=16000", "--sample-format=S16LE", "--channel-count=1"]
    for flags in ([], one):
        assert main(["locate", "bag", "--array=array.yaml", *flags]) == 2
        assert f"--channel-topics {' '.join(names)}" in capsys.readouterr().err


def test_bare_bytes_in_another_format_are_named(capsys):
    write("bag", info(sample_format="S16BE") + audio())
    heard("bag")
    assert "looks like 6 channels of S16LE" in capsys.readouterr().err


def test_a_stream_gives_the_bags_own_clock(capsys):
    write("bag", info() + audio(pcm=PCM[:10000]))
    main(["locate", "bag", "--array=array.yaml", "--stream", "--format=csv"])
    row = next(csv.DictReader(capsys.readouterr().out.splitlines()))
    assert list(row)[-2:] == ["stamp", "speech"]
    assert abs((Decimal(row["stamp"]) - Decimal(row["time"])) * SECOND - START) < 1000
    main(["locate", "bag", "--array=array.yaml", "--stream", "--format=json"])
    assert json.loads(capsys.readouterr().out.splitlines()[0])["stamp"] == pytest.approx(
        float(row["stamp"]), abs=1e-6
    )


def test_an_interruption_leaves_no_unpacked_copy(tmp_path, monkeypatch):
    def interrupt(*_, **__):
        assert list(scratch.iterdir())
        raise KeyboardInterrupt

    write("bag", info() + audio(), compression="FILE")
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    for owner, name in ((reader.Bag, "records"), (reader.zstd.ZstdFile, "read1")):
        monkeypatch.setattr(owner, name, interrupt)
        with pytest.raises(KeyboardInterrupt):
            heard("bag")
        assert not list(scratch.iterdir())
