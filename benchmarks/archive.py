"""The archive at full size, in a real coordinator behind Mosquitto with TLS.

It measures reading one application's day, taking a flood of results while at the size limit, how
long decisions take meanwhile, and what survives `kill -9` and a long outage.
"""

import argparse
import contextlib
import itertools
import json
import multiprocessing
import signal
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

import psutil
import tomlkit

from coordinator.client.connection import Client, new_id
from coordinator.client.results_archive import ArchiveClient
from coordinator.requests import api
from coordinator.requests.archive import GetAdmissions, GetResults, GetSeries
from coordinator.server.archive import database
from coordinator.server.store import Store
from coordinator.site.folder import ARCHIVE_FILE, CONFIG_FILE, STORE_FILE, Site
from tests.support.archive import File, result
from tests.support.builders import app, fork
from tests.support.commands import BIN
from tests.support.listener import Listener
from tests.support.real_site import RealSite
from tests.support.waiting import PATIENCE_S, until

DAY_S = 86_400
APPS = 10
FLOODING_TASKS = 100
VALUE = {"motion": 0.125, "people": 3}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10_000_000)
    parser.add_argument("--rate", type=int, default=1000, help="results a second")
    parser.add_argument("--seconds", type=int, default=10, help="of each of six spells")
    parser.add_argument("--outage", type=int, default=190_000, help="results published meanwhile")
    parser.add_argument("--day-only", action="store_true", help="stop after reading the day")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as name, contextlib.closing(RealSite(Path(name))) as real:
        real.prepare(fork())
        Store(real.site.folder / STORE_FILE).close()
        middle_t = fill(real.site, args.rows)
        real.start(["sink", "relay", "left", "right"])
        with contextlib.closing(ArchiveClient(real.site)) as archive:
            real.listener.close()
            read_a_day(real, archive, middle_t)
            if args.day_only:
                return
            take_a_flood(real, archive, args.rate, args.seconds)
            outlast_a_crash(real, archive, args.rate, args.outage)


def fill(site: Site, rows: int) -> float:
    """Each application gave a result a second, in turn. Returns the time in the middle."""
    each, path = rows // APPS, site.folder / ARCHIVE_FILE
    start_t = int(time.time()) - each - 60
    file = File(path)
    file.take(*(result(0, start_t, app=f"old{n}", value=VALUE) for n in range(APPS)), at=start_t)
    file.writer.commit()
    db = file.db
    db.executescript("PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF")
    # The first results, which came the ordinary way, are the pattern for the rest.
    db.executescript(f"""
        CREATE TEMP TABLE pattern AS SELECT * FROM entries;
        WITH RECURSIVE n(seq) AS (SELECT 1 UNION ALL SELECT seq + 1 FROM n WHERE seq < {each - 1})
        INSERT INTO entries SELECT admission, id + seq * 1000000, kind, t + seq, run,
            json_body FROM (SELECT *, replace(replace(body, '"seq":0', '"seq":' || seq),
            '"t":{start_t}', '"t":' || ({start_t} + seq) || '.125') AS json_body
            FROM n CROSS JOIN pattern);
        CREATE TEMP TABLE minutes AS SELECT * FROM summaries;
        WITH RECURSIVE n(m) AS (SELECT 1 UNION ALL SELECT m + 1 FROM n WHERE m < {each // 60})
        INSERT INTO summaries SELECT admission, minute + m, point, name, 60, 60 * total, least,
            most, latest, latest_t + 60 * m FROM n CROSS JOIN minutes;
        UPDATE admissions SET results = {each}, last_t = first_t + {each - 1};
        UPDATE runs SET next_seq = {each}, last_id = last_id + {each - 1} * 1000000;
    """)  # noqa: S608
    (count,) = db.execute("SELECT count(*) FROM entries").fetchone()
    used_mb = database.used_bytes(db) / 1e6
    db.close()
    print(f"rows                     {count:,} in {used_mb:,.0f} MB")
    config = tomlkit.parse((site.folder / CONFIG_FILE).read_text())
    config["archive"] = {"max_mb": round(used_mb + 0.5, 1)}
    (site.folder / CONFIG_FILE).write_text(tomlkit.dumps(config))
    return start_t + each // 2


def read_a_day(real: RealSite, archive: ArchiveClient, since_t: float) -> None:
    span = {"id": archive.id, "app": "old3", "since_t": since_t, "until_t": since_t + DAY_S}
    archive.ask(GetAdmissions(id=archive.id), PATIENCE_S)
    walls, theirs, ours = [], [], []
    for _ in range(5):
        began_s, their_s, our_s = time.monotonic(), cpu_s(real), time.process_time()
        count, page = 0, {"more": True, "cursor": None}
        while page["more"]:
            page = archive.page(GetResults(**span, after=page["cursor"]), PATIENCE_S)
            count += len(page["entries"])
        walls.append(time.monotonic() - began_s)
        theirs.append(cpu_s(real) - their_s)
        ours.append(time.process_time() - our_s)
    print(
        f"a day, over MQTT         {count:,} results in {statistics.median(walls):.2f} s "
        f"({min(walls):.2f} to {max(walls):.2f}); CPU {statistics.median(theirs):.2f} s in the "
        f"coordinator and {statistics.median(ours):.2f} s in the reader"
    )
    began_s = time.monotonic()
    archive.ask(GetSeries(id=archive.id, app="old3"), PATIENCE_S)
    print(f"a chart of its life      {time.monotonic() - began_s:.2f} s")
    ago_s = round(time.time() - since_t)
    words = ["old3", "--csv", f"--since={ago_s}s", f"--until={max(1, ago_s - DAY_S)}s"]
    began_s, began_cpu_s = time.monotonic(), psutil.Process().cpu_times().children_user
    command = [BIN / "vsn", "results", *words, "--site", real.site.folder]
    lines = subprocess.run(command, check=True, capture_output=True).stdout.count(b"\n")
    used_s = psutil.Process().cpu_times().children_user - began_cpu_s
    print(
        f"the day as CSV           {lines - 1:,} rows in {time.monotonic() - began_s:.1f} s; "
        f"CPU of the command {used_s:.1f} s"
    )


def take_a_flood(real: RealSite, archive: ArchiveClient, rate: int, seconds: int) -> None:
    """In the spells between, the same flood goes to a topic that the archive does not take."""
    decisions: dict[bool, list[float]] = {True: [], False: []}
    shares = []
    decide(real.site)
    for spell, kept in enumerate((False, True) * 3):
        flood = flooding(real.site, f"flood{spell}", rate * seconds, rate, kept=kept)
        began_s, began_cpu_s = time.monotonic(), cpu_s(real)
        while flood.is_alive():
            decisions[kept].append(decide(real.site))
            time.sleep(0.2)
        if kept:
            await_results(archive, f"flood{spell}", rate * seconds)
            shares.append((cpu_s(real) - began_cpu_s) / seconds)
            behind_s = time.monotonic() - began_s - seconds
            print(f"  {rate * seconds:,} kept, the last {behind_s:.1f} s after its turn")
    print(f"whole coordinator        {statistics.mean(shares):.0%} of a core at {rate:,} a second")
    for kept, name in ((False, "archive idle"), (True, "archive busy")):
        times = decisions[kept]
        median_s, slow_s = statistics.median(times), statistics.quantiles(times, n=20)[-1]
        print(
            f"decision, {name}   median {median_s * 1000:.0f} ms, "
            f"95th percentile {slow_s * 1000:.0f} ms, of {len(times)}"
        )


def outlast_a_crash(real: RealSite, archive: ArchiveClient, rate: int, outage: int) -> None:
    flood = flooding(real.site, "crash", 5 * rate, rate)
    time.sleep(2.5)
    real.daemons["coordinator"].stop(signal.SIGKILL)
    flood.join()
    flooding(real.site, "outage", outage, 100 * rate).join()
    began_s = time.monotonic()
    real.start_coordinator()
    for name, count in (("crash", 5 * rate), ("outage", outage)):
        await_results(archive, name, count)
    print(
        f"kill -9 in a flood       all {5 * rate:,} kept once, and all {outage:,} of the outage, "
        f"{time.monotonic() - began_s:.0f} s after the restart ({cpu_s(real):.0f} s of CPU)"
    )


def flooding(
    site: Site, name: str, count: int, rate: int, *, kept: bool = True
) -> multiprocessing.process.BaseProcess:
    context = multiprocessing.get_context("spawn")
    ready = context.Event()
    process = context.Process(target=publish, args=(site, name, count, rate, kept, ready))
    process.start()
    ready.wait()
    return process


def publish(site, name, count, rate, kept, ready) -> None:  # noqa: ANN001, PLR0913, PLR0917
    with contextlib.closing(Listener(site.coordinator_login(), "vsn/site/done")) as sink:
        ready.set()
        began_s = time.monotonic()
        for number in range(count):
            time.sleep(max(0, began_s + number / rate - time.monotonic()))
            seq, task = divmod(number, FLOODING_TASKS)
            names = {"app": f"{name}-{task // 2}", "point": task % 2}
            topic, payload = result(seq, round(time.time(), 3), value=VALUE, **names)
            while not sink.publish(topic if kept else "vsn/site/elsewhere", payload):
                time.sleep(0.01)
        until(lambda: sink.publish("vsn/site/done", b"."), "room")
        until(lambda: sink.packets, "the broker to have it all")


def await_results(archive: ArchiveClient, name: str, count: int) -> None:
    for waits in itertools.count():
        found, page = [], {"more": True}
        while page["more"]:
            before = found[-1]["admission"] if found else None
            page = archive.ask(GetAdmissions(id=archive.id, before=before), PATIENCE_S)
            found += page["admissions"]
        kept = sum(each["results"] for each in found if each["app"].startswith(f"{name}-"))
        if kept == count:
            return
        if kept > count or (page["archive"] == "ok" and waits > 1000):  # noqa: PLR2004
            raise SystemExit(f"{kept:,} results were kept of {count:,}: {json.dumps(page)[:200]}")
        time.sleep(0.2)


def decide(site: Site) -> float:
    """A dry run, as its owner waits for it, connecting included."""
    began_s = time.monotonic()
    Client(site).ask(api.Submit(id=new_id(), app=app("trial", (60, 0)), dry_run=True), PATIENCE_S)
    return time.monotonic() - began_s


def cpu_s(real: RealSite) -> float:
    times = psutil.Process(real.daemons["coordinator"].process.pid).cpu_times()
    return times.user + times.system


if __name__ == "__main__":
    main()
