"""The records that the compiled search reads and writes. Nodes, links and tasks go by index."""

from typing import Any, NamedTuple

import numpy as np

Table = Any
"""A NumPy array of records. Compiled code reads a field as an attribute."""

NONE = -1


def _record(*, flags: str = "", whole: str = "", real: str = "") -> np.dtype[np.void]:
    kinds = ((real, np.float64), (whole, np.int64), (flags, np.bool_))
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()], align=True)


# A `first_x` and an `end_x` bound a slice of another table.
NODE = _record(
    flags="sink battery was_active",
    whole="first_exit end_exit",
    real="budget_j awake_j memory_kb mips joule_cost",
)
LINK = _record(
    flags="usable",
    whole="sender receiver first_row end_row",
    real="airtime_per_bps send_j_per_bit receive_j_per_bit disturbs_within_m bit_cost",
)
PLACE = _record(flags="surveyed", whole="first_heard heard_mask", real="x y z")
HEARD = _record(whole="receiver", real="apart_m")
TASK = _record(
    whole="home first_candidate end_candidate first_sibling end_sibling most_per_node",
    real="rate_bps bits running_j memory_kb mips",
)
TERMS = _record(
    flags="used_links_only",
    real="most_airtime move_j lowest_weight move_cost waking_cost hop_cost "
    "unit_j unit_airtime unit_kb unit_mips unit_points",
)

NODE_LOAD = _record(
    whole="streams link via visit blame",
    real="residual_j free_kb free_mips airtime weight label owed_j",
    flags="settled",
)
ROW_LOAD = _record(real="airtime weight")
PROGRESS = _record(
    whole="visit poorest favoured", real="work lowest_j caution noise excess weighted_excess price"
)


class Instance(NamedTuple):
    """A problem."""

    terms: Table
    nodes: Table
    links: Table
    tasks: Table
    exits: Table
    """Links, in order of sender."""
    candidates: Table
    """Nodes, in order of the task that they could host."""
    rows_of: Table
    """Airtime rows, in order of the link that they count."""
    every_pair_m: Table
    """Distances by sender and receiver. Empty for a large site, where the next two serve."""
    places: Table
    heard: Table
    """What the survey measured: for each sender, a hash table by receiver with linear probing."""


def task_of_each_candidate(instance: Instance) -> Table:
    counts = instance.tasks["end_candidate"] - instance.tasks["first_candidate"]
    return np.repeat(np.arange(len(instance.tasks)), counts)


class Choice(NamedTuple):
    """A plan, or a part of one: each task's host and each node's link, or `NONE`."""

    hosts: Table
    links: Table


class Workspace(NamedTuple):
    """The plan in hand, what it uses, and scratch space."""

    progress: Table
    hosts: Table
    nodes: Table
    rows: Table
    frontier: Table
    lifted: Table
