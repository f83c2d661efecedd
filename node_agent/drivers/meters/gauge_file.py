"""Keeps the battery's count on disk."""

import json
import logging
import os
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from common.errors import InputError
from common.files import load, write_atomically
from common.schema import Format1, NonNegative, plain

log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class Saved:
    """The content of the state file."""

    format: Format1 = 1
    energy_j: NonNegative
    guessed: bool = False
    """The true count was lost, and nothing has set it since."""
    swaps: tuple[str, ...] = ()


class GaugeFile:
    """Never raises.

    A spare copy follows each swap. If the main file is damaged, the spare still knows the old
    swaps, so that a repeat of one cannot pass for a fresh battery.

    A fresh count is marked by an empty file, since an earlier agent, put back on the board, would
    take a count with a new key for a damaged one.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        self._spare = path.with_name(f"{path.name}.spare")
        self._mark = path.with_name(f"{path.name}.fresh")
        self._written: tuple[Saved, bool] | None = None
        self._spared: tuple[str, ...] = ()
        self.fault = ""

    def load(self, capacity_j: float) -> tuple[Saved, bool]:
        """The count, and whether it is fresh."""
        try:
            saved = load(Saved, self._path)
        except InputError as error:
            lost = not isinstance(error.__cause__, FileNotFoundError)
            saved = Saved(energy_j=capacity_j)
            with suppress(InputError):
                saved, lost = load(Saved, self._spare), True
            if lost:
                log.warning(
                    "The battery's count is a guess until a swap is recorded: %s: %s",
                    self._path,
                    error.problem,
                )
            return replace(saved, guessed=lost), True
        return saved, os.path.exists(self._mark)  # noqa: PTH110 - Path.exists can raise

    def save(self, saved: Saved, *, fresh: bool) -> None:
        if (saved, fresh) == self._written:
            return
        data = json.dumps(plain(saved, with_defaults=True)).encode()
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            # In this order, no power cut leaves a fresh count without its mark.
            if fresh and not self._mark.exists():
                write_atomically(self._mark, b"")
            write_atomically(self._path, data)
            if not fresh:
                self._mark.unlink(missing_ok=True)
            if saved.swaps != self._spared:
                write_atomically(self._spare, data)
                self._spared = saved.swaps
        except OSError as error:
            if not self.fault:
                log.warning("The battery's count will not survive a reboot: %s", error)
            self.fault = f"The count cannot be saved ({error.strerror}). Check the board's card."
        else:
            self._written, self.fault = (saved, fresh), ""
