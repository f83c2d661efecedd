import gzip
import io
import json
import zipfile
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pvlib
import pytest

from common.errors import InputError
from common.geo import Origin
from common.warning import collected
from coordinator.network import sun
from coordinator.network.model import Node
from emulation.world.weather.record import load_weather
from emulation.world.weather.sky import Sky
from tests.support import needs
from tests.support.weather import DAY, HERE, HOUR, MARCH_1, ghi_for, write_weather

pytestmark = pytest.mark.filterwarnings("ignore:::pvlib")

SHARES = [1, 0.3, 0.8, 0.1, 0.6, 0.9, 0.2, 0.7]
GHI = ghi_for(SHARES)
STARTS = [datetime.fromtimestamp(MARCH_1 + HOUR * n, UTC) for n in range(len(GHI))]


@pytest.mark.parametrize(("lat", "lon"), [(55.8, 12.5), (36.1, -80), (-33.9, 151.2), (1, 179)])
def test_the_suns_place_and_a_tilted_plane_agree_with_pvlib(lat, lon):
    dates = pd.date_range("2023-01-01", "2025-01-01", freq="1031min", tz="UTC")
    theirs = pvlib.solarposition.get_solarposition(dates, lat, lon)
    ours = sun.sun_at(Origin(lat=lat, lon=lon), [each.timestamp() for each in dates])
    zenith, azimuth = np.radians(theirs.zenith.to_numpy()), np.radians(theirs.azimuth.to_numpy())
    level = ours.east * np.sin(azimuth) + ours.north * np.cos(azimuth)
    cosines = level * np.sin(zenith) + ours.up * np.cos(zenith)
    assert np.degrees(np.arccos(cosines.min())) < 0.03

    clear = sun.clear_sky(ours)
    light = sun.Light(clear.ghi * 0.6 + clear.dhi, clear.dni * 0.6, clear.dhi * 1.6)
    for tilt, facing in ((30, 180), (70, 0), (90, 100)):
        expected = pvlib.irradiance.get_total_irradiance(
            *(tilt, facing, theirs.zenith.to_numpy(), theirs.azimuth.to_numpy()),
            **light._asdict(),
            dni_extra=pvlib.irradiance.get_extra_radiation(dates).to_numpy(),
            albedo=0.2,
            model="haydavies",
        )["poa_global"]
        assert sun.on_plane_w_m2(tilt, facing, ours, light) == pytest.approx(expected, abs=2)


def lines(form, ahead_h=0, end=False, ghi=GHI):
    """Where rows are stamped at the hour's end, the day's last is hour 24."""
    local = [start + timedelta(hours=ahead_h) for start in STARTS]
    return "".join(
        form.format(t=t, hour=t.hour + end, ghi=g) + "\n" for t, g in zip(local, ghi, strict=True)
    )


def epw(location, ahead_h, comment=""):
    row = "{t.year},{t.month},{t.day},{hour},60,?9,4.5,0,0,0,0,0,0,{ghi},9999,9999" + ",0" * 19
    top = f"LOCATION,{location},250\nCOMMENTS 2,{comment}\nDATA PERIODS,1,1,Data,Sunday,1/1,12/31\n"
    return top + lines(row, ahead_h, end=True)


def zipped(text):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr("a.stat", "")
        archive.writestr("a.epw", text)
    return content.getvalue()


PVGIS = "Latitude (decimal degrees):\t45.000\nLongitude (decimal degrees):\t8.000\n"
LEGEND = "\nT2m: 2-m air temperature (degree Celsius)\n\nPVGIS (c) European Union, 2001-2025\n"
TURIN = "Turin,-,ITA,IWEC,160590,45,8,1"
FILES = {
    "EPW": epw(TURIN, 1),
    "zipped EPW": zipped(epw(TURIN, 1)),
    "PVGIS's EPW": epw("-,-,-,ECMWF/ERA,unknown,45,8,1", 0, "Irradiance Time Offset (h):-0.5"),
    "TMY3": '1,"TURIN, CASELLE",XX,-5.0,45,8,250\nDate (MM/DD/YYYY),Time (HH:MM),GHI (W/m^2)\n'
    + lines("{t:%m/%d/%Y},{hour:02}:00,{ghi}", -5, end=True),
    "NSRDB": "Source,Latitude,Longitude,Time Zone,Local Time Zone\nNSRDB,45,8,-7,1\n"
    "Year,Month,Day,Hour,Minute,Clearsky GHI,GHI\n" + lines("{t:%Y,%m,%d,%H},30,999,{ghi}", -7),
    "PVGIS's year": f"{PVGIS}Irradiance Time Offset (h): 0.5\ntime(UTC),G(h)\n"
    + lines("{t:%Y%m%d:%H%M},{ghi}")
    + LEGEND,
    "PVGIS's series": f"{PVGIS}Slope: 0 deg.\nAzimuth: 0 deg.\ntime,G(i)\n"
    + lines("{t:%Y%m%d:%H}30,{ghi}")
    + LEGEND,
    "PVGIS's JSON": json.dumps({
        "inputs": {"location": {"latitude": 45, "longitude": 8, "irradiance_time_offset": 0.5}},
        "outputs": {"tmy_hourly": [
            {"time(UTC)": f"{t:%Y%m%d:%H%M}", "G(h)": g} for t, g in zip(STARTS, GHI, strict=True)
        ]},
    }),
    "gzip": gzip.compress(("time,ghi\n" + lines("{t:%Y-%m-%dT%H:%M}Z,{ghi}")).encode()),
    "offsets": "time,ghi\n" + lines("{t:%Y-%m-%d %H:%M:%S}+05:30,{ghi}", 5.5),
    "hour's end": "Hour ending (UTC-3),GHI (W/m²)\n" + lines("{t:%Y/%m/%d %H:%M},{ghi}", -2),
    "American": "date,time UTC,ghi\n" + lines("{t:%m/%d/%Y},{t:%I:%M %p},{ghi}"),
    "German": "Time (UTC+1);GHI\n"
    + lines("{t:%d.%m.%Y %H:%M};{ghi}", 1, ghi=[str(g).replace(".", ",") for g in GHI]),
}  # fmt: skip


def load(folder, content, origin=HERE):
    (path := folder / "weather").write_bytes(content.encode() if type(content) is str else content)
    return load_weather(path, origin)


@pytest.mark.parametrize("kind", FILES)
def test_every_format_gives_the_same_hours(kind, tmp_path):
    with collected() as warnings:
        weather = load(tmp_path, FILES[kind])
    assert (weather.first_s, weather.step_s, weather.origin) == (MARCH_1, HOUR, HERE)
    assert (weather.light.ghi.tolist(), warnings) == (GHI.tolist(), [])


def test_light_on_a_tilted_plane_is_brought_back_to_level_ground(tmp_path):
    level = load(tmp_path, FILES["EPW"])
    tilted = sun.on_plane_w_m2(35, 200, level.sun, level.light)
    top = f"{PVGIS}Slope: 35 deg.\nAzimuth: 20 deg.\ntime,G(i)\n"
    weather = load(tmp_path, top + lines("{t:%Y%m%d:%H}30,{ghi}", ghi=tilted))
    assert weather.light.ghi.sum() == pytest.approx(GHI.sum(), rel=0.005)


def test_gaps_are_filled_and_told(tmp_path):
    ghi = GHI.astype(object)
    ghi[10], ghi[3 * 24 : 4 * 24] = "", -9999
    text = "time,ghi\n" + lines("{t:%Y-%m-%dT%H:%M}Z,{ghi}", ghi=ghi)
    with collected() as warnings:
        found = load(tmp_path, text.replace(f"2023-03-07T12:00Z,{GHI[156]}\n", "")).light.ghi
    assert found[10] == pytest.approx((GHI[9] + GHI[11]) / 2)
    assert found[156] == pytest.approx((GHI[155] + GHI[157]) / 2)
    assert found[3 * 24 : 4 * 24] == pytest.approx(GHI[2 * 24 : 3 * 24])
    assert "h of light are missing" in warnings[0]


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        ("time,ghi\n" + lines("{t:%Y-%m-%d %H:%M},{ghi}"), "line 2: nothing says which time zone"),
        ("time,ghi\n" + lines("{t:%Y-%m-%d %H:%M}Z,{ghi}", 5), r"5\.0 h after the sun"),
        ("time utc,ghi\n03/04/2023 10:00,5\n03/04/2023 11:00,5", "day or the month may be first"),
        ("time,ghi\n" + lines("{t:%Y-%m-%d %H:%M}Z,{ghi}") * 2, "line 194: an earlier row"),
        ("time,ghi\n2023-03-01T00:00Z,5\n2023-03-02T00:00Z,5", "more than an hour apart"),
        ("time,ghi\n2023-02-30T00:00Z,5", "line 2: there is no such time"),
        (FILES["EPW"].replace(f",{GHI[12]},", ",sunny,"), "line 16: ghi is 'sunny'"),
        (FILES["TMY3"].partition("\n")[2], "do not give its time zone"),
        (FILES["PVGIS's series"].replace("Slope: 0", "Slope: -"), "on a fixed plane"),
        ("id,x,y\na,1,2", "no line is a header"),
        ('{"outputs": []}', "not PVGIS's hourly data"),
    ],
    ids=lambda value: value[-24:],
)
def test_a_fault_is_named(content, complaint, tmp_path):
    with pytest.raises(InputError, match=complaint):
        load(tmp_path, content)


def test_a_table_needs_a_place_and_a_run_needs_its_dates(tmp_path):
    with pytest.raises(InputError, match="--origin"):
        load(tmp_path, FILES["gzip"], origin=None)
    weather = load(tmp_path, FILES["gzip"])
    with pytest.raises(InputError, match="Give a whole year"):
        Sky(weather, MARCH_1, 10 * DAY)
    with pytest.raises(InputError, match="--start between"):
        Sky(weather, MARCH_1 - 5 * DAY, DAY)
    with pytest.raises(InputError, match="no air temperature"):
        Sky(weather, MARCH_1, DAY).harvest(Node(id="a", x=0, y=0, panel_w=1, charge_min_c=0))


def test_past_its_end_a_year_comes_again_by_the_calendar(tmp_path):
    shares = np.random.default_rng(0).random(366)
    weather = load_weather(write_weather(tmp_path / "year.csv", shares))
    with collected() as warnings:
        sky = Sky(weather, MARCH_1, 400 * DAY)
    hourly_j = sky.harvest(Node(id="a", x=0, y=0, panel_w=10)).joules
    assert hourly_j[366 * 24 : 400 * 24] == pytest.approx(hourly_j[: 34 * 24], abs=1e-3)
    assert "weather of a year before" in warnings[0]


@pytest.mark.parametrize(
    ("name", "read", "to_the_middle"),
    [
        ("greensboro.tmy3.csv.gz", pvlib.iotools.read_tmy3, "-30min"),
        ("colorado-2023.nsrdb.csv.gz", pvlib.iotools.read_nsrdb_psm4, "0min"),
        ("piedmont.pvgis-tmy.csv.gz", pvlib.iotools.read_pvgis_tmy, "634s"),
    ],
)
def test_a_real_year_gives_a_panel_what_pvlib_says(name, read, to_the_middle, tmp_path):
    path = needs.reference(f"data/weather/{name}")
    (unpacked := tmp_path / "weather.csv").write_bytes(gzip.decompress(path.read_bytes()))
    rows, weather = read(unpacked)[0], load_weather(path)
    dates, place = rows.index + pd.Timedelta(to_the_middle), weather.origin
    at = pvlib.solarposition.get_solarposition(dates, place.lat, place.lon, method="ephemeris")
    expected = pvlib.irradiance.get_total_irradiance(
        *(60, 120, at.zenith.to_numpy(), at.azimuth.to_numpy()),  # to the east, a wrong hour shows
        **{key: rows[key].to_numpy() for key in ("ghi", "dni", "dhi")},
        dni_extra=pvlib.irradiance.get_extra_radiation(dates).to_numpy(),
        albedo=0.2,
        model="haydavies",
    )["poa_global"]
    node = Node(id="a", x=0, y=0, panel_w=50, panel_tilt_deg=60, panel_azimuth_deg=120)
    found_j = Sky(weather, weather.first_day_s, 365 * DAY).output_j([node], 365 * DAY)
    assert found_j == pytest.approx(expected.mean() * 0.04 * 365 * DAY, rel=0.01)


def test_pvgis_means_the_same_in_its_two_formats():
    paths = (needs.reference(f"data/weather/piedmont.pvgis-tmy.{k}.gz") for k in ("csv", "epw"))
    one, other = map(load_weather, paths)
    assert (one.first_s, one.typical) == (pytest.approx(other.first_s, abs=1), True)
    assert one.light.ghi == pytest.approx(other.light.ghi)
