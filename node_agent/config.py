"""The agent's configuration file."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any

from common import files
from common.broker import Broker
from common.bundles import PublicKey
from common.errors import InputError, in_file
from common.mesh.keys import MOST_NODES, RadioLogin
from common.schema import Format1, Json, Name, NonNegative, Positive, Rule, between, parse
from common.timing import Timing
from node_agent.core.mesh import MeshKeys

ENROLMENT_FILE = "node.toml"


@dataclass(frozen=True, kw_only=True)
class BatteryConfig:
    """The battery, and the model of what drains it."""

    capacity_j: Positive = 32_400
    idle_w: NonNegative = 0
    sleep_w: NonNegative = 0
    panel_w: NonNegative = 0


@dataclass(frozen=True, kw_only=True)
class CameraPowerConfig:
    """Programs with their arguments, run without a shell."""

    on_command: tuple[str, ...] = ()
    off_command: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class SandboxConfig:
    """Turning it off gives applications all the rights of the agent."""

    enabled: bool = True


@dataclass(frozen=True, kw_only=True)
class SleepConfig:
    """`{seconds}` in the command stands for the interval."""

    enabled: bool = False
    interval_s: Annotated[float, between(1, 86_400)] = 300
    command: Annotated[tuple[str, ...], Rule(bool, "a program and its arguments")] = (
        "rtcwake",
        "--mode=mem",
        "--seconds={seconds}",
    )


@dataclass(frozen=True, kw_only=True)
class Neighbour:
    """A node that was enrolled within range."""

    node: Name
    address: str


@dataclass(frozen=True, kw_only=True)
class MeshConfig:
    """A radio-only node has this in place of a broker."""

    number: Annotated[int, between(1, MOST_NODES)]
    key: str = field(repr=False)
    link_key: str = field(repr=False)
    window_s: Positive = Timing.window_s
    window_period_s: Positive = Timing.window_period_s
    """The site's, so that a node which has just booted listens for long enough."""
    neighbours: tuple[Neighbour, ...] = ()

    def __post_init__(self) -> None:
        for name in ("key", "link_key"):
            if not re.fullmatch("[0-9a-fA-F]{64}", getattr(self, name)):  # a Rule would show it
                raise InputError("this is not 64 hex digits", "Copy the file again.", place=name)

    @property
    def keys(self) -> MeshKeys:
        login = RadioLogin(self.number, bytes.fromhex(self.key))
        return MeshKeys(login, bytes.fromhex(self.link_key))


@dataclass(frozen=True, kw_only=True)
class AgentConfig:
    """`agent.toml`, with `node.toml` laid over it. A driver checks its own table."""

    format: Format1 = 1
    node: Name
    site: Name
    broker: str = field(default="", repr=False)
    ca: str = ""
    mesh: MeshConfig | None = None
    trusted_keys: tuple[PublicKey, ...]
    state_dir: str = "/var/lib/vsn-agent"
    heartbeat_s: Annotated[float, between(0.1, 3600)] = 10
    battery: BatteryConfig = field(default=BatteryConfig())
    cache_kb: Annotated[int, between(512, 10**8)] = 16_384
    meter: dict[str, Any] | None = None
    camera: dict[str, Any]
    camera_power: CameraPowerConfig = field(default=CameraPowerConfig())
    radio: dict[str, Any]
    sandbox: SandboxConfig = field(default=SandboxConfig())
    sleep: SleepConfig = field(default=SleepConfig())
    address: str = ""
    """The radio's, as enrolled."""
    bandwidth_bps: float = 0
    """What the coordinator plans for the radio."""

    def __post_init__(self) -> None:
        if self.mesh and self.broker:
            cure = "Delete it, or enrol the node again with `vsn node add --no-radio-only`."
            raise InputError("a radio-only node has no broker", cure, place="broker")
        if not (self.mesh or self.broker):
            raise InputError("the key 'broker' is missing", "Add it.")
        if self.broker:
            self.login()

    def login(self) -> Broker:
        return Broker.from_url(self.broker, self.ca)


def load_config(path: Path) -> AgentConfig:
    """The operator edits one file for the hardware, and `vsn node add` writes the other."""
    enrolment_path = path.with_name(ENROLMENT_FILE)
    hardware = _table_in(path)
    enrolment = _table_in(enrolment_path) if enrolment_path.exists() else {}
    merged = hardware | {
        key: hardware[key] | value
        if isinstance(value, dict) and isinstance(hardware.get(key), dict)
        else value
        for key, value in enrolment.items()
    }
    if not merged.keys() & {"node", "broker"}:
        cure = f"Run `vsn node add` on the server, and copy the file it writes to {enrolment_path}."
        raise InputError("this board is not enrolled", cure, file=path)
    try:
        config = parse(AgentConfig, merged)
    except InputError as error:
        error.file = str(enrolment_path if _blames(error, enrolment) else path)
        raise
    return _with_remarks(config, files.read_text(enrolment_path)) if enrolment else config


def _with_remarks(config: AgentConfig, text: str) -> AgentConfig:
    """These come as comments, because an older agent refuses a key that it does not know."""
    if address := re.search(r"(?m)^# address: (\S+)", text):
        config = replace(config, address=address[1])
    if bandwidth := re.search(r"(?m)^# bandwidth_bps: (\d+)$", text):
        config = replace(config, bandwidth_bps=float(bandwidth[1]))
    if panel := re.search(r"(?m)^# panel_w: (\d+(\.\d+)?)$", text):
        config = replace(config, battery=replace(config.battery, panel_w=float(panel[1])))
    return config


def _table_in(path: Path) -> Json:
    with in_file(path):
        return _lower_keys(parse(Json, files.read_document(path)))


def _lower_keys(table: Json) -> Json:
    lowered = {k.lower(): _lower_keys(v) if isinstance(v, dict) else v for k, v in table.items()}
    if len(lowered) < len(table):
        raise InputError("two keys differ only in letter case", "Keep one.")
    return lowered


def _blames(error: InputError, table: Json) -> bool:
    """Whether the faulty value, or the unknown key, is in this table."""
    value: object = table
    for key in filter(None, error.place.partition("[")[0].split(".")):
        if not isinstance(value, dict) or key not in value:
            return False
        value = value[key]
    return not isinstance(value, dict) or any(repr(key) in error.problem for key in value)
