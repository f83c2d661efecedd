"""Finds out whether the broker has read the site's access list, by logging in as its witness."""

import contextlib
import logging
import secrets
from collections.abc import Callable, Iterator

from common.broker import Broker
from common.loop import LiveLoop, SystemClock
from common.mqtt import MqttTransport
from common.transport import Endpoint
from coordinator.requests.api import OPERATOR
from coordinator.site import access, mosquitto
from coordinator.site.folder import Site

log = logging.getLogger(__name__)

# The systemd units reload the broker within about a second, so the first refusal is forgiven.
_RETRY_S = 4
_FIRST_COMPLAINT, _TRIES_A_COMPLAINT = 2, 75
_ANSWER_S = 5


def complaint(site: Site) -> str | None:
    """Words for the operator, if the broker is behind. This asks it once."""
    if site.config.owner != OPERATOR or not site.has_own_broker:
        return None
    loop, answers = LiveLoop(SystemClock()), list[bool]()

    def answered(*, current: bool) -> None:
        answers.append(current)
        loop.stop()

    loop.call_at(loop.now() + _ANSWER_S, loop.stop)
    with contextlib.closing(_try_witness(site, access.witness_login(site), loop, answered)):
        loop.run()
    return _behind(site) if answers == [False] else None


@contextlib.contextmanager
def watching(site: Site, loop: LiveLoop) -> Iterator[None]:
    """Keep complaining in the log until the broker has caught up."""
    if not site.has_own_broker:
        yield
        return
    refusals, witness = 0, access.witness_login(site)
    transport: MqttTransport

    def answered(*, current: bool) -> None:
        nonlocal refusals
        transport.close()
        if not current:
            refusals += 1
            if refusals % _TRIES_A_COMPLAINT == _FIRST_COMPLAINT:
                log.error(_behind(site))
            loop.call_at(loop.now() + _RETRY_S, attempt)
        elif refusals >= _FIRST_COMPLAINT:
            log.info("The broker has taken up the access list")

    def attempt() -> None:
        nonlocal transport
        transport = _try_witness(site, witness, loop, answered)

    attempt()
    try:
        yield
    finally:
        transport.close()


def _try_witness(
    site: Site, witness: Broker, loop: LiveLoop, answered: Callable[..., None]
) -> MqttTransport:
    def trouble(words: str) -> None:
        if "refused the login" in words:
            answered(current=False)

    client_id = site.topics.client_id(f"witness-{secrets.token_hex(6)}")
    transport = MqttTransport(loop, witness, client_id, trouble)
    transport.open(Endpoint({site.topics.claims(): lambda _: None}, lambda: answered(current=True)))
    return transport


def _behind(site: Site) -> str:
    return (
        f"The broker has not taken up {site.folder / mosquitto.FOLDER / mosquitto.ACL_FILE}. Until "
        "it does, it may discard results, refuse new logins and accept revoked ones. Send "
        "Mosquitto a SIGHUP: `systemctl reload vsn-broker`, or `kill -HUP` with its process id."
    )
