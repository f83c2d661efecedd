"""What the emulator shows in a terminal. All but the summary goes to standard error."""

import time
from collections import Counter

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn
from rich.text import Text

from common.schema import Json
from coordinator.client.narration import printable, tell_event
from coordinator.client.results_text import tell_result

_COLOURS = {
    "admitted": "green",
    "rejected": "yellow",
    "moved": "magenta",
    "result": "cyan",
    "suspended": "red",
    "lost": "red",
    "failed": "red",
    "lossy": "yellow",
}
_SHARES = ("delivery_ratio", "served_share", "results_whole", "control_airtime", "bundle_airtime")
_WORST_SHOWN = 10
_RESULT_EVERY_S = 2
_PROGRESS_EVERY_S = 10


class Commentary:
    """A live run, line by line. Results are sampled, or they would drown the rest."""

    def __init__(self) -> None:
        self._console = Console(stderr=True, highlight=False, soft_wrap=True)
        self._results = 0
        self._next_result_s = 0.0

    def say(self, text: str) -> None:
        self._console.print(Text(text))

    def event(self, record: Json) -> None:
        hours, minutes = divmod(int(record["t"]) // 60, 60)
        for verb, rest in tell_event(record):
            self._line(f"{hours}h{minutes:02}", verb, rest)

    def result(self, result: Json) -> None:
        self._results += 1
        if time.monotonic() >= self._next_result_s:
            self._next_result_s = time.monotonic() + _RESULT_EVERY_S
            told = tell_result(result, scenario_time=True)
            self._line("", "result", f"{told} ({self._results} so far)")

    def _line(self, when: str, verb: str, rest: str) -> None:
        verb_style = _COLOURS.get(verb, "dim")
        self._console.print(
            Text.assemble((f"{when:>7} ", "dim"), (f"{verb:<9} ", verb_style), rest)
        )


class RunProgress:
    """A bar on a terminal, and elsewhere a line every ten seconds."""

    def __init__(self, total: int) -> None:
        self._console = Console(stderr=True, highlight=False)
        self._total = total
        self._errors: set[str] = set()
        self._counts: Counter[str] = Counter()
        self._next_line_s = time.monotonic() + _PROGRESS_EVERY_S
        # Drawn only between solves, because Pyomo takes over standard error during one.
        self._bar = Progress(
            BarColumn(),
            MofNCompleteColumn(),
            TextColumn("{task.description}"),
            TimeRemainingColumn(),
            console=self._console,
            auto_refresh=False,
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
            speed_estimate_period=600,
            disable=not self._console.is_terminal,
        )
        self._task = self._bar.add_task("arrivals", total=total)
        self._bar.start()

    def event(self, record: Json) -> None:
        if record["event"] == "policy-error" and record["detail"] not in self._errors:
            self._errors.add(record["detail"])
            self._console.print(Text(printable(record["detail"]), "red"), soft_wrap=True)
        if record["event"] not in ("admit", "reject"):
            return
        self._counts[record["event"]] += 1
        decided, text = self._counts.total(), f"arrivals, {self._counts['admit']} admitted"
        self._bar.update(self._task, completed=decided, description=text, refresh=True)
        if not self._console.is_terminal and time.monotonic() >= self._next_line_s:
            self._next_line_s = time.monotonic() + _PROGRESS_EVERY_S
            self._console.print(f"{decided}/{self._total} {text}")

    def close(self) -> None:
        if self._console.is_terminal:
            self._bar.stop()


def summary_text(summary: Json) -> str:
    def shown(key: str, value: object) -> str:
        if key == "latency_s" and isinstance(value, dict):
            return ", ".join(f"{name} {seconds:.3f}" for name, seconds in value.items())
        if isinstance(value, dict):
            return ", ".join(f"{n:,} {name}" for name, n in value.items() if n) or "none"
        if isinstance(value, int | float):
            return f"{round(value, 4 if key in _SHARES else 3):,}"
        if isinstance(value, list):
            return ", ".join(value)
        return "none" if value is None else str(value)

    lines = [f"{k:<21}{shown(k, value)}" for k, value in summary.items() if k != "applications"]
    return "\n".join(lines + _application_lines(summary.get("applications", {})))


def _application_lines(apps: Json) -> list[str]:
    if not apps:
        return []
    worst = sorted(apps, key=lambda name: apps[name]["delivery_ratio"])[:_WORST_SHOWN]
    width = max(20, *map(len, worst))
    lines = ["", f"{'application':<{width}} delivered  mean ms   p95 ms  most lost to"]
    for name in worst:
        latency, losses = apps[name]["latency_s"], apps[name]["losses"]
        mean, p95 = (f"{1000 * latency[key]:.1f}" if latency else "" for key in ("mean", "p95"))
        cause = max(losses, key=losses.get) if any(losses.values()) else ""
        ratio = apps[name]["delivery_ratio"]
        lines.append(f"{name:<{width}} {ratio:>9.2%} {mean:>8} {p95:>8}  {cause}".rstrip())
    if len(apps) > len(worst):
        lines.append(f"These are the worst of {len(apps)}. --json gives all.")
    return lines
