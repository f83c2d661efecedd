"""What owners and operators are told of the sun: harvests, forecasts, how firm an admission is."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from common.schema import Json
from coordinator.core.nodes.member import Member
from coordinator.core.records import Application
from coordinator.core.site_state import SiteState
from coordinator.network.sun import DAY_S, HOUR_S, Values
from coordinator.planning import accounting
from coordinator.planning.plan import Plan
from coordinator.planning.problem import Problem
from coordinator.planning.sunlight.balance import Balance, Timeline, date_text
from coordinator.planning.sunlight.harvest import NO_SUN
from coordinator.planning.sunlight.learned import DAYS_KEPT, FEWEST_DAYS

_HOURS_SHOWN = 72
_WELL_FORESEEN_S = DAYS_KEPT / 2 * DAY_S


def panel_view(site: SiteState, member: Member, now: float) -> Json:
    view: Json = {"panel_w": member.node.panel_w, "fault": site.panels.fault(member)}
    view["ran_flat"] = member.ran_flat
    if sunshine := site.panels.sunshine.get(member.node.id):
        view["today_j"], view["yesterday_j"] = sunshine.taken_j(now + site.date_offset_s)
        view |= {"charge_w": sunshine.charge_w * member.online, "learned_days": sunshine.days}
    return view


def battery_forecast(site: SiteState, member: Member, now: float) -> Json | None:
    """The coming three days at the present draw, under the worst course and the median one."""
    state, node = site.panels.state(member, now, site.date_offset_s), member.node
    if state.harvest is None:
        return None
    date_s = now + site.date_offset_s
    dates_s = date_s + HOUR_S * np.arange(_HOURS_SHOWN)
    timeline = Timeline(date_s, float(dates_s[-1]))
    spent_j = member.forecast.draw_w * timeline.elapsed_s
    levels_j = Balance(timeline, state.harvest, state.energy_j, node.full_j).levels_j(spent_j)
    levels_j -= np.minimum.accumulate(levels_j.clip(max=0), axis=0)  # a flat node draws nothing
    levels_j = levels_j.clip(max=node.full_j)

    def shown(curve_j: Values) -> list[int]:
        return [round(joules) for joules in np.interp(dates_s, timeline.dates_s, curve_j)]

    return {
        "t": date_s,
        "step_s": HOUR_S,
        "low_j": shown(levels_j.min(axis=1)),
        "likely_j": shown(np.median(levels_j, axis=1)),
        "reserve_j": node.reserve_j,
    }


def firmness(site: SiteState, application: Application, now: float) -> Json | None:
    """None unless a running application rests on a panel."""
    if not site.panels.sunshine or application.id not in site.plan.hosts:
        return None
    serving = site.plan.nodes_serving(application.id)
    problem = site.problem(site.catalogue.having("running"), now, site.members.keys() - serving)
    return firmness_under(site, problem, site.plan, application.id)


def firmness_under(site: SiteState, problem: Problem, plan: Plan, app: str) -> Json | None:
    serving = plan.nodes_serving(app) & problem.balances.keys()
    if not serving:
        return None
    spent_j = {n: j for n, j in accounting.spent_by_j(problem, plan).items() if n in serving}
    date_s, left_s = problem.date_s, problem.apps[app].lifetime_s

    def first_short(balances: Mapping[str, Balance]) -> tuple[float, str] | None:
        found = ((balances[node].shortfall(by_j), node) for node, by_j in spent_j.items())
        dated = [(each.date_s, node) for each, node in found if each]
        return min((each for each in dated if each[0] < date_s + left_s), default=None)

    dark = first_short({n: replace(each, harvest=NO_SUN) for n, each in problem.balances.items()})
    days = min(site.panels.sunshine[node].days for node in spent_j)
    view: Json = {"learned_days": days, "dark_s": dark[0] - date_s if dark else left_s}
    if dark is None:
        return view | {"level": "firm", "text": "Its batteries would last with no sun at all."}
    if short := first_short(problem.balances):
        text = (
            f"If the sun is poor, {short[1]} reaches its reserve on {date_text(short[0])}, and "
            "this is then moved, or suspended until the sun returns."
        )
        return view | {"level": "at-risk", "text": text, "node": short[1], "short_t": short[0]}
    level, basis = _basis(days, left_s) if site.panels.learns else ("likely", "The sun is known.")
    text = f"{basis} With no sun, {dark[1]} would last {view['dark_s'] / HOUR_S:,.0f} h."
    return view | {"level": level, "text": text, "node": dark[1]}


def _basis(days: int, left_s: float) -> tuple[str, str]:
    if days < FEWEST_DAYS:
        return "tentative", f"Only {days} days of sun have been seen, so it rests on a guess."
    holds = f"It holds under the worst spells of the last {days} days"
    if left_s > _WELL_FORESEEN_S:
        return "tentative", f"{holds}, but runs on into weather that they say little of."
    return "likely", f"{holds}."
