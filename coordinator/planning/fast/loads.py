"""Puts a task on its host and its data on the routes, takes them off, and prices the result."""

from coordinator.planning.fast.compiling import compiled
from coordinator.planning.fast.tables import NONE, Instance, Workspace

# Inside the recheck's tolerances, and far beyond the drift of adding and subtracting.
ROUNDING = 2e-8
ROUNDING_J = 2e-5
# Without it, a battery that is a joule short would look as good as a valid plan.
_ANY_EXCESS = 0.25


@compiled
def excess(over: float, unit: float, rounding: float) -> float:
    """How far a budget is overdrawn, in tasks."""
    return _ANY_EXCESS + over / unit if over > rounding else 0.0


@compiled
def conflict(it: Instance, one: int, other: int) -> bool:
    """`Topology.conflicts`, for one pair."""
    a, b = it.links[one], it.links[other]
    return bool(
        a.sender in (b.sender, b.receiver)
        or a.receiver in (b.sender, b.receiver)
        or it.apart_m[a.sender, b.receiver] < a.disturbs_within_m
        or it.apart_m[b.sender, a.receiver] < b.disturbs_within_m
    )


@compiled
def rows_around(it: Instance, at: Workspace, link: int) -> tuple[int, int]:
    """The slice of `rows_of` that counts a link. Under `used-links`, each sender has a row."""
    if not it.terms[0].used_links_only:
        return it.links[link].first_row, it.links[link].end_row
    count = 0
    for node in range(len(at.nodes)):
        if at.nodes[node].streams and conflict(it, link, at.nodes[node].link):
            it.rows_of[count] = node
            count += 1
    at.progress[0].work += len(at.nodes)
    return 0, count


@compiled
def airtime_heard(it: Instance, at: Workspace, first: int, end: int) -> float:
    """Under `used-links`, what a link that comes into use starts its own row with."""
    airtime = 0.0
    for term in range(first, end):
        airtime += at.nodes[it.rows_of[term]].airtime
    return airtime


@compiled
def carry(it: Instance, at: Workspace, link: int, rate_bps: float, streams: int) -> None:
    """Put one stream on the air of a link, or with `streams` at -1 take it off."""
    sender = it.links[link].sender
    load, share = at.nodes[sender], streams * rate_bps * it.links[link].airtime_per_bps
    first, end = rows_around(it, at, link)
    for term in range(first, end):
        at.rows[it.rows_of[term]].airtime += share
    if it.terms[0].used_links_only and not load.streams:
        at.rows[sender].airtime = airtime_heard(it, at, first, end) + share
    load.link = link
    load.streams += streams
    load.airtime += share
    if it.terms[0].used_links_only and not load.streams:
        at.rows[sender].airtime = 0
    at.progress[0].work += end - first


@compiled
def hosting_j(it: Instance, task: int, host: int) -> float:
    spec = it.tasks[task]
    return float(spec.running_j + (0 if host == spec.home else it.terms[0].move_j))


@compiled
def hosting_price(it: Instance, task: int, host: int) -> float:
    home = it.tasks[task].home
    return float(it.terms[0].move_cost * (home != NONE) * (home != host))


@compiled
def hop_price(it: Instance, task: int, link: int) -> float:
    return float(it.terms[0].hop_cost + it.links[link].bit_cost * it.tasks[task].bits)


@compiled
def shift(it: Instance, at: Workspace, task: int, host: int, sign: int) -> None:
    """Place a task, or with `sign` at -1 lift it. Its data follows the nodes' links."""
    spec, progress = it.tasks[task], at.progress[0]
    at.hosts[task] = host if sign > 0 else NONE
    load = at.nodes[host]
    load.residual_j -= sign * hosting_j(it, task, host)
    load.free_kb -= sign * spec.memory_kb
    load.free_mips -= sign * spec.mips
    progress.price += sign * hosting_price(it, task, host)
    node = host
    while not it.nodes[node].sink:
        load = at.nodes[node]
        link = it.links[load.link]
        was_idle = not load.streams
        carry(it, at, load.link, spec.rate_bps, sign)
        if was_idle or not load.streams:
            load.residual_j -= sign * it.nodes[node].awake_j
            progress.price += sign * waking_price(it, node)
        progress.price += sign * hop_price(it, task, load.link)
        load.residual_j -= sign * spec.bits * link.send_j_per_bit
        node = link.receiver
        at.nodes[node].residual_j -= sign * spec.bits * link.receive_j_per_bit


@compiled
def waking_price(it: Instance, node: int) -> float:
    return 0.0 if it.nodes[node].was_active else float(it.terms[0].waking_cost)


@compiled
def crowding_excess(it: Instance, at: Workspace, task: int, host: int) -> float:
    """Not zero if the host has its fill of this task's application without it."""
    spec, count = it.tasks[task], 0
    for sibling in range(spec.first_sibling, spec.end_sibling):
        count += sibling != task and at.hosts[sibling] == host
    return float((count >= spec.most_per_node) / it.terms[0].unit_points)


@compiled
def hosting_excess(it: Instance, free_kb: float, free_mips: float) -> float:
    terms = it.terms[0]
    return excess(-free_kb, terms.unit_kb, ROUNDING) + excess(-free_mips, terms.unit_mips, ROUNDING)


@compiled
def node_excess(it: Instance, at: Workspace, node: int) -> float:
    load = at.nodes[node]
    short = excess(-load.residual_j, it.terms[0].unit_j, ROUNDING_J)
    return short + hosting_excess(it, load.free_kb, load.free_mips)


@compiled
def air_excess(it: Instance, airtime: float) -> float:
    terms = it.terms[0]
    return excess(airtime - terms.most_airtime, terms.unit_airtime, ROUNDING)


@compiled
def find_poorest(it: Instance, at: Workspace) -> None:
    progress = at.progress[0]
    progress.poorest, progress.lowest_j = NONE, 0
    for node in range(len(at.nodes)):
        residual_j = at.nodes[node].residual_j
        if it.nodes[node].battery and (progress.poorest == NONE or residual_j < progress.lowest_j):
            progress.poorest, progress.lowest_j = node, residual_j
    progress.work += len(at.nodes)


@compiled
def assess(it: Instance, at: Workspace) -> float:
    """Note the excess of the plan in hand, and give its cost: less is better."""
    progress = at.progress[0]
    find_poorest(it, at)
    cost = progress.price - it.terms[0].lowest_weight * progress.lowest_j
    plain = weighted = 0.0
    for node in range(len(at.nodes)):
        over = node_excess(it, at, node)
        plain += over
        weighted += over * at.nodes[node].weight
        if it.nodes[node].battery:
            spent_j = it.nodes[node].budget_j - at.nodes[node].residual_j
            cost += it.nodes[node].joule_cost * spent_j
    for row in range(len(at.rows)):
        over = air_excess(it, at.rows[row].airtime)
        plain += over
        weighted += over * at.rows[row].weight
    for task in range(len(at.hosts)):
        over = crowding_excess(it, at, task, at.hosts[task])
        plain += over
        weighted += over
    progress.excess, progress.weighted_excess = plain, weighted
    progress.work += 3 * len(at.nodes) + len(at.rows) + 3 * len(at.hosts)
    return float(cost)
