"""The agent's configuration file."""

from dataclasses import dataclass, field
from typing import Annotated, Any

from common.bundles import PublicKey
from common.mqtt import Broker
from common.schema import Format1, Name, NonNegative, Positive, between


@dataclass(frozen=True, kw_only=True)
class BatteryConfig:
    """The battery, and the model of what drains it."""

    capacity_j: Positive = 32_400
    idle_w: NonNegative = 0
    sleep_w: NonNegative = 0


@dataclass(frozen=True, kw_only=True)
class CameraPowerConfig:
    """Programs with their arguments, run without a shell."""

    on_command: tuple[str, ...] = ()
    off_command: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class AgentConfig:
    """The content of `agent.toml`. A driver checks its own table."""

    format: Format1 = 1
    node: Name
    site: Name
    broker: str
    trusted_keys: tuple[PublicKey, ...]
    state_dir: str = "/var/lib/vsn-agent"
    heartbeat_s: Annotated[float, between(0.1, 3600)] = 10
    battery: BatteryConfig = field(default=BatteryConfig())
    camera: dict[str, Any]
    camera_power: CameraPowerConfig = field(default=CameraPowerConfig())
    radio: dict[str, Any]

    def __post_init__(self) -> None:
        Broker.from_url(self.broker)
