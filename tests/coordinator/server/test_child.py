import pytest

from coordinator.server.child import start_child


@pytest.mark.parametrize(
    "command",
    [["coordinator.server.solver_worker"], ["emulation.experiments.worker_process", "any code"]],
    ids=["solver", "sweep"],
)
def test_a_worker_ends_with_its_parent_without_reading_its_pipe(command):
    """The pipe stays open here, as it would seem to a worker in the middle of a job."""
    process, pipe = start_child(*command)
    with process, pipe:
        try:
            process.stdin.close()
            assert process.wait(60) == 0
        finally:
            process.kill()
