"""The scenario file: a network, and the applications that arrive at it."""

import itertools
import json
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Annotated, TypeVar

from common import files
from common.errors import InputError, suggest
from common.results import MAX_RESULT_BYTES
from common.schema import Json, between, plain, require_unique
from coordinator.network.files import parse_network
from coordinator.network.model import Network
from coordinator.requests.application import App
from emulation.radio.settings import AirSettings
from emulation.scenarios.faults import Fault

T = TypeVar("T")


@dataclass(frozen=True, kw_only=True)
class Arrival(App):
    """An application, and when it asks to run."""

    arrival_s: Annotated[float, between(0, 10**9)]
    result_bytes: Annotated[int, between(1, MAX_RESULT_BYTES)] | None = None
    """The packet radio then plays results of this size, sealed and repaired."""

    @property
    def app(self) -> App:
        return _narrowed(self, App)


@dataclass(frozen=True, kw_only=True)
class Scenario(Network):
    """Everything that a run depends on."""

    air: AirSettings = field(default=AirSettings())
    apps: tuple[Arrival, ...] = ()
    faults: tuple[Fault, ...] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        self.require_sink()
        require_unique([app.id for app in self.apps], "apps")
        for index, (before, app) in enumerate(itertools.pairwise(self.apps), start=1):
            if app.arrival_s < before.arrival_s:
                problem = f"{app.id} arrives before {before.id}, which is listed above it"
                cure = "List applications in order of arrival."
                raise InputError(problem, cure, place=f"apps[{index}].arrival_s")
        names = dict.fromkeys(node.id for node in self.nodes)
        for index, fault in enumerate(self.faults):
            for key, name in (("node", fault.node), ("peer", fault.peer)):
                if name is not None and name not in names:
                    place = f"faults[{index}].{key}"
                    raise InputError(
                        f"there is no node {name!r}", suggest(name, names), place=place
                    )

    @property
    def network(self) -> Network:
        return _narrowed(self, Network)

    @property
    def result_bytes(self) -> dict[str, int]:
        return {app.id: app.result_bytes for app in self.apps if app.result_bytes}


def load_scenario(path: Path) -> Scenario:
    return parse_network(Scenario, files.read_document(path), path)


def scenario_json(scenario: Scenario) -> str:
    """One node or application a line, without the values that are defaults."""
    entries = []
    for key, value in {"format": scenario.format, **plain(scenario)}.items():
        if isinstance(value, list):
            rows = ",\n".join(f"  {json.dumps(_id_first(row))}" for row in value)
            entries.append(f'"{key}": [\n{rows}]')
        else:
            entries.append(f'"{key}": {json.dumps(value)}')
    return "{" + ",\n ".join(entries) + "}\n"


def _id_first(row: Json) -> Json:
    return dict(sorted(row.items(), key=lambda item: item[0] != "id"))


def _narrowed(record: object, kind: type[T]) -> T:
    return kind(**{each.name: getattr(record, each.name) for each in fields(kind)})  # type: ignore[arg-type]
