"""The files for other people's tools."""

import json
import re
import subprocess
import tomllib
from contextlib import ExitStack, closing

import jinja2
import pytest
from paho.mqtt.client import topic_matches_sub

from common.broker import Broker
from common.topics import Topics
from coordinator.server.monitoring.home_assistant import BIRTH_TOPIC, Discovery
from coordinator.site import enrolment
from tests.deploy.building import DEPLOY
from tests.support import needs
from tests.support.brokers import Mosquitto
from tests.support.builders import chain, node
from tests.support.listener import Listener
from tests.support.real_site import RealSite
from tests.support.waiting import until

MONITORING = DEPLOY / "monitoring"
TOPICS = Topics("site")
SENSORS = dict(Discovery(TOPICS).documents(node("a", 0)))


def render(template, payload):
    """As Home Assistant's helpers/template does: `value_json` is there only if the text is JSON."""
    given = {"value_json": json.loads(payload)} if payload else {}
    return jinja2.Template(template, undefined=jinja2.StrictUndefined).render(given)


@pytest.mark.parametrize(
    ("payload", "available", "draw"),
    [
        ('{"online": true, "draw_w": 1.25}', "online", "1.25"),
        ('{"online": false}', "offline", "None"),
        ("", "offline", "None"),
    ],
)
def test_home_assistants_templates_take_any_state_and_a_removal(payload, available, draw):
    values = {each["name"]: render(each["value_template"], payload) for each in SENSORS.values()}
    assert values["Draw"] == draw
    for sensor in SENSORS.values():
        assert {render(each["value_template"], payload) for each in sensor["availability"]} == {
            available
        }


def test_watts_are_shown_to_two_places():
    (draw,) = (each for each in SENSORS.values() if each.get("unit_of_measurement") == "W")
    assert draw["suggested_display_precision"] == 2


@pytest.mark.parametrize(("refresh_s", "expiry_s"), [(10, 120), (600, 1800)])
def test_sensors_expire_when_nothing_comes(refresh_s, expiry_s):
    sensors = dict(Discovery(TOPICS, refresh_s).documents(node("a", 0)))
    assert {each["expire_after"] for each in sensors.values()} == {expiry_s}


def test_the_bridge_brings_the_site_to_a_homes_broker_and_takes_nothing_else_back(tmp_path):
    real, (topic, *_) = RealSite(tmp_path), SENSORS
    (tmp_path / "home").mkdir()
    home = Mosquitto(tmp_path / "home")
    with ExitStack() as stack:
        real.found(chain())
        enrolment.add_viewer(real.site, "home")
        viewer = real.site.accounts().find("viewer", "home")
        recipe = (MONITORING / "home-assistant-bridge.conf").read_text()
        recipe = recipe.replace("SERVER:8883", f"127.0.0.1:{real.broker.port}")
        recipe = recipe.replace("PASSWORD", viewer.password)
        recipe = re.sub(r"/\S+ca.crt", str(real.site.folder / "broker/ca.crt"), recipe)
        home.config.write_text(home.config.read_text() + recipe)
        real.broker.start()
        stack.callback(real.broker.stop)
        site = stack.enter_context(closing(Listener(real.site.coordinator_login(), "#")))
        for each in (topic, TOPICS.node_state("a"), TOPICS.results("ada", "app", "sink")):
            site.publish(each, b"{}", retained=True)
        until(lambda: len(site.packets) == 3, "the site to retain its topics")

        home.start()
        stack.callback(home.stop)
        assistant = stack.enter_context(closing(Listener(Broker.from_url(home.url), "#")))

        def heard(listener, payload):
            return {each.topic for each in list(listener.packets) if each.payload == payload}

        until(lambda: len(heard(assistant, b"{}")) >= 2, "what the site retains")
        for each in ("zigbee2mqtt/lamp", "homeassistant/sensor/lamp/power/config", BIRTH_TOPIC):
            assistant.publish(each, b"online")
        assert until(lambda: heard(site, b"online"), "the birth") == {BIRTH_TOPIC}
        site.publish(topic, b"", retained=True)
        assert until(lambda: heard(assistant, b""), "a removal") == {topic}
        assert heard(assistant, b"{}") == {topic, TOPICS.node_state("a")}


def test_grafanas_single_figures_are_of_the_present():
    panels = json.loads((MONITORING / "grafana.json").read_text())["panels"]
    targets = [each for panel in panels if panel["type"] == "stat" for each in panel["targets"]]
    assert targets
    assert all(each.get("instant") and each.get("range") is False for each in targets)


def test_telegraf_is_told_to_keep_strings_and_booleans_of_each_state_topic():
    (consumer,) = tomllib.loads((MONITORING / "telegraf.conf").read_text())["inputs"][
        "mqtt_consumer"
    ]
    assert consumer["json_string_fields"] == ["*"]
    state = (TOPICS.node_state("a/b"), TOPICS.app_state("x"), TOPICS.task_state("x", "0"))
    for topic in (TOPICS.site_state(), TOPICS.archive_state(), *state):
        assert any(topic_matches_sub(each, topic) for each in consumer["topics"]), topic


@pytest.mark.parametrize(
    ("changes", "firing"),
    [
        ({}, None),
        ({'vsn_node_meter_fault{node="a"}': 1}, "VsnMeterFailed"),
        ({'vsn_node_radio_fault{node="a"}': 1}, "VsnRadioFailed"),
        ({'vsn_application_warnings{app="x"}': 2}, "VsnApplicationWarned"),
        (
            {'vsn_application_failing{app="x"}': 1, 'vsn_application_warnings{app="x"}': 2},
            "VsnApplicationFailing",
        ),
        ({"vsn_archive_up": 0}, "VsnArchiveDown"),
        ({"vsn_archive_up": 0, "vsn_coordinator_up": 0}, "VsnCoordinatorDown"),
        ({"vsn_archive_size_bytes": 95}, "VsnArchiveNearlyFull"),
        ({"vsn_state_whole": 0}, "VsnStateIncomplete"),
        ({'vsn_node_sleep_fault{node="a"}': 1}, "VsnNodeCannotSleep"),
        ({"vsn_archive_dropped_results_total": "0+1x20"}, "VsnArchiveDropping"),
    ],
)
def test_each_fault_fires_its_own_alert_alone(tmp_path, changes, firing):
    sound = dict.fromkeys(("vsn_broker_up", "vsn_coordinator_up", "vsn_archive_up"), 1)
    sound |= {"vsn_state_whole": 1, "vsn_archive_size_bytes": 5, "vsn_archive_limit_bytes": 100}
    values = {
        name: v if isinstance(v, str) else f"{v}+0x20" for name, v in (sound | changes).items()
    }
    series = [{"series": name, "values": each} for name, each in values.items()]
    query = {
        "expr": 'count by (alertname) (ALERTS{alertstate="firing"})',
        "eval_time": "20m",
        "exp_samples": [{"labels": f'{{alertname="{firing}"}}', "value": 1}] if firing else [],
    }
    test = {"interval": "1m", "input_series": series, "promql_expr_test": [query]}
    suite = {"rule_files": [str(MONITORING / "alerts.yml")], "tests": [test]}
    (tmp_path / "test.json").write_text(json.dumps(suite))
    promtool = needs.program("promtool", "prometheus")
    subprocess.run([promtool, "test", "rules", tmp_path / "test.json"], check=True)
