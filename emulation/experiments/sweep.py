"""Works out which jobs are still to do, has them done, and files each as it finishes."""

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from typing import Literal

from common.errors import InputError
from common.schema import Json
from emulation.experiments import jobs
from emulation.experiments.archive import Archive, Record
from emulation.experiments.grid import Run

Stale = Literal["stop", "reuse", "redo"]
Result = tuple[Run, Json]


@dataclass(frozen=True, kw_only=True)
class Wishes:
    """What a sweep should do beyond its runs."""

    keep_logs: bool = False
    bound: bool = False
    stale: Stale = "stop"
    """What to do with results from another version of the code."""


class Sweep:
    """Some runs, and what an archive holds of them."""

    def __init__(self, runs: Sequence[Run], archive: Archive, wishes: Wishes) -> None:
        self._runs, self._archive, self._wishes = runs, archive, wishes
        self._by_key = {run.key: run for run in runs}
        self._jobs: dict[str, jobs.Job] = {}
        self._names: dict[str, str] = {}
        for run in runs:
            given = " ".join(f"{k}={v}" for k, v in asdict(run.setting).items() if v is not None)
            play = partial(jobs.play, run.scenario, run.rules, keep_log=wishes.keep_logs)
            self._jobs[run.key], self._names[run.key] = play, f"{run.instance} with {given}"
            if wishes.bound:
                self._jobs[run.bound_key] = partial(jobs.bound, run.scenario, run.rules)
                self._names[run.bound_key] = f"the bound of {run.instance}"
        self._records = self._reusable()
        self.failures = 0

    @property
    def total(self) -> int:
        return len(self._jobs)

    @property
    def finished(self) -> int:
        return len(self._records)

    def complete(self, workers: jobs.Workers, on_finish: Callable[[str | None], object]) -> None:
        """`on_finish` hears of each job, with the words for its failure if it failed."""
        pending = {key: job for key, job in self._jobs.items() if key not in self._records}
        if not pending:
            return
        with contextlib.closing(workers(pending)) as results:
            for key, result in results:
                if isinstance(result, jobs.Failure):
                    self.failures += 1
                    on_finish(f"Failed: {self._names[key]}: {result.reason}")
                else:
                    self._records[key] = self._archive.save(key, result, self._by_key.get(key))
                    on_finish(None)

    def results(self) -> list[Result]:
        """Each finished run, with what was measured and where it came from."""
        return [(run, self._measures(run)) for run in self._runs if run.key in self._records]

    def _measures(self, run: Run) -> Json:
        record, archive = self._records[run.key], self._archive
        measures = record.measures | {"code": record.code}
        if bound := self._records.get(run.bound_key):
            measures |= bound.measures
        if archive.has_kept(run.key):
            scenario, log = (p.relative_to(archive.folder) for p in archive.kept_files(run.key))
            measures |= {"scenario_file": str(scenario), "log_file": str(log)}
        return measures

    def _reusable(self) -> dict[str, Record]:
        archive, wishes = self._archive, self._wishes
        records = {key: record for key in self._jobs if (record := archive.find(key))}
        stale = {key for key, record in records.items() if record.code != jobs.code_version()}
        if stale and wishes.stale == "stop":
            problem = f"{len(stale)} of its results came from another version of VSN"
            cure = "Add --stale redo to replace them, or --stale reuse, or name another --output."
            raise InputError(problem, cure, file=archive.folder)
        again = stale if wishes.stale == "redo" else set()
        if wishes.keep_logs:
            again |= {key for key in self._by_key if not archive.has_kept(key)}
        return {key: record for key, record in records.items() if key not in again}
