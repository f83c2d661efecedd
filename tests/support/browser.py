import contextlib
import re

from playwright.sync_api import expect, sync_playwright

from tests.support import needs
from tests.support.commands import Daemon
from tests.support.waiting import PATIENCE_S

MARKUP = '<img src=x onerror="alert(1)">'
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]


@contextlib.contextmanager
def chromium_page():
    """The page keeps its console in `complaints`, and what it fetched in `addresses`."""
    program = needs.program("chromium")
    expect.set_options(timeout=PATIENCE_S * 1000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=QUIET)
        page = browser.new_page(viewport={"width": 1360, "height": 850})
        page.set_default_timeout(PATIENCE_S * 1000)
        page.complaints, page.addresses = [], set()
        page.on("console", lambda message: page.complaints.append(message.text))
        page.on("pageerror", lambda error: page.complaints.append(str(error)))
        page.on("request", lambda request: page.addresses.add(request.url))
        yield page
        browser.close()


def serve_dashboard(site, port=0):
    """Starts `vsn dashboard` for a RealSite, and gives its address."""
    options = ["dashboard", "--port", port, "--site", site.site.folder]
    site.daemons["dashboard"] = daemon = Daemon(site.folder / "dashboard.log", "vsn", *options)
    daemon.wait_for("#token=")
    return re.search(r"Dashboard: (\S+)", daemon.output)[1]


def centre_of(page, node):
    box = page.locator(f'[data-node="{node}"] .body').bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


@contextlib.contextmanager
def live_testbed(folder, *options):
    """`vsn-emu up`, with its dashboard's address as `address`."""
    daemon = Daemon(
        folder / "up.log", "vsn-emu", "up", "--port", 0, "--site", folder / "site", *options
    )
    try:
        daemon.wait_for("Dashboard: ")
        daemon.address = re.search(r"Dashboard: (\S+)", daemon.output)[1]
        yield daemon
    finally:
        daemon.stop()
