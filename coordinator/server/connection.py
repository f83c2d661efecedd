"""A live coordinator's whole connection: exclusive, and monitored."""

import logging
import os
from collections.abc import Callable

from common.loop import LiveLoop
from common.mqtt import MqttTransport
from common.transport import Transport
from coordinator.core.site_state import SiteState
from coordinator.server.monitoring.publisher import MonitoredTransport
from coordinator.site.folder import Site

log = logging.getLogger(__name__)


def connect_coordinator(
    site: Site, loop: LiveLoop, on_trouble: Callable[[str], object] = log.warning
) -> Callable[[SiteState], Transport]:
    def connect() -> Transport:
        client_id = site.topics.client_id(f"coordinator-{os.urandom(6).hex()}")
        return MqttTransport(loop, site.coordinator_login(), client_id, on_trouble)

    return lambda state: MonitoredTransport(state, connect, loop, site)
