"""Solves in a child process, because HiGHS can overrun its limit and Pyomo takes over stdout."""

import contextlib
import logging
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import PurePath

from common.loop import Loop
from coordinator.core.events import Solved
from coordinator.planning.diagnosis import undecided
from coordinator.planning.problem import Decision, Problem, Reason
from coordinator.server.child import start_child

log = logging.getLogger(__name__)

# Beyond the search itself: loading Pyomo, building the model, and explaining a rejection.
OVERHEAD_S = 20
# The first start compiles the search, which a small machine may take minutes over.
_START_S = 600


class SolverProcess:
    """A `Planner` that keeps one worker warm, and replaces it if it hangs or dies."""

    def __init__(self, loop: Loop, overhead_s: float = OVERHEAD_S, *, timed: bool = True) -> None:
        """Unless `timed`, the search's limits count only work, so that a seed fixes its answer."""
        self._loop = loop
        self._overhead_s, self._timed = overhead_s, timed
        self._closed = self._ready = False
        self._lock, self._busy = threading.Lock(), threading.Lock()
        self._start_worker()

    @property
    def pid(self) -> int:
        return self._worker.pid

    def solve(self, problem: Problem, done: Callable[[Solved], object]) -> None:
        def wait() -> None:
            with self._busy:  # a coordinator that was restarted may have left a solve running
                started = time.perf_counter()
                solved = Solved(self.decide(problem), time.perf_counter() - started)
            self._loop.post(lambda: done(solved))

        threading.Thread(target=wait, name="solve", daemon=True).start()

    def close(self) -> None:
        with self._lock:
            self._closed = True
            self._kill_worker()

    def wait_until_ready(self) -> None:
        if not self._ready:
            with self._watchdog(_START_S):
                self._ready = self._pipe.recv()

    def decide(self, problem: Problem) -> Decision:
        """Waits for the answer."""
        if self._worker.poll() is not None:
            self._replace_worker()
        deadline_s = 2 * problem.rules.time_limit_s + self._overhead_s
        try:
            self.wait_until_ready()
            with self._watchdog(deadline_s):
                self._pipe.send((problem, self._timed))
                decision: Decision = self._pipe.recv()
        except (EOFError, OSError):
            self._replace_worker()
            fate = f"crashed, or was stopped after {deadline_s:g} s"
            if problem.rules.policy_code and not problem.repairing:
                detail = f"The policy {PurePath(problem.rules.policy).name} {fate}."
                return Decision("declined", reason=Reason("policy", detail))
            return undecided(f"The solver {fate}. Submit again.")
        return decision

    @contextlib.contextmanager
    def _watchdog(self, deadline_s: float) -> Iterator[None]:
        timer = threading.Timer(deadline_s, self._worker.kill)
        timer.daemon = True
        timer.start()
        try:
            yield
        finally:
            timer.cancel()

    def _replace_worker(self) -> None:
        with self._lock:
            if not self._closed:
                log.warning("The solver process has stopped; starting another")
                self._kill_worker()
                self._pipe.close()
                self._start_worker()

    def _start_worker(self) -> None:
        self._worker, self._pipe = start_child("coordinator.server.solver_worker")
        self._ready = False

    def _kill_worker(self) -> None:
        self._worker.kill()
        self._worker.communicate()
