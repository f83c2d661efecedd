"""Each battery's level through a run."""

from dataclasses import dataclass, field

from emulation.scenarios.scenario import Scenario
from emulation.world.world import World

_FEWEST_STEPS, _MOST_STEPS = 500, 20_000
_HOUR_S = 3600


@dataclass
class BatteryHistory:
    """Even steps of at most an hour, so that every night shows, and then the run's end."""

    times_s: list[float] = field(default_factory=list)
    energy_j: dict[str, list[float]] = field(default_factory=dict)

    def follow(self, world: World, scenario: Scenario) -> None:
        span_s = max((each.arrival_s + each.app.lifetime_s for each in scenario.apps), default=1)
        step_s = max(min(span_s / _FEWEST_STEPS, _HOUR_S), span_s / _MOST_STEPS)

        def step() -> None:
            self.sample(world)
            world.loop.call_at(world.loop.now() + step_s, step)

        step()

    def sample(self, world: World) -> None:
        if self.times_s and self.times_s[-1] == world.loop.now():
            for series in (self.times_s, *self.energy_j.values()):
                series.pop()
        self.times_s.append(world.loop.now())
        for node, joules in world.energies_j().items():
            self.energy_j.setdefault(node, []).append(joules)
