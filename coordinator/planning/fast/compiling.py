"""The one boundary to Numba."""

import hashlib
import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

log = logging.getLogger(__name__)

Function = TypeVar("Function", bound=Callable[..., Any])

COMPILED_MODULES = ("compiling", "tables", "loads", "insertion", "ruin", "local_search")
# Nothing here allocates, and counting references to the tables would cost more than the search.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


class _Notice(event.Listener):  # type: ignore[misc]
    """Explains the one long wait."""

    def on_start(self, started: event.Event) -> None:
        if started.data["dispatcher"].py_func.__name__ == "search":
            log.warning("Compiling the solver. This happens once, and takes about 15 s.")

    def on_end(self, ended: event.Event) -> None:
        pass


event.register("numba:compile", _Notice())


def compiled(function: Function) -> Function:
    """For functions that only compiled code calls."""
    return cast("Function", register_jitable(**_OPTIONS, forceinline=True)(function))


def entry_point(function: Function) -> Function:
    """Kept on disk. Numba would not notice a change in a callee's file, so the name covers all."""
    paths = (Path(__file__).with_name(f"{name}.py") for name in COMPILED_MODULES)
    sources = b"".join(path.read_bytes() for path in paths)
    function.__qualname__ += "_" + hashlib.sha256(sources).hexdigest()[:12]
    try:
        return cast("Function", numba.njit(**_OPTIONS, cache=True)(function))
    except RuntimeError:  # there is no folder to write to
        return cast("Function", numba.njit(**_OPTIONS)(function))
