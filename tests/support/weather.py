"""Made-up weather, and a small site that lives on it."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from common.geo import Origin
from coordinator.network import sun
from emulation.world.weather.record import load_weather
from tests.support.builders import fork

HOUR, DAY = 3600, 86_400
HERE = Origin(lat=45, lon=8)
MARCH_1 = datetime(2023, 3, 1, tzinfo=UTC).timestamp()
BOARD = {"energy_j": 360_000, "reserve_j": 36_000, "idle_w": 1.25, "sleep_w": 0.3, "panel_w": 50}


def ghi_for(shares, start_s=MARCH_1):
    """For each hour, from each day's share of a clear sky."""
    middles_s = start_s + HOUR * (np.arange(24 * len(shares)) + 0.5)
    return (sun.clear_sky(sun.sun_at(HERE, middles_s)).ghi * np.repeat(shares, 24)).round(1)


def write_weather(path, shares, start_s=MARCH_1, air_c=10):
    ghi = ghi_for(shares, start_s)
    airs_c = np.broadcast_to(air_c, ghi.shape)
    rows = (
        f"{datetime.fromtimestamp(start_s + HOUR * n, UTC).isoformat()},{each},{airs_c[n]},45,8\n"
        for n, each in enumerate(ghi)
    )
    path.write_text("time,ghi,temp_air,lat,lon\n" + "".join(rows))
    return path


def weather_of(folder, shares, **keys):
    return load_weather(write_weather(folder / "weather.csv", shares, **keys))


def sunlit_fork(**fields):
    """The relay has a battery that never limits."""
    network = fork(**BOARD | fields)
    sink, relay, *ends = network.nodes
    return replace(network, origin=HERE, nodes=(sink, replace(relay, energy_j=1e9), *ends))
