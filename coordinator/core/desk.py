"""Answers owners' requests."""

from collections.abc import Collection

from common import bundles
from common.errors import InputError, suggest
from coordinator import api
from coordinator.core import views
from coordinator.core.catalogue import Application
from coordinator.core.events import Action, Reply, announce
from coordinator.core.site_state import SiteState
from coordinator.manifest import manifest_in

MOST_QUEUED = 256


class Desk:
    """Checks requests. A sound submission joins the queue, and is answered once it is decided."""

    def __init__(self, site: SiteState, trusted_keys: Collection[str]) -> None:
        self._site = site
        self._trusted_keys = trusted_keys

    def serve(self, owner: str, request: api.Request, now: float) -> list[Action]:
        try:
            match request:
                case api.Submit():
                    return self._submit(owner, request, now)
                case api.Cancel():
                    return self._cancel(owner, request, now)
                case api.GetStatus():
                    return [Reply(owner, request.id, views.status(self._site, now))]
        except InputError as error:
            return [Reply(owner, request.id, api.refusal(error))]

    def _submit(self, owner: str, request: api.Submit, now: float) -> list[Action]:
        catalogue = self._site.catalogue
        known = catalogue.find(request.app.id)
        if known and (known.owner, known.request_id) == (owner, request.id):
            decided = known.state != "queued"
            return [Reply(owner, request.id, views.verdict(self._site, known, now))] * decided
        if request.app.id in catalogue.live:
            problem = f"an application called {request.app.id!r} has not ended"
            raise InputError(problem, "Choose another id, or cancel that one.", place="app.id")
        if len(catalogue.having("queued")) >= MOST_QUEUED:
            raise InputError(f"{MOST_QUEUED} applications are queued", "Submit again later.")
        bundle = request.bundle_bytes()
        bundles.verify(bundle, self._trusted_keys)
        frames_per_s = manifest_in(bundle).frames_per_s
        digest = bundles.digest_of(bundle)
        catalogue.add(Application(request.app, owner, request.id, digest, frames_per_s), bundle)
        return []

    def _cancel(self, owner: str, request: api.Cancel, now: float) -> list[Action]:
        site = self._site
        application = site.catalogue.find(request.app)
        if application is None or application.owner != owner:
            theirs = [each.id for each in site.catalogue.live.values() if each.owner == owner]
            cure = suggest(request.app, theirs) if theirs else "`vsn status` lists applications."
            raise InputError(f"{owner} has no application called {request.app!r}", cure)
        actions: list[Action] = []
        answering = [request.id]
        if application.id in site.catalogue.live:
            answering += [application.request_id] * (application.state == "queued")
            site.catalogue.finish(application, "cancelled")
            actions += [*site.drop_finished(now), announce(now, "cancel", app=application.id)]
        verdict = views.verdict(site, application, now)
        return actions + [Reply(owner, request_id, verdict) for request_id in answering]
