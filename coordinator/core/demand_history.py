"""What a policy that looks ahead needs remembered from one decision to the next."""

from coordinator.core.catalogue import Catalogue
from coordinator.core.records import Application, Horizon
from coordinator.planning.outlook import Outlook, Prices
from coordinator.planning.rules import Rules

REQUESTS_REMEMBERED = 200


class DemandHistory:
    """A horizon counts from when it was first set, and a restart does not renew it."""

    def __init__(self, rules: Rules, saved: Horizon | None, now: float) -> None:
        self._in_use = rules.chosen_policy.looks_ahead
        if saved and saved.length_s == rules.horizon_s:
            self.horizon: Horizon | None = saved
        else:
            self.horizon = Horizon(rules.horizon_s, now) if rules.horizon_s else None
        self.prices: Prices | None = None

    def keep_prices(self, prices: Prices | None) -> None:
        self.prices = prices or self.prices

    def outlook(self, catalogue: Catalogue, newcomer: Application, now: float) -> Outlook:
        """Requests that are queued behind the newcomer are still the future."""
        if not self._in_use:
            return Outlook()
        decided = [*catalogue.finished.values(), *catalogue.having("running", "suspended")]
        latest = sorted(decided, key=lambda each: each.asked_s)[-REQUESTS_REMEMBERED:]
        left_s = self.horizon.length_s - (now - self.horizon.since_s) if self.horizon else 0
        return Outlook(
            requests=tuple(each.spec for each in [*latest, newcomer]),
            span_s=max(0, now - latest[0].asked_s) if latest else 0,
            remaining_s=left_s if left_s > 0 else None,
            prices=self.prices,
            appraise=not newcomer.override_id,
        )
