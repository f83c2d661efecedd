"""The one error for anything that a user can put right."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class InputError(Exception):
    """Bad input, with the file, the place in it, what is wrong and the cure."""

    def __init__(self, problem: str, cure: str, *, place: str = "", file: object = "") -> None:
        super().__init__(problem, cure)
        self.problem = problem
        self.cure = cure
        self.place = place
        self.file = str(file)

    def __str__(self) -> str:
        where = "".join(f"{part}: " for part in (self.file, self.place) if part)
        return f"{where}{self.problem}. {self.cure}"

    def nest(self, outer: str) -> None:
        """Prefix the place with the key or index that holds it."""
        joint = "." if self.place and not self.place.startswith("[") else ""
        self.place = outer + joint + self.place


@contextmanager
def in_file(file: object) -> Iterator[None]:
    """Name the file in any InputError that does not name one yet."""
    try:
        yield
    except InputError as error:
        error.file = error.file or str(file)
        raise


def suggest(word: str, choices: Iterable[str], most: int = 16) -> str:
    """A cure for a word that is not among the choices."""
    import difflib  # noqa: PLC0415 - a board would hold it in memory for nothing

    known = list(choices)
    close = difflib.get_close_matches(word, known, n=1) or [c for c in known if c.startswith(word)]
    if close:
        return f"Did you mean {close[0]!r}?"
    return f"Use one of: {', '.join(known[:most])}{', ...' if len(known) > most else '.'}"
