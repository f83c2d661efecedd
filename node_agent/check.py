"""`vsn-agent check`: tries each part of a board, and says what to do about each that fails."""

import os
import queue
import shutil
import sys
import threading
import time
from collections.abc import Callable
from contextlib import closing, suppress
from functools import partial
from pathlib import Path

from common import messages, tls_faults
from common.errors import InputError
from common.hosting.sandbox import Sandbox, unconfined
from common.loop import LiveLoop, SystemClock
from common.mqtt import MqttTransport
from common.topics import Topics
from common.transport import Endpoint, Packet
from node_agent import check_mesh
from node_agent.assembly import camera_of
from node_agent.config import AgentConfig
from node_agent.drivers import registry
from node_agent.drivers.meters.meter import Reading
from node_agent.tasks.abilities import find_abilities
from node_agent.tasks.snapshots import describe_camera

PART_S = 120  # well over the drivers' own limits, which give better reasons
_BROKER_S = 15
_RETAINED_S = 0.5
_METER_S = 4  # VE.Direct speaks about once a second, and only when it pleases
_PACKAGES = {"numpy": "python3-numpy", "pillow": "python3-pil"}
_BROKER_CURES = {
    "login": "Enrol the node again with `vsn node add`, and reload the broker.",
    "subscription": "Let this node read its topics in the broker's ACL.",
}


def check_board(config: AgentConfig, listen_s: float) -> bool:
    """Print a line for each part. True if all are in order."""
    parts: dict[str, Callable[[AgentConfig], str]] = {
        "meter": _meter,
        "camera": _camera,
        "radio": _radio,
        "sandbox": _sandbox,
        "tasks": _tasks,
        "storage": _storage,
        "sleep": _sleep,
    }
    sound = {name: _tell(name, partial(trial, config)) for name, trial in parts.items()}
    survey = None
    if config.mesh:
        survey = partial(check_mesh.as_radio_only, config, config.mesh, listen_s)
    else:
        setups: list[messages.MeshSetup] = []
        sound["broker"] = _tell("broker", partial(_broker, config, setups.append))
        if setups and setups[-1].gateway and (link_key := setups[-1].link_key):
            survey = partial(check_mesh.as_gateway, config, setups[-1], link_key, listen_s)
    if survey:
        sound["mesh"] = _tell("mesh", survey if sound["radio"] else _without_radio, listen_s)
    return all(sound.values())


def _tell(name: str, trial: Callable[[], str], extra_s: float = 0) -> bool:
    try:
        verdict, text = "ok", _within_limit(trial, PART_S + extra_s)
    except OSError as error:
        verdict, text = "FAILED", str(error)
    heading = f"{name:<8} {verdict:<7} "
    sys.stdout.write(heading + text.replace("\n", "\n" + " " * len(heading)) + "\n")
    sys.stdout.flush()
    return verdict == "ok"


def _within_limit(trial: Callable[[], str], limit_s: float) -> str:
    """On a thread that can be left behind, since a call into the kernel may never return."""
    outcome: queue.Queue[str | Exception] = queue.Queue()

    def run() -> None:
        try:
            outcome.put(trial())
        except (OSError, InputError) as error:
            outcome.put(error)
        except Exception as error:  # noqa: BLE001 - the other parts are still worth trying
            outcome.put(OSError(f"The trial failed with {error!r}. Please report this."))

    threading.Thread(target=run, name="check", daemon=True).start()
    try:
        text = outcome.get(timeout=limit_s)
    except queue.Empty:
        raise OSError(f"It hung for {limit_s:g} s. See `dmesg`, and reboot the board.") from None
    if isinstance(text, Exception):
        raise text
    return text


def _meter(config: AgentConfig) -> str:
    if config.meter is None:
        return "none is configured, so the battery's level is an estimate"
    give_up_s = time.monotonic() + _METER_S
    with closing(registry.build("meter", config.meter)) as meter:
        while True:
            try:
                return _tell_reading(meter.read(), meter.caveat())
            except OSError:
                if time.monotonic() > give_up_s:
                    raise
                time.sleep(0.5)


def _tell_reading(reading: Reading, caveat: str) -> str:
    text = f"the board draws {reading.power_w:.2f} W"
    if reading.power_w < 0:
        text = f"the battery gains {-reading.power_w:.2f} W; if nothing charges it, set invert"
    if reading.energy_j is not None:
        text += f", and {reading.energy_j:,.0f} J are left"
    return f"{text}. {caveat}" if caveat else text


def _camera(config: AgentConfig) -> str:
    return describe_camera(camera_of(config))


def _radio(config: AgentConfig) -> str:
    text = registry.build("radio", config.radio).probe(config.address, config.bandwidth_bps)
    return str(text) if config.address else f"{text}. node.toml has no address to compare"


def _without_radio() -> str:
    raise OSError("No neighbour can be heard. Mend the radio first.")


def _sandbox(config: AgentConfig) -> str:
    if not config.sandbox.enabled:
        return "turned off: applications have all the rights of the agent"
    if fault := Sandbox().fault():
        raise OSError(fault)
    return "bubblewrap confines applications"


def _tasks(config: AgentConfig) -> str:
    if config.sandbox.enabled and Sandbox().fault():
        raise OSError("No application can run here. Mend the sandbox first.")
    found = find_abilities(Sandbox() if config.sandbox.enabled else unconfined)
    text = f"applications can use {', '.join(sorted(found))}"
    lacking = [package for ability, package in _PACKAGES.items() if ability not in found]
    return f"{text}. For the rest, install {' and '.join(lacking)}" if lacking else text


def _storage(config: AgentConfig) -> str:
    state = Path(config.state_dir).absolute()
    nearest = next(folder for folder in (state, *state.parents) if folder.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise OSError(f"{state} cannot be written. Run as the agent's user, or change state_dir.")
    free_kb = shutil.disk_usage(nearest).free // 1024
    cached_kb = sum(each.stat().st_size for each in state.glob("bundles/*.vsn")) // 1024
    if free_kb + cached_kb < config.cache_kb:
        raise OSError(f"{state} has only {free_kb:,} kB free. Make room, or lower cache_kb.")
    return f"{free_kb // 1024:,} MB free in {state}"


def _sleep(config: AgentConfig) -> str:
    if not config.sleep.enabled:
        return "turned off"
    if not shutil.which(program := config.sleep.command[0]):
        raise OSError(f"{program} is not found. Give its whole path in command, under [sleep].")
    return f"{program} is there; it was not run"


def _broker(config: AgentConfig, take_setup: Callable[[messages.MeshSetup], object]) -> str:
    """Under an id of its own, so that a running agent is not disturbed.

    The link key is in the node's last assignment, which the broker retains.
    """
    loop, broker, topics = LiveLoop(SystemClock()), config.login(), Topics(config.site)

    def fail(trouble: str) -> None:
        if tls_faults.is_explained(trouble):
            raise OSError(f"{trouble}.")
        other = "Check the address in node.toml, this board's IP network, and that the broker runs."
        cure = next((cure for word, cure in _BROKER_CURES.items() if word in trouble), other)
        raise OSError(f"{trouble}. {cure}")

    def assigned(packet: Packet) -> None:
        with suppress(InputError):
            message = messages.decode(packet.payload)
            if isinstance(message, messages.Assignment) and message.mesh:
                take_setup(message.mesh)
        loop.stop()

    def connected() -> None:
        loop.call_at(loop.now() + _RETAINED_S, loop.stop)

    client_id = topics.client_id(f"check-{config.node}")
    with closing(MqttTransport(loop, broker, client_id, fail)) as transport:
        transport.open(Endpoint({topics.assignment(config.node): assigned}, connected))
        loop.call_at(_BROKER_S, lambda: fail(f"The broker at {broker} does not answer"))
        loop.run()
    return f"connected to {broker}"
