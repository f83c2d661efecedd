"""Means with their intervals, over the paired changes from the baseline."""

import io
from collections.abc import Callable, Sequence
from itertools import cycle
from typing import get_args

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from coordinator.planning.rules import PolicyName
from emulation.experiments.estimates import MEASURES, Estimate, Summary
from emulation.experiments.grid import BASELINE, PAPER_POLICIES, Setting, varying
from emulation.experiments.tables import shown

# Okabe and Ito's colours, with markers for print.
_LOOKS = (("#0072B2", "o"), ("#E69F00", "s"), ("#009E73", "^"), ("#CC79A7", "D"), ("#D55E00", "P"))
_OWN_LOOKS = (("#000000", "*"), ("#56B4E9", "v"), ("#999999", "X"), ("#882255", "h"))
_LOOK_OF = dict(zip(dict.fromkeys((*PAPER_POLICIES, *get_args(PolicyName))), cycle(_LOOKS)))
_AXIS_TITLES = {
    "load": "Load, as a multiple of the paper's",
    "airtime_margin": "Share of the air left free",
    "move_j": "Move cost (J)",
    "activation_j": "Activation cost (J)",
}
_MEASURE_TITLES = {
    "admitted": "Admitted applications",
    "moves": "Moves",
    "activations": "Activations",
}


def plot_png(summaries: Sequence[Summary], title: str) -> bytes:
    axes = [name for name in varying([each.setting for each in summaries]) if name != "policy"]
    compared = any(each.changes_pct for each in summaries)
    places = len({_place(each.setting, axes) for each in summaries})
    size_in = (3 * max(4, places * 0.75), 6.8 if compared else 4)
    figure = Figure(figsize=size_in, layout="constrained")
    panels = figure.subplots(2 if compared else 1, len(MEASURES), squeeze=False)
    for column, measure in enumerate(MEASURES):
        _draw(panels[0, column], summaries, axes, lambda s, name=measure: s.means[name])
        panels[0, column].set_title(_MEASURE_TITLES[measure])
        if compared:
            _draw(
                panels[1, column], summaries, axes, lambda s, name=measure: s.changes_pct.get(name)
            )
            panels[1, column].axhline(0, color=_LOOK_OF[BASELINE][0], linewidth=1)
    panels[0, 0].set_ylabel("Mean")
    if compared:
        panels[1, 0].set_ylabel(f"Paired change from {BASELINE} (%)")
    counts = sorted({each.means["admitted"].count for each in summaries})
    instances = counts[0] if len(counts) == 1 else f"{counts[0]} to {counts[-1]}"
    bars = ", with 95% intervals" if counts[-1] > 1 else ""
    figure.suptitle(f"{title}\nInstances a point: {instances}{bars}")
    handles, labels = panels[0, 0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=len(labels), frameon=False)
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=110, metadata={"Software": None})
    return image.getvalue()


def as_label(text: str) -> str:
    """Matplotlib reads $ as mathematics, and leaves a label that starts with _ out of a legend."""
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")


def _draw(
    panel: Axes,
    summaries: Sequence[Summary],
    axes: Sequence[str],
    pick: Callable[..., Estimate | None],
) -> None:
    """The values of the axes stand at even steps, and the policies side by side at each."""
    is_curve = len(axes) == 1 and axes[0] in _AXIS_TITLES
    if is_curve:
        summaries = sorted(summaries, key=lambda each: getattr(each.setting, axes[0]))
    places = list(dict.fromkeys(_place(each.setting, axes) for each in summaries))
    policies = list(dict.fromkeys(each.setting.policy for each in summaries))
    own = (name for name in policies if name not in _LOOK_OF)
    looks = _LOOK_OF | dict(zip(own, cycle(_OWN_LOOKS)))
    for rank, policy in enumerate(policies):
        offset = (rank - (len(policies) - 1) / 2) * (0.05 if is_curve else 0.6 / len(policies))
        points = [
            (places.index(_place(each.setting, axes)) + offset, found.value, found.margin or 0)
            for each in summaries
            if each.setting.policy == policy and (found := pick(each))
        ]
        if points:
            (colour, marker), (xs, values, margins) = looks[policy], zip(*points, strict=True)
            style, label = marker + ("-" if is_curve else ""), as_label(policy)
            panel.errorbar(xs, values, margins, fmt=style, color=colour, capsize=3, label=label)
    panel.set_xticks(range(len(places)), places)
    panel.set_xlim(-0.5, len(places) - 0.5)
    panel.set_xlabel(_AXIS_TITLES[axes[0]] if is_curve else ", ".join(axes).removesuffix("_s"))
    if not axes:
        panel.xaxis.set_major_locator(NullLocator())
    panel.grid(axis="y", alpha=0.3)
    panel.spines[["top", "right"]].set_visible(False)


def _place(setting: Setting, axes: Sequence[str]) -> str:
    return "\n".join(shown(setting, name) or "any" for name in axes)
