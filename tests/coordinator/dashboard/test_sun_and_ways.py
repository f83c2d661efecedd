"""Chromium, against a testbed with panels and weather."""

import re
from dataclasses import replace

from playwright.sync_api import expect

from emulation.scenarios.scenario import Arrival, Scenario, scenario_json
from tests.support.browser import chromium_page, live_testbed
from tests.support.weather import DAY, sunlit_fork, write_weather


def cut_off_behind_the_relay(route):
    """The keys that docs/reference/state-topics.md gives a radio-only node."""
    news = route.fetch(url=route.request.url.partition("?")[0]).json()
    nodes = {node["id"]: node for node in news["nodes"].values()}
    nodes["relay"] |= {"radio_only": True, "way": "sink", "online": False, "state": "lost"}
    nodes["right"] |= {"radio_only": True, "way": "relay,sink", "online": False}
    nodes["right"]["state"] = "unreachable"
    route.fulfill(json=news)


def test_it_shows_the_harvest_the_coming_nights_and_a_way_that_is_cut(tmp_path):
    watch = Arrival(id="watch", arrival_s=0, lifetime_s=4 * DAY, points=((60, 15),))
    scenario = replace(Scenario(nodes=sunlit_fork().nodes), apps=(watch,))
    (path := tmp_path / "site.json").write_text(scenario_json(scenario))
    weather = write_weather(tmp_path / "weather.csv", [0.8] * 8)
    options = ("--weather", weather, "--start", "2023-03-02T10:00", "--speed", 60)
    with live_testbed(tmp_path, path, *options) as testbed, chromium_page() as page:
        page.goto(f"{testbed.address}&app=watch")
        expect(page.locator("#app-warnings")).to_contain_text("On solar power this is tentative")
        page.click("#tab-node")
        page.locator("#node-rows").get_by_text("left").click()
        expect(page.locator("#node-forecast")).to_contain_text("Even in poor sun it keeps")
        expect(page.locator("#node-forecast")).to_contain_text("Mar 4")
        expect(page.locator("#tiles")).to_contain_text("Harvest today")
        expect(page.locator("#node-facts")).to_contain_text(re.compile(r"50 W, giving \d"))

        page.route("**/api/state?*", cut_off_behind_the_relay)
        page.locator("#node-rows").get_by_text("right").click()
        expect(page.locator("#node-facts")).to_contain_text("last through relay → sink")
        expect(page.locator("#ways .chosen.cut")).to_have_count(2)
        page.click("#tab-site")
        expect(page.locator("#troubles")).to_contain_text("its way by radio is cut at relay")
        page.unroute_all(behavior="ignoreErrors")
        assert page.complaints == []
