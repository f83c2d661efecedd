"""What a sweep consists of: settings, instances, and one run for each pair."""

import hashlib
import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, fields, replace
from itertools import product
from typing import Any

from common.schema import parse, plain
from coordinator.planning.policies import POLICIES
from coordinator.planning.rules import Airtime, PolicyName, Rules, Solver
from emulation.scenarios.boards import Boards, on_boards
from emulation.scenarios.generator import Mix, Spread, Workload, random_scenario
from emulation.scenarios.scenario import Scenario

PAPER_POLICIES: tuple[PolicyName, ...] = ("mixed", "total", "max-min", "only-restrictions")
BASELINE: PolicyName = "mixed"


@dataclass(frozen=True, kw_only=True)
class Setting:
    """One point of a sweep. None leaves a value to the scenario, or to the planner's default."""

    boards: Boards | None = None
    load: float | None = None
    points: Spread | None = None
    demands: Mix | None = None
    solver: Solver = Rules.solver
    airtime: Airtime = Rules.airtime
    airtime_margin: float = Rules.airtime_margin
    move_j: float | None = None
    activation_j: float | None = None
    policy: str = Rules.policy
    horizon_s: float | None = None
    move_price: float | None = None

    @property
    def baseline(self) -> "Setting":
        return replace(self, policy=BASELINE, horizon_s=None, move_price=None)

    def values_for(self, kind: Any) -> dict[str, Any]:  # noqa: ANN401 - any dataclass
        """The values that are given, among those that name a field of `kind`."""
        names = {field.name for field in fields(kind)}
        return {k: v for k, v in asdict(self).items() if k in names and v is not None}


AXES = tuple(field.name for field in fields(Setting))


@dataclass(frozen=True)
class Seed:
    """A scenario that is drawn at random."""

    number: int
    nodes: int
    apps: int


@dataclass(frozen=True)
class Run:
    """One scenario under one setting. Runs of the same `instance` are paired."""

    instance: str
    setting: Setting
    scenario: Scenario
    rules: Rules
    key: str
    """Names all that the outcome depends on, but for the code."""
    bound_key: str


def settings_from(axes: Mapping[str, Sequence[Any]]) -> list[Setting]:
    """Every combination. A policy that reads no horizon or move price runs once for them all."""
    names = [name for name in AXES if name in axes]
    combinations = (dict(zip(names, row, strict=True)) for row in product(*map(axes.get, names)))  # type: ignore[arg-type]
    return list(dict.fromkeys(_as_read(Setting(**values)) for values in combinations))


def _as_read(setting: Setting) -> Setting:
    if setting.policy not in POLICIES:
        return replace(setting, move_price=None)
    looks_ahead = POLICIES[setting.policy].looks_ahead
    return setting if looks_ahead else replace(setting, horizon_s=None, move_price=None)


def varying(settings: Sequence[Setting]) -> list[str]:
    return [name for name in AXES if len({getattr(each, name) for each in settings}) > 1]


def runs_of(
    instances: Mapping[str, Seed | Scenario], settings: Sequence[Setting], base: Rules
) -> Iterator[Run]:
    """Instance by instance, so that a sweep cut short still holds whole pairs."""
    bases = {name: base.with_policy(name) for name in dict.fromkeys(s.policy for s in settings)}
    for name, source in instances.items():
        drawn: dict[tuple[Workload, Boards], tuple[Scenario, str]] = {}
        for setting in settings:
            workload, boards = Workload(**setting.values_for(Workload)), setting.boards or "paper"
            if (workload, boards) not in drawn:
                scenario = on_boards(_scenario_from(source, workload), boards)
                drawn[workload, boards] = scenario, _scenario_digest(scenario)
            scenario, digest = drawn[workload, boards]
            costs = replace(scenario.costs, **setting.values_for(scenario.costs))
            rules = parse(Rules, plain(bases[setting.policy]) | setting.values_for(Rules))
            key = _digest(digest, costs, rules)
            bound_key = _digest(digest, rules.airtime, rules.most_airtime)
            yield Run(name, setting, replace(scenario, costs=costs), rules, key, bound_key)


def _scenario_from(source: Seed | Scenario, workload: Workload) -> Scenario:
    if isinstance(source, Scenario):
        return source
    return random_scenario(source.number, source.nodes, source.apps, workload=workload)


def _scenario_digest(scenario: Scenario) -> str:
    """Release 0.1 filed its runs with 0 for resends that were not given."""
    air = replace(scenario.air, resends=scenario.air.resends or 0)
    return _digest(replace(scenario, air=air))


def _digest(*parts: object) -> str:
    """Defaults count too, since they may change. 10 and 10.0 are the same."""
    text = json.dumps(plain(parts, with_defaults=True))
    canonical = json.dumps(json.loads(text, parse_int=float), sort_keys=True)
    return hashlib.sha256(canonical.encode()).hexdigest()[:20]
