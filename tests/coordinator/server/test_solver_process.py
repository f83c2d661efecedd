import os
import signal

import psutil
import pytest

from common.loop import LiveLoop, SystemClock
from coordinator.server.solver_process import SolverProcess
from tests.support.builders import app, chain, problem


class Inbox(LiveLoop):
    def answer(self, solver, asked):
        answers = []
        solver.solve(asked, answers.append)
        while not answers:
            self._turn()
        return answers[0].decision


@pytest.mark.parametrize("fate", [signal.SIGSTOP, signal.SIGKILL], ids=["hangs", "dies"])
def test_a_worker_is_replaced(fate):
    loop = Inbox(SystemClock())
    solver = SolverProcess(loop, overhead_s=0.2)
    first = psutil.Process(solver.pid)
    try:
        assert loop.answer(solver, problem(chain(), app("x", (90, 0)), time_limit_s=60)).plan
        os.kill(solver.pid, signal.SIGSTOP)
        loop.call_soon(lambda: os.kill(first.pid, fate))
        lost = loop.answer(solver, problem(chain(), app("x", (90, 0)), time_limit_s=0.1))
        assert (lost.status, lost.reason.cause) == ("timeout", "solver")
        assert not first.is_running()
        assert loop.answer(solver, problem(chain(), app("x", (90, 0)), time_limit_s=60)).plan
    finally:
        solver.close()
    assert not psutil.pid_exists(solver.pid)
