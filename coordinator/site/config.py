"""What an operator can set in `site.toml`."""

from dataclasses import dataclass, field
from typing import Annotated

from common.broker import Broker
from common.errors import InputError
from common.schema import Format1, Name, between
from common.timing import Timing
from coordinator.planning.rules import Rules
from coordinator.requests.api import OPERATOR
from coordinator.site.board_profile import BoardProfile


@dataclass(frozen=True, kw_only=True)
class MonitoringConfig:
    """`[monitoring]` in `site.toml`."""

    refresh_s: Annotated[float, between(0.5, 3600)] = 10
    home_assistant: bool = False


@dataclass(frozen=True, kw_only=True)
class ArchiveConfig:
    """`[archive]` in `site.toml`. Beyond either limit, the oldest results go."""

    max_mb: Annotated[float, between(1, 10**7)] = 2048
    max_age_days: Annotated[float, between(0.001, 36_500)] = 365


@dataclass(frozen=True, kw_only=True)
class MeshConfig:
    """`[mesh]` in `site.toml`. Nodes that sleep are awake together for a window in each period."""

    window_s: Annotated[float, between(10, 3600)] = Timing.window_s
    window_period_s: Annotated[float, between(30, 86_400)] = Timing.window_period_s

    def __post_init__(self) -> None:
        if self.window_period_s < 2 * self.window_s:
            cure = f"Give window_period_s at least {2 * self.window_s:g}, or shorten the window."
            raise InputError("nodes would be awake for most of each period", cure, place="window_s")


@dataclass(frozen=True, kw_only=True)
class SiteConfig:
    """The content of `site.toml`."""

    format: Format1 = 1
    name: Name
    broker: str = field(repr=False)
    ca: str = ""
    owner: Name = OPERATOR
    emulated: bool = False
    planner: Rules = field(default=Rules())
    monitoring: MonitoringConfig = field(default=MonitoringConfig())
    archive: ArchiveConfig = field(default=ArchiveConfig())
    mesh: MeshConfig = field(default=MeshConfig())
    new_nodes: BoardProfile = field(default=BoardProfile())

    def __post_init__(self) -> None:
        Broker.from_url(self.broker, self.ca)
