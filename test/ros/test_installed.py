"""The package as users get it: built by colcon or as a wheel, started by ros2 launch or the demo."""

import contextlib
import importlib.util
import json
import os
import shutil
import signal
import subprocess
import sys
import time
import uuid
from pathlib import Path

import numpy as np
import pytest
import rclpy
import yaml
from cards import pcm16
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PointStamped, Vector3Stamped
from hri_msgs.msg import IdsList
from rclpy.executors import SingleThreadedExecutor
from scenery import SPREAD, record

from edm_localizer import MicArray
from edm_localizer.audio.pcm import to_int16
from edm_localizer.files.truth import read_truth

ROOT = Path(__file__).resolve().parents[2]
SHIPPED = ["launch", "config", "demo"]
SOURCES = ["edm_localizer", "resource", "package.xml", "setup.py", "setup.cfg", "pyproject.toml", *SHIPPED]
EXECUTABLES = {"localizer_node", "fusion_node", "play_audio", "capture_audio", "edm-localizer"}

# Not `launch`: the project's own folder of that name imports too.
needs_launch = pytest.mark.skipif(
    importlib.util.find_spec("launch_ros") is None or shutil.which("ros2") is None,
    reason="launch_ros and ros2 are not installed",
)


def run(*command, status=0, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=150, **options)
    assert done.returncode == status, done.stdout + done.stderr
    return done.stdout + done.stderr


def copy_sources(folder):
    folder.mkdir(parents=True)
    for name in SOURCES:
        (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, folder / name)
    return folder


def assert_data_is_installed(prefix):
    assert (prefix / "share/ament_index/resource_index/packages/edm_localizer").exists()
    for file in (file for name in SHIPPED for file in (ROOT / name).iterdir() if file.is_file()):
        assert (prefix / "share/edm_localizer" / file.relative_to(ROOT)).read_bytes() == file.read_bytes()


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    if shutil.which("colcon") is None:
        pytest.skip("colcon is not installed")
    folder = tmp_path_factory.mktemp("workspace")
    copy_sources(folder / "src" / "edm_localizer")
    run("colcon", "build", cwd=folder)
    return folder


def sourced(workspace, *command):
    script = '. "$0/install/local_setup.bash" && exec "$@"'
    return ["bash", "-c", script, str(workspace), *map(str, command)]


def test_colcon_installs_where_ros2_run_looks(workspace):
    prefix = workspace / "install" / "edm_localizer"
    programs = prefix / "lib" / "edm_localizer"
    assert set(os.listdir(programs)) == EXECUTABLES
    assert_data_is_installed(prefix)
    where = "import edm_localizer as e, ament_index_python as a; print(e, a.get_package_prefix(e.__name__))"
    assert run(*sourced(workspace, sys.executable, "-c", where), cwd=workspace).count(str(prefix)) == 2
    demo = prefix / "share" / "edm_localizer" / "demo"
    locate = ["locate", demo / "room.flac", "--array", demo / "room.array.yaml", "--format", "json"]
    output = run(*sourced(workspace, programs / "edm-localizer", *locate), cwd=workspace)
    assert json.loads(output.splitlines()[0])["sources"]  # Notes follow.
    assert "mic_positions" in run(*sourced(workspace, programs / "localizer_node"), status=2, cwd=workspace)
    assert "no file" in run(*sourced(workspace, programs / "play_audio"), status=2, cwd=workspace)


def test_a_wheel_installs_outside_the_checkout(tmp_path):
    if importlib.util.find_spec("wheel") is None:
        pytest.skip("wheel is not installed")
    source, target = copy_sources(tmp_path / "source"), tmp_path / "target"
    pip, offline = [sys.executable, "-m", "pip"], ["--no-deps", "--no-index", "--disable-pip-version-check"]
    run(*pip, "wheel", *offline, "--no-build-isolation", "--wheel-dir", tmp_path, source)
    run(*pip, "install", *offline, "--target", target, *tmp_path.glob("*.whl"))
    assert set(os.listdir(target / "bin")) == EXECUTABLES
    assert_data_is_installed(target)
    modules = [{p.relative_to(top) for p in top.glob("edm_localizer/**/*.py")} for top in (source, target)]
    assert modules[0] == modules[1]
    environment = {**os.environ, "PYTHONPATH": str(target)}
    assert "respeaker" in run(target / "bin" / "edm-localizer", "arrays", cwd=tmp_path, env=environment)


def test_the_demo_agrees_through_the_real_node(tmp_path):
    outputs = ["--picture", tmp_path / "demo.png", "--voices", tmp_path]
    output = run(sys.executable, "-m", "scripts.run_demo", *outputs, cwd=ROOT)
    assert "over DDS" in output and "PASSED" in output
    assert (tmp_path / "demo.png").read_bytes().startswith(b"\x89PNG")


@contextlib.contextmanager
def launched(workspace, *arguments):
    command = sourced(workspace, "ros2", "launch", "--noninteractive", *arguments)
    process = subprocess.Popen(command, cwd=workspace, start_new_session=True)
    try:
        yield
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 0
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def received(message_type, topic, count):
    context, messages = rclpy.Context(), []
    rclpy.init(args=[], context=context)
    node = rclpy.create_node("listener", context=context)
    try:
        node.create_subscription(message_type, topic, messages.append, 100)
        executor = SingleThreadedExecutor(context=context)
        executor.add_node(node)
        deadline = time.monotonic() + 60
        while len(messages) < count:
            assert time.monotonic() < deadline, f"{topic} is silent"
            executor.spin_once(timeout_sec=0.05)
        return messages
    finally:
        node.destroy_node()
        context.shutdown()


@needs_launch
def test_the_demo_launch_file_locates_a_talker_in_a_namespace(workspace):
    namespace = f"t{uuid.uuid4().hex}"
    arguments = ["rviz:=false", f"namespace:={namespace}", "topic:=mics/raw"]
    with launched(workspace, "edm_localizer", "demo.launch.py", *arguments):
        messages = received(PointStamped, f"/{namespace}/edm_localizer/position", 15)
    points = np.array([[m.point.x, m.point.y, m.point.z] for m in messages])
    tracks = read_truth(ROOT / "demo" / "room.truth.csv")
    talkers = np.concatenate([np.linspace(*track.positions, 200) for track in tracks])
    assert {message.header.frame_id for message in messages} == {"room"}
    assert np.median(np.linalg.norm(points[:, None] - talkers, axis=2).min(axis=1)) < 0.1


@needs_launch
def test_the_argument_device_is_all_that_a_board_needs(workspace, cards):
    namespace, board = f"t{uuid.uuid4().hex}", MicArray.load("respeaker_usb_4mic")
    cards.plug("board", pcm16(np.pad(record((2, 0, 0.5), board.positions) / 4, ((0, 0), (1, 1)))) * 60)
    arguments = [f"namespace:={namespace}", "array:=respeaker_usb_4mic", "device:=board"]
    with launched(workspace, "edm_localizer", "localizer.launch.py", *arguments):
        messages = received(Vector3Stamped, f"/{namespace}/edm_localizer/direction", 5)
    assert np.median([message.vector.x for message in messages]) > 0.9


@needs_launch
def test_the_arguments_for_voices_and_own_sounds_reach_the_node(workspace):
    namespace, learned = f"t{uuid.uuid4().hex}", ROOT / "test" / "released" / "v1" / "learned.yaml"
    arguments = [f"namespace:={namespace}", f"array:={learned}", f"learn_file:={workspace / 'new.yaml'}"]
    arguments += [
        "reference_channels:=[6,7]",
        "max_sources:=3",
        "voice_type:=Int16MultiArray",
        "ros4hri:=true",
    ]
    with launched(workspace, "edm_localizer", "localizer.launch.py", *arguments):
        assert received(IdsList, "/humans/voices/tracked", 1)[0].ids == []
        dump = yaml.safe_load(
            run("ros2", "param", "dump", "--no-daemon", "--spin-time", 3, f"/{namespace}/edm_localizer")
        )
    values = dump[f"/{namespace}/edm_localizer"]["ros__parameters"]
    assert (values["reference_channels"], values["learn_file"]) == ("[6, 7]", str(workspace / "new.yaml"))
    assert (values["max_sources"], values["voice_type"]) == (3, "Int16MultiArray")


@needs_launch
def test_two_includes_keep_their_own_arguments_which_beat_the_file(workspace):
    (workspace / "both.yaml").write_text(
        "/**: {ros__parameters: {candidates: 2}}\n/**/first: {ros__parameters: {array: no_such_array}}\n"
    )
    (workspace / "two.launch.xml").write_text("""<launch>
      <let name="file" value="$(find-pkg-share edm_localizer)/launch/localizer.launch.py"/>
      <include file="$(var file)">
        <arg name="node_name" value="first"/> <arg name="namespace" value="left"/>
        <arg name="params_file" value="both.yaml"/> <arg name="array" value="pepper"/>
        <arg name="target_frame" value="odom"/>
      </include>
      <include file="$(var file)"> <arg name="array" value="pepper"/> </include>
    </launch>""")
    with launched(workspace, "two.launch.xml"):
        statuses = [message.status[0] for message in received(DiagnosticArray, "/diagnostics", 10)]
    frames = {s.name: item.value for s in statuses for item in s.values if item.key == "frame"}
    assert frames == {"left/first: localization": "odom", "edm_localizer: localization": "mic_array"}


@needs_launch
@pytest.mark.parametrize(
    "file, argument, cause",
    [
        ("localizer.launch.py", "params_file:=missing", "'missing' does not exist"),
        ("replay.launch.py", "bag:=missing", "'missing' does not exist"),
        ("localizer.launch.py", "sample_rate:=16k", "such as 16000"),
        ("demo.launch.py", "array:=missing", "The localizer ended with status 2"),
    ],
)
def test_a_bad_argument_fails_the_launch(workspace, file, argument, cause):
    if file == "replay.launch.py":
        pytest.importorskip("rosbag2_py")
    command = sourced(workspace, "ros2", "launch", "edm_localizer", file, argument, "rviz:=false")
    assert cause in run(*command, status=1, cwd=workspace)


@needs_launch
def test_a_replay_locates_and_logs_no_warning(workspace, tmp_path):
    for module in ("rosbag2_py", "rosbags"):
        pytest.importorskip(module)
    from edm_localizer.bags.scene import write_scene

    array = MicArray(SPREAD)
    write_scene(tmp_path / "bag", to_int16(record(seconds=2.5) / 4), 16000, array, np.ones(3), [])
    frames = [f"mic_{number}" for number in range(len(SPREAD))]
    values = {"mic_frames": frames, "frame_id": "mic_array", "device": "none"}
    (tmp_path / "robot.yaml").write_text(yaml.safe_dump({"/**": {"ros__parameters": values}}))
    arguments = ["bag:=bag", "params_file:=robot.yaml", "target_frame:=room", "rate:=0.5"]
    log = run(
        *sourced(workspace, "ros2", "launch", "edm_localizer", "replay.launch.py", *arguments), cwd=tmp_path
    )
    assert "Publishing positions" in log and "WARN" not in log and "ERROR" not in log


@needs_launch
def test_the_fusion_example_locates_its_talker(workspace, tmp_path):
    pytest.importorskip("pyroomacoustics")
    poses = ["-2 -1 0 30", "2 -1 0 200", "0 2 0 -70"]
    boards = [word for pose in poses for word in ("--board", "respeaker_usb_4mic", *pose.split())]
    take = tmp_path / "take.flac"
    run(sys.executable, "-m", "edm_localizer", "simulate", take, "--talker", 0.6, 0.2, 0.5, *boards, cwd=ROOT)
    with launched(workspace, "edm_localizer", "fusion_example.launch.py", f"take:={take}"):
        points = received(PointStamped, "edm_fusion/position", 10)
    assert np.median([np.hypot(each.point.x - 0.6, each.point.y - 0.2) for each in points]) < 0.3
