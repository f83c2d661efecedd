"""What has reached the archive since its last pulse. The core checks its hosts against it."""

from collections.abc import Iterator

from common.schema import Json
from coordinator.server.archive.incoming import Incoming

_TASKS_A_MESSAGE = 200
_MOST_TASKS = 65_536


class Arrivals:
    """By task and run."""

    def __init__(self) -> None:
        self._tasks: dict[tuple[str, int, str, str], Json] = {}

    def add(self, result: Incoming, late_s: float) -> None:
        key = (result.app, result.point, result.host, result.run)
        if key not in self._tasks:
            if len(self._tasks) >= _MOST_TASKS:
                return
            names = {k: v for k, v in result.header.items() if k in ("app", "point", "host", "run")}
            self._tasks[key] = names | {"seq": 0, "count": 0, "late_s": 0}
        task = self._tasks[key]
        task["seq"] = max(task["seq"], result.seq)
        task["count"] += 1
        task["late_s"] = max(task["late_s"], round(late_s, 3))

    def take(self) -> Iterator[list[Json]]:
        """The tasks of each message, of which there is at least one."""
        tasks, self._tasks = list(self._tasks.values()), {}
        for start in range(0, len(tasks) or 1, _TASKS_A_MESSAGE):
            yield tasks[start : start + _TASKS_A_MESSAGE]
