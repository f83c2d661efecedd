"""What the three commands share: exit statuses, signals, and options that carry units."""

import argparse
import io
import logging
import math
import os
import re
import signal
import sys
from collections.abc import Sequence
from typing import NoReturn

from common.errors import InputError

DISTRIBUTION = "vsn-camera-network"

FAILED = 1
BAD_INPUT = 2
INTERRUPTED = 130

_UNITS_S = {"": 1, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86_400}


class CommandError(Exception):
    """The input was fine, and the command could not do its job."""


def run_command(parser: argparse.ArgumentParser, argv: Sequence[str] | None) -> int:
    """Call the `action` that the chosen subcommand set as a default."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name may not fit the terminal's encoding
        sys.stdout.reconfigure(errors="backslashreplace")
    args = parser.parse_args(argv)
    signal.signal(signal.SIGTERM, _interrupt)
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # nohup
        signal.signal(signal.SIGHUP, _interrupt)
    try:
        status = args.action(args) or 0
        sys.stdout.flush()
    except InputError as error:
        return _complain(parser, error, BAD_INPUT)
    except CommandError as error:
        return _complain(parser, error, FAILED)
    except BrokenPipeError:
        # The reader, such as `head`, has what it wants. Keep the last flush from failing too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except OSError as error:
        if error.filename is None:
            return _complain(parser, error, FAILED)
        problem = f"{error.filename}: {error.strerror}. Check the path, permissions and free space."
        return _complain(parser, problem, BAD_INPUT)
    except KeyboardInterrupt:
        return INTERRUPTED
    return status


def log_to_stderr() -> None:
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(levelname)s %(message)s")


def duration_s(text: str) -> float:
    match = re.fullmatch(r"(\d+(?:\.\d*)?)\s*([a-z]*)", text.strip().lower())
    if not match or match[2] not in _UNITS_S or not 0 < float(match[1]) < math.inf:
        raise argparse.ArgumentTypeError(f"{text!r} is not a duration. Write 90s, 15m, 5h or 2d.")
    return float(match[1]) * _UNITS_S[match[2]]


def positive_number(text: str) -> float:
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a number above 0")


def whole_number(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of 0 or more")
    return int(text)


def _complain(parser: argparse.ArgumentParser, problem: object, status: int) -> int:
    sys.stderr.write(f"{parser.prog}: {problem}\n")
    return status


def _interrupt(_signal: int, _frame: object) -> NoReturn:
    raise KeyboardInterrupt
