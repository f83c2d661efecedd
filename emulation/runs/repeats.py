"""A result can come through two sinks when its route changes. Counted twice, it hides a loss."""

from common.schema import Json

_REMEMBERED = 10_000


class Repeats:
    """Knows the latest results."""

    def __init__(self) -> None:
        self._seen: dict[str, None] = {}

    def is_new(self, result: Json) -> bool:
        name = repr([result.get(key) for key in ("app", "point", "host", "run", "seq")])
        if name in self._seen:
            return False
        self._seen[name] = None
        if len(self._seen) > _REMEMBERED:
            del self._seen[next(iter(self._seen))]
        return True
