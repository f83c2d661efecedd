"""What the packet radio needs beyond the network file."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Annotated, BinaryIO

from common.physics import Dbm, RadioModel
from common.schema import between
from emulation.radio.traces import Trace
from node_agent.drivers.radios.xbee import XBeeSettings

DEFAULT_WINDOW_S = 10
_CCA_OVER_NOISE_DB = 3


@dataclass(frozen=True, kw_only=True)
class AirSettings:
    """A scenario's `air` table. No planner sees it."""

    noise_dbm: Dbm | None = None
    cca_dbm: Dbm | None = None
    """A radio notices a frame this strong: it defers to it, and is taken up by it."""
    shadowing_db: Annotated[float, between(0, 30)] = 0
    margin_db: Annotated[float, between(0, 200)] = 0
    """Added to the power that a plan asks for, up to the radio's full power."""
    queue_frames: Annotated[int, between(1, 4096)] = 32
    resends: Annotated[int, between(0, 10)] | None = None
    """How often a driver hands a frame back to a MAC that has given up on it. See `with_mesh`."""

    def noise_floor_dbm(self, radio: RadioModel) -> float:
        """The paper ignores signals under `interference_dbm`, so that is where noise begins."""
        return radio.interference_dbm if self.noise_dbm is None else self.noise_dbm

    def noticed_dbm(self, radio: RadioModel) -> float:
        default_dbm = self.noise_floor_dbm(radio) + _CCA_OVER_NOISE_DB
        return default_dbm if self.cca_dbm is None else self.cca_dbm


@dataclass(frozen=True, kw_only=True)
class PacketRadio:
    """How one run plays the air."""

    air: AirSettings = AirSettings()
    seed: int = 0
    window_s: float | None = DEFAULT_WINDOW_S
    """None plays every frame."""
    trace: Trace | None = None
    """The links as they really are, if not as the network says."""
    tells_agents: bool = True
    """Without their delivery counts, the coordinator never corrects a plan for its links."""
    pcap: BinaryIO | None = None
    result_bytes: Mapping[str, int] = field(default_factory=dict)
    """Of the applications whose results are sealed and repaired."""

    def with_mesh(self, result_bytes: Mapping[str, int], *, by_radio: bool) -> "PacketRadio":
        """The paper's radio has no driver. Under the mesh, the default one is the XBee's."""
        usual = XBeeSettings.retries if by_radio or result_bytes else 0
        air = replace(self.air, resends=usual if self.air.resends is None else self.air.resends)
        return replace(self, air=air, result_bytes=result_bytes)
