"""Puts a real node's hardware together from its configuration."""

from pathlib import Path

from common.loop import Clock
from node_agent.cache import DiskCache
from node_agent.capture import Capture
from node_agent.config import AgentConfig
from node_agent.drivers import registry
from node_agent.drivers.camera_hooks import HookedCamera
from node_agent.gauge import Gauge
from node_agent.hardware import Hardware
from node_agent.runner import ProcessRunner, unconfined


def assemble(config: AgentConfig, clock: Clock) -> Hardware:
    hooks = config.camera_power
    driver = registry.build("camera", config.camera)
    capture = Capture(HookedCamera(driver, hooks.on_command, hooks.off_command))
    radio = registry.build("radio", config.radio)
    cache = DiskCache(Path(config.state_dir) / "bundles", config.trusted_keys)
    runner = ProcessRunner(capture, cache.path, unconfined)
    return Hardware(Gauge(config.battery, clock, None, Path(config.state_dir) / "battery.json"), capture, radio, runner, cache)
