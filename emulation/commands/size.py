"""`vsn-emu size`."""

import argparse
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from common.command_line import CommandError, positive_number
from common.geo import Origin
from common.schema import Json, parse, plain
from common.warning import counted, some_of, warn
from coordinator.commands import options
from coordinator.network.model import Node
from coordinator.network.sun import HOUR_S
from coordinator.planning.rules import Rules
from coordinator.planning.sunlight.learned import TRUST
from emulation.commands import playing, weather
from emulation.commands.run import require_a_picture
from emulation.experiments.sizing import kits, loads
from emulation.scenarios.boards import on_boards
from emulation.scenarios.scenario import Scenario, load_scenario, scenario_json

_PANELS_W = "5,10,20,50,100,200"
_NAMES_WIDTH = 24
_A_BOARD = Scenario(nodes=(Node(id="sink", x=0, y=0, sink=True), Node(id="a board", x=1, y=0)))


def register(commands: options.Commands) -> None:
    parser = options.add_command(commands, "size", size)
    parser.add_argument(
        "scenario",
        type=Path,
        nargs="?",
        help="a scenario, or a site's network file, whose nodes then run one task each "
        "(default: one board)",
    )
    weather.add_file(parser, required=True)
    parser.add_argument(
        "--panels-w",
        type=lambda text: [positive_number(each) for each in text.split(",")],
        default=_PANELS_W,
        metavar="W,W",
        help="the panels to choose from (default: %(default)s)",
    )
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw the year: .png, .svg, .pdf")
    parser.add_argument(
        "-o", "--output", type=Path, metavar="FILE", help="write the scenario, as suggested"
    )
    options.add_rules(parser)
    options.add_json(parser)


def size(args: argparse.Namespace) -> None:
    """Find the panel and the battery that each node needs for its work in a climate."""
    inputs = {"scenario": args.scenario, "weather": args.weather}
    playing.require_own_files({"plot": args.plot, "output": args.output}, inputs)
    if args.plot:
        require_a_picture(args.plot)
    for panel_w in args.panels_w:
        parse(Node, {"id": "a", "x": 0, "y": 0, "panel_w": panel_w})
    scenario = load_scenario(args.scenario) if args.scenario else on_boards(_A_BOARD, "real")
    year = weather.weather_for(args, scenario.origin)
    sizer = kits.Sizer(year, args.panels_w)
    sizings = sizer.size(scenario.nodes, _loads(args, scenario, year.origin))
    if args.json:
        options.say_json({"nodes": [row for each in sizings for row in _rows(each)]})
    else:
        options.say("\n".join(_text(sizings, planned=bool(scenario.apps))))
    if args.plot and any(each.suggested for each in sizings):
        from emulation.experiments.sizing.plot import year_figure  # noqa: PLC0415 - slow to load

        year_figure(sizings, year).savefig(args.plot, dpi=110)
    if unmet := [name for each in sizings if not each.suggested for name in each.names]:
        raise CommandError(f"No panel on offer feeds {some_of(unmet)}. Add more with --panels-w.")
    if args.output:
        keys = {name: _keys(each) for each in sizings for name in each.names}
        nodes = (parse(Node, plain(node) | keys.get(node.id, {})) for node in scenario.nodes)
        text = scenario_json(replace(scenario, nodes=tuple(nodes)))
        args.output.write_text(text, encoding="utf-8")


def _loads(args: argparse.Namespace, scenario: Scenario, origin: Origin) -> dict[str, loads.Load]:
    if scenario.apps:
        rules = options.rules_from(args, Rules())
        found, summary = loads.planned_loads(scenario, rules, origin)
        if rejected := summary["rejected"]:
            why = ", ".join(summary["rejections"])
            warn(f"no battery would let {counted(rejected, 'application')} in ({why}).")
    else:
        found = loads.one_task_each(scenario)
    if not found:
        raise CommandError("Every node is a sink, and sinks have mains power.")
    if not any(load.idle_w for load in found.values()):
        warn("these boards draw nothing while idle, as no real one does. Give them idle_w.")
    return found


def _keys(sizing: kits.Sizing) -> Json:
    names = ("panel_w", "panel_tilt_deg", "energy_j", "capacity_j", "reserve_j")
    node = sizing.suggested
    return {name: getattr(node, name) or 0 for name in names} if node else {}


def _rows(sizing: kits.Sizing) -> list[Json]:
    figures: Json = {
        "mean_w": sizing.mean_w,
        "least_capacity_j": {f"{w:g}": joules for w, joules in sizing.batteries_j.items()},
        "suggested": _keys(sizing) or None,
        "days_full": sizing.year and sizing.year.days_full,
        "days_short_as_fitted": sizing.as_fitted and sizing.as_fitted.days_short,
    }
    return [{"id": name} | figures for name in sizing.names]


def _text(sizings: Sequence[kits.Sizing], *, planned: bool) -> Iterator[str]:
    fitted = any(each.as_fitted for each in sizings)
    panels = [f"{panel_w:g} W" for panel_w in sizings[0].batteries_j]
    rows = [["node", "draw", *panels, "suggested", "days full", *["short as fitted"] * fitted]]
    for each in sizings:
        node, own = each.suggested, each.as_fitted
        batteries = [f"{j / HOUR_S:,.0f}" if j else "-" for j in each.batteries_j.values()]
        kit = node and (
            f"{node.panel_w:g} W at {node.panel_tilt_deg or 0:g}°, {node.full_j / HOUR_S:,.0f} Wh"
        )
        full = f"{each.year.days_full:.0f}" if each.year else ""
        short = [f"{own.days_short:.3g} days" if own else ""] * fitted
        names, *more = textwrap.wrap(", ".join(each.names), _NAMES_WIDTH, break_long_words=False)
        rows.append([names, f"{each.mean_w:.2f} W", *batteries, kit or "none", full, *short])
        rows += [[line, *[""] * len(rows[0][1:])] for line in more]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    yield "The least battery, in Wh, that stays above its reserve with each panel:\n"
    for first, *others in rows:
        yield "  ".join([first.ljust(widths[0]), *map(str.rjust, others, widths[1:])]).rstrip()
    work = "its heaviest plan" if planned else "one task"
    yield (
        f"\nEach node carries {work} all year, on {TRUST:.0%} of the file's sun.\n"
        f"The suggestion is cheapest if a watt of panel costs as much as {kits.WH_FOR_A_WATT} Wh.\n"
        "Allow more for shade, snow, cold and a darker year."
    )
