"""A fluid LP serves as much of the expected demand as it can. Its duals are the prices."""

from dataclasses import replace

import numpy as np

from coordinator.planning.fast.encoding import Encoding
from coordinator.planning.fast.tables import Instance, task_of_each_candidate
from coordinator.planning.matrix import Indices, Matrix
from coordinator.planning.outlook import Prices
from coordinator.planning.plan import Plan
from coordinator.planning.policies.foresight.demand import Demand
from coordinator.planning.problem import Problem

# Arrivals come in bunches, so the air cannot be kept full on average.
_USABLE_AIR = 0.7
_MOST_AIRTIME_TERMS = 150_000  # the LP then takes about 5 s
_KILO = 1000


def prices_for(problem: Problem, demand: Demand, time_limit_s: float) -> Prices | None:
    """None if the site is too large or too dense to price in time."""
    future = replace(problem, apps={app.id: app for app in demand.samples}, current=Plan())
    encoding = Encoding(future)
    air = encoding.linear_rows
    row, link = air.terms
    if len(row) > _MOST_AIRTIME_TERMS:
        return None
    instance, matrix = encoding.instance, Matrix()
    nodes, links, host = instance.nodes, instance.links, instance.candidates
    copies = demand.count / len(demand.samples)
    task, placed = _hosting(matrix, instance)
    specs, on_battery = instance.tasks[task], nodes["battery"][host]

    # A unit of flow is a typical stream, from every request that one sample stands for.
    typical = instance.tasks["bits"].mean()
    unit_bits = typical * copies
    flow = matrix.columns(np.where(links["usable"], instance.tasks["bits"].sum() / typical, 0))
    relayed = nodes["battery"][links["receiver"]]
    matrix.rows(
        (links["sender"], flow, 1),
        (links["receiver"][relayed], flow[relayed], -1),
        (host[on_battery], placed[on_battery], -specs["bits"][on_battery] / typical),
        sense="==",
        right=np.zeros(len(nodes)),
    )
    hosting_j = specs["running_j"] + instance.terms["move_j"]
    sending_j = links["send_j_per_bit"] + awake_j_per_bit(future, instance)[links["sender"]]
    energy = matrix.rows(
        (host[on_battery], placed[on_battery], hosting_j[on_battery] * copies / _KILO),
        (links["sender"], flow, sending_j * unit_bits / _KILO),
        (
            links["receiver"][relayed],
            flow[relayed],
            links["receive_j_per_bit"][relayed] * unit_bits / _KILO,
        ),
        sense="<=",
        right=np.where(nodes["battery"], nodes["budget_j"], 0) / _KILO,
    )
    airtime = matrix.rows(
        (row, flow[link], links["airtime_per_bps"][link] * unit_bits / demand.span_s),
        sense="<=",
        right=np.full(len(air.members), _USABLE_AIR * problem.rules.most_airtime),
    )
    running = specs["bits"] / specs["rate_bps"] * copies / demand.span_s
    for budget in ("memory_kb", "mips"):
        matrix.rows((host, placed, specs[budget] * running), sense="<=", right=nodes[budget])

    if (duals := matrix.relax(time_limit=time_limit_s).duals) is None:
        return None
    worth = np.abs(duals) * copies
    air_per_s = worth[airtime] / demand.span_s
    return Prices(
        topology=problem.topology,
        per_joule=worth[energy] * nodes["battery"] / _KILO,
        per_bit=np.bincount(link, air_per_s[row], len(links)) * links["airtime_per_bps"],
        all_air_per_s=float(air_per_s.sum()) * problem.rules.most_airtime,
        task_j=float(instance.tasks["running_j"].mean()),
    )


def awake_j_per_bit(problem: Problem, instance: Instance) -> np.ndarray:
    """Idle draw, as if each node that is awake carried two typical streams."""
    states = (problem.nodes.get(name) for name in problem.topology.nodes)
    awake_w = np.array([state.idle_w - state.sleep_w if state else 0 for state in states])
    per_bit: np.ndarray = awake_w / (2 * instance.tasks["rate_bps"].mean())
    return per_bit


def _hosting(matrix: Matrix, instance: Instance) -> tuple[Indices, Indices]:
    """Equations (1) and (3), for a share of each sample. Gives each candidate's task and column."""
    tasks, host = instance.tasks, instance.candidates
    firsts, app = np.unique(tasks["first_sibling"], return_inverse=True)
    admitted, placed = matrix.columns(np.ones(len(firsts))), matrix.columns(np.ones(len(host)))
    matrix.cost(admitted, -1)
    each, task = np.arange(len(tasks)), task_of_each_candidate(instance)
    matrix.rows((task, placed, 1), (each, admitted[app], -1), sense="==", right=np.zeros(len(each)))
    # Only a sink is tempting enough for the limit on points to matter.
    on_sink = np.flatnonzero(instance.nodes["sink"][host])
    pairs = app[task[on_sink]] * len(instance.nodes) + host[on_sink]
    _, first, pair = np.unique(pairs, return_index=True, return_inverse=True)
    owner = task[on_sink[first]]
    limit = np.arange(len(first)), admitted[app[owner]], -tasks["most_per_node"][owner]
    matrix.rows((pair, placed[on_sink], 1), limit, sense="<=", right=np.zeros(len(first)))
    return task, placed
