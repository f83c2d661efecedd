"""Answers requests."""

import json
from dataclasses import replace

from common.abilities import IP_PATH
from common.errors import InputError, suggest
from coordinator.core import intake, views
from coordinator.core.amendment import Amendment
from coordinator.core.events import Action, Reply, notify
from coordinator.core.jobs.arrival import waiting_for
from coordinator.core.maintenance import maintain
from coordinator.core.mesh.budget import LONGEST_FETCH_S
from coordinator.core.records import Application
from coordinator.core.settings import Settings
from coordinator.core.site_state import SiteState
from coordinator.core.status import status
from coordinator.requests import api
from coordinator.requests.api import OPERATOR
from coordinator.requests.application import LONGEST_LIFETIME_S
from coordinator.requests.manifest import manifest_in

MOST_QUEUED = 256
MOST_TRIALS = MOST_AMENDMENTS = 16


class RequestHandler:
    """Checks requests. A sound submission joins the queue, and is answered once it is decided."""

    def __init__(self, site: SiteState, settings: Settings) -> None:
        self._site = site
        self._settings = settings

    def serve(self, owner: str, request: api.Request, now: float) -> list[Action]:
        try:
            match request:
                case api.Submit(dry_run=True):
                    return self._try(owner, request)
                case api.Submit():
                    return self._submit(owner, request, now)
                case api.Admit():
                    return self._override(owner, request, now)
                case api.Cancel():
                    return self._cancel(owner, request, now)
                case api.GetStatus():
                    return [Reply(owner, request.id, status(self._site, owner, request, now))]
                case api.SwapBattery() | api.Drain() | api.TakeSnapshot():
                    return maintain(self._site, owner, request, now)
                case api.Extend() | api.Update():
                    return self._amend(owner, request, now)
        except InputError as error:
            return [Reply(owner, request.id, api.refusal(error))]

    def cancel_revoked(self, now: float) -> list[Action]:
        """An owner who has been removed must not go on watching."""
        site, owners = self._site, self._settings.owners
        known = None if owners is None else {*owners, OPERATOR}
        revoked = [
            each for each in site.catalogue.live.values() if known and each.owner not in known
        ]
        for application in revoked:
            site.catalogue.set_state(application, "cancelled")
        told = [notify(now, "cancel", each, detail="Its owner was removed.") for each in revoked]
        return [*site.drop_finished(now), *told] if revoked else []

    def _submit(self, owner: str, request: api.Submit, now: float) -> list[Action]:
        catalogue = self._site.catalogue
        intake.require_known_hours(request.app, self._settings)
        bundle, manifest = intake.accept_bundle(request.bundle, self._settings)
        spec = replace(request.app, **intake.needs_of(request.app, manifest))
        spec = replace(spec, needs=self._with_path(spec.needs, bundle))
        program = intake.program_of(bundle, manifest, request.settings or {})
        new = Application(spec, owner, request.id, **program)
        new.asked_s, known = now, catalogue.find(new.id)
        if known and known.owner == owner and self._repeats(new, known):
            verdict = Reply(owner, request.id, views.verdict(self._site, known, now))
            return [] if known.state == "queued" else [verdict]
        if new.id in catalogue.live:
            problem = f"an application called {new.id!r} has not ended"
            raise InputError(problem, "Choose another id, or cancel that one.", place="app.id")
        if len(catalogue.having("queued")) >= MOST_QUEUED:
            raise InputError(f"{MOST_QUEUED} applications are queued", "Submit again later.")
        catalogue.add(new, bundle)
        return []

    def _repeats(self, new: Application, known: Application) -> bool:
        alike = (new.spec, new.bundle, new.settings) == (known.spec, known.bundle, known.settings)
        return new.request_id == known.request_id or (
            alike and known.id in self._site.catalogue.live
        )

    def _try(self, owner: str, request: api.Submit) -> list[Action]:
        catalogue = self._site.catalogue
        intake.require_known_hours(request.app, self._settings)
        if any((owner, request.id) == (each.owner, each.request_id) for each in catalogue.trials):
            return []
        if len(catalogue.trials) >= MOST_TRIALS:
            raise InputError(f"{MOST_TRIALS} dry runs are queued", "Ask again later.")
        # No real id ends in a space, so this one can never be taken for a running application's.
        spec = replace(request.app, id=f"{request.app.id} ")
        catalogue.add_trial(Application(spec, owner, request.id, bundle="", frames_per_s=1))
        return []

    def _override(self, owner: str, request: api.Admit, now: float) -> list[Action]:
        catalogue = self._site.catalogue
        if owner != OPERATOR:
            raise InputError("only the operator can override", "Use the site's own folder.")
        known = catalogue.find(request.app)
        if known and known.override_id == request.id:
            verdict = Reply(owner, request.id, views.verdict(self._site, known, now))
            return [] if known.state == "queued" else [verdict]
        if not (known and known.declined):
            declined = [each.id for each in catalogue.finished.values() if each.declined]
            cure = suggest(request.app, declined) if declined else "`vsn status` gives each reason."
            raise InputError(f"no declined application is called {request.app!r}", cure)
        if known.bundle not in catalogue.bundles:
            problem = f"the bundle of {request.app!r} is no longer kept"
            raise InputError(problem, "Have its owner submit it again, then repeat this.")
        again = replace(known, state="queued", reason=None, override_id=request.id)
        catalogue.add(again, catalogue.bundles[known.bundle])
        return []

    def _cancel(self, owner: str, request: api.Cancel, now: float) -> list[Action]:
        site = self._site
        application = self._theirs(owner, request.app)
        actions: list[Action] = []
        waiting = [(owner, request.id)]
        if application.state == "queued":
            waiting += waiting_for(application)
        if application.id in site.catalogue.live:
            site.catalogue.set_state(application, "cancelled")
            actions += [*site.drop_finished(now), notify(now, "cancel", application)]
        verdict = views.verdict(site, application, now)
        return actions + [Reply(who, request_id, verdict) for who, request_id in waiting]

    def _amend(self, owner: str, request: api.Extend | api.Update, now: float) -> list[Action]:
        catalogue, application = self._site.catalogue, self._theirs(owner, request.app)
        if request.id in application.amended_by:
            return [Reply(owner, request.id, views.amended(self._site, application, None, now))]
        if any((owner, request.id) == (a.asker, a.request_id) for a in catalogue.amendments):
            return []
        if application.state not in ("running", "suspended"):
            cure = "Wait for its verdict." if application.state == "queued" else "Submit it again."
            raise InputError(f"{application.id} is {application.state}", cure)
        if len(catalogue.amendments) >= MOST_AMENDMENTS:
            raise InputError(f"{MOST_AMENDMENTS} changes are queued", "Ask again later.")
        if isinstance(request, api.Update):
            self._update(application, owner, request)
            return []
        waiting_s = sum(a.longer_s for a in catalogue.amendments if a.application is application)
        if application.spec.lifetime_s + waiting_s + request.by_s > LONGEST_LIFETIME_S:
            raise InputError("it would last over 30 years", "Extend it by less.", place="by_s")
        catalogue.add_amendment(Amendment("extend", application, owner, request.id, request.by_s))
        return []

    def _update(self, application: Application, owner: str, request: api.Update) -> None:
        """Earlier settings stay, as far as the code still has them."""
        catalogue = self._site.catalogue
        if any(a.kind == "update" and a.application is application for a in catalogue.amendments):
            raise InputError(f"an update of {application.id} is under way", "Wait for its verdict.")
        if request.bundle:
            bundle, manifest = intake.accept_bundle(request.bundle, self._settings)
        else:
            bundle = catalogue.bundles[application.bundle]
            manifest = manifest_in(bundle)
        demands = intake.demands_of(manifest) if request.bundle else {}
        if request.bundle:
            demands["needs"] = self._with_path(demands["needs"], bundle)
        held = max(map(len, application.task_states.values()), default=0)
        if request.bundle and manifest.state_bytes and held > manifest.state_bytes:
            cure = "Raise state_bytes, or cancel it and submit it afresh."
            raise InputError(f"its tasks hold {held:,} bytes of state", cure)
        earlier = json.loads(application.settings or "{}")
        kept = {key: value for key, value in earlier.items() if key in manifest.settings}
        program = intake.program_of(bundle, manifest, kept | (request.settings or {}))
        amendment = Amendment("update", application, owner, request.id, 0, demands, program)
        catalogue.add_amendment(amendment, bundle)

    def _with_path(self, needs: tuple[str, ...] | None, bundle: bytes) -> tuple[str, ...] | None:
        mesh = self._site.mesh
        slow = mesh.logins and mesh.budget.transfer_s(len(bundle)) > LONGEST_FETCH_S
        return (*(needs or ()), IP_PATH) if slow else needs

    def _theirs(self, owner: str, app: str) -> Application:
        catalogue = self._site.catalogue
        application = catalogue.find(app)
        if application is None or owner not in (application.owner, OPERATOR):
            theirs = [
                each.id for each in catalogue.live.values() if owner in (each.owner, OPERATOR)
            ]
            cure = suggest(app, theirs) if theirs else "`vsn status` lists applications."
            raise InputError(f"{owner} has no application called {app!r}", cure)
        return application
