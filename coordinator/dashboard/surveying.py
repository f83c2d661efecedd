"""The routes that tie things to the ground: positions, calibration and the site's picture."""

import asyncio
from dataclasses import asdict, dataclass, replace
from typing import Annotated

from aiohttp import web

from common import files, geo, warning
from common.errors import InputError
from common.schema import Json, Name, Rule, between, parse, plain
from common.strict_json import parse_json
from coordinator.dashboard import site_plan
from coordinator.dashboard.feed import Feed
from coordinator.dashboard.forms import body_as, query_as
from coordinator.network import coverage
from coordinator.network.marks import Mark
from coordinator.network.points import read_point
from coordinator.site import calibrating

_Marks = tuple[
    Annotated[tuple[float, ...], Rule(lambda mark: len(mark) == len("xyuv"), "[x, y, u, v]")], ...
]
_Pixels = Annotated[int, between(1, 100_000)]
_Metres = Annotated[float, between(-(10**8), 10**8)]


@dataclass(frozen=True, kw_only=True)
class _Calibration:
    node: Name
    marks: _Marks
    width: _Pixels
    height: _Pixels
    save: bool = False


@dataclass(frozen=True, kw_only=True)
class _Place:
    x: _Metres
    y: _Metres


class Surveying:
    """The handlers."""

    def __init__(self, feed: Feed) -> None:
        self._site, self._heard = feed.site, feed.heard
        self._changing = asyncio.Lock()

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/api/point", self._point),
            web.get("/api/place", self._place),
            web.post("/api/calibration", self._calibration),
            web.get("/api/site-plan", self._picture),
            web.post("/api/site-plan", self._put_picture),
            web.post("/api/site-plan/removal", self._remove_picture),
        ]

    def plan(self) -> Json | None:
        """How the site's picture lies. It is read each time, since a command may change it."""
        folder = self._site.folder
        try:
            if placing := site_plan.placing_in(folder):
                version = (folder / site_plan.PICTURE_FILE).stat().st_mtime_ns
                return {**plain(placing), "version": str(version)}
        except (InputError, OSError) as error:
            return {"error": str(error)}
        return None

    async def _point(self, request: web.Request) -> web.Response:
        with warning.collected() as warnings:
            point = read_point(request.query.get("text", ""), self._heard.origin)
        return web.json_response({"point": point, "warnings": warnings})

    async def _place(self, request: web.Request) -> web.Response:
        place, origin = query_as(_Place, request), self._heard.origin
        if not origin:
            raise InputError("the site has no origin", "Give it one to have degrees.")
        lat, lon = geo.to_degrees(origin, place.x, place.y)
        return web.json_response({"lat": lat, "lon": lon})

    async def _calibration(self, request: web.Request) -> web.Response:
        asked = await body_as(_Calibration, request)
        async with self._changing:
            return web.json_response(await asyncio.to_thread(self._calibrate, asked))

    def _calibrate(self, asked: _Calibration) -> Json:
        site, marks = self._site, _marks(asked.marks)
        fit = calibrating.calibrate(
            site, asked.node, marks, asked.width, asked.height, save=asked.save
        )
        seeing = replace(calibrating.node_named(site, asked.node), view=fit.view)
        return {"ok": True, **asdict(fit), "outline": coverage.outline(seeing)}

    async def _picture(self, _: web.Request) -> web.Response:
        path = self._site.folder / site_plan.PICTURE_FILE
        picture = await asyncio.to_thread(files.read_bytes, path)
        return web.Response(body=picture, content_type="image/webp")

    async def _put_picture(self, request: web.Request) -> web.Response:
        marks = _marks(parse(_Marks, parse_json(request.query.get("marks", "[]"))))
        async with self._changing:
            try:
                data = await request.clone(client_max_size=site_plan.MOST_BYTES + 1).read()
            except web.HTTPRequestEntityTooLarge:
                raise files.too_large(site_plan.MOST_BYTES) from None
            said = await asyncio.to_thread(site_plan.put, self._site, data, marks)
        return web.json_response({"ok": True, "said": said})

    async def _remove_picture(self, _: web.Request) -> web.Response:
        site_plan.remove(self._site.folder)
        return web.json_response({"ok": True})


def _marks(rows: tuple[tuple[float, ...], ...]) -> list[Mark]:
    return [Mark(x, y, u, v) for x, y, u, v in rows]
