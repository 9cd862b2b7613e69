"""Parameters, their documentation, and the node as a process."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from audio_common_msgs.msg import AudioDataStamped
from rig import AUDIO, FORMAT, POSITIONS, median_miss, stamped_stream
from scenery import SPREAD, record

from edm_localizer import InputError
from edm_localizer.ros import parameters
from edm_localizer.settings import SPECS

DOCS = (Path(__file__).parents[2] / "docs" / "node.md").read_text()
NODE = [sys.executable, "-m", "edm_localizer.ros.node", "--ros-args"]


def test_every_parameter_is_described_and_documented(rig):
    rig.start(mic_positions=POSITIONS)
    own = [*parameters.TEXTS, *(spec.name for spec in parameters.NUMBERS)]
    for name in [*own, *(spec.name for spec in SPECS)]:
        descriptor = rig.node.describe_parameter(name)
        assert descriptor.description and descriptor.read_only == (name in own)
        assert f"| `{name}` |" in DOCS
    (limits,) = rig.node.describe_parameter("candidates").integer_range
    assert (limits.from_value, limits.to_value) == (1, 8)


def test_a_setting_takes_effect_at_run_time(rig):
    rig.start(mic_positions=POSITIONS, **FORMAT)
    assert rig.change(speed_of_sound=300).successful
    stream = stamped_stream(record(seconds=1.5, speed=300.0) / 4)
    assert median_miss(rig.locates(rig.publisher(AudioDataStamped), stream)) < 0.05


def test_bad_changes_are_refused_with_the_reason(rig):
    rig.start(mic_positions=POSITIONS)
    for values, reason in [
        ({"candidates": 99}, "candidates"),
        ({"candidates": 2.5}, "whole number"),
        ({"candidates": None}, "cannot be deleted"),
        ({"speed_of_sound": 5}, "from 100"),
        ({"speed_of_sound": float("nan")}, "speed_of_sound"),
        ({"method": "edm_paper"}, "Did you mean 'edm-paper'"),
        ({"method": "srp-phat"}, "Set bounds"),
        ({"method": "srp-phat", "bounds": [0, 0, 0, 900, 900, 900]}, "smaller"),
        ({"bounds": [1.0, 2.0]}, "two corners"),
        ({"frame_id": "other"}, "read-only"),
    ]:
        result = rig.change(**values)
        assert not result.successful and reason in result.reason
    assert rig.node.get_parameter("method").value == "edm"
    assert rig.change(method="srp-phat", bounds="[0, 0, 0, 6, 6, 2.4]").successful
    assert not rig.change(bounds="").successful
    assert rig.change(method="edm", bounds="").successful


def test_an_array_file_with_other_channels(rig, tmp_path):
    path = tmp_path / "array.yaml"
    path.write_text(f"frame_id: ceiling\nmic_positions: {SPREAD.tolist()}\n")
    rig.start(array=str(path), channels=[5, 4, 3, 2, 1, 0], **FORMAT)
    positions = rig.locates(rig.publisher(AudioDataStamped), stamped_stream(AUDIO[:, ::-1]))
    assert positions[0].header.frame_id == "ceiling"
    assert median_miss(positions) < 0.05


@pytest.mark.parametrize(
    ("values", "reason"),
    [
        ({}, "Set exactly one"),
        ({"mic_positions": POSITIONS, "mic_frames": ["a", "b"]}, "set together"),
        ({"mic_positions": POSITIONS[:-1]}, "three numbers"),
        ({"mic_frames": ["a", "b", "/a"]}, "frame of its own"),
        ({"mic_frames": ["a", "b"], "channels": [0]}, "1 channels for 2"),
        ({"mic_positions": POSITIONS, "frame_id": 3}, "in quotes"),
        ({"mic_positions": POSITIONS, "sample_format": "S16"}, "S16LE"),
        ({"mic_positions": POSITIONS, "sample_rate": 16}, "sample rate is 16"),
        ({"mic_positions": POSITIONS, "candidates": 0}, "candidates"),
    ],
)
def test_bad_parameters_stop_the_start(rig, values, reason):
    with pytest.raises(InputError, match=reason):
        rig.start(**values)


@pytest.mark.parametrize(
    ("argument", "reason"),
    [("candidates:=2", "Set exactly one"), ("mic_positions:=[0, 0.5, 1]", "0.0 for 0")],
)
def test_the_process_refuses_bad_parameters_without_a_traceback(argument, reason):
    done = subprocess.run([*NODE, "-p", argument], capture_output=True, text=True, timeout=60)
    assert done.returncode == 2
    assert reason in done.stderr and "Traceback" not in done.stderr


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_the_process_exits_with_0_in_the_middle_of_a_stream(rig, ending):
    values = {"mic_positions": [0, 0, 0, 1, 0, 0, 0, 1, 0, 0, 0, 1, 1, 1, 1], "candidate": 2, **FORMAT}
    arguments = [word for name, value in values.items() for word in ("-p", f"{name}:={value}")]
    with subprocess.Popen([*NODE, *arguments], stderr=subprocess.PIPE, text=True) as process:
        try:
            audio = rig.publisher(AudioDataStamped)
            rig.send(audio, stamped_stream())
            for _ in range(2):  # The terminal and ros2 launch each send one.
                process.send_signal(ending)
            log = process.communicate(timeout=30)[1]
        finally:
            process.kill()
    assert process.returncode == 0
    assert "Did you mean 'candidates'" in log and "Traceback" not in log


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_blas_is_limited_to_one_thread_by_the_program():
    script = """
import ctypes, re, sys
from edm_localizer.ros.entry import localizer_node
sys.modules["rclpy"] = None
localizer_node()
import scipy.linalg
for path in set(re.findall(r"/.*/lib(?:scipy_)?openblas.*", open("/proc/self/maps").read())):
    for name in (f"{a}openblas_get_num_threads{b}" for a in ("", "scipy_") for b in ("", "64_")):
        if hasattr(ctypes.CDLL(path), name):
            print(getattr(ctypes.CDLL(path), name)())
"""
    environment = {name: value for name, value in os.environ.items() if not name.endswith("_NUM_THREADS")}
    counts = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True).split()
    if not counts:
        pytest.skip("NumPy does not use OpenBLAS here")
    assert set(counts) == {"1"}
