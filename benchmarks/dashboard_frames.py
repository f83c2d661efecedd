"""How long the dashboard takes to draw a scenario's site, while its map is panned and zoomed."""

import argparse
import statistics
import tempfile
from pathlib import Path

from emulation.scenarios.scenario import load_scenario
from tests.support.browser import chromium_page, live_testbed

# Moves the map at every frame, and gives the time between frames.
DRIVE = """async (frames) => {
  const map = document.getElementById("map");
  const times = [];
  for (let frame = 0; frame <= frames; frame++) {
    const deltaY = frame % 60 < 30 ? -15 : 15;
    map.dispatchEvent(new WheelEvent("wheel", { deltaY, clientX: 300, clientY: 400 }));
    times.push(await new Promise(requestAnimationFrame));
  }
  return times.slice(1).map((time, index) => time - times[index]);
}"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario", type=Path)
    parser.add_argument("--screenshot", type=Path)
    args = parser.parse_args()
    count = len(load_scenario(args.scenario).nodes)
    with (
        tempfile.TemporaryDirectory() as folder,
        live_testbed(Path(folder), args.scenario, "--speed", 60, "--policy", "total") as testbed,
        chromium_page() as page,
    ):
        page.goto(testbed.address)
        page.wait_for_function(f"() => document.querySelectorAll('[data-node]').length == {count}")
        page.wait_for_timeout(45_000)
        for tab in ("site", "node"):
            page.click(f"#tab-{tab}")
            gaps_ms = page.evaluate(DRIVE, 240)
            median, slow = statistics.median(gaps_ms), statistics.quantiles(gaps_ms, n=20)[-1]
            print(
                f"{count} nodes, {tab} view: a frame every {median:.0f} ms, 95% within {slow:.0f}"
            )
        routes = page.locator("#routes .route").count()
        print(
            page.locator("#health").text_content(), f"with {routes} routes", page.complaints or ""
        )
        if args.screenshot:
            page.screenshot(path=args.screenshot)


if __name__ == "__main__":
    main()
