"""What the three commands share: exit statuses, signals, and options that carry units."""

import argparse
import contextlib
import importlib
import io
import logging
import math
import os
import re
import signal
import sys
from collections.abc import Callable, Mapping, Sequence
from typing import NoReturn

from common import units
from common.errors import InputError
from common.warning import forget_warnings, warn

DISTRIBUTION = "vsn-camera-network"

FAILED = 1
BAD_INPUT = 2
INTERRUPTED = 130

_AMOUNT = r"(\d+(?:\.\d*)?|\.\d+)"
_SPAN = re.compile(_AMOUNT + r"\s*([a-z]+)(?:\s*,\s+|\s+and\s+|\s*)")
_NEGATIVE_POINT = re.compile(r"-\.?\d.*[,;]")


class CommandError(Exception):
    """The input was fine, and the command could not do its job."""


def run_command(parser: argparse.ArgumentParser, argv: Sequence[str] | None) -> int:
    """Call the `action` that the chosen subcommand set as a default."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name may not fit the terminal's encoding
        sys.stdout.reconfigure(errors="backslashreplace")
    forget_warnings()
    args = parser.parse_args(_with_points_attached(sys.argv[1:] if argv is None else argv))
    signal.signal(signal.SIGTERM, _interrupt)
    # Windows has no SIGHUP, and nohup ignores it.
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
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


def run_one_of(
    parser: argparse.ArgumentParser,
    package: str,
    modules: Mapping[str, Sequence[str]],
    argv: Sequence[str] | None,
) -> int:
    """`modules` gives each module's commands. Only the chosen one is loaded, which saves time."""
    first = next(iter(sys.argv[1:] if argv is None else argv), "")
    chosen = [module for module, names in modules.items() if first in names]
    if not chosen:
        from importlib.metadata import version  # noqa: PLC0415 - slow to load

        parser.add_argument("--version", action="version", version=version(DISTRIBUTION))
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for module in () if first == "--version" else chosen or modules:
        importlib.import_module(f"{package}.{module}").register(commands)
    return run_command(parser, argv)


def log_to_stderr() -> None:
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(levelname)s %(message)s")


def duration_s(text: str) -> float:
    """Such as 90s, 1h30m or "2 days"."""
    written = text.strip().lower()
    bare = re.fullmatch(_AMOUNT, written)
    spans = [(written, "s")] if bare else _SPAN.findall(written)
    sizes = [units.SECONDS.get(unit, math.nan) for _, unit in spans]
    seconds = sum(float(amount) * size for (amount, _), size in zip(spans, sizes, strict=True))
    in_order = sizes == sorted(set(sizes), reverse=True)
    if not (bare or not _SPAN.sub("", written)) or not in_order or not 0 < seconds < math.inf:
        cure = 'Write 90s, 15m, 1h30m, "2 days" or "1 week"'
        months = "; for months, count the days." if "mo" in written else "."
        raise argparse.ArgumentTypeError(f"{text!r} is not a duration. {cure}{months}")
    if bare:
        warn(f"{text!r} has no unit, so it is taken as {seconds:g} s. Add s, m, h or d to choose.")
    elif len(spans) == 1 and text.strip().endswith("M"):
        minutes = f"{seconds / 60:g} minute{'' if spans[0][0] == '1' else 's'}"
        warn(f"{text!r} is taken as {minutes}. For months, count the days, as in 30d.")
    return seconds


def energy_j(text: str) -> float:
    """Joules, or such as 100Wh. Zero is allowed."""
    amount, unit = re.findall(r"(?s)^(.*?)\s*([a-zA-Z]*)$", text.strip())[0]
    size = 1e6 if unit == "MJ" else units.JOULES.get(unit.lower() or "j", math.nan)
    with contextlib.suppress(ValueError):
        if 0 <= (joules := float(amount) * size) < math.inf:
            return joules
    charge = unit.lower() in ("ah", "mah")
    cure = "Multiply amp-hours by volts, and write" if charge else "Write joules, or"
    raise argparse.ArgumentTypeError(f"{text!r} is not an energy. {cure} such as 100Wh.")


def positive_energy_j(text: str) -> float:
    if joules := energy_j(text):
        return joules
    raise argparse.ArgumentTypeError(f"{text!r} is not an energy above 0")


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


def up_to(most: int, least: int = 0) -> Callable[[str], int]:
    """The type of an option that counts something."""

    def count(text: str) -> int:
        if not text.isdecimal() or not least <= float(text) <= most:
            problem = f"{text!r} is not a whole number from {least} to the limit of {most:,}"
            raise argparse.ArgumentTypeError(problem)
        return int(text)

    return count


def _with_points_attached(words: Sequence[str]) -> list[str]:
    """`--point -3,4` becomes `--point=-3,4`, or argparse would take the value for an option."""
    joined: list[str] = []
    for word in words:
        after_option = joined and re.fullmatch(r"--[\w-]+", joined[-1]) and "--" not in joined
        if after_option and _NEGATIVE_POINT.match(word):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined


def _complain(parser: argparse.ArgumentParser, problem: object, status: int) -> int:
    sys.stderr.write(f"{parser.prog}: {problem}\n")
    return status


def _interrupt(_signal: int, _frame: object) -> NoReturn:
    raise KeyboardInterrupt
