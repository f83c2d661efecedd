"""Puts a task on its host and its data on the routes, takes them off, and prices the result."""

import math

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
def apart_m(instance: Instance, sender: int, receiver: int) -> float:
    """`Distances`, for two different nodes of a site too large to tabulate."""
    one, other = instance.places[sender], instance.places[receiver]
    if not (one.surveyed and other.surveyed):
        x, y, z = one.x - other.x, one.y - other.y, one.z - other.z
        return math.sqrt(x * x + y * y + z * z)
    slot = receiver & one.heard_mask
    while True:
        heard = instance.heard[one.first_heard + slot]
        if (heard.receiver == receiver) | (heard.receiver == NONE):
            return float(heard.apart_m)
        slot = (slot + 1) & one.heard_mask


@compiled
def conflict(instance: Instance, one: int, other: int) -> bool:
    """`Topology.conflicts`, for one pair."""
    a, b = instance.links[one], instance.links[other]
    return bool(
        a.sender in (b.sender, b.receiver)
        or a.receiver in (b.sender, b.receiver)
        or instance.every_pair_m[a.sender, b.receiver] < a.disturbs_within_m
        or instance.every_pair_m[b.sender, a.receiver] < b.disturbs_within_m
    )


@compiled
def untabulated_conflict(instance: Instance, one: int, other: int) -> bool:
    """The same for a large site. After sums this long, a mispredicted `or` would cost more."""
    a, b = instance.links[one], instance.links[other]
    return bool(
        (a.sender == b.sender)
        | (a.receiver == b.receiver)
        | (a.sender == b.receiver)
        | (a.receiver == b.sender)
        | (apart_m(instance, a.sender, b.receiver) < a.disturbs_within_m)
        | (apart_m(instance, b.sender, a.receiver) < b.disturbs_within_m)
    )


@compiled
def rows_around(instance: Instance, workspace: Workspace, link: int) -> tuple[int, int]:
    """The slice of `rows_of` that counts a link. Under `used-links`, each sender has a row."""
    if not instance.terms[0].used_links_only:
        return instance.links[link].first_row, instance.links[link].end_row
    count = 0
    if len(instance.every_pair_m):  # asked once, since this is the search's innermost loop
        for node in range(len(workspace.nodes)):
            if workspace.nodes[node].streams and conflict(
                instance, link, workspace.nodes[node].link
            ):
                instance.rows_of[count] = node
                count += 1
    else:
        for node in range(len(workspace.nodes)):
            if workspace.nodes[node].streams:
                instance.rows_of[count] = node
                count += untabulated_conflict(instance, link, workspace.nodes[node].link)
    workspace.progress[0].work += len(workspace.nodes)
    return 0, count


@compiled
def airtime_heard(instance: Instance, workspace: Workspace, first: int, end: int) -> float:
    """Under `used-links`, what a link that comes into use starts its own row with."""
    airtime = 0.0
    for term in range(first, end):
        airtime += workspace.nodes[instance.rows_of[term]].airtime
    return airtime


@compiled
def carry(
    instance: Instance, workspace: Workspace, link: int, rate_bps: float, streams: int
) -> None:
    """Put one stream on the air of a link, or with `streams` at -1 take it off."""
    sender = instance.links[link].sender
    load, share = workspace.nodes[sender], streams * rate_bps * instance.links[link].airtime_per_bps
    first, end = rows_around(instance, workspace, link)
    for term in range(first, end):
        workspace.rows[instance.rows_of[term]].airtime += share
    if instance.terms[0].used_links_only and not load.streams:
        workspace.rows[sender].airtime = airtime_heard(instance, workspace, first, end) + share
    load.link = link
    load.streams += streams
    load.airtime += share
    if instance.terms[0].used_links_only and not load.streams:
        workspace.rows[sender].airtime = 0
    workspace.progress[0].work += end - first


@compiled
def hosting_j(instance: Instance, task: int, host: int) -> float:
    spec = instance.tasks[task]
    return float(spec.running_j + (0 if host == spec.home else instance.terms[0].move_j))


@compiled
def hosting_price(instance: Instance, task: int, host: int) -> float:
    home = instance.tasks[task].home
    return float(instance.terms[0].move_cost * (home != NONE) * (home != host))


@compiled
def hop_price(instance: Instance, task: int, link: int) -> float:
    return float(
        instance.terms[0].hop_cost + instance.links[link].bit_cost * instance.tasks[task].bits
    )


@compiled
def shift(instance: Instance, workspace: Workspace, task: int, host: int, sign: int) -> None:
    """Place a task, or with `sign` at -1 lift it. Its data follows the nodes' links."""
    spec, progress = instance.tasks[task], workspace.progress[0]
    workspace.hosts[task] = host if sign > 0 else NONE
    load = workspace.nodes[host]
    load.residual_j -= sign * hosting_j(instance, task, host)
    load.free_kb -= sign * spec.memory_kb
    load.free_mips -= sign * spec.mips
    progress.price += sign * hosting_price(instance, task, host)
    node = host
    while not instance.nodes[node].sink:
        load = workspace.nodes[node]
        link = instance.links[load.link]
        was_idle = not load.streams
        carry(instance, workspace, load.link, spec.rate_bps, sign)
        if was_idle or not load.streams:
            load.residual_j -= sign * instance.nodes[node].awake_j
            progress.price += sign * waking_price(instance, node)
        progress.price += sign * hop_price(instance, task, load.link)
        load.residual_j -= sign * spec.bits * link.send_j_per_bit
        node = link.receiver
        workspace.nodes[node].residual_j -= sign * spec.bits * link.receive_j_per_bit


@compiled
def waking_price(instance: Instance, node: int) -> float:
    return 0.0 if instance.nodes[node].was_active else float(instance.terms[0].waking_cost)


@compiled
def crowding_excess(instance: Instance, workspace: Workspace, task: int, host: int) -> float:
    """Not zero if the host has its fill of this task's application without it."""
    spec, count = instance.tasks[task], 0
    for sibling in range(spec.first_sibling, spec.end_sibling):
        count += sibling != task and workspace.hosts[sibling] == host
    return float((count >= spec.most_per_node) / instance.terms[0].unit_points)


@compiled
def hosting_excess(instance: Instance, free_kb: float, free_mips: float) -> float:
    terms = instance.terms[0]
    return excess(-free_kb, terms.unit_kb, ROUNDING) + excess(-free_mips, terms.unit_mips, ROUNDING)


@compiled
def node_excess(instance: Instance, workspace: Workspace, node: int) -> float:
    load = workspace.nodes[node]
    short = excess(-load.residual_j, instance.terms[0].unit_j, ROUNDING_J)
    return short + hosting_excess(instance, load.free_kb, load.free_mips)


@compiled
def air_excess(instance: Instance, airtime: float) -> float:
    terms = instance.terms[0]
    return excess(airtime - terms.most_airtime, terms.unit_airtime, ROUNDING)


@compiled
def find_poorest(instance: Instance, workspace: Workspace) -> None:
    progress = workspace.progress[0]
    progress.poorest, progress.lowest_j = NONE, 0
    for node in range(len(workspace.nodes)):
        residual_j = workspace.nodes[node].residual_j
        if instance.nodes[node].battery and (
            progress.poorest == NONE or residual_j < progress.lowest_j
        ):
            progress.poorest, progress.lowest_j = node, residual_j
    progress.work += len(workspace.nodes)


@compiled
def assess(instance: Instance, workspace: Workspace) -> float:
    """Note the excess of the plan in hand, and give its cost: less is better."""
    progress = workspace.progress[0]
    find_poorest(instance, workspace)
    cost = progress.price - instance.terms[0].lowest_weight * progress.lowest_j
    plain = weighted = 0.0
    for node in range(len(workspace.nodes)):
        over = node_excess(instance, workspace, node)
        plain += over
        weighted += over * workspace.nodes[node].weight
        if instance.nodes[node].battery:
            spent_j = instance.nodes[node].budget_j - workspace.nodes[node].residual_j
            cost += instance.nodes[node].joule_cost * spent_j
    for row in range(len(workspace.rows)):
        over = air_excess(instance, workspace.rows[row].airtime)
        plain += over
        weighted += over * workspace.rows[row].weight
    for task in range(len(workspace.hosts)):
        over = crowding_excess(instance, workspace, task, workspace.hosts[task])
        plain += over
        weighted += over
    progress.excess, progress.weighted_excess = plain, weighted
    progress.work += 3 * len(workspace.nodes) + len(workspace.rows) + 3 * len(workspace.hosts)
    return float(cost)
