"""Puts a real node together from its configuration."""

import logging
import os
from functools import partial
from pathlib import Path
from typing import Any

from common.hosting.sandbox import Sandbox, unconfined
from common.loop import Clock
from common.timing import Timing
from node_agent.config import AgentConfig
from node_agent.core.agent import Identity
from node_agent.drivers import registry
from node_agent.drivers.cameras.capture import CameraDriver, Capture
from node_agent.drivers.cameras.power_hooks import HookedCamera
from node_agent.drivers.meters.gauge import Gauge
from node_agent.drivers.suspend_command import SuspendCommand
from node_agent.hardware import Hardware
from node_agent.tasks.abilities import find_abilities
from node_agent.tasks.cache import DiskCache
from node_agent.tasks.runner import ProcessRunner
from node_agent.tasks.snapshots import photograph

log = logging.getLogger(__name__)


def camera_of(config: AgentConfig) -> CameraDriver:
    hooks = config.camera_power
    return HookedCamera(
        registry.build("camera", config.camera), hooks.on_command, hooks.off_command
    )


def radio_of(config: AgentConfig) -> Any:  # noqa: ANN401 - a Radio, a MeshRadio, and it can probe
    radio = registry.build("radio", config.radio)
    if config.mesh:
        radio.always_greet([each.address for each in config.mesh.neighbours])
    return radio


def assemble(config: AgentConfig, config_path: Path, clock: Clock) -> tuple[Identity, Hardware]:
    state = Path(config.state_dir)
    meter = None if config.meter is None else registry.build("meter", config.meter)
    capture = Capture(camera_of(config), clock.now)
    radio = radio_of(config)
    cache = DiskCache(state / "bundles", config.trusted_keys, config.cache_kb * 1024)

    sandbox = Sandbox(private=(state, config_path.parent)) if config.sandbox.enabled else None
    if refusal := sandbox.fault() if sandbox else "":
        log.error("This node will relay, and refuse every application. %s", refusal)
    elif not sandbox:
        log.warning("The sandbox is off: applications have all the rights of this agent.")

    launcher = sandbox or unconfined

    timing = Timing(heartbeat_s=config.heartbeat_s)
    if mesh := config.mesh:
        timing.window_s, timing.window_period_s = mesh.window_s, mesh.window_period_s
    identity = Identity(
        node=config.node,
        boot=os.urandom(4).hex(),
        trusted_keys=config.trusted_keys,
        timing=timing,
        sleep_s=config.sleep.interval_s if config.sleep.enabled else None,
        refusal=refusal,
        mesh_keys=mesh.keys if mesh else None,
    )
    return identity, Hardware(
        battery=Gauge(config.battery, clock, meter, state / "battery.json"),
        camera=capture,
        radio=radio,
        runner=ProcessRunner(capture, cache.path, launcher),
        cache=cache,
        sleeper=SuspendCommand(config.sleep.command),
        abilities=frozenset() if refusal else find_abilities(launcher, state / "libraries"),
        photograph=partial(photograph, capture),
    )
