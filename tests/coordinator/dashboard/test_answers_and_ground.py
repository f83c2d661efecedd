"""Chromium, against one site of real processes: answers, faults, calibration and the map."""

import contextlib
import csv
import json
import re
from urllib.parse import urlsplit

import pytest
from PIL import Image
from playwright.sync_api import expect

from common import geo
from common.view import to_ground
from coordinator.network.model import Network
from tests.support.browser import MARKUP, centre_of, chromium_page, serve_dashboard
from tests.support.builders import bundle_of, node
from tests.support.real_site import RealSite
from tests.support.waiting import until

ORIGIN = geo.Origin(lat=51.752, lon=-1.2577)
NODES = (
    node("sink", 0),
    node("a", 20, 5, heading_deg=180, fov_deg=90),
    node("b", 20, -5),
    node("gate", 0, 20, sensing_range_m=25),
)
COUNTER = f"""
def run(frames, task):
    for frame in frames:
        task.state["n"] = task.state.get("n", 0) + task.settings["step"]
        said = {{"n": task.state["n"], {MARKUP!r}: 1, "note": task.settings["note"]}}
        yield said | {{"picture": frame.jpeg((0, 0, 32, 24))}}
"""
COUNTER_MANIFEST = """frames_per_s = 2
rate_bps = 20000
needs = ["pillow"]
[settings]
step = 1
note = "plain"
"""


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with contextlib.closing(RealSite(tmp_path_factory.mktemp("dashboard"))) as made:
        made.create(Network(origin=ORIGIN, nodes=NODES))
        made.address = serve_dashboard(made)
        yield made


@pytest.fixture
def page(site):
    origin = site.address.partition("#")[0]
    with chromium_page() as opened:
        opened.goto(site.address)
        expect(opened.locator("#health")).to_have_text("✓ Healthy")
        yield opened
        for app in opened.request.get(f"{origin}api/state").json()["apps"].values():
            if app["state"] == "running":
                site.vsn("cancel", app["id"])
        assert opened.locator("img[src=x]").count() == 0
        assert [each for each in opened.complaints if "net::ERR_CONNECTION" not in each] == []
        assert all(url.startswith((origin, "data:", f"blob:{origin}")) for url in opened.addresses)


def on_screen(page, x, y):
    """Where the map shows a position, found from where it shows two nodes."""
    (left, bottom), (_, top) = centre_of(page, "sink"), centre_of(page, "gate")
    return left + x * (bottom - top) / 20, bottom - y * (bottom - top) / 20


def mark(page, across, down, x, y):
    """Clicks the picture, at shares of its size, and then the map."""
    box = page.locator("#marking-picture").bounding_box()
    page.mouse.click(box["x"] + across * box["width"], box["y"] + down * box["height"])
    expect(page.locator("#marking-step")).to_contain_text("on the map")
    page.mouse.click(*on_screen(page, x, y))
    expect(page.locator("#marking-step")).not_to_contain_text("on the map")


def downloaded(page):
    with page.expect_download() as download:
        page.click("#download")
    with download.value.path().open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_an_applications_page_shows_its_answers_through_a_move_and_a_restart(site, page, tmp_path):
    bundle_of(tmp_path / "counter", COUNTER, COUNTER_MANIFEST)
    site.vsn("pack", tmp_path / "counter", "-o", tmp_path / "counter.vsn")
    page.click("#tab-new")
    lat, lon = geo.to_degrees(ORIGIN, 20, 0)
    page.fill("#point", f"{lat:.8f}N, {-lon:.8f}W")
    page.click("#add-point")
    expect(page.locator("#points")).to_contain_text("at 20, 0")
    page.select_option("#example", "")
    page.set_input_files("#bundle", tmp_path / "counter.vsn")
    page.locator("#settings").get_by_label("note").fill(f"={MARKUP}")
    page.fill("#app-id", "count")
    page.click("#submit")

    expect(page.locator("#strips h2")).to_have_text(["Timeline", MARKUP, "n"])
    expect(page.locator("#values code").first).to_contain_text(json.dumps(f"={MARKUP}"))
    expect(page.locator("#gallery img").first).to_have_js_property("naturalWidth", 32)
    page.locator("#gallery button").first.click()
    expect(page.locator("#viewer code")).to_contain_text(json.dumps(MARKUP))
    page.keyboard.press("Escape")

    first = site.results(app="count")[0]["host"]
    second = {"a": "b", "b": "a"}[first]
    site.vsn("node", "drain", first)
    site.more_results(app="count", host=second)
    site.daemons["dashboard"].stop()
    site.address = serve_dashboard(site, urlsplit(site.address).port)
    page.goto("about:blank")
    page.goto(f"{site.address}&app=count")
    timeline = page.locator("#strips svg").first
    expect(timeline).to_have_attribute("aria-label", f"Point 0 was on {first}, then {second}")
    expect(timeline.locator(".moved")).to_have_count(1)
    expect(page.locator("#app-events")).to_contain_text(f"count point 0 from {first} to {second}")
    counts = [int(row["n"]) for row in downloaded(page)]
    assert counts == list(range(1, max(len(counts), 3) + 1))

    page.click("#app-change")
    page.click("#extend button >> nth=0")
    expect(page.locator("#change-verdict")).to_contain_text("It now has 36 h left")
    page.locator("#app-settings").get_by_label("step").fill("1000")
    page.click("#update button")
    expect(page.locator("#change-verdict")).to_contain_text("It is updated")
    expect(page.locator("#strips .reading[data-key=n]")).to_have_text(re.compile(r"\d,\d\d\d"))
    page.once("dialog", lambda dialog: dialog.accept())
    page.click("#app-cancel")
    expect(page.locator("#app-state")).to_contain_text("cancelled")
    rows = downloaded(page)
    assert {row["note"] for row in rows} == {f"'={MARKUP}"}
    assert {row["host"] for row in rows} == {"a", "b"}

    page.mouse.click(*centre_of(page, first))
    page.click("text=Return to service")
    expect(page.locator("#drain")).to_have_text("Drain for maintenance")
    page.wait_for_function(
        "() => document.querySelector('#node-chart .first')?.getAttribute('d').includes('L')"
    )


def test_what_fails_or_is_over_its_rate_is_not_shown_as_running(site, page, tmp_path):
    bundle_of(tmp_path / "broken", f"def run(frames):\n raise ValueError({MARKUP!r})\n yield")
    chatty = "def run(frames):\n for _ in frames:\n  for _ in range(20): yield 'x' * 200"
    bundle_of(tmp_path / "chatty", chatty, "frames_per_s = 4\nrate_bps = 4000")
    site.submit(tmp_path / "broken", "broken", "0,0")
    site.submit(tmp_path / "chatty", "chatty", "0,25")
    page.click("#tab-apps")
    expect(page.locator("[data-app=broken] .look")).to_have_text("✕ failing")
    expect(page.locator("[data-app=broken]")).to_contain_text(MARKUP)
    expect(page.locator("#health")).to_contain_text("1 application failing")
    expect(page.locator("#tasks .failing")).to_contain_text("broken 0")
    expect(page.locator("[data-app=chatty] .look")).to_have_class("look warn")
    page.get_by_label("Results of chatty").click()
    expect(page.locator("#app-warnings")).to_contain_text(re.compile(r"rate_bps\D+[\d,]{6}"))

    metrics = page.request.get(site.address.partition("#")[0] + "metrics").text()
    assert 'vsn_application_failing{app="broken"} 1' in metrics
    assert 'vsn_application_needed_rate_bytes_per_second{app="chatty"}' in metrics


def test_a_value_is_not_drawn_through_a_suspension_or_a_loss(page):
    script = """async () => {
      const [{ staysOf }, { holds, timelineStrip }] =
        await Promise.all([import("./static/stays.js"), import("./static/strips.js")]);
      const marks = [
        { event: "move", t: 10, point: 0, source: "a", target: "b" },
        { event: "move", t: 15, point: 1, source: "c", target: "d" },
        { event: "suspend", t: 20 }, { event: "resume", t: 30 },
        { event: "gap", since_t: 40, t: 45, point: 0, missing: 3 },
      ];
      const stays = staysOf(0, marks, 0, 60, [[35, "e"]]);
      const strip = timelineStrip({ since: 0, until: 60, width: 700 }, 0, stays, marks, []);
      const samples = [[5, 0.5, 0, 1, 0], [35, 2, 2, 2, 2], [45, 1, 1, 1, 1]];
      return [stays.map(Object.values), strip.querySelector(".gap").textContent,
        holds(samples, [[20, 30], [40, 45]], 60)];
    }"""
    stays, gap, held = page.evaluate(script)
    assert stays == [[0, 10, "a"], [10, 20, "b"], [20, 30, None], [30, 60, "e"]]
    assert gap == "3 results missing"
    assert held == [[5, 20, 0], [35, 40, 2], [45, 60, 1]]


def test_a_camera_is_calibrated_by_clicks_and_marks_in_a_line_are_refused(site, page):
    # A camera 5 m above the gate, which faces north and 37 degrees down.
    true = (1, 0.4, -0.3, -6.5, 0, -0.4, -37 / 30, 85 / 6, 0, 0.8, -0.6, -13)
    pixels = [(0.1, 0.9), (0.9, 0.9), (0.1, 0.3), (0.9, 0.3), (0.5, 0.55), (0.3, 0.15)]
    page.mouse.click(*centre_of(page, "gate"))
    page.click("#calibrate")
    expect(page.locator("#marking-step")).to_contain_text("Click a spot")
    expect(page.locator("#marking-picture")).to_have_js_property("naturalWidth", 160)
    for down in (0.2, 0.4, 0.6, 0.8):
        mark(page, 0.5, down, *to_ground(true, 0.5, down))
    expect(page.locator("#marking-verdict .bad")).to_contain_text("line")
    expect(page.locator("#marking-save")).to_be_disabled()
    for left in (3, 2, 1, 0):
        page.get_by_label("Remove mark 1").click()
        expect(page.locator("#marks li")).to_have_count(left)

    for pixel in pixels:
        mark(page, *pixel, *to_ground(true, *pixel))
    expect(page.locator("#marking-verdict")).to_contain_text(re.compile(r"is 0\.\d+ m, from 6"))
    expect(page.locator("#reach .proposed")).to_have_count(1)
    page.click("#marking-save")
    expect(page.locator("#node-facts")).to_contain_text("its calibrated view")
    expect(page.locator("#reach polygon.calibrated")).to_have_count(1)
    (saved,) = (each.view for each in site.site.network().nodes if each.view)
    assert to_ground(saved, 0.7, 0.7) == pytest.approx(to_ground(true, 0.7, 0.7), abs=0.2)


def test_a_picture_goes_under_the_map_by_command_and_by_clicks(site, page, tmp_path):
    def shown_corners():
        box = page.locator("#plan image").bounding_box() or dict.fromkeys(
            ["x", "y", "width", "height"], 0
        )
        return box["x"], box["y"], box["x"] + box["width"], box["y"] + box["height"]

    def lies_between(top_left, bottom_right):
        corners = (*on_screen(page, *top_left), *on_screen(page, *bottom_right))
        return shown_corners() == pytest.approx(corners, abs=4)

    Image.new("RGB", (400, 200), "green").save(plan := tmp_path / "plan.png")
    site.vsn(
        "site-plan", plan, "--pixel", "0,0", "--at", "-10,20", "--pixel", "400,200", "--at", "30,0"
    )
    until(lambda: lies_between((-10, 20), (30, 0)), "the picture")

    page.set_input_files("#plan-file", plan)
    expect(page.locator("#marking-step")).to_contain_text("Click a spot")
    mark(page, 0.25, 0.5, 0, 0)
    mark(page, 0.75, 0.5, 0, 20)
    page.click("#marking-save")
    expect(page.locator("#toast")).to_contain_text("40 by 20 m, its top faces 270 degrees")
    until(lambda: lies_between((-10, 30), (10, -10)), "the picture to turn")
    page.once("dialog", lambda dialog: dialog.accept())
    page.click("#plan-remove")
    expect(page.locator("#plan image")).to_have_count(0)


def test_the_map_gives_bearings_and_its_legend_and_nodes_can_be_filtered(page):
    expect(page.locator("#north")).to_have_text("N")
    page.mouse.move(*on_screen(page, 12, -8))
    expect(page.locator("#pointer")).to_contain_text("°W")
    x, y, lat, west = map(float, re.findall(r"-?[\d.]+", page.locator("#pointer").text_content()))
    assert (x, y) == pytest.approx((12, -8), abs=0.2)
    assert geo.to_metres(ORIGIN, lat, -west) == pytest.approx((12, -8), abs=0.3)

    sector = page.locator("#reach polygon:not(.calibrated)").bounding_box()
    assert (sector["y"], sector["y"] + sector["height"]) == pytest.approx(
        (on_screen(page, 20, 5)[1], on_screen(page, 20, -5)[1]), abs=3
    )
    paints = """shapes => shapes.map(getComputedStyle).map(each => `${each.fill} ${each.stroke}`)"""
    drawn = page.locator("#map :is(#reach, #nodes) :is(path, circle, rect, polygon)")
    explained = page.locator("#legend :is(path, circle, rect)")
    assert set(drawn.evaluate_all(paints)) <= set(explained.evaluate_all(paints))

    page.click("#tab-node")
    expect(page.locator("#node-rows")).to_contain_text("9 Wh")
    page.fill("#node-search", "A")
    expect(page.locator("#node-rows button")).to_have_count(2)
    expect(page.locator("#nodes .faint")).to_have_count(2)
    page.fill("#node-search", "")
    page.select_option("#node-kind", "sinks")
    expect(page.locator("#node-rows button")).to_have_text(["sink"])
