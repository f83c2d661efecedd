"""Plots `mixed`, `foresight` and the bound for each network, from a sweep's results.csv."""

import argparse
import csv
import statistics
from pathlib import Path

from matplotlib.figure import Figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results", type=Path)
    parser.add_argument("plot", type=Path)
    args = parser.parse_args()
    with args.results.open(encoding="utf-8-sig", newline="") as file:
        rows = {(row["instance"], row["policy"]): row for row in csv.DictReader(file)}
    names = sorted({name for name, _ in rows}, key=lambda n: float(rows[n, "mixed"]["bound"]))
    mixed, foresight, bound = (
        [float(rows[name, policy][column]) for name in names]
        for policy, column in (("mixed", "admitted"), ("foresight", "admitted"), ("mixed", "bound"))
    )

    figure = Figure(figsize=(8, 4), layout="constrained")
    panel, places = figure.subplots(), range(len(names))
    panel.vlines(places, mixed, foresight, color="0.7", zorder=1)
    for values, label, style, colour in (
        (bound, "Bound, knowing the future", "_", "0.3"),
        (foresight, "foresight", "P", "#D55E00"),
        (mixed, "mixed, the paper's best", "o", "#0072B2"),
    ):
        mean = statistics.mean(values)
        panel.plot(places, values, style, color=colour, label=f"{label}: mean {mean:.1f}")
    panel.set(xticks=[], xlabel=f"{len(names)} random networks, in order of their bound")
    panel.set(ylabel="Applications admitted")
    panel.set_title(f"foresight admits {sum(foresight) / sum(mixed) - 1:.0%} more than mixed")
    panel.legend(frameon=False)
    panel.spines[["top", "right"]].set_visible(False)
    figure.savefig(args.plot, dpi=110, metadata={"Software": None})


if __name__ == "__main__":
    main()
