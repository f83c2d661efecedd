"""What `vsn-agent check` asks of an XBee."""

import random
import re
import time

from common.result_frames import FRAME_BYTES
from node_agent.drivers.radios.xbee_frames import NO_ONE
from node_agent.drivers.radios.xbee_module import FAST_BAUD, Module

TRIAL_FRAMES = 25
_ACKNOWLEDGEMENT_S = 0.000_544  # turning round, and 11 bytes on the air
_NO_SHORT_ADDRESS = 0xFFFE
_MODES_WITHOUT_ACKNOWLEDGEMENTS = (1, 3)


def set_up_line(address: str) -> str:
    """With the enrolled address, where that is known and is a short one."""
    if re.fullmatch("[0-9a-fA-F]{16}", address):
        return "ATMYFFFF,AP2,BD7,WR,CN"
    if re.fullmatch("[0-9a-fA-F]{4}", address):
        return f"ATMY{address.upper()},AP2,BD7,WR,CN"
    return "ATMY0001,AP2,BD7,WR,CN, with this node's address for 0001"


def examine(module: Module, enrolled: str, planned_bps: float) -> str:
    """Describes the module, or raises OSError if it cannot do what the coordinator counts on."""
    high, low, short, channel, pan = map(module.number, ("SH", "SL", "MY", "CH", "ID"))
    own = [f"{high:08X}{low:08X}", *([f"{short:04X}"] if short < _NO_SHORT_ADDRESS else [])]
    if enrolled and enrolled.upper() not in own:
        cure = "Enrol it with `vsn node add --address`"
        if len(enrolled) == len("FFFF"):
            cure = f"Enter ATMY{enrolled.upper()},WR,CN in a terminal, or enrol the module's own"
        problem = f"The node is enrolled as {enrolled}, but its XBee is {' or '.join(own)}"
        raise OSError(f"{problem}. {cure}.")
    if short == 0 and enrolled.upper() == own[0]:
        problem = "The XBee sends as 0000, like every new one, so neighbours cannot answer it"
        raise OSError(f"{problem}. Enter ATMYFFFF,WR,CN in a terminal.")
    if module.number("MM") in _MODES_WITHOUT_ACKNOWLEDGEMENTS:
        problem = "The XBee asks for no acknowledgements, so a dead link would look perfect"
        raise OSError(f"{problem}. Enter ATMM0,WR,CN in a terminal.")
    rate_bps = _rate_bps(module, NO_ONE.rjust(len(enrolled or own[-1]) // 2, b"\0"))
    if rate_bps < planned_bps:
        faster = "Set it to BD7" if module.line.baud < FAST_BAUD else "Try it on the header's UART"
        raise OSError(
            f"The XBee carries {rate_bps:,.0f} b/s at {module.line.baud} baud, and "
            f"{planned_bps:,.0f} are planned. {faster}, or give "
            "`vsn node add` a lower --bandwidth-bps and copy node.toml again."
        )
    return (
        f"XBee with address {' or '.join(own)}, channel {channel}, PAN {pan:04X}, "
        f"API mode {module.api_mode}, {module.line.baud} baud; "
        f"it carries {rate_bps / 1000:.1f} kb/s"
    )


def _rate_bps(module: Module, address: bytes) -> float:
    """Full frames, one at a time as the agent sends them, to an address that no neighbour has."""
    rng, took_s = random.Random(0), []
    for _ in range(TRIAL_FRAMES):
        began_s = time.monotonic()
        status = module.transmit(address, rng.randbytes(FRAME_BYTES), acknowledged=False)
        if status is None:
            problem = "The XBee answers commands, but loses full frames"
            raise OSError(f"{problem}. Check its wires, and that its supply is strong enough.")
        if status == 0:
            took_s.append(time.monotonic() - began_s)
    if len(took_s) < TRIAL_FRAMES / 2:
        problem = f"The XBee sent only {len(took_s)} of {TRIAL_FRAMES} full frames"
        raise OSError(f"{problem}. If the channel is busy, give all modules another with ATCH.")
    return FRAME_BYTES * 8 / (sum(took_s) / len(took_s) + _ACKNOWLEDGEMENT_S)
