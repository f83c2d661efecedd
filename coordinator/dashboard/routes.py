"""The dashboard's pages, its API and its metrics."""

import asyncio
from pathlib import Path

from aiohttp import web
from prometheus_client import CollectorRegistry, generate_latest

from common.errors import InputError
from common.schema import Json, parse, plain
from common.strict_json import parse_json
from coordinator.client import packing
from coordinator.dashboard.access import Access, refuse
from coordinator.dashboard.actions import request_for
from coordinator.dashboard.feed import Feed
from coordinator.dashboard.metrics import StateCollector
from coordinator.requests import api

STATIC = Path(__file__).with_name("static")
ANSWER_S = 120
_METRICS_TYPE = "text/plain; version=0.0.4; charset=utf-8"


class Routes:
    """The handlers."""

    def __init__(self, feed: Feed, access: Access) -> None:
        self._feed = feed
        self._access = access
        self._examples = sorted(packing.examples())
        self._registry = CollectorRegistry()
        self._registry.register(StateCollector(feed.heard, feed.loop.now))

    def application(self) -> web.Application:
        app = web.Application(
            middlewares=[self._access.middleware()], client_max_size=api.MAX_REQUEST_BYTES
        )
        app.add_routes([
            web.get("/", self._page),
            web.static("/static", STATIC),
            web.get("/metrics", self._metrics),
            web.get("/api/state", self._state),
            web.get("/api/history", self._history),
            web.post("/api/requests", self._request),
            web.post("/api/emulator", self._emulator),
        ])  # fmt: skip
        return app

    async def _page(self, _: web.Request) -> web.FileResponse:
        return web.FileResponse(STATIC / "index.html")

    async def _metrics(self, _: web.Request) -> web.Response:
        return web.Response(
            body=generate_latest(self._registry), headers={"Content-Type": _METRICS_TYPE}
        )

    async def _state(self, request: web.Request) -> web.Response:
        feed, revision = self._feed, request.query.get("revision", "")[:18]
        seen = int(revision) if revision.isdecimal() else 0
        news = feed.heard.since(request.query.get("epoch", ""), seen, feed.loop.now())
        may_act = self._access.holds_token(request)
        about = {"name": feed.site.config.name, "examples": self._examples, "may_act": may_act}
        return web.json_response(news | about)

    async def _history(self, request: web.Request) -> web.Response:
        heard = self._feed.heard
        node = heard.node_history.get(request.query.get("node", ""))
        series = {"site": heard.site_history.points, "solves": list(heard.solves)}
        return web.json_response(series | {"node": node.points if node else []})

    async def _request(self, request: web.Request) -> web.Response:
        feed = self._feed
        try:
            wanted = request_for(feed.site, parse(Json, parse_json(await request.read())))
            self._require_live()
            async with asyncio.timeout(ANSWER_S):
                return web.json_response(await feed.ask(wanted))
        except InputError as error:
            return web.json_response(api.refusal(error))
        except TimeoutError:
            return refuse(504, f"No answer in {ANSWER_S} s. The request may yet be carried out.")

    async def _emulator(self, request: web.Request) -> web.Response:
        try:
            command = parse(api.EmulatorCommand, parse_json(await request.read()))
            self._require_live()
        except InputError as error:
            return web.json_response(api.refusal(error))
        if not self._feed.heard.emulator:
            return refuse(409, "This site is not emulated.")
        return web.json_response({"ok": self._feed.command_emulator(plain(command))})

    def _require_live(self) -> None:
        if self._feed.heard.health(self._feed.loop.now()) != "live":
            raise InputError("the site is out of reach", "Try again when it is back.")
