"""A sweep's progress, on standard error."""

import time
from datetime import timedelta

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn
from rich.text import Text

_LINE_EVERY_S = 10


class SweepProgress:
    """A bar on a terminal, and elsewhere a line at most every ten seconds."""

    def __init__(self, finished: int, total: int) -> None:
        self._console = Console(stderr=True, highlight=False, soft_wrap=True)
        self._resumed, self._finished, self._total = finished, finished, total
        self._started_s = self._next_line_s = time.monotonic()
        columns = BarColumn(), MofNCompleteColumn(), TextColumn("{task.description}")
        self._bar = Progress(*columns, console=self._console, transient=True)
        self._task = self._bar.add_task("done", completed=finished, total=total)
        self._console.print(Text(f"{total - finished} to run, {finished} done before."))
        if self._console.is_terminal:
            self._bar.start()

    def advance(self, complaint: str | None) -> None:
        self._finished += 1
        if complaint:
            self._console.print(Text(complaint, "red"))
        now_s = time.monotonic()
        each_s = (now_s - self._started_s) / (self._finished - self._resumed)
        left = timedelta(seconds=round(each_s * (self._total - self._finished)))
        text = f"done, about {left} left"
        self._bar.update(self._task, completed=self._finished, description=text)
        if not self._console.is_terminal and now_s >= self._next_line_s:
            self._next_line_s = now_s + _LINE_EVERY_S
            self._console.print(Text(f"{self._finished}/{self._total} {text}"))

    def close(self) -> None:
        if self._console.is_terminal:
            self._bar.stop()
