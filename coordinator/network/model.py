"""The nodes of a site and their measured links, as the network file gives them."""

from dataclasses import dataclass, field
from typing import Annotated

from common import limits
from common.errors import InputError, suggest
from common.geo import Origin
from common.physics import Costs, Dbm, RadioModel
from common.schema import Format1, Name, NonNegative, Positive, Rule, between, require_unique
from common.view import View

_VIEW_NUMBERS = 12


@dataclass(frozen=True, kw_only=True)
class Node:
    """A board. The defaults are the paper's."""

    id: Name
    x: float
    y: float
    z: float = 0
    sink: bool = False
    address: str = ""
    """What its neighbours' radios send to."""
    bandwidth_bps: Annotated[float, between(1, 10**12)] = 250_000
    memory_kb: NonNegative = 262_144
    mips: NonNegative = 720
    energy_j: NonNegative = 32_400
    sensing_range_m: NonNegative = 40
    idle_w: NonNegative = 0
    sleep_w: NonNegative = 0
    reserve_j: NonNegative = 0
    heading_deg: Annotated[float, between(-360, 360)] | None = None
    """Clockwise from +y."""
    fov_deg: Annotated[float, between(1, 360)] | None = None
    view: Annotated[View, Rule(lambda view: len(view) == _VIEW_NUMBERS, "12 numbers")] | None = None
    """From `vsn node calibrate`."""
    capacity_j: Positive | None = None
    """What the battery holds when full, if that is more than `energy_j`, its first charge."""
    panel_w: Annotated[float, between(0, 100_000)] | None = None
    panel_tilt_deg: Annotated[float, between(0, 90)] | None = None
    """From level, which is the default."""
    panel_azimuth_deg: Annotated[float, between(-360, 360)] | None = None
    """Clockwise from north. By default the panel faces the equator."""
    charge_min_c: Annotated[float, between(-60, 60)] | None = None
    """The battery takes no charge while the air is colder."""

    def __post_init__(self) -> None:
        if self.sleep_w > self.idle_w:
            problem = f"{self.sleep_w:g} W asleep is more than idle_w, {self.idle_w:g} W"
            raise InputError(problem, "Raise idle_w to at least that.", place="sleep_w")
        if (self.heading_deg is None) != (self.fov_deg is None):
            missing = "fov_deg" if self.fov_deg is None else "heading_deg"
            cure = f"Add {missing}, or leave out both for a camera that sees all round."
            raise InputError(
                "a camera's aim needs both heading_deg and fov_deg", cure, place=missing
            )
        if self.view and not _spans_the_ground(self.view):
            cure = "Remove it, and run `vsn node calibrate`."
            raise InputError("it maps all the ground to one line", cure, place="view")
        if self.energy_j > self.full_j:
            problem = f"a battery of {self.full_j:,.0f} J cannot start with {self.energy_j:,.0f} J"
            raise InputError(problem, "Raise capacity_j, or lower energy_j.", place="capacity_j")

    @property
    def full_j(self) -> float:
        return self.energy_j if self.capacity_j is None else self.capacity_j

    @property
    def has_panel(self) -> bool:
        """A sink's energy is unlimited, so its panel is of no account."""
        return bool(self.panel_w) and not self.sink

    @property
    def position(self) -> tuple[float, float, float]:
        return self.x, self.y, self.z


def _spans_the_ground(view: View) -> bool:
    a, b, _, c, d, e, _, f, g, h, _, i = view
    return a * (e * i - f * h) - b * (d * i - f * g) + c * (d * h - e * g) != 0


@dataclass(frozen=True, kw_only=True)
class MeasuredLink:
    """How well `dst` heard `src`, which sent at full power."""

    src: Name
    dst: Name
    pdr: Annotated[float, Rule(lambda share: 0 <= share <= 1, "a share from 0 to 1")]
    """The share of single transmissions that arrived."""
    rssi_dbm: Annotated[Dbm, Rule(lambda dbm: dbm <= 0, "dBm of 0 or less")] | None = None

    def __post_init__(self) -> None:
        if self.src == self.dst:
            raise InputError(f"{self.src} is linked to itself", "Remove this link.", place="dst")


@dataclass(frozen=True, kw_only=True)
class Network:
    """The nodes of a site and the physics between them."""

    format: Format1 = 1
    origin: Origin | None = None
    radio: RadioModel = field(default=RadioModel())
    costs: Costs = field(default=Costs())
    nodes: tuple[Node, ...] = ()
    links: tuple[MeasuredLink, ...] = ()

    def __post_init__(self) -> None:
        limits.require_at_most(len(self.nodes), limits.NODES, "nodes", "Split the site in two.")
        require_unique([node.id for node in self.nodes], "nodes")
        names, seen = dict.fromkeys(node.id for node in self.nodes), dict[tuple[str, str], int]()
        for index, link in enumerate(self.links):
            for key, name in (("src", link.src), ("dst", link.dst)):
                if name not in names:
                    problem, place = f"there is no node {name!r}", f"links[{index}].{key}"
                    raise InputError(problem, suggest(name, names), place=place)
            if (first := seen.setdefault((link.src, link.dst), index)) != index:
                problem = f"the link from {link.src} to {link.dst} is links[{first}] too"
                raise InputError(problem, "Keep one for each direction.", place=f"links[{index}]")

    def require_sink(self) -> None:
        if not any(node.sink for node in self.nodes):
            cure = "List the nodes, and set sink to true on at least one."
            raise InputError(
                "no node is a sink, so results have nowhere to go", cure, place="nodes"
            )
