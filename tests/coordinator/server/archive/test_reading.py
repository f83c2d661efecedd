import contextlib
import json
import random
import sqlite3

import pytest

from coordinator.server.archive import database, pages, pruning, series
from coordinator.site.config import ArchiveConfig
from tests.support.archive import PNG, T0, TOPICS, File, notice, result


def test_a_span_of_time_is_found_however_late_or_early_results_came(file):
    rng = random.Random(1)
    times = [T0 + 10 * seq + rng.choice((0, 0, -700, 40)) for seq in range(300)]
    for seq, t in enumerate(times):
        file.take(result(seq, t, point=0), at=T0 + 10 * seq)
    for since_t in range(T0 - 800, T0 + 3100, 170):
        wanted = [seq for seq, t in enumerate(times) if since_t <= t < since_t + 300]
        span = {"since_t": since_t, "until_t": since_t + 300, "limit": 7}
        assert file.seqs(**span) == wanted
        assert file.seqs(**span, newest_first=True) == wanted[::-1]


def test_pages_are_bounded_and_can_be_of_one_kind_or_point(file):
    file.take(*(result(seq, T0, picture=PNG * 4000) for seq in range(30)))
    file.take(result(0, T0, point=1), notice("resume", T0))
    page = file.ask("results", app="a", pictures=True)
    assert page["more"]
    assert len(json.dumps(page)) < pages.PAGE_BYTES + 50_000
    assert len(file.entries(only="pictures", pictures=True)) == 30
    assert [each.get("event", "result") for each in file.entries(point=1)] == ["result", "resume"]


@pytest.mark.parametrize("most_read", [10_000, 10])
def test_a_thinned_series_keeps_its_spikes(file, monkeypatch, most_read):
    monkeypatch.setattr(series, "MOST_READ", most_read)
    for seq in range(1200):
        value = {"in": {"n": 99 if seq == 777 else 1}, "seen": seq in (119, 238), "text": "x"}
        file.take(result(seq, T0 + seq, value=value), at=T0 + seq)
    file.take(result(0, T0, point=1, value=4.5))
    found = file.ask("series", app="a", buckets=10)["series"]
    lines = {(each["point"], each["key"]): each["samples"] for each in found}
    assert lines.keys() == {(0, "in.n"), (0, "seen"), (1, "value")}
    assert [each[4] for each in lines[0, "seen"]] == [1] + [0] * 9
    assert [most for *_, most, _ in lines[0, "in.n"]] == [1] * 6 + [99] + [1] * 3
    assert lines[0, "in.n"][6] == pytest.approx([T0 + 780, (119 + 99) / 120, 1, 99, 1], abs=0.6)


def test_energy_and_events_of_the_site_are_kept(file):
    for t in range(T0, T0 + 1200, 10):
        node = {"t": t, "online": True, "energy_j": T0 + 5000 - t, "planned_j": 1}
        site = {"t": t, "energy_left_j": 9, "admitted": 2}
        file.take((TOPICS.node_state("n/1"), node), (TOPICS.site_state(), site), at=t)
    admit = {"event": "admit", "t": T0, "app": "a", "hosts": {"a": ["h"], "b": []}, "routes": {}}
    file.take((TOPICS.events(), admit), (TOPICS.events(), admit))
    samples = file.ask("energy", "operator", node="n/1", buckets=2)["samples"]
    assert samples == [[T0 + 480, 4520, 1], [T0 + 1080, 3920, 1]]
    assert file.ask("energy", "operator")["samples"][0] == [T0, 9, 2, None, None]
    assert [e["hosts"] for e in file.ask("site-events", "operator")["events"]] == [{"a": ["h"]}]


def prune(file, **limits):
    file.writer.commit()
    for _ in range(1000):
        if not pruning.prune(file.db, ArchiveConfig(**limits), file.now):
            return
    pytest.fail("pruning does not end")


def test_the_size_limit_takes_the_oldest_of_all_and_gives_the_room_back(file, tmp_path):
    for seq in range(150):
        file.take(*(result(seq, T0 + seq, app=a, picture=PNG * 1250) for a in "ab"), at=T0 + seq)
    prune(file, max_mb=1)
    assert 0.9e6 < database.used_bytes(file.db) <= 1e6
    file.db.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    assert (tmp_path / "results.sqlite").stat().st_size < 1.1e6
    kept = file.seqs(pictures=True)
    assert kept == list(range(kept[0], 150))
    assert abs(file.seqs(app="b")[0] - kept[0]) <= 1
    told = file.ask("results", app="a")["application"]
    assert (told["dropped"], told["dropped_until_t"]) == (kept[0], T0 + kept[0] - 1)
    assert told["results"] == len(kept)


def test_the_age_limit_empties_every_table_and_a_live_run_goes_on(file):
    file.take(notice("admit", T0, app="old"), result(3, T0, app="old", picture=PNG))
    file.take(notice("cancel", T0, app="old"), (TOPICS.site_state(), {"energy_left_j": 1}))
    file.take(result(0, T0))
    file.now = T0 + 86_000
    prune(file, max_age_days=1)
    assert file.seqs(app="old") == [3]
    file.now = T0 + 87_000
    prune(file, max_age_days=1)
    for table in ("entries", "pictures", "gaps", "summaries", "energy"):
        assert file.db.execute(f"SELECT count(*) FROM {table}").fetchone()[0] == 0  # noqa: S608
    assert file.ask("results", app="old")["application"]["dropped"] == 1
    file.take(result(1, file.now))
    assert [each["seq"] for each in file.entries()] == [1]


def test_the_archive_stops_growing_before_the_disk_is_full():
    room, sizes = pruning.Room(), ((400, 900), (500, 199), (501, 20), (499, 205), (499, 900))
    limits = [room.limits(ArchiveConfig(), used_mb, free_mb).max_mb for used_mb, free_mb in sizes]
    assert limits == [2048, 500, 500, 500, 2048]


def test_a_copy_of_an_archive_in_use_has_what_was_committed(file, tmp_path):
    file.take(result(0, T0))
    file.writer.commit()
    file.take(result(1, T0))
    database.copy_archive(tmp_path / "results.sqlite", tmp_path / "copy")
    assert (tmp_path / "copy").stat().st_mode & 0o077 == 0
    copy = File(tmp_path / "copy")
    with contextlib.closing(copy.db):
        assert copy.seqs() == [0]


def test_a_file_of_a_later_release_is_left_alone(file, tmp_path):
    file.db.execute("PRAGMA user_version = 99")
    with pytest.raises(sqlite3.Error, match="needs a newer VSN") as caught:
        database.open_for_writing(tmp_path / "results.sqlite")
    assert not database.is_damage(caught.value)
