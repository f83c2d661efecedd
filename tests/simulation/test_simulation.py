import math
from dataclasses import replace

import pytest

from common.mesh.keys import Cipher
from common.mesh.receiver import Receiver
from coordinator.core import site_state
from coordinator.core.jobs.repair_timer import RepairTimer
from coordinator.core.nodes import member
from tests.simulation.chaos import Life
from tests.simulation.mesh_chaos import MeshLife

QUICK_SEEDS = range(20)


@pytest.mark.parametrize("seed", QUICK_SEEDS)
def test_the_promises_hold(seed):
    """A failure replays with `python -m tests.simulation --replay SEED`."""
    Life(seed).play()


@pytest.mark.parametrize("seed", [*range(8), 524, 953])
def test_the_promises_hold_over_a_lossy_mesh(seed):
    MeshLife(seed).play()


def forget_what_was_opened(monkeypatch):
    monkeypatch.setattr(Receiver, "_has", lambda *_: False)


def ignore_a_false_seal(monkeypatch):
    def credulous(cipher, counter, sealed, *, receipt=False):
        return opened(cipher, counter, sealed, receipt=receipt) or sealed[:-16]

    opened = Cipher.open
    monkeypatch.setattr(Cipher, "open", credulous)


def keep_keys_over_a_reboot(monkeypatch):
    monkeypatch.setattr(member.Member, "reboots", property(lambda _: 0, lambda *_: None), False)


@pytest.mark.parametrize(
    ("bug", "words"),
    [
        (forget_what_was_opened, "a replay is acted on"),
        (ignore_a_false_seal, "a forgery is acted on"),
        (keep_keys_over_a_reboot, "a nonce is used twice|a replay is acted on"),
    ],
)
def test_a_planted_bug_in_the_mesh_is_caught(bug, words, monkeypatch):
    def play_all():
        for seed in QUICK_SEEDS:
            MeshLife(seed).play()

    bug(monkeypatch)
    with pytest.raises(AssertionError, match=words):
        play_all()


def test_a_seed_replays_exactly():
    def story():
        told = []
        Life(3, narrate=told.append).play()
        return [{key: record[key] for key in record if key != "solve_s"} for record in told]

    assert story() == story() != []


def never_repair(monkeypatch):
    monkeypatch.setattr(RepairTimer, "repair_is_due", quieten)


def quieten(timer, _now):
    triggers = timer._site.triggers  # noqa: SLF001
    triggers.take_check(math.inf)
    triggers.take_review(math.inf)
    timer._broken = False  # noqa: SLF001 - or arrivals would give way to it for ever
    return False


def answer_before_saving(monkeypatch):
    changes = site_state.SiteState.changes

    def lazily(self, now):
        return changes(self, now) if self.catalogue.having("queued") else []

    monkeypatch.setattr(site_state.SiteState, "changes", lazily)


def forget_the_nodes_clock(monkeypatch):
    addressed = member.Member.addressed

    def late(self, apps):
        sent = addressed(self, apps)
        return sent and replace(sent, tasks=tuple(replace(t, until_s=1e9) for t in sent.tasks))

    monkeypatch.setattr(member.Member, "addressed", late)


@pytest.mark.parametrize("bug", [never_repair, answer_before_saving, forget_the_nodes_clock])
def test_a_planted_bug_is_caught(bug, monkeypatch):
    def play_all():
        for seed in QUICK_SEEDS:
            Life(seed).play()

    bug(monkeypatch)
    with pytest.raises(AssertionError):
        play_all()
