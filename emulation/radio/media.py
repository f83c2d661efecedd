"""Chooses a run's medium."""

from collections.abc import Callable

from emulation.radio.agents_on_air import AgentsOnAir
from emulation.radio.every_frame import EveryFrameMedium
from emulation.radio.fluid import FluidMedium
from emulation.radio.settings import PacketRadio
from emulation.radio.windows import Settle, WindowedMedium
from emulation.world.world import Medium, World


def medium_for(
    radio: PacketRadio | None, settle: Settle, *, meshed: bool = False
) -> Callable[[World], Medium]:
    if radio is None:
        return FluidMedium
    if (window_s := radio.window_s) is None:
        return lambda world: (AgentsOnAir if meshed else EveryFrameMedium)(world, radio)
    return lambda world: WindowedMedium(world, radio, window_s, settle)
