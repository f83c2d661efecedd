"""Headless Chromium, against a live emulated site."""

import json
from dataclasses import replace

import pytest
from playwright.sync_api import expect

from common.schema import plain
from tests.support.browser import MARKUP, centre_of, chromium_page, live_testbed
from tests.support.builders import bundle_of, chain, fork, node
from tests.support.commands import run
from tests.support.waiting import until

SPEED = "async () => (await (await fetch('api/state')).json()).emulator.speed"


@pytest.fixture
def testbed(tmp_path, mosquitto):
    network = replace(fork(), nodes=(*fork().nodes, node(MARKUP, 20, 20)))
    (tmp_path / "site.json").write_text(json.dumps(plain(network)))
    options = ["--speed", 10, "--broker", mosquitto.url]
    with live_testbed(tmp_path, tmp_path / "site.json", *options) as daemon:
        yield daemon


@pytest.fixture
def page(testbed):
    with chromium_page() as opened:
        opened.goto(testbed.address)
        expect(opened.locator("#health")).to_have_text("✓ Healthy")
        expect(opened.locator("[data-node]")).to_have_count(5)
        yield opened
        assert opened.complaints == []
        origin = testbed.address.partition("#")[0]
        assert all(url.startswith((origin, "data:image/")) for url in opened.addresses)


def test_submit_from_the_map_see_results_kill_the_host_and_see_it_move(page):
    assert "token" not in page.url
    page.click("#tab-new")
    (x, top), (_, bottom) = centre_of(page, "left"), centre_of(page, "right")
    page.mouse.click(x, (top + bottom) / 2)
    page.select_option("#example", "thumbnails")
    page.fill("#app-id", "pictures")
    page.click("#try")
    expect(page.locator("#verdict")).to_contain_text("It would fit on left")
    page.click("#submit")
    expect(page.locator("#gallery img").first).to_have_js_property("naturalWidth", 64)
    page.click("#app-back")
    picture = page.locator("#app-rows img")
    expect(picture).to_have_attribute("alt", "pictures point 0, from left")
    expect(page.locator("#tasks text")).to_have_text("pictures 0")
    expect(page.locator("#routes .route")).to_have_count(2)

    page.mouse.click(*centre_of(page, "left"))
    expect(page.locator("#node-facts")).to_contain_text("pictures point 0")
    page.click("text=Kill node")
    expect(page.locator("#moves")).to_contain_text("pictures moved here")
    expect(page.locator('[data-node="right"] .sensing')).to_be_visible()
    expect(page.locator('[data-node="left"] .lost')).to_be_visible()
    expect(page.locator("#health")).to_have_text("▲ 1 node offline")
    page.click("#tab-apps")
    expect(picture).to_have_attribute("alt", "pictures point 0, from right")

    page.mouse.click(*centre_of(page, "right"))
    page.click("text=Drain for maintenance")
    page.click("#tab-apps")
    expect(page.locator("[data-app=pictures]")).to_contain_text("suspended: coverage")
    page.mouse.click(*centre_of(page, "left"))
    page.click("text=Revive node")
    page.click("#tab-apps")
    expect(page.locator("[data-app=pictures]")).to_contain_text("On left")

    page.reload()
    expect(page.locator("#events")).to_contain_text("pictures point 0 from left to right")
    page.mouse.click(*centre_of(page, "left"))
    page.wait_for_function(
        "() => document.querySelector('#node-chart .first')?.getAttribute('d').match(/L/)"
    )
    page.click("#tab-apps")
    page.once("dialog", lambda dialog: dialog.accept())
    page.get_by_label("Cancel pictures").click()
    expect(page.locator("[data-app=pictures]")).to_contain_text("cancelled")

    # Neither change may make a healthy node look late.
    for speed in (3600, 1):
        page.select_option("#speed", str(speed))
        until(lambda speed=speed: page.evaluate(SPEED) == speed, "the new speed")
        page.wait_for_timeout(2000)
    page.click("#tab-site")
    expect(page.locator("#events strong", has_text="lost")).to_have_count(1)


def test_the_operator_admits_what_was_declined(tmp_path, mosquitto):
    brief = {"points": [[90, 0]], "lifetime_s": 1, "power_w": 100}
    apps = [{"id": f"light{number}", "arrival_s": 2 * number, **brief} for number in range(5)]
    apps += [
        {"id": name, "arrival_s": 10, "points": [[90, 0]], "power_w": 0.5}
        for name in ("heavy", "other")
    ]
    (tmp_path / "busy.json").write_text(json.dumps(plain(chain()) | {"apps": apps}))
    options = [
        "--speed",
        5,
        "--broker",
        mosquitto.url,
        "--policy",
        "foresight",
        "--horizon",
        "100h",
    ]
    with live_testbed(tmp_path, tmp_path / "busy.json", *options) as up, chromium_page() as page:
        page.goto(up.address)
        page.click("#tab-apps")
        expect(page.locator("[data-app=heavy]")).to_contain_text("rejected: declined")
        page.get_by_label("Admit heavy anyway").click()
        expect(page.locator("[data-app=heavy]")).to_contain_text("On c")
        expect(page.get_by_label("Admit heavy anyway")).to_be_hidden()
        assert (
            "other: admitted on c"
            in run("vsn", "admit", "other", "--site", tmp_path / "site").stdout
        )


def test_markup_stays_text_and_the_keyboard_and_a_phone_will_do(page, tmp_path):
    source = tmp_path / "talker"
    bundle_of(source, f"def run(frames):\n for _ in frames: yield {MARKUP!r}", "")
    run("vsn", "pack", source, "-o", tmp_path / "talker.vsn", "--site", tmp_path / "site")
    page.set_viewport_size({"width": 360, "height": 740})

    page.focus("#tab-site")
    page.keyboard.press("ArrowLeft")
    expect(page.locator("#new")).to_be_visible()
    page.keyboard.press("Tab")
    page.keyboard.type("20, 20\n")
    expect(page.locator("#points")).to_contain_text("at 20, 20")
    page.select_option("#example", "")
    page.set_input_files("#bundle", tmp_path / "talker.vsn")
    page.focus("#app-id")
    page.keyboard.type(f"{MARKUP}\n")
    expect(page.locator("#values code").first).to_have_text(json.dumps(MARKUP))
    expect(page.locator("#app-note")).to_contain_text(f"On {MARKUP}")
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    page.go_back()
    expect(page.locator("#app-rows")).to_contain_text(f"On {MARKUP}")

    page.focus("#map")
    for key in ["ArrowLeft"] * 4:
        page.keyboard.press(key)
    expect(page.locator("#node-title")).to_have_text("sink")
    page.keyboard.press("ArrowUp")
    expect(page.locator("#node-title")).to_have_text(MARKUP)
    scale = page.locator("#scale path").get_attribute("d")
    page.keyboard.press("+")
    expect(page.locator("#scale path")).not_to_have_attribute("d", scale)

    for tab in ("site", "node", "apps", "new"):
        page.click(f"#tab-{tab}")
        expect(page.locator(f"#{tab}")).to_be_visible()
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        page.evaluate("scrollTo(0, 0)")
        expect(page.locator("[role=tablist]")).to_be_in_viewport(ratio=1)
    page.click("#tab-site")
    expect(page.locator("#events")).to_contain_text(MARKUP)
    assert page.locator("img[src=x]").count() == 0


def test_stale_data_looks_stale(page, mosquitto):
    body = page.locator("body")
    mosquitto.stop()
    expect(page.locator("#health")).to_have_text("✕ No broker")
    expect(body).to_have_class("stale")
    expect(page.locator("#speed")).to_be_disabled()
    expect(page.locator("[data-node]")).to_have_count(5)
    mosquitto.start()
    expect(page.locator("#health")).to_have_text("✓ Healthy")
    expect(body).not_to_have_class("stale")

    page.evaluate("sessionStorage.clear()")
    expect(page.locator("#banner")).to_contain_text("View only")
    expect(page.locator("#speed")).to_be_disabled()
