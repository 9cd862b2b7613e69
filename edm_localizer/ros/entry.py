"""The executables that need ROS. pip installs them where there is none too, so they say what is missing."""

from __future__ import annotations

import importlib
import importlib.util
import os
import signal
import sys
from functools import partial


def endings() -> list[signal.Signals]:
    """The signals that end a program as Ctrl-C does. Under nohup, SIGHUP does not."""
    hangup = [signal.SIGHUP] if hasattr(signal, "SIGHUP") else []
    return [signal.SIGINT, signal.SIGTERM, *(n for n in hangup if signal.getsignal(n) != signal.SIG_IGN)]


def _run(module: str, node: str) -> int:
    # Until `main` takes the signals over there is nothing to release, and imports mishandle exceptions.
    for ending in endings():
        signal.signal(ending, lambda number, frame: os._exit(0))
    # On matrices this small, more threads only burn a robot's cores. NumPy reads this when it is loaded.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if importlib.util.find_spec("rclpy") is None:
        print(
            "This program needs ROS 2, and rclpy is not installed. Source /opt/ros/DISTRO/setup.bash, "
            "or use 'edm-localizer locate', which needs no ROS.",
            file=sys.stderr,
        )
        return 2
    return getattr(importlib.import_module(f"{__package__}.{module}"), node).main()


localizer_node = partial(_run, "node", "LocalizerNode")
fusion_node = partial(_run, "fusion_node", "FusionNode")
play_audio = partial(_run, "player", "Player")
capture_audio = partial(_run, "capture_node", "CaptureNode")
