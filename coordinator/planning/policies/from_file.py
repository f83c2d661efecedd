"""`--policy FILE.py`: a user's own policy. Its code runs only in a solver process."""

import ast
import contextlib
import signal
import sys
import traceback
from collections.abc import Callable, Iterator
from functools import cached_property, lru_cache
from pathlib import PurePath
from types import ModuleType
from typing import TYPE_CHECKING, NoReturn

from common.errors import InputError
from coordinator.planning.policies.mixed import Mixed
from coordinator.planning.policies.policy import Answer

if TYPE_CHECKING:
    from coordinator.planning.policies.situation import Situation
    from coordinator.planning.problem import Decision

_REPLANS = "REPLAN_AT_ENDINGS"
_MODULE = "own_policy"
_LONGEST_ERROR = 500


class _OutOfTime(BaseException):
    """No `except Exception` in the policy can swallow it."""


class FilePolicy(Mixed):
    """Repairs, and `solve` with no objective, are those of `mixed`."""

    looks_ahead = True

    def __init__(self, name: str, code: str) -> None:
        self.name = name
        self._tree = _parsed(name, code)
        self.replans_at_an_ending = _replans(name, self._tree)

    def decide(self, situation: "Situation") -> Answer:
        limit_s = situation.problem.rules.time_limit_s
        try:
            with _limited(situation, limit_s), contextlib.redirect_stdout(sys.stderr):
                answer = self._function(situation)
            return situation.decision_from(answer)
        except _OutOfTime as error:
            return self._failure(error, f"it was still running after {limit_s:g} s")
        except (Exception, SystemExit) as error:  # noqa: BLE001 - it costs this decision alone
            own = type(error).__module__.startswith("coordinator.")
            return self._failure(error, f"{error}" if own else f"{type(error).__name__}: {error}")

    @cached_property
    def _function(self) -> Callable[["Situation"], Answer]:
        module = sys.modules[_MODULE] = ModuleType(_MODULE)  # dataclasses look their module up
        module.__file__ = self.name
        exec(compile(self._tree, self.name, "exec"), vars(module))  # noqa: S102 - the operator's own
        return module.decide  # type: ignore[no-any-return]

    def _failure(self, error: BaseException, what: str) -> "Decision":
        from coordinator.planning.problem import Decision, Reason  # noqa: PLC0415 - it imports this

        frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename == self.name]
        place = f" at line {frames[-1].lineno}" if frames else ""
        detail = f"The policy {PurePath(self.name).name} failed{place}: {what[:_LONGEST_ERROR]}"
        return Decision("declined", reason=Reason("policy", detail.rstrip(".") + "."))


@lru_cache(maxsize=8)
def policy_from(name: str, code: str) -> FilePolicy:
    """The same object each time, so that its variables last from one decision to the next."""
    return FilePolicy(name, code)


def _parsed(name: str, code: str) -> ast.Module:
    try:
        tree = ast.parse(code, name)
        defined = compile(tree, name, "exec").co_names
    except (SyntaxError, ValueError) as error:
        place = f"line {line}" if (line := getattr(error, "lineno", None)) else ""
        problem = getattr(error, "msg", str(error))
        raise InputError(problem, "Mend the Python.", file=name, place=place) from None
    if "decide" not in defined:
        raise InputError("it has no function `decide`", "Add `def decide(situation):`.", file=name)
    return tree


def _replans(name: str, tree: ast.Module) -> bool:
    """The coordinator must know this without running the file."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Assign | ast.AnnAssign):
            targets = node.targets if isinstance(node, ast.Assign) else [node.target]
            if _REPLANS in map(ast.unparse, targets):
                if node not in tree.body or not isinstance(node.value, ast.Constant):
                    cure = "Set it to True or False, at the top level."
                    place = f"line {node.lineno}"
                    raise InputError(f"{_REPLANS} is worked out", cure, file=name, place=place)
                return bool(node.value.value)
    return False


@contextlib.contextmanager
def _limited(situation: "Situation", limit_s: float) -> Iterator[None]:
    """The timer stands still in the solver, which has a limit of its own.

    What no signal can interrupt is ended with the whole process, by `SolverProcess`.
    """
    if not hasattr(signal, "setitimer"):
        yield
        return
    solver = situation.solver

    def untimed(*arguments: object) -> "Decision":
        left_s, _ = signal.setitimer(signal.ITIMER_REAL, 0)
        try:
            return solver(*arguments)  # type: ignore[arg-type]
        finally:
            signal.setitimer(signal.ITIMER_REAL, left_s)

    before = signal.signal(signal.SIGALRM, _out_of_time)
    situation.solver = untimed
    signal.setitimer(signal.ITIMER_REAL, limit_s)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, before)


def _out_of_time(*_: object) -> NoReturn:
    raise _OutOfTime
