"""A sweep's folder. Each finished job is a file of its own, named by all that it depends on."""

import contextlib
import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from common import files
from common.errors import InputError
from common.schema import Format1, Json, plain
from coordinator.site.locking import locked
from emulation.experiments.grid import Run
from emulation.experiments.jobs import Outcome, code_version
from emulation.scenarios.scenario import scenario_json

_MARKER = ".vsn-sweep"


@dataclass(frozen=True, kw_only=True)
class Record:
    """A finished job."""

    format: Format1 = 1
    code: str
    measures: Json


class Archive:
    """Get one from `open_archive`."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def find(self, key: str) -> Record | None:
        if not (path := self._path(key, ".json")).exists():
            return None
        try:
            return files.load(Record, path)
        except InputError as error:
            error.cure += " Or delete the file, and that run is done again."
            raise

    def save(self, key: str, outcome: Outcome, run: Run | None) -> Record:
        """The record comes last, so it never stands beside the log of another run."""
        scenario, log = self.kept_files(key)
        self._path(key, ".json").unlink(missing_ok=True)
        log.unlink(missing_ok=True)
        if run and outcome.log is not None:
            files.write_atomically(scenario, scenario_json(run.scenario).encode())
            files.write_atomically(log, outcome.log.encode())
        record = Record(code=code_version(), measures=outcome.measures)
        text = json.dumps(plain(record, with_defaults=True))
        files.write_atomically(self._path(key, ".json"), text.encode())
        return record

    def kept_files(self, key: str) -> tuple[Path, Path]:
        """Where a run's scenario and log are, if they were kept."""
        return self._path(key, ".scenario.json"), self._path(key, ".log.jsonl")

    def has_kept(self, key: str) -> bool:
        return all(path.exists() for path in self.kept_files(key))

    def _path(self, key: str, suffix: str) -> Path:
        return self.folder / "runs" / f"{key}{suffix}"


@contextlib.contextmanager
def open_archive(folder: Path) -> Iterator[Archive]:
    folder.mkdir(parents=True, exist_ok=True)
    marker = folder / _MARKER
    if not marker.exists() and any(folder.iterdir()):
        cure = "Name a new or empty folder with --output."
        raise InputError("it holds files that no sweep wrote", cure, file=folder)
    marker.touch()
    cure = "Wait for it, or name another folder with --output."
    with locked(marker, InputError("another sweep is using it", cure, file=folder)):
        (folder / "runs").mkdir(exist_ok=True)
        yield Archive(folder)
