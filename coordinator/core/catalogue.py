"""The applications that a site has been offered, and their bundles."""

import itertools
from collections import deque

from coordinator.core.amendment import Amendment
from coordinator.core.records import Application, Memory
from coordinator.planning.problem import Reason
from coordinator.requests.application import FINAL_STATES, State

FINISHED_KEPT = 1000
DECLINED_BUNDLES_KEPT = 16
"""The operator can still admit these."""


class Catalogue:
    """Live applications in order of arrival, the latest finished, and what has yet to be saved."""

    def __init__(self, memory: Memory) -> None:
        apps = sorted(memory.apps, key=lambda each: each.order)
        self.live = {each.id: each for each in apps if each.state not in FINAL_STATES}
        self.finished = {each.id: each for each in apps if each.state in FINAL_STATES}
        self.bundles = dict(memory.bundles)
        self.trials: deque[Application] = deque()
        """Questions of whether an application would fit. They are never saved."""
        self.amendments: deque[Amendment] = deque()
        self._with_new_states: set[str] = set()
        self._unsaved_apps: dict[str, Application | None] = {}
        self._unsaved_bundles: dict[str, bytes | None] = {}
        self._order = itertools.count(apps[-1].order + 1 if apps else 1)

    @property
    def has_unsaved(self) -> bool:
        return bool(self._unsaved_apps)

    def take_unsaved(self) -> tuple[dict[str, Application | None], dict[str, bytes | None]]:
        states = {name: self.live[name] for name in self._with_new_states & self.live.keys()}
        self._with_new_states.clear()
        unsaved = states | self._unsaved_apps, self._unsaved_bundles
        self._unsaved_apps, self._unsaved_bundles = {}, {}
        return unsaved

    def find(self, app: str) -> Application | None:
        return self.live.get(app) or self.finished.get(app)

    def having(self, *states: State) -> list[Application]:
        return [application for application in self.live.values() if application.state in states]

    def add(self, application: Application, bundle: bytes) -> None:
        application.order = next(self._order)
        self.finished.pop(application.id, None)
        self.live[application.id] = self._unsaved_apps[application.id] = application
        self._keep_bundle(application.bundle, bundle)

    def add_amendment(self, amendment: Amendment, bundle: bytes | None = None) -> None:
        self.amendments.append(amendment)
        if bundle:
            self._keep_bundle(amendment.bundle, bundle)

    def finish_amendment(self, *, apply: bool) -> None:
        amendment = self.amendments.popleft()
        if apply:  # in place, since others may wait that concern the same application
            vars(amendment.application).update(vars(amendment.applied()))
            self.set_state(amendment.application, "running")
        self._drop_unused_bundles()

    def keep_task_state(self, application: Application, point: int, state: str) -> None:
        """It is saved with whatever is saved next."""
        if application.task_states.get(str(point)) != state:
            application.task_states[str(point)] = state
            self._with_new_states.add(application.id)

    def add_trial(self, application: Application) -> None:
        self.trials.append(application)

    def finish_trial(self) -> Application:
        return self.trials.popleft()

    def start(self, application: Application, now: float) -> None:
        application.ends_s = now + application.spec.lifetime_s
        self.set_state(application, "running")

    def set_state(
        self, application: Application, state: State, reason: Reason | None = None
    ) -> None:
        application.state, application.reason = state, reason
        self._unsaved_apps[application.id] = application
        if state in FINAL_STATES:
            self._retire(application)

    def _retire(self, application: Application) -> None:
        application.order, application.task_states = next(self._order), {}
        self.finished[application.id] = self.live.pop(application.id)
        if len(self.finished) > FINISHED_KEPT:
            oldest = next(iter(self.finished))
            del self.finished[oldest]
            self._unsaved_apps[oldest] = None
        self._drop_unused_bundles()

    def _keep_bundle(self, digest: str, bundle: bytes) -> None:
        if digest not in self.bundles:
            self.bundles[digest] = self._unsaved_bundles[digest] = bundle

    def _drop_unused_bundles(self) -> None:
        needed = {each.bundle for each in self.live.values()}
        needed.update(amendment.bundle for amendment in self.amendments)
        if self.bundles.keys() <= needed:
            return
        declined = [each for each in self.finished.values() if each.declined]
        needed.update(each.bundle for each in declined[-DECLINED_BUNDLES_KEPT:])
        for digest in self.bundles.keys() - needed:
            del self.bundles[digest]
            self._unsaved_bundles[digest] = None
