"""Jobs on this machine's cores.

The standard pools will not do: when a worker dies, one hangs and the other fails every job.
"""

import contextlib
import os
from collections import deque
from collections.abc import Mapping
from multiprocessing.connection import wait

from coordinator.server.child import start_child
from emulation.experiments.jobs import Failure, Finished, Job, Outcome, code_version

# Each worker has one core.
_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def work_locally(count: int, jobs: Mapping[str, Job]) -> Finished:
    waiting = deque(jobs.items())
    workers: list[_Worker] = []
    try:
        while waiting or workers:
            while waiting and len(workers) < count:
                workers.append(_Worker())
                workers[-1].give(*waiting.popleft())
            ready = wait([worker.pipe for worker in workers])
            for worker in [each for each in workers if each.pipe in ready]:
                yield worker.key, worker.collect()
                if waiting and worker.alive:
                    worker.give(*waiting.popleft())
                else:
                    worker.stop()
                    workers.remove(worker)
    finally:
        for worker in workers:
            worker.stop()


class _Worker:
    """A fresh Python, since a fork can hang HiGHS."""

    def __init__(self) -> None:
        self.key = ""
        self._process, self.pipe = start_child(
            "emulation.experiments.worker_process",
            code_version(),
            environment=os.environ | _ONE_THREAD,
        )

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def give(self, key: str, job: Job) -> None:
        self.key = key
        with contextlib.suppress(ConnectionError):  # `collect` reports the death
            self.pipe.send(job)

    def collect(self) -> Outcome | Failure:
        try:
            result: Outcome | Failure = self.pipe.recv()
        except (EOFError, OSError):
            return Failure(f"its worker died with status {self._process.wait()}")
        return result

    def stop(self) -> None:
        with self._process, self.pipe:
            self._process.kill()
