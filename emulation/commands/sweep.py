"""`vsn-emu sweep`."""

import argparse
import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any, NamedTuple, get_args

from common import limits
from common.command_line import duration_s, positive_number
from common.errors import InputError
from coordinator.commands import options
from coordinator.planning.rules import POLICY_RULE, Airtime, Rules, Solver
from emulation.commands import sweeping
from emulation.experiments.grid import PAPER_POLICIES, Seed, settings_from
from emulation.scenarios.boards import Boards
from emulation.scenarios.generator import Mix, Spread, Workload
from emulation.scenarios.scenario import Scenario, load_scenario

_DEFAULT_SEEDS = "1-20"


class _Axis(NamedTuple):
    flags: tuple[str, ...]
    item: Callable[[str], Any]
    help: str


def _choice(flags: tuple[str, ...], kind: object, default: str) -> _Axis:
    choices = get_args(kind)
    return _Axis(flags, sweeping.one_of(choices), f"of {', '.join(choices)} (default: {default})")


_OWN_COST = "in joules (default: the scenario's)"
_AXES = {
    "policy": _Axis(
        ("--policies", "--policy"),
        options.policy,
        f"each {POLICY_RULE.wanted} (default: the paper's four)",
    ),
    "solver": _choice(("--solvers",), Solver, Rules.solver),
    "airtime": _choice(("--airtime",), Airtime, Rules.airtime),
    "airtime_margin": _Axis(("--airtime-margins",), options.margin, "such as 0,0.3 (default: 0)"),
    "move_j": _Axis(("--move-costs",), sweeping.joules, _OWN_COST),
    "activation_j": _Axis(("--activation-costs",), sweeping.joules, _OWN_COST),
    "horizon_s": _Axis(("--horizons",), duration_s, "such as 100h,200h, for policies that read it"),
    "move_price": _Axis(("--move-prices",), options.move_price, "such as 0,0.1, for foresight"),
    "load": _Axis(("--loads",), positive_number, "multiples of the paper's arrival rate"),
    "points": _choice(("--points",), Spread, Workload.points),
    "demands": _choice(("--demands",), Mix, Workload.demands),
    "boards": _choice(("--boards",), Boards, "paper"),
}
_WORKLOAD_DEFAULTS = {field.name: [field.default] for field in fields(Workload)}


def register(commands: options.Commands) -> None:
    parser = options.add_command(commands, "sweep", sweep)
    parser.add_argument(
        "scenarios", type=Path, nargs="*", metavar="SCENARIO", help="files, in place of --seeds"
    )
    parser.add_argument(
        "--seeds",
        type=seeds,
        metavar="FIRST-LAST",
        help=f"of `vsn-emu scenario`, such as 1-8 or 3,5,10-12 (default: {_DEFAULT_SEEDS})",
    )
    group = parser.add_argument_group("settings", "Lists, with commas. Every combination is run.")
    for name, axis in _AXES.items():
        kind = sweeping.list_of(axis.item)
        group.add_argument(
            *axis.flags, type=kind, dest=f"{name}_axis", metavar="A,B", help=axis.help
        )
    sweeping.add_options(parser, "sweep")


def sweep(args: argparse.Namespace) -> None:
    """Run many scenarios under many settings, and compare the policies seed by seed."""
    given = {name: values for name in _AXES if (values := getattr(args, f"{name}_axis"))}
    axes: dict[str, Any] = {"policy": PAPER_POLICIES} | given
    instances: Mapping[str, Seed | Scenario]
    if args.scenarios:
        _refuse_generator_options(args, given)
        instances = _loaded(args.scenarios)
    else:
        instances = sweeping.seeded(args, args.seeds or seeds(_DEFAULT_SEEDS))
        axes = _WORKLOAD_DEFAULTS | axes
    sweeping.require_few_runs(math.prod(map(len, axes.values())))
    settings = settings_from(axes)
    if "horizon_s" in given and not any(each.horizon_s for each in settings):
        cure = "Add one that does with --policies."
        raise InputError("none of these policies reads a horizon", cure, place="--horizons")
    if "move_price" in given and all(each.move_price is None for each in settings):
        cure = "Add foresight with --policies."
        raise InputError("none of these policies reads a move price", cure, place="--move-prices")
    plots = {"summary.png": ("Policies, on the same scenarios", settings)}
    sweeping.carry_out(args, instances, settings, plots)


def seeds(text: str) -> list[int]:
    numbers: list[int] = []
    for part in text.split(","):
        match = re.fullmatch(r"\s*(\d{1,15})(?:-(\d{1,15}))?\s*", part)
        span = range(int(match[1]), int(match[2] or match[1]) + 1) if match else range(0)
        if not 0 < len(span) <= limits.SWEEP_RUNS:
            problem = f"{part!r} is not a seed, or a range of up to {limits.SWEEP_RUNS:,}"
            raise argparse.ArgumentTypeError(f"{problem}. Write 1-20, or 3,5,10-12.")
        numbers += span
        if len(numbers) > limits.SWEEP_RUNS:
            raise argparse.ArgumentTypeError(f"more seeds than the limit of {limits.SWEEP_RUNS:,}")
    return numbers


def _loaded(paths: Sequence[Path]) -> dict[str, Scenario]:
    scenarios, records = {}, 0
    for path in paths:
        scenario = scenarios[str(path)] = load_scenario(path)
        sweeping.require_few_records(records := records + len(scenario.nodes) + len(scenario.apps))
    return scenarios


def _refuse_generator_options(args: argparse.Namespace, given: Mapping[str, object]) -> None:
    flags = [f"--{name}" for name in ("seeds", "nodes", "apps") if getattr(args, name) is not None]
    flags += [_AXES[name].flags[0] for name in _WORKLOAD_DEFAULTS if name in given]
    if flags:
        cure = "Leave out either the option or the files."
        raise InputError("it shapes random scenarios, not files", cure, place=flags[0])
