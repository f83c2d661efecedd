import json
import random

import pytest

from common.errors import InputError
from common.geo import Origin
from coordinator.server.archive import database
from tests.support.archive import PNG, T0, TOPICS, notice, result


def gaps(file):
    found = (each for each in file.entries(only="events") if each["event"] == "gap")
    return [(each["first"], each["last"], each["missing"]) for each in found]


def test_a_result_comes_back_as_it_was_published(file):
    message = result(0, T0, picture=PNG, value={"text": "ü\ud800<b>"}, later_key=[1])
    file.take(message)
    (kept,) = file.entries(pictures=True)
    assert kept == json.loads(message[1]) | {"cursor": kept["cursor"]}
    assert "base64" not in file.entries()[0]
    assert file.ask("picture", app="a", cursor=kept["cursor"])["base64"] == kept["base64"]


@pytest.mark.parametrize("seed", range(10))
def test_any_order_loss_and_repetition_keeps_each_once_and_counts_the_rest(file, seed):
    rng = random.Random(seed)
    sent = [rng.randrange(60) for _ in range(80)]
    file.take(*(result(seq, T0 + seq) for seq in sent))
    assert file.seqs() == list(dict.fromkeys(sent))
    missing = max(sent) + 1 - len(set(sent))
    assert file.ask("results", app="a")["application"]["missing"] == missing
    assert sum(count for _, _, count in gaps(file)) == missing


def test_a_gap_names_what_is_missing_and_closes_when_it_comes(file):
    file.take(result(1, T0), result(5, T0 + 4))
    assert gaps(file) == [(0, 0, 1), (2, 4, 3)]
    file.take(result(0, T0 - 1), result(2, T0 + 1))
    assert gaps(file) == [(3, 4, 2)]


def test_a_new_run_or_a_much_later_frame_is_no_repeat(file):
    file.take(result(0, T0), result(0, T0 + 1, run="next"), result(0, T0 + 99))
    assert file.seqs() == [0, 0, 0]


def test_a_released_agents_repeats_are_stored_once(file):
    file.take(*map(result, (0, 1, 2, 1, 2, 3)))
    file.take(*map(result, range(4)), at=T0 + 600, redelivered=True)
    assert file.seqs() == [0, 1, 2, 3]


@pytest.mark.parametrize(
    ("between", "again", "wait_s"),
    [
        ([notice("move", T0, point=0, source="h", target="i")], [0, 1, 2], 1),
        ([notice("move", T0, point=0, source="h", target="i")], [1, 2], 1),
        ([notice("suspend", T0)], [0, 1], 1),
        ([], [0, 1, 2], 30),
    ],
)
def test_a_released_agent_that_starts_again_with_the_same_values_loses_none(
    file, between, again, wait_s
):
    file.take(*map(result, range(3)), *between)
    file.take(*map(result, again), at=T0 + wait_s)
    assert file.seqs() == [0, 1, 2, *again]


def test_a_released_agents_result_is_placed_and_marked(file):
    file.writer.origin = Origin(lat=50, lon=8)
    file.take(result(0))
    file.take((TOPICS.task_state("a", "0"), {"app": "a", "point": 0, "x": 0, "y": 111.23}))
    file.take(result(1), at=T0 + 900, waited_since_t=T0 + 5)
    fresh, waited = file.entries()
    assert (fresh["t"], fresh["dated_on_arrival"], fresh["y"]) == (T0, True, 111.23)
    assert (fresh["lat"], fresh["lon"]) == pytest.approx((50.001, 8), abs=1e-6)
    assert "earliest_t" not in fresh
    assert (waited["earliest_t"], waited["t"]) == (T0 + 5, T0 + 900)


def test_admissions_of_one_id_stay_apart_even_with_stragglers(file):
    first = [notice("admit", T0), result(0, T0 + 1), notice("cancel", T0 + 5)]
    second = [notice("admit", T0 + 5.5), result(0, T0 + 5.4, run="new", value=7)]
    stragglers = [result(1, T0 + 5.6), result(0, T0 + 4.9, run="slow", point=1)]
    file.take(*first, *second, *stragglers, at=T0 + 6)
    file.take(*first, *second, redelivered=True)
    new, old = file.ask("admissions")["admissions"]
    assert (old["state"], new["state"]) == ("cancelled", "running")
    assert [each.get("value", "event") for each in file.entries()] == ["event", 7]
    assert file.seqs(admission=old["admission"]) == [0, 1, 0]


def test_a_released_agents_admissions_stay_apart(file):
    file.take(notice("admit", T0), result(0), notice("finish", T0 + 1, state="ended"))
    file.take(notice("admit", T0 + 3), result(0), result(1), at=T0 + 4)
    assert [each["results"] for each in file.ask("admissions")["admissions"]] == [2, 1]


def test_an_owner_sees_nothing_of_another_who_used_the_id(file):
    file.take(notice("admit", T0), result(0, T0, picture=PNG), notice("cancel", T0 + 1))
    (hers,) = file.ask("admissions")["admissions"]
    cursor = file.entries(only="pictures")[0]["cursor"]
    assert file.ask("admissions", "bob")["admissions"] == []
    with pytest.raises(InputError, match=r"no application called 'a'\. Submit"):
        file.entries("bob")
    file.take(notice("admit", T0 + 2, owner="bob"), result(5, T0 + 3, owner="bob"))
    assert (file.seqs(), file.seqs(owner="bob"), file.seqs(owner="operator")) == ([0], [5], [5])
    for op, fields in (
        ("results", {"app": "a", "admission": hers["admission"]}),
        ("series", {"app": "a", "admission": hers["admission"]}),
        ("picture", {"app": "a", "cursor": cursor}),
        ("energy", {}),
        ("site-events", {}),
    ):
        with pytest.raises(InputError):
            file.ask(op, "bob", **fields)


def test_state_topics_make_up_for_missed_notices(file):
    def state(name, t):
        return TOPICS.app_state("a"), {"id": "a", "owner": "ada", "state": name, "t": t}

    file.take(state("running", T0), result(0, T0), state("interrupted", T0 + 9))
    file.take(state("running", T0 + 8))  # retained, and out of date
    file.take(state("rejected", T0 + 15), state("running", T0 + 20), result(0, T0 + 21, run="2"))
    file.take((TOPICS.app_state("a"), b""), at=T0 + 30)
    found = file.ask("admissions")["admissions"]
    assert [(each["state"], each["results"]) for each in found] == [
        ("ended", 1),
        ("interrupted", 1),
    ]


def test_rubbish_is_counted_and_harms_nothing(file):
    topic = TOPICS.results("ada", "a", "s")
    deep = json.loads("[" * 200 + "]" * 200)
    wrong = [{"seq": -1}, {"seq": 2**70}, {"point": "0"}, {"host": "\ud800"}, {"base64": "?"}]
    wrong += [{"value": float("nan")}, {"value": deep}, {"value": "x" * 10**6}, {"base64": 1}]
    rubbish = [result(**{"seq": 0, "t": T0} | each) for each in wrong]
    rubbish += [(topic, each) for each in (b"", b"\xff", b"[]", b"[" * 10**5)]
    rubbish += [(topic, result(0, T0, owner="bob")[1]), notice("admit", "now"), notice([], T0)]
    file.take(*rubbish)
    file.take(result(0, 1e300, event="finish", cursor=1, value={"big": 10**400, "\ud800": 1}))
    file.writer.commit()
    assert database.facts(file.db)["malformed"] == len(rubbish)
    (kept,) = file.entries()
    assert (kept["t"], kept["dated_on_arrival"], "event" in kept) == (T0, True, False)
