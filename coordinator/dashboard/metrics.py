"""The site's state as Prometheus metrics."""

from collections.abc import Callable, Iterator

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from common.limits import MB
from common.schema import Json
from coordinator.dashboard.heard_state import HeardState

# Each metric's key in the documents, its name and its help.
_SITE_GAUGES = (
    ("energy_left_j", "energy_joules", "Energy left in all batteries."),
    ("busiest_airtime", "busiest_airtime_ratio", "Planned airtime around the busiest link."),
)
_SITE_COUNTERS = (
    ("admitted", "admissions", "Applications admitted."),
    ("rejected", "rejections", "Applications rejected."),
    ("moves", "moves", "Running tasks that changed host."),
    ("activations", "activations", "Battery nodes that became active."),
    ("malformed", "malformed_messages", "Messages that the coordinator could not read."),
)
_NODE_GAUGES = (
    ("online", "node_up", "Whether the node reports on time."),
    ("tasks", "node_tasks", "Tasks on the node."),
    ("energy_j", "battery_energy_joules", "Energy left in the battery."),
    ("planned_j", "battery_planned_joules", "Energy that the plan expected to be left."),
    ("capacity_j", "battery_capacity_joules", "Energy in the battery when it is full."),
    ("draw_w", "battery_draw_watts", "Expected draw on the battery."),
    ("empty_in_s", "battery_time_to_empty_seconds", "Time to empty at that draw, with no sun."),
    ("sun_charge_w", "panel_charge_watts", "What the battery and its load take from the panel."),
    ("sun_today_j", "panel_today_joules", "What they have taken since the site's midnight."),
)
_NODE_COUNTERS = (
    ("frames_sent", "node_frames_sent", "Frames given to the radio."),
    ("frames_failed", "node_frames_failed", "Frames that the next hop did not acknowledge."),
)
_NODE_FAULTS = (
    ("fault", "Whether it cannot sense."),
    ("meter_fault", "Whether its energy meter is faulty."),
    ("radio_fault", "Whether its radio is faulty."),
    ("sleep_fault", "Whether it fails to sleep."),
)


class StateCollector(Collector):
    """While the data is stale, only the `up` series appear, so nothing old passes for new."""

    def __init__(self, heard: HeardState, now: Callable[[], float]) -> None:
        self._heard = heard
        self._now = now

    def collect(self) -> Iterator[Metric]:
        heard = self._heard
        live = heard.health(self._now()) == "live"
        yield GaugeMetricFamily(
            "vsn_broker_up", "Whether the broker is reachable.", heard.connected
        )
        yield GaugeMetricFamily("vsn_coordinator_up", "Whether the coordinator publishes.", live)
        if heard.connected:
            archive = heard.archive(self._now())
            keeping = bool(archive) and "trouble" not in archive
            yield GaugeMetricFamily("vsn_archive_up", "Whether results are being kept.", keeping)
            if keeping and "used_mb" in archive:
                yield from _archive(archive)
        if live:
            meaning = "Whether every node and application has been heard."
            yield GaugeMetricFamily("vsn_state_whole", meaning, heard.whole)
            yield from self._site()
            yield from self._applications()
            yield from self._nodes()

    def _site(self) -> Iterator[Metric]:
        site, solves = self._heard.site, self._heard.solves
        for key, name, meaning in _SITE_GAUGES:
            yield GaugeMetricFamily(f"vsn_{name}", meaning, site.get(key, 0))
        for key, name, meaning in _SITE_COUNTERS:
            yield CounterMetricFamily(f"vsn_{name}", meaning, site.get(key, 0))
        apps = GaugeMetricFamily("vsn_applications", "Live applications.", labels=["state"])
        for state in ("queued", "running", "suspended"):
            apps.add_metric([state], site.get(f"apps_{state}", 0))
        yield apps
        if solves:
            meaning = "Wall time of the latest decision."
            yield GaugeMetricFamily("vsn_last_solve_seconds", meaning, solves[-1][1])

    def _nodes(self) -> Iterator[Metric]:
        nodes = self._heard.of_kind("nodes")
        for kind, rows in (
            (GaugeMetricFamily, _NODE_GAUGES),
            (CounterMetricFamily, _NODE_COUNTERS),
        ):
            for key, name, meaning in rows:
                family = kind(f"vsn_{name}", meaning, labels=["node"])
                for node in nodes:
                    if key in node:
                        family.add_metric([node["id"]], node[key])
                yield family
        for key, meaning in _NODE_FAULTS:
            faults = GaugeMetricFamily(f"vsn_node_{key}", meaning, labels=["node"])
            for node in nodes:
                faults.add_metric([node["id"]], key in node)
            yield faults

    def _applications(self) -> Iterator[Metric]:
        failing, warnings, needed = (
            GaugeMetricFamily(f"vsn_application_{name}", meaning, labels=["app"])
            for name, meaning in (
                ("failing", "Whether its tasks keep failing, or their results do not arrive."),
                ("warnings", "Warnings that stand against it."),
                (
                    "needed_rate_bytes_per_second",
                    "The rate that would do, while it is over its own.",
                ),
            )
        )
        for app in self._heard.of_kind("apps"):
            if app.get("state") == "running":
                failing.add_metric([app["id"]], app.get("health") == "failing")
                warnings.add_metric([app["id"]], app.get("warnings", 0))
                if "needed_rate_bps" in app:
                    needed.add_metric([app["id"]], app["needed_rate_bps"] / 8)
        yield from (failing, warnings, needed)


def _archive(state: Json) -> Iterator[Metric]:
    for name, meaning, value in (
        ("size_bytes", "The room that the kept results take.", state["used_mb"] * MB),
        ("limit_bytes", "The size beyond which the oldest go.", state["max_mb"] * MB),
        ("results", "Results that are kept.", state["results"]),
    ):
        yield GaugeMetricFamily(f"vsn_archive_{name}", meaning, value)
    meaning = "Results dropped at the archive's limits."
    yield CounterMetricFamily("vsn_archive_dropped_results", meaning, state["dropped"])
