"""What an operator can set."""

from dataclasses import dataclass
from typing import Annotated

from common.schema import between


@dataclass(frozen=True, kw_only=True)
class MonitoringConfig:
    """`[monitoring]` in `site.toml`."""

    refresh_s: Annotated[float, between(0.5, 3600)] = 10
    home_assistant: bool = False
