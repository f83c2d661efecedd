"""The operator's end of MQTT: asks the coordinator, and listens for results."""

import contextlib
import secrets
from collections.abc import Callable

from common import tls_faults
from common.command_line import CommandError
from common.errors import InputError
from common.geo import Origin
from common.loop import LiveLoop, SystemClock
from common.mqtt import MqttTransport
from common.schema import Json, parse
from common.strict_json import parse_json
from common.transport import Endpoint, Packet
from coordinator.requests import api
from coordinator.site.folder import Site

# A request that is repeated is carried out once, so asking again covers a restart or a lost reply.
ASK_AGAIN_S = 2


def new_id() -> str:
    return secrets.token_hex(6)


class Client:
    """One connection, used for one call."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._loop = LiveLoop(SystemClock())
        self._connected = False
        client_id = site.topics.client_id(new_id())
        self._transport = MqttTransport(self._loop, site.broker, client_id, self._trouble)

    def ask(self, request: api.Request, timeout_s: float) -> Json:
        """The reply. A refusal is raised as the InputError that it is."""
        topics, owner = self._site.topics, self._site.config.owner
        replies: list[Json] = []

        def send() -> None:
            self._transport.publish(Packet(topics.requests(owner), api.encode_request(request)))
            self._loop.call_at(self._loop.now() + ASK_AGAIN_S, send)

        def receive(reply: Json) -> bool:
            replies.append(reply)
            return False

        self.listen({topics.reply(owner, request.id): receive}, send, timeout_s)
        if not replies:
            if isinstance(request, api.Submit) and not request.dry_run:
                self._explain_silence(request.app.id, timeout_s)
            if isinstance(request, api.Extend | api.Update):
                raise CommandError(
                    f"There was no verdict within {timeout_s:g} s, and the change may yet be made. "
                    "Look at `vsn status` before you ask again."
                )
            raise CommandError(
                f"No coordinator of site {topics.site!r} answered on {self._site.broker} within "
                f"{timeout_s:g} s. Start one with `vsn coordinator`, or raise --timeout."
            )
        if not replies[0].get("ok"):
            raise InputError("the coordinator refused the request", str(replies[0].get("error")))
        return replies[0]

    def status(self, timeout_s: float) -> Json:
        pages = [self.ask(api.GetStatus(id=new_id()), timeout_s)]
        while more := pages[-1].get("more"):
            pages.append(Client(self._site).ask(api.GetStatus(id=new_id(), after=more), timeout_s))
        return api.joined_status(pages)

    def origin(self, timeout_s: float) -> Origin | None:
        """An owner's folder has no network file, so the coordinator is asked."""
        try:
            origin = self.ask(api.GetStatus(id=new_id(), app="-"), timeout_s).get("origin")
        except InputError:  # a coordinator from before there were origins
            return None
        return parse(Origin, origin) if origin else None

    def listen(
        self,
        handlers: dict[str, Callable[[Json], bool]],
        on_first_connect: Callable[[], object] = lambda: None,
        timeout_s: float | None = None,
    ) -> None:
        """Hand over JSON objects until a handler returns False, or time is up."""

        def connected() -> None:
            if not self._connected:
                self._connected = True
                on_first_connect()

        def reader(handler: Callable[[Json], bool]) -> Callable[[Packet], None]:
            def read(packet: Packet) -> None:
                try:
                    document = parse_json(packet.payload)
                except InputError:
                    return
                if isinstance(document, dict) and not handler(document):
                    self._loop.stop()

            return read

        if timeout_s is not None:
            self._loop.call_at(self._loop.now() + timeout_s, self._loop.stop)
        readers = {topic: reader(each) for topic, each in handlers.items()}
        self._transport.open(Endpoint(readers, connected))
        try:
            self._loop.run()
        finally:
            self._transport.close()

    def _explain_silence(self, app: str, timeout_s: float) -> None:
        """A submission also goes unanswered while it waits in the queue, and is then not lost."""
        with contextlib.suppress(CommandError):
            Client(self._site).ask(api.GetStatus(id=new_id()), ASK_AGAIN_S)
            raise TimeoutError(
                f"{app} was not decided within {timeout_s:g} s, and may yet be admitted. "
                "`vsn status` shows it, and `vsn cancel` withdraws it."
            )

    def _trouble(self, trouble: str) -> None:
        if not self._connected:
            raise CommandError(explain_trouble(self._site, trouble))


def explain_trouble(site: Site, trouble: str) -> str:
    """A failure to connect, with what to do about it."""
    if tls_faults.is_explained(trouble):
        return f"{trouble}."
    if "refused the login" in trouble:
        return (
            f"{trouble}. Ask the operator whether this login is still enrolled, and whether the "
            "broker has been reloaded since."
        )
    starter = "`vsn-emu up`" if site.config.emulated else "the broker"
    return (
        f"{trouble}. Check that {starter} is running, and the broker's address in "
        f"{site.folder / 'site.toml'}."
    )
