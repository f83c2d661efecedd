"""Options and steps that `sweep` and `figures` share."""

import argparse
import contextlib
import sys
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TypeVar, get_args

from common import files, limits
from common.command_line import CommandError, duration_s, energy_j, up_to, whole_number
from common.errors import suggest
from common.warning import counted, warn
from coordinator.commands import options
from coordinator.planning.rules import Rules
from emulation.commands.bound import require_boundable
from emulation.experiments.archive import open_archive
from emulation.experiments.dask_workers import work_on_dask
from emulation.experiments.grid import Seed, Setting, runs_of
from emulation.experiments.local_workers import usable_cores, work_locally
from emulation.experiments.progress import SweepProgress
from emulation.experiments.sweep import Result, Stale, Sweep, Wishes
from emulation.scenarios import generator
from emulation.scenarios.scenario import Scenario

T = TypeVar("T")
Plots = Mapping[str, tuple[str, Sequence[Setting]]]
"""For each image's name, its title and the settings that it shows."""

_MOST_JOULES = 1e9


def add_options(parser: argparse.ArgumentParser, folder: str) -> None:
    parser.add_argument("--nodes", type=whole_number, help=f"default: {generator.PAPER_NODES}")
    parser.add_argument("--apps", type=up_to(limits.APPS), help=f"default: {generator.PAPER_APPS}")
    parser.add_argument(
        "--time-limit",
        type=duration_s,
        dest="time_limit_s",
        metavar="DURATION",
        help=f"for one search (default: {Rules.time_limit_s:g}s)",
    )
    output = parser.add_argument_group("output")
    output.add_argument(
        "-o",
        "--output",
        type=Path,
        default=Path(folder),
        metavar="DIR",
        help="runs that it already holds are not done again (default: %(default)s)",
    )
    output.add_argument("--keep", action="store_true", help="keep each run's scenario and log")
    output.add_argument("--bound", action="store_true", help="add the ceiling on admissions")
    output.add_argument(
        "--stale",
        choices=get_args(Stale),
        default=Wishes.stale,
        help="what to do on finding runs by another version of VSN (default: %(default)s)",
    )
    output.add_argument("--json", action="store_true", help="print JSON and nothing else")
    where = parser.add_argument_group("workers").add_mutually_exclusive_group()
    where.add_argument(
        "--workers", type=up_to(limits.WORKERS, 1), metavar="N", help="default: one for each core"
    )
    where.add_argument("--scheduler", metavar="ADDRESS", help="of a Dask cluster to run on")


def seeded(args: argparse.Namespace, seeds: Sequence[int]) -> dict[str, Seed]:
    nodes = generator.PAPER_NODES if args.nodes is None else args.nodes
    apps = generator.PAPER_APPS if args.apps is None else args.apps
    return {f"seed-{seed}": Seed(seed, nodes, apps) for seed in seeds}


def carry_out(
    args: argparse.Namespace,
    instances: Mapping[str, Seed | Scenario],
    settings: Sequence[Setting],
    plots: Plots,
) -> None:
    _require_a_modest_grid(instances, settings)
    runs = list(runs_of(instances, settings, options.rules_from(args, Rules())))
    if args.bound:
        for scenario in {run.bound_key: run.scenario for run in runs}.values():
            require_boundable(scenario)
    workers = (
        partial(work_on_dask, args.scheduler)
        if args.scheduler
        else partial(work_locally, args.workers or usable_cores())
    )
    wishes = Wishes(keep_logs=args.keep, bound=args.bound, stale=args.stale)
    with open_archive(args.output) as archive:
        sweep = Sweep(runs, archive, wishes)
        try:
            with contextlib.closing(SweepProgress(sweep.finished, sweep.total)) as progress:
                sweep.complete(workers, progress.advance)
        except (KeyboardInterrupt, CommandError):
            sys.stderr.write(
                f"Stopped with {sweep.finished} of {sweep.total} saved in {args.output}. "
                "Repeat the command to go on.\n"
            )
            raise
        if results := sweep.results():
            _report(args, results, plots)
    if sweep.failures:
        raise CommandError(
            f"{sweep.failures} of {sweep.total} failed, and are left out. "
            "Repeat the command to try those again."
        )


def require_few_runs(count: int) -> None:
    cure = "Give fewer seeds or settings; several sweeps can share one --output."
    limits.require_at_most(count, limits.SWEEP_RUNS, "runs", cure)


def _require_a_modest_grid(
    instances: Mapping[str, Seed | Scenario], settings: Sequence[Setting]
) -> None:
    """Every scenario is drawn, and held, before the first run starts."""
    require_few_runs(len(instances) * len(settings))
    workloads = len({(each.boards, each.load, each.points, each.demands) for each in settings})
    drawn = sum(each.nodes + each.apps for each in instances.values() if isinstance(each, Seed))
    require_few_records(drawn * workloads)


def require_few_records(count: int) -> None:
    cure = "Give fewer or smaller scenarios; several sweeps can share one --output."
    limits.require_at_most(count, limits.SWEEP_RECORDS, "nodes and applications in all", cure)


def _report(args: argparse.Namespace, results: Sequence[Result], plots: Plots) -> None:
    from emulation.experiments import estimates, tables  # noqa: PLC0415 - SciPy is slow to load
    from emulation.experiments.plots import plot_png  # noqa: PLC0415 - and so is Matplotlib

    summaries = estimates.summarise(results)
    rows = tables.summary_rows(summaries)
    written = {
        "results.csv": tables.csv_bytes(tables.result_rows(results)),
        "summary.csv": tables.csv_bytes(rows),
    }
    for name, (title, settings) in plots.items():
        if shown := [each for each in summaries if each.setting in settings]:
            written[name] = plot_png(shown, title)
    for name, content in written.items():
        files.write_atomically(args.output / name, content)
    if args.json:
        options.say_json({"format": 1, "summary": rows})
    else:
        options.say(tables.summary_table(summaries))
    if failed := [measures for _, measures in results if "policy_errors" in measures]:
        lost = counted(sum(each["policy_errors"] for each in failed), "decision")
        first = failed[0]["first_policy_error"]
        warn(f"Errors in a policy cost {lost}, in {counted(len(failed), 'run')}. {first}")
    sys.stderr.write(f"Wrote {', '.join(written)} in {args.output}\n")


def list_of(item: Callable[[str], T]) -> Callable[[str], list[T]]:
    return lambda text: list(dict.fromkeys(item(part.strip()) for part in text.split(",")))


def one_of(choices: Sequence[str]) -> Callable[[str], str]:
    def chosen(text: str) -> str:
        if text not in choices:
            raise argparse.ArgumentTypeError(f"{text!r} is unknown. {suggest(text, choices)}")
        return text

    return chosen


def joules(text: str) -> float:
    with contextlib.suppress(argparse.ArgumentTypeError):
        if (cost_j := energy_j(text)) <= _MOST_JOULES:
            return cost_j
    raise argparse.ArgumentTypeError(f"{text!r} is not a cost in joules. Write 1,10,100,1000.")
