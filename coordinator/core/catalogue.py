"""The applications that a site has been offered, and their bundles."""

import math
from dataclasses import dataclass, replace
from typing import Literal

from coordinator.network import App
from coordinator.planning.problem import Reason

State = Literal["queued", "running", "ended", "cancelled", "rejected"]

FINISHED_KEPT = 1000


@dataclass
class Application:
    """A request and its fate."""

    spec: App
    owner: str
    request_id: str
    bundle: str
    frames_per_s: float
    state: State = "queued"
    ends_s: float = math.inf
    reason: Reason | None = None

    @property
    def id(self) -> str:
        return self.spec.id

    def remainder(self, now: float) -> App:
        """What is left to run."""
        if self.ends_s == math.inf:
            return self.spec
        return replace(self.spec, lifetime_s=self.ends_s - now)


class Catalogue:
    """Live applications in order of arrival, and the most recently finished."""

    def __init__(self) -> None:
        self.live: dict[str, Application] = {}
        self.finished: dict[str, Application] = {}
        self.bundles: dict[str, bytes] = {}

    def find(self, app: str) -> Application | None:
        return self.live.get(app) or self.finished.get(app)

    def having(self, state: State) -> list[Application]:
        return [application for application in self.live.values() if application.state == state]

    def add(self, application: Application, bundle: bytes) -> None:
        self.finished.pop(application.id, None)
        self.live[application.id] = application
        self.bundles[application.bundle] = bundle

    def finish(self, application: Application, state: State, reason: Reason | None = None) -> None:
        application.state, application.reason = state, reason
        self.finished[application.id] = self.live.pop(application.id)
        if len(self.finished) > FINISHED_KEPT:
            del self.finished[next(iter(self.finished))]
        if all(other.bundle != application.bundle for other in self.live.values()):
            del self.bundles[application.bundle]
