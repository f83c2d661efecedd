"""`vsn-emu figures`."""

import argparse
from dataclasses import asdict
from typing import Any, get_args

from common import limits
from common.command_line import up_to
from common.physics import Costs
from coordinator.commands import options
from coordinator.planning.rules import Rules, Solver
from emulation.commands import sweeping
from emulation.experiments.grid import PAPER_POLICIES, settings_from
from emulation.scenarios.generator import PAPER_WORKLOAD


def register(commands: options.Commands) -> None:
    parser = options.add_command(commands, "figures", figures)
    parser.add_argument(
        "--instances",
        type=up_to(limits.SWEEP_RUNS, 1),
        default=20,
        metavar="N",
        help="seeds 1 to N at each point; the paper has 100 (default: %(default)s)",
    )
    parser.add_argument(
        "--costs",
        type=sweeping.list_of(sweeping.joules),
        default="1,10,100,1000",
        metavar="A,B",
        help="in joules (default: %(default)s)",
    )
    parser.add_argument(
        "--solver", choices=get_args(Solver), default=Rules.solver, help="default: %(default)s"
    )
    sweeping.add_options(parser, "figures")


def figures(args: argparse.Namespace) -> None:
    """Redraw Figures 1 and 2 of the paper: its policies against the costs of moving and waking."""
    usual = asdict(PAPER_WORKLOAD) | asdict(Costs()) | {"solver": args.solver}
    axes: dict[str, Any] = {name: [value] for name, value in usual.items()}
    axes["policy"] = PAPER_POLICIES
    by_move = settings_from(axes | {"move_j": args.costs})
    by_activation = settings_from(axes | {"activation_j": args.costs})
    solver = f"on the {args.solver} solver"
    plots = {
        "figure-1.png": (
            f"Move cost, with activations at {Costs.activation_j} J, {solver}",
            by_move,
        ),
        "figure-2.png": (
            f"Activation cost, with moves at {Costs.move_j} J, {solver}",
            by_activation,
        ),
    }
    instances = sweeping.seeded(args, range(1, args.instances + 1))
    sweeping.carry_out(args, instances, list(dict.fromkeys(by_move + by_activation)), plots)
