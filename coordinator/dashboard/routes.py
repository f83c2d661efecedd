"""The dashboard's pages, its API and its metrics."""

import asyncio
from collections.abc import AsyncIterator
from pathlib import Path

from aiohttp import web
from prometheus_client import CollectorRegistry, generate_latest

from common.errors import InputError
from common.schema import Json, plain
from coordinator.client import packing
from coordinator.client.connection import new_id
from coordinator.dashboard import history
from coordinator.dashboard.access import Access, refuse
from coordinator.dashboard.actions import Code, request_for
from coordinator.dashboard.feed import Feed
from coordinator.dashboard.forms import body_as, query_as, refusals
from coordinator.dashboard.metrics import StateCollector
from coordinator.dashboard.surveying import Surveying
from coordinator.requests import api, archive

STATIC = Path(__file__).with_name("static")
ANSWER_S = 120
_METRICS_TYPE = "text/plain; version=0.0.4; charset=utf-8"


class Routes:
    """The handlers."""

    def __init__(self, feed: Feed, access: Access) -> None:
        self._feed = feed
        self._access = access
        self._surveying = Surveying(feed)
        self._examples = sorted(packing.examples())
        self._registry = CollectorRegistry()
        self._registry.register(StateCollector(feed.heard, feed.loop.now))

    def application(self) -> web.Application:
        app = web.Application(
            middlewares=[self._access.middleware(), refusals], client_max_size=api.MAX_REQUEST_BYTES
        )
        app.add_routes([
            web.get("/", self._page),
            web.static("/static", STATIC),
            web.get("/metrics", self._metrics),
            web.get("/api/state", self._state),
            web.get("/api/history", self._history),
            web.get("/api/application", self._application),
            web.get("/api/admissions", self._admissions),
            web.get("/api/results.csv", self._download),
            web.post("/api/manifest", self._manifest),
            web.post("/api/requests", self._request),
            web.post("/api/emulator", self._emulator),
            *self._surveying.routes(),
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
        return web.json_response(news | about | {"plan": self._surveying.plan()})

    async def _history(self, request: web.Request) -> web.Response:
        return web.json_response(await history.of_site(self._feed, request.query.get("node")))

    async def _application(self, request: web.Request) -> web.Response:
        window = query_as(history.Window, request)
        return web.json_response(await history.of_application(self._feed, window))

    async def _admissions(self, request: web.Request) -> web.Response:
        query = query_as(archive.GetAdmissions, request, id=new_id())
        return web.json_response(await self._feed.query(query))

    async def _download(self, request: web.Request) -> web.Response:
        chunks = history.as_csv(self._feed, query_as(history.Window, request))
        header = await anext(chunks)

        async def whole() -> AsyncIterator[bytes]:
            """An error here breaks the connection, so that a part cannot pass for the whole."""
            yield header
            async for chunk in chunks:
                yield chunk

        return web.Response(body=whole(), content_type="text/csv", charset="utf-8")

    async def _manifest(self, request: web.Request) -> web.Response:
        code = await body_as(Code, request)
        manifest = (await asyncio.to_thread(code.checked, self._feed.site)).manifest
        return web.json_response({"ok": True, **plain(manifest, with_defaults=True)})

    async def _request(self, request: web.Request) -> web.Response:
        wanted = await asyncio.to_thread(request_for, self._feed.site, await body_as(Json, request))
        self._require_live()
        try:
            async with asyncio.timeout(ANSWER_S):
                return web.json_response(await self._feed.ask(wanted))
        except TimeoutError:
            return refuse(504, f"No answer in {ANSWER_S} s. The request may yet be carried out.")

    async def _emulator(self, request: web.Request) -> web.Response:
        command = await body_as(api.EmulatorCommand, request)
        self._require_live()
        if not self._feed.heard.emulator:
            return refuse(409, "This site is not emulated.")
        return web.json_response({"ok": self._feed.command_emulator(plain(command))})

    def _require_live(self) -> None:
        if self._feed.heard.health(self._feed.loop.now()) != "live":
            raise InputError("the site is out of reach", "Try again when it is back.")
