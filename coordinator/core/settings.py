"""Everything that a coordinator is set up with."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from nacl.signing import SigningKey

from common.mesh.keys import RadioLogin
from common.timing import Timing
from coordinator.network.model import Network
from coordinator.planning.rules import Rules

if TYPE_CHECKING:  # an owner's commands should not wait for numpy
    from coordinator.planning.sunlight.harvest import Harvest


@dataclass(frozen=True)
class Settings:
    """Bundles signed by `key`, or by one of `owner_keys`, go to the nodes signed by `key`."""

    network: Network
    key: SigningKey
    rules: Rules = field(default_factory=Rules)
    timing: Timing = field(default_factory=Timing)
    owner_keys: Collection[str] = ()
    owners: Collection[str] | None = None
    """Those who are enrolled, if that is known. The applications of others are cancelled."""
    radio_logins: Mapping[str, RadioLogin] = field(default_factory=dict)
    """Of the nodes that are radio-only."""
    link_generation: int = 0
    """Raising it replaces the link key."""
    known_sun: Mapping[str, "Harvest"] | None = None
    """A yardstick: what each panel will give, in place of the forecast that is learned."""
    real_tasks: bool = True
    """Modelled tasks take no frames and keep no state, so there is none to check or hand over."""
    throttled: bool = True
    """Rates mean nothing in virtual time, where an instant can hold any number of messages."""
    stored: bool = True
    """Without a store, the nodes' records are not worth gathering at every change."""
