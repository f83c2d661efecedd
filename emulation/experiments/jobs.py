"""The work that a sweep sends to its workers."""

import hashlib
import json
import statistics
import threading
import time
from collections.abc import Callable, Generator, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import emulation
from common.schema import Json
from coordinator.planning.rules import Rules
from emulation.scenarios.scenario import Scenario

_PACKAGES = ("common", "coordinator", "emulation", "node_agent")
_NO_PART_IN_A_RESULT = {"commands", "dashboard", "drivers", "experiments", "live", "site"}
# Pyomo takes over the process's standard output, and a Dask worker may have several threads.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Outcome:
    """What a job measured, and its run log if that was asked for."""

    measures: Json
    log: str | None = None


@dataclass(frozen=True)
class Failure:
    """A job that gave no outcome."""

    reason: str


Job = Callable[[], Outcome]
Finished = Generator[tuple[str, Outcome | Failure], None, None]
Workers = Callable[[Mapping[str, Job]], Finished]
"""Does the jobs, and gives each one's key as it finishes. Closing the iterator stops the work."""


@cache
def code_version() -> str:
    """A hash of the source that results depend on. A release number would miss a local edit."""
    root, digest = Path(emulation.__file__).parents[1], hashlib.sha256()
    for package in _PACKAGES:
        for path in sorted((root / package).rglob("*.py")):
            folders = set(path.relative_to(root).parts)
            if "ceiling" in folders or not folders & _NO_PART_IN_A_RESULT:
                digest.update(path.read_bytes())
    return digest.hexdigest()[:12]


def attempt(job: Job, wanted_code: str) -> Outcome | Failure:
    if code_version() != wanted_code:
        return Failure("the worker has another version of VSN. Install the same on every machine")
    try:
        with _ONE_AT_A_TIME:
            return job()
    except Exception as error:  # noqa: BLE001 - one run must not sink the others
        return Failure(f"{type(error).__name__}: {error}")


def play(scenario: Scenario, rules: Rules, *, keep_log: bool) -> Outcome:
    from emulation.runs.batch import run_scenario  # noqa: PLC0415 - only workers need the solvers

    events: list[Json] = []
    started_s = time.perf_counter()
    summary = run_scenario(scenario, rules, events.append)
    wall_s = time.perf_counter() - started_s
    times_s = [event["solve_s"] for event in events if "solve_s" in event] or [0]
    timing = {"median_solve_s": statistics.median(times_s), "longest_solve_s": max(times_s)}
    log = "".join(json.dumps(event) + "\n" for event in events) if keep_log else None
    return Outcome(summary | timing | {"wall_s": wall_s}, log)


def bound(scenario: Scenario, rules: Rules) -> Outcome:
    from emulation.experiments.ceiling.search import ceiling  # noqa: PLC0415 - as above

    return Outcome({"bound": ceiling(scenario, rules).bound})
