"""`edm-localizer locate` on bags of every format, type and state of repair."""

import json
import os
import shutil
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import yaml

pytest.importorskip("rosbags")

import bagging
from bagging import BARE, FRAMES, PCM, PORTAUDIO, STAMPED, audio, info, mounts, odometry, positions, write
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scenery import SPREAD, TALKER
from streams import RATE, SECOND, START

from edm_localizer import InputError, Localizer, MicArray
from edm_localizer.bags.types import Deserializer, Topic
from edm_localizer.cli import console
from edm_localizer.cli.inputs import open_recording
from edm_localizer.cli.main import build_parser, main
from edm_localizer.files.arrays import format_array

ARRAY = ["--array", "array.yaml"]
STREAM = ["--stream", "--format=json"]
FROM_TF = ["--mic-frames", *FRAMES, "--frame-id", "base"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("array.yaml").write_text(format_array(MicArray(SPREAD)))


@pytest.fixture
def locate(capsys):
    return lambda *words: (main(["locate", *map(str, words)]), *capsys.readouterr())


def heard(*words):
    """The samples that the commands get from this input."""
    with open_recording(build_parser().parse_args(["locate", *map(str, words), *ARRAY])) as recording:
        blocks = list(recording.blocks())
    assert {block.sample_rate for block in blocks} == {RATE}
    return np.vstack([block.samples for block in blocks]) * 32768, recording.start


def assert_whole(*words):
    samples, start = heard(*words)
    np.testing.assert_array_equal(samples, PCM)
    assert abs(start - START) < 1000


def ros1_entries():
    types = bagging.ros1_store()
    return info(types=types) + audio(types=types) + mounts(types=types)


def test_a_bag_gives_the_localizers_estimates(locate):
    write("bag", info() + audio())
    status, out, err = locate("bag", *ARRAY, *STREAM)
    estimates = Localizer(MicArray(SPREAD), RATE).push(PCM / np.float32(32768))
    expected = [(e.time, *e.sources[0].position) for e in estimates if e.sources[0].position is not None]
    assert (status, err) == (0, "") and len(expected) > 8
    np.testing.assert_allclose(positions(out), expected, atol=1e-5)
    (source,) = json.loads(locate("bag", *ARRAY, "--format=json")[1])["sources"]
    np.testing.assert_allclose(source["position"], TALKER, atol=0.02)


@pytest.mark.parametrize(
    ("plugin", "compression"),
    [("MCAP", "STORAGE"), *((p, c) for p in ("MCAP", "SQLITE3") for c in ("NONE", "FILE", "MESSAGE"))],
)
def test_every_storage_and_compression_as_folder_and_file(plugin, compression, capsys):
    file = write("bag", info() + audio(), plugin, compression)
    odd = shutil.copy(file, "take #1?%41" + "".join(file.suffixes))
    for path in ("bag", "bag/metadata.yaml", file, odd):
        assert_whole(path)
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize("compression", [None, "BZ2", "LZ4"])
def test_a_ros_1_bag_with_its_tf(locate, compression):
    assert_whole(bagging.write_ros1("old.bag", ros1_entries(), compression))
    assert locate("old.bag", *FROM_TF, "--truth", *TALKER, "--max-error=0.02")[0] == 0


@pytest.mark.parametrize("plugin", ["MCAP", "SQLITE3", "ros1"])
def test_a_split_bag_is_read_in_order(plugin, capsys):
    entries, files = ros1_entries()[:-1] if plugin == "ros1" else info() + audio(), []
    os.mkdir("split")
    for number, first in enumerate(range(0, len(entries), 4)):  # 10 and 11 sort before 2.
        part = entries[first : first + 4]
        file = bagging.write_ros1("p.bag", part) if plugin == "ros1" else write(f"p{number}", part, plugin)
        files.append(file.rename(f"split/split_{number}{file.suffix}"))
    assert_whole("split")
    assert_whole(*reversed(files))
    listed = {"relative_file_paths": [f"split/{file.name}" for file in files]}
    Path("split/metadata.yaml").write_text(yaml.dump({"rosbag2_bagfile_information": listed}))
    assert_whole("split")
    files[3].unlink()
    files[5].write_bytes(b"")
    assert len(heard("split")[0]) == len(PCM) - 8 * 512
    missing, empty = capsys.readouterr().err.splitlines()
    assert f"{files[3]} is missing" in missing and f"{files[5]} cannot be read" in empty


@pytest.mark.parametrize(
    "type_name",
    [
        STAMPED,
        BARE,
        PORTAUDIO,
        "audio_utils_msgs/msg/AudioFrame",
        "audio_msgs/msg/Audio",
        "foxglove_msgs/msg/RawAudio",
        "naoqi_bridge_msgs/msg/AudioBuffer",
        "std_msgs/msg/Int16MultiArray",
    ],
)
def test_every_type_with_and_without_definitions(type_name):
    types = bagging.store("portaudio" if type_name == PORTAUDIO else "default")
    late_info = info(START + SECOND) if type_name in (BARE, STAMPED) else []
    file = write("bag", audio(type_name, types=types) + late_info, "SQLITE3", types=types)
    flags = ["--sample-rate=16000", "--channel-count=6"] if "Multi" in type_name else []
    assert_whole("bag", *flags)
    assert_whole(bagging.as_humble_records(file), *flags)


def test_the_two_audio_common_msgs_are_told_apart_without_definitions():
    for prefix, name, field in [
        ("default", BARE, "data"),
        ("portaudio", BARE, "int16_data"),
        ("default", bagging.INFO, "coding_format"),
        ("portaudio", bagging.INFO, "chunk"),
    ]:
        types = bagging.store(prefix)
        data = bytes(types.serialize_cdr(bagging.new(name, types), name))
        assert hasattr(Deserializer()(Topic("/audio", name, ""), data), field)


def test_one_topic_a_channel_is_chosen_over_the_mono_copy():
    channels = [e for c in range(6) for e in audio(BARE, f"/audio/channel{c}", PCM[:, [c]])]
    write("bag", channels + audio(BARE, "/audio", PCM[:, :1]))
    assert_whole("bag")
    assert_whole("bag", "--topic", "audio")


def test_the_nodes_voices_are_not_taken_for_the_microphones():
    names = ("/edm_localizer/voice", "/humans/voices/kqzta_0/audio")
    write("bag", info() + audio() + [event for name in names for event in audio(BARE, name, PCM[:, :1])])
    assert_whole("bag")


def test_a_channel_topic_keeps_its_number_when_others_were_not_recorded(locate):
    write("bag", [e for c in range(6) for e in audio(BARE, f"/audio/channel{c + 1}", PCM[:, [c]])])
    status, out, _ = locate("bag", *ARRAY, "--channels", *"123456", "--stream", "--format=json")
    assert status == 0 and len(positions(out)) > 4


def test_the_topic_is_picked_or_the_choices_are_listed(locate):
    capture = (
        info(topic="/a/audio_info") + audio(BARE, "/a/audio", PCM // 2) + audio(topic="/a/audio_stamped")
    )
    write("one", capture + audio("std_msgs/msg/Int16MultiArray", "/ticks"))
    assert_whole("one")
    write("two", capture + info(topic="/b/audio_info", channels=2) + audio(topic="/b/audio", pcm=PCM[:, :2]))
    for flags in ([], ["--topic=/c"]):
        status, out, err = locate("two", *ARRAY, *flags)
        assert (status, out, err.count("\n")) == (2, "", 1)
        assert all(word in err for word in ("--topic", f"/a/audio_stamped ({STAMPED})", "/b/audio ("))
    assert_whole("two", "--topic", "a/audio_stamped")
    assert "2 channels" in locate("two", *ARRAY, "--topic=/b/audio")[2]


def test_geometry_and_motion_come_from_tf(locate):
    write("bag", info() + audio() + mounts(START + 3 * SECOND) + odometry())
    status, out, err = locate("bag", *FROM_TF, "--target-frame=odom", *STREAM, "--plot=odom.png")
    rows = positions(out)
    assert (status, err) == (0, "") and len(rows) > 8 and os.path.exists("odom.png")
    assert np.median([np.linalg.norm(row[1:] - bagging.talker_in_odom(row[0])) for row in rows]) < 0.02
    assert "microphones move in 'odom'" in locate("bag", *FROM_TF, "--target-frame=odom")[2]
    shuffled = ["--mic-frames", ",".join(FRAMES[::-1]), "--channels", *"543210", "--frame-id=/base"]
    assert locate("bag", *shuffled, "--truth", *TALKER, "--max-error=0.02")[0] == 0


def test_one_answer_in_the_target_frame_of_a_bag_longer_than_tf_remembers(locate):
    write("bag", info() + audio() + odometry(speed=0, seconds=15))
    status, out, err = locate("bag", *ARRAY, "--frame-id=base", "--target-frame=odom", "--format=json")
    assert (status, err) == (0, "")
    np.testing.assert_allclose(
        json.loads(out)["sources"][0]["position"], bagging.talker_in_odom(0), atol=0.02
    )


@pytest.mark.parametrize("mode", [[], ["--stream"]])
def test_lost_and_torn_messages_and_a_dead_channel_are_told_once(locate, mode):
    entries = audio(pcm=PCM * np.int16([1, 1, 0, 1, 1, 1]))
    entries[30] = (*entries[30][:2], b"\x00\x01\x00\x00torn")
    write("bag", info() + entries[:12] + entries[14:])
    status, _, err = locate("bag", *ARRAY, *mode, "--truth", *TALKER, "--max-error=0.1", "--percentile=50")
    assert status == 0
    assert [err.count(words) for words in ("Skipped 1 of 45", "breaks off 2 times", "hannel 2")] == [1, 1, 1]


def test_a_change_of_format_is_told(locate):
    entries = audio("foxglove_msgs/msg/RawAudio")
    for *_, message in entries[35:]:
        message.number_of_channels = 2
    write("bag", entries)
    assert "changes its format after 1.1 s" in locate("bag", *ARRAY)[2]
    status, out, err = locate("bag", *ARRAY, *STREAM)
    assert status == 0 and len(positions(out)) > 4 and err.count("2 channels") == 1


def specimen(kind):
    if kind == "bag":
        return bagging.write_ros1("whole.bag", ros1_entries())
    plugin = "SQLITE3" if kind == "db3" else "MCAP"
    return write("whole", info() + audio(), plugin, "FILE" if "zstd" in kind else "NONE")


@pytest.mark.parametrize("kind", ["mcap", "mcap.zstd", "db3", "bag"])
def test_a_bag_cut_short_is_read_as_far_as_it_goes(kind, capsys):
    data = specimen(kind).read_bytes()
    os.mkdir("killed")
    Path(f"killed/killed_0.{kind}").write_bytes(data[: len(data) * 3 // 4])
    samples, _ = heard("killed")
    assert 0.3 < len(samples) / len(PCM) < 0.8
    np.testing.assert_array_equal(samples, PCM[: len(samples)])
    (line,) = capsys.readouterr().err.splitlines()
    assert "cut short" in line


def test_damage_in_the_middle_is_told_once_with_its_time(locate):
    file = write("bag", info() + audio() + mounts() + mounts(START + SECOND), compression="STORAGE")
    data = file.read_bytes()
    file.write_bytes(data[: len(data) // 2] + bytes(20_000) + data[len(data) // 2 + 20_000 :])
    status, out, err = locate("bag", *FROM_TF, *STREAM)
    assert (status, err.count("is damaged")) == (0, 1) and positions(out)[-1, 0] > 1.1
    assert 0.4 < float(err.partition("is damaged after ")[2].split()[0]) < 0.8


@pytest.mark.parametrize("kind", ["mcap", "mcap.zstd", "db3", "bag"])
def test_damage_anywhere_gives_audio_or_an_input_error(kind):
    data = specimen(kind).read_bytes()
    places = st.integers(-2000, 6000) | st.integers(0, len(data) - 1)  # The ends hold the structure.

    @settings(max_examples=30, suppress_health_check=list(HealthCheck))
    @given(st.lists(st.tuples(places, st.integers(0, 255)), max_size=30), st.none() | places)
    def check(changes, cut):
        damaged = bytearray(data)
        for place, value in changes:
            damaged[place] = value
        Path(f"damaged.{kind}").write_bytes(damaged[:cut])
        arguments = build_parser().parse_args(["locate", f"damaged.{kind}", *ARRAY])
        try:
            with open_recording(arguments, transforms=True) as recording:
                assert sum(block.samples.size for block in recording.blocks()) > 0
        except InputError as error:
            assert str(error).endswith(".")

    check()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("none.mcap", "does not exist"),
        ("none", "a sound file or a bag"),
        ("empty", "holds no .mcap"),
        ("text.mcap", "cannot be read as a bag"),
        ("text.bag", "cannot be read as a bag"),
        ("text.db3.zstd", "cannot be read as a bag"),
        ("cut.db3", "copied whole"),
        (".", "several bags"),
        ("bag array.yaml", "mixes"),
        ("mute", "/tf_static (tf2_msgs/msg/TFMessage)"),
        ("formless", "--sample-rate"),
        ("mp3", "format:=wave"),
        ("bag --sample-format=S17", "S17"),
        ("bag --sample-rate=-1", "whole number"),
        ("bag --channels 1 2", "2 channels for 6"),
        ("bag --mic-frames mic_0 mic_9", "frames: base, mic_0"),
        ("bag --mic-frames mic_0 /mic_0", "twice"),
        ("mp3 --method=srp-phat", "bounds"),
        (
            "formless --sample-format=S16LE --sample-rate=16000 --channel-count=6 --target-frame=map",
            "has none",
        ),
    ],
)
def test_bad_input_gets_one_line_and_status_2(locate, words, cause):
    os.mkdir("empty")
    for name in ("text.mcap", "text.bag", "text.db3.zstd"):
        Path(name).write_text("no bag at all, whatever its name may say")
    short = audio(pcm=PCM[:4096])
    Path("cut.db3").write_bytes(write("bag", info() + short + mounts(), "SQLITE3").read_bytes()[:5000])
    for name, entries in (
        ("mute", mounts()),
        ("formless", short),
        ("mp3", info(coding_format="mp3") + short),
    ):
        write(name, entries)
    status, out, err = locate(*words.split(), *([] if "--mic-frames" in words else ARRAY))
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert cause in err


def test_without_rosbags_it_says_what_to_install(locate, monkeypatch):
    for name in list(sys.modules):
        if name.startswith("rosbags"):
            monkeypatch.setitem(sys.modules, name, None)
        elif name.startswith("edm_localizer.bags."):
            monkeypatch.delitem(sys.modules, name)
    monkeypatch.delattr("edm_localizer.bags.reader", raising=False)
    status, _, err = locate("take.mcap", *ARRAY)
    assert status == 2 and "pip install 'rosbags" in err


@pytest.mark.parametrize(("terminal", "shown"), [(True, "\r100%"), (False, "100% read\n")])
def test_progress_is_shown(locate, monkeypatch, terminal, shown):
    for name in ("FIRST_PROGRESS", "TERMINAL_PERIOD", "LOG_PERIOD"):
        monkeypatch.setattr(console, name, -1)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    write("bag", info() + audio())
    assert shown in locate("bag", *ARRAY)[2]


@pytest.mark.parametrize("plugin", ["MCAP", "SQLITE3", "ros1"])
def test_memory_does_not_grow_with_the_bag(plugin):
    def peak(name, repeats):
        types = bagging.ros1_store() if plugin == "ros1" else None
        entries = info(types=types) + audio(pcm=np.tile(PCM, (repeats, 1)), types=types, size=2048)
        file = bagging.write_ros1(f"{name}.bag", entries) if types else write(name, entries, plugin)
        tracemalloc.start()
        with open_recording(build_parser().parse_args(["locate", str(file), *ARRAY])) as recording:
            assert sum(len(block.samples) for block in recording.blocks()) == repeats * len(PCM)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak("short", 4) + 500_000 > peak("long", 40)  # Which holds 10 MB more.
