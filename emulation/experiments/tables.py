"""A sweep's results as CSV, and its summary as a table for the terminal."""

import csv
import io
from collections.abc import Sequence
from dataclasses import asdict

from common.schema import Json
from emulation.experiments.estimates import MEASURES, Estimate, Summary
from emulation.experiments.grid import BASELINE, Setting, varying
from emulation.experiments.sweep import Result

_FORMAT = 1
_TALLIES = {"rejections": "rejected_", "statuses": "status_"}
_STARTS_A_FORMULA = ("=", "+", "-", "@", "\t", "\r")


def result_rows(results: Sequence[Result]) -> list[Json]:
    """One row a run. A tally becomes one column for each thing that any run counted."""
    counted = sorted({(k, name) for _, each in results for k in _TALLIES for name in each[k]})
    return [
        {"instance": run.instance, "nodes": len(run.scenario.nodes)}
        | asdict(run.setting)
        | asdict(run.scenario.costs)
        | {name: value for name, value in measures.items() if name not in _TALLIES}
        | {_TALLIES[tally] + name: measures[tally].get(name, 0) for tally, name in counted}
        for run, measures in results
    ]


def summary_rows(summaries: Sequence[Summary]) -> list[Json]:
    """One row for each setting and measure."""
    rows = []
    for each in summaries:
        means = dict(each.means)
        if each.of_bound_pct:
            means["admitted_pct_of_bound"] = each.of_bound_pct
        rows += [
            asdict(each.setting)
            | {"measure": name}
            | _cells(("runs", "mean", "low", "high"), estimate)
            | _cells(
                ("pairs", "change_pct", "change_low_pct", "change_high_pct"),
                each.changes_pct.get(name),
            )
            for name, estimate in means.items()
        ]
    return rows


def csv_bytes(rows: Sequence[Json]) -> bytes:
    text = io.StringIO()
    writer = csv.DictWriter(text, ["format", *dict.fromkeys(key for row in rows for key in row)])
    writer.writeheader()
    writer.writerows({"format": _FORMAT} | {k: _inert(v) for k, v in row.items()} for row in rows)
    return text.getvalue().encode(errors="backslashreplace")


def summary_table(summaries: Sequence[Summary]) -> str:
    """Markdown, padded so that it reads in a terminal too."""
    axes = list(dict.fromkeys([*varying([each.setting for each in summaries]), "policy"]))
    rows = [
        {name.removesuffix("_s"): shown(each.setting, name) for name in axes}
        | {
            "runs": str(each.means["admitted"].count),
            "admitted": _with_margin(each.means["admitted"]),
            f"against {BASELINE} (95%)": _change(each.changes_pct.get("admitted")),
            "of bound": f"{each.of_bound_pct.value:.1f}%" if each.of_bound_pct else "",
        }
        | {name: _with_margin(each.means[name]) for name in MEASURES if name != "admitted"}
        for each in summaries
    ]
    columns = [[name, *(row[name] for row in rows)] for name in rows[0]]
    padded = []
    for title, *cells in (column for column in columns if any(column[1:])):
        width = max(map(len, [title, *cells]))
        padded.append([cell.ljust(width) for cell in (title, "-" * width, *cells)])
    return "\n".join(f"| {' | '.join(line)} |" for line in zip(*padded, strict=True))


def shown(setting: Setting, axis: str) -> str:
    value: float | str | None = getattr(setting, axis)
    if axis == "horizon_s" and setting.horizon_s:
        return f"{setting.horizon_s / 3600:g}h"
    return "" if value is None else value if isinstance(value, str) else f"{value:.10g}"


def _cells(names: Sequence[str], estimate: Estimate | None) -> Json:
    if estimate is None:
        return dict.fromkeys(names)
    values = (estimate.count, estimate.value, *(estimate.interval or (None, None)))
    return dict(zip(names, values, strict=True))


def _with_margin(estimate: Estimate) -> str:
    return f"{estimate.value:.1f}" + (f" ± {estimate.margin:.1f}" if estimate.interval else "")


def _change(estimate: Estimate | None) -> str:
    if estimate is None:
        return ""
    interval = " ({:+.1f} to {:+.1f})".format(*estimate.interval) if estimate.interval else ""
    return f"{estimate.value:+.1f}%{interval}"


def _inert(value: object) -> object:
    """A spreadsheet would run a file's name as a formula."""
    return f"'{value}" if isinstance(value, str) and value.startswith(_STARTS_A_FORMULA) else value
