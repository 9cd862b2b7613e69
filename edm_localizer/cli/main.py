"""The entry point. Exit status: 0 done, 1 a check failed, 2 bad input, or no disk space or memory."""

from __future__ import annotations

import argparse
import errno
import sys
from collections.abc import Sequence
from importlib import import_module, metadata
from typing import NoReturn

from ..errors import InputError
from ..files.writing import NO_SPACE
from .console import note, show
from .ending import Signalled, unwinding

#: Each is a module. Only the one that runs is imported, since some take a second to load.
COMMANDS = ("locate", "separate", "fuse", "check", "calibrate", "learn", "simulate", "arrays", "devices")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See '{self.prog} --help'.")


def build_parser(names: Sequence[str] = COMMANDS) -> argparse.ArgumentParser:
    # An abbreviation that works today would break when a later flag shares its first letters.
    parser = _Parser(
        prog="edm-localizer", description="Locate sound sources with a microphone array.", allow_abbrev=False
    )
    version = next((found.version for found in metadata.distributions(name="edm_localizer")), "not installed")
    parser.add_argument("--version", action="version", version=f"%(prog)s {version}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name in names:
        module = import_module(f"{__package__}.{name}")
        one = commands.add_parser(name, help=module.__doc__, description=module.__doc__, allow_abbrev=False)
        one.set_defaults(run=module.run)
        module.add_arguments(one)
    return parser


def _run(argv: Sequence[str]) -> int:
    if sys.stdout is None:
        raise InputError("Standard output is closed. To drop the results, send them to /dev/null.")
    try:
        arguments = build_parser([name for name in COMMANDS if name in argv[:1]] or COMMANDS).parse_args(argv)
        return arguments.run(arguments)
    finally:
        show([])


def _cause(error: Exception) -> str:
    if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM:
        return "There is not enough memory. Use shorter audio, fewer channels or a lower sample rate."
    if not isinstance(error, OSError):
        return str(error)
    reason = f"{error.filename}: {error.strerror}" if error.filename else error.strerror or error
    if error.errno in NO_SPACE:
        return f"Cannot write the output: {reason}. Free some space, or send it elsewhere."
    return f"Reading or writing failed: {reason}. Check the paths, their permissions and the disk."


def main(argv: Sequence[str] | None = None) -> int:
    try:
        with unwinding():
            return _run(sys.argv[1:] if argv is None else argv)
    except BrokenPipeError:  # the reader, such as `head`, has had enough
        return 0
    except (InputError, OSError, MemoryError) as error:
        note(f"edm-localizer: {_cause(error)}")
        return 2
    except KeyboardInterrupt:
        return 130
    except Signalled as stopped:
        return 128 + stopped.args[0]
