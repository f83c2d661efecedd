import math
from dataclasses import replace

import pytest

from coordinator.core import review, roster, site_state
from tests.simulation.chaos import Life

QUICK_SEEDS = range(20)


@pytest.mark.parametrize("seed", QUICK_SEEDS)
def test_the_promises_hold(seed):
    """A failure replays with `python -m tests.simulation --replay SEED`."""
    Life(seed).play()


def test_a_seed_replays_exactly():
    def story():
        told = []
        Life(3, narrate=told.append).play()
        return [{key: record[key] for key in record if key != "solve_s"} for record in told]

    assert story() == story() != []


def never_repair(monkeypatch):
    monkeypatch.setattr(review.Review, "repair_is_due", lambda self, _now: quieten(self))


def quieten(reviewer):
    reviewer._site.review_s = reviewer._site.check_s = math.inf  # noqa: SLF001
    return False


def answer_before_saving(monkeypatch):
    changes = site_state.SiteState.changes

    def lazily(self, now):
        return changes(self, now) if self.catalogue.having("queued") else []

    monkeypatch.setattr(site_state.SiteState, "changes", lazily)


def forget_the_nodes_clock(monkeypatch):
    addressed = roster.Member.addressed

    def late(self):
        sent = addressed(self)
        return sent and replace(sent, tasks=tuple(replace(t, until_s=1e9) for t in sent.tasks))

    monkeypatch.setattr(roster.Member, "addressed", late)


@pytest.mark.parametrize("bug", [never_repair, answer_before_saving, forget_the_nodes_clock])
def test_a_planted_bug_is_caught(bug, monkeypatch):
    def play_all():
        for seed in QUICK_SEEDS:
            Life(seed).play()

    bug(monkeypatch)
    with pytest.raises(AssertionError):
        play_all()
