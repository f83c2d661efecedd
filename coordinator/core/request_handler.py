"""Answers requests."""

from dataclasses import replace

from common import bundles
from common.errors import InputError, suggest
from common.messages import Swap
from coordinator.core import views
from coordinator.core.events import Action, Reply, announce, notify
from coordinator.core.jobs.arrival import waiting_for
from coordinator.core.nodes.member import Member
from coordinator.core.records import Application
from coordinator.core.settings import Settings
from coordinator.core.site_state import SiteState
from coordinator.requests import api
from coordinator.requests.api import OPERATOR
from coordinator.requests.manifest import manifest_in

MOST_QUEUED = 256
MOST_TRIALS = 16


class RequestHandler:
    """Checks requests. A sound submission joins the queue, and is answered once it is decided."""

    def __init__(self, site: SiteState, settings: Settings) -> None:
        self._site = site
        self._key = settings.key
        self._trusted_keys = {bundles.public_key(settings.key), *settings.owner_keys}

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
                    return [Reply(owner, request.id, views.status(self._site, owner, now))]
                case api.SwapBattery() | api.Drain():
                    return self._maintain(owner, request, now)
            raise InputError("this request is not served", "Upgrade the coordinator.")  # noqa: TRY301
        except InputError as error:
            return [Reply(owner, request.id, api.refusal(error))]

    def _submit(self, owner: str, request: api.Submit, now: float) -> list[Action]:
        catalogue = self._site.catalogue
        bundle = api.from_base64(request.bundle)
        bundles.verify(bundle, self._trusted_keys)
        frames_per_s = manifest_in(bundle).frames_per_s
        bundle = bundles.countersign(bundle, self._key)
        new = Application(request.app, owner, request.id, bundles.digest_of(bundle), frames_per_s)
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
        alike = (new.spec, new.bundle) == (known.spec, known.bundle)
        return new.request_id == known.request_id or (
            alike and known.id in self._site.catalogue.live
        )

    def _try(self, owner: str, request: api.Submit) -> list[Action]:
        catalogue = self._site.catalogue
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
        application = site.catalogue.find(request.app)
        if application is None or owner not in (application.owner, OPERATOR):
            live = site.catalogue.live.values()
            theirs = [each.id for each in live if owner in (each.owner, OPERATOR)]
            cure = suggest(request.app, theirs) if theirs else "`vsn status` lists applications."
            raise InputError(f"{owner} has no application called {request.app!r}", cure)
        actions: list[Action] = []
        waiting = [(owner, request.id)]
        if application.state == "queued":
            waiting += waiting_for(application)
        if application.id in site.catalogue.live:
            site.catalogue.set_state(application, "cancelled")
            actions += [*site.drop_finished(now), notify(now, "cancel", application)]
        verdict = views.verdict(site, application, now)
        return actions + [Reply(who, request_id, verdict) for who, request_id in waiting]

    def _maintain(
        self, owner: str, request: api.SwapBattery | api.Drain, now: float
    ) -> list[Action]:
        site, member = self._site, self._member(owner, request.node)
        if isinstance(request, api.Drain):
            member.set_drained(drained=request.drained)
            told = announce(now, "drain" if request.drained else "undrain", node=request.node)
        else:
            swap = Swap(id=request.id, energy_j=_new_energy_j(member, request))
            member.swap_battery(swap)
            told = announce(now, "swap", node=request.node, energy_j=swap.energy_j)
        site.triggers.review_by(now)
        site.save_soon()
        sends = site.assign(request.node)
        body = {"ok": True, "node": views.node_view(site, member, now)}
        return [*sends, told, Reply(owner, request.id, body)]

    def _member(self, owner: str, node: str) -> Member:
        if owner != OPERATOR:
            raise InputError("only the operator looks after nodes", "Use the site's own folder.")
        if node not in self._site.members:
            raise InputError(f"there is no node {node!r}", suggest(node, self._site.members))
        return self._site.members[node]


def _new_energy_j(member: Member, request: api.SwapBattery) -> float:
    node = member.node
    if node.sink:
        raise InputError(f"{node.id} is a sink, which has no battery", "Name another node.")
    if (request.energy_j or 0) > node.energy_j:
        problem = f"the battery of {node.id} holds at most {node.energy_j:,.0f} J"
        raise InputError(problem, "For a larger one, enrol the node again.", place="energy_j")
    return node.energy_j if request.energy_j is None else request.energy_j
