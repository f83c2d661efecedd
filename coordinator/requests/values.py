"""A result's value as named cells, which are a table's columns and a chart's lines."""

from collections.abc import Iterator

MOST_COLUMNS = 200
LONGEST_COLUMN = 100
_DEEPEST = 4


def cells(value: object) -> dict[str, object]:
    """`{"a": {"b": 1}}` gives `a.b`, and what is not a table gives `value`. Lists stay whole."""
    if not isinstance(value, dict):
        return {"value": value}
    return dict(_leaves(value, "", _DEEPEST))


def _leaves(table: dict[str, object], prefix: str, depth: int) -> Iterator[tuple[str, object]]:
    for key, item in table.items():
        # Escaped, so that {"a.b": 1} and {"a": {"b": 2}} cannot hide each other.
        name = prefix + key.replace("\\", "\\\\").replace(".", "\\.")
        if isinstance(item, dict) and item and depth > 1:
            yield from _leaves(item, f"{name}.", depth - 1)
        else:
            yield name, item
