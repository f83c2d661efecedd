"""Plots admissions against moves as the move price varies, from a sweep's results.csv."""

import argparse
import csv
import statistics
from collections import defaultdict
from pathlib import Path

from matplotlib.figure import Figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results", type=Path)
    parser.add_argument("plot", type=Path)
    args = parser.parse_args()
    runs = defaultdict(list)
    with args.results.open(encoding="utf-8-sig", newline="") as file:
        for row in csv.DictReader(file):
            runs[row["move_price"]].append((float(row["moves"]), float(row["admitted"])))
    means = {
        price: (statistics.fmean(m for m, _ in each), statistics.fmean(a for _, a in each))
        for price, each in runs.items()
    }

    figure = Figure(figsize=(7, 4), layout="constrained")
    panel = figure.subplots()
    panel.plot(*means.pop(""), "o", color="#0072B2", label="mixed")
    curve = zip(*(means[price] for price in sorted(means, key=float)), strict=True)
    panel.plot(*curve, "P-", color="#D55E00", label="foresight, at each move price")
    for price, place in means.items():
        panel.annotate(f"{float(price):g}", place, (4, -13), textcoords="offset points")
    panel.set(xlabel="Moves in a run", ylabel="Applications admitted", xlim=(0, None))
    panel.set_title("What moves buy")
    panel.legend(frameon=False, loc="lower right")
    panel.spines[["top", "right"]].set_visible(False)
    figure.savefig(args.plot, dpi=110, metadata={"Software": None})


if __name__ == "__main__":
    main()
