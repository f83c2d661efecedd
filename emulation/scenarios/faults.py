"""The faults that a scenario can hold."""

from dataclasses import dataclass
from typing import Annotated, Literal

from common.errors import InputError
from common.schema import Name, NonNegative, between

Kind = Literal[
    "node-down",
    "node-up",
    "battery-drop",
    "camera-fail",
    "link-down",
    "link-up",
    "broker-down",
    "coordinator-restart",
]

_NEEDS: dict[Kind, tuple[str, ...]] = {
    "node-down": ("node",),
    "node-up": ("node",),
    "battery-drop": ("node", "energy_j"),
    "camera-fail": ("node",),
    "link-down": ("node", "peer"),
    "link-up": ("node", "peer"),
    "broker-down": ("duration_s",),
    "coordinator-restart": (),
}


@dataclass(frozen=True, kw_only=True)
class Fault:
    """Something that happens to the site at `t_s`."""

    t_s: Annotated[float, between(0, 10**9)]
    kind: Kind
    node: Name | None = None
    peer: Name | None = None
    energy_j: NonNegative | None = None
    duration_s: Annotated[float, between(0, 10**9)] | None = None

    def __post_init__(self) -> None:
        for key in ("node", "peer", "energy_j", "duration_s"):
            needed, given = key in _NEEDS[self.kind], getattr(self, key) is not None
            if needed and not given:
                raise InputError(f"a {self.kind} needs the key {key!r}", "Add it.")
            if given and not needed:
                raise InputError(f"a {self.kind} does not use it", "Remove it.", place=key)
