"""Notices nodes that have gone silent, and blames only those whose way is known to work.

A radio-only node that is overdue is asked for a report, and so is its parent. If the parent answers
and the node does not, the node is lost. Otherwise it is unreachable, until its parent has been back
for a while.
"""

import math

from common.messages import RollCall
from coordinator.core.events import Action, Send, announce
from coordinator.core.nodes.member import Member
from coordinator.core.site_state import SiteState


class Silence:
    """Looking only when a node could be overdue keeps a report cheap."""

    def __init__(self, site: SiteState) -> None:
        self._site = site
        self._timing = site.timing
        self._probes_s: dict[str, float] = {}
        self._doubted_s: dict[str, float] = {}
        self.deadline_s = math.inf

    def expect_report(self, member: Member, due_s: float) -> None:
        self.expect(member, due_s + self._timing.grace_s)
        if member.is_radio_only:
            name = member.node.id
            self._probes_s[name] = probe_s = due_s + self._timing.probe_s
            # A sleeping parent has its one report a window, which may have come first.
            self._doubted_s[name] = due_s - self._timing.window_s * member.is_asleep
            self.deadline_s = min(self.deadline_s, probe_s)

    def expect(self, member: Member, lost_s: float) -> None:
        member.expect_by(lost_s)
        self.deadline_s = min(self.deadline_s, lost_s)

    def doubt(self, member: Member, now: float) -> None:
        """A neighbour's frames to it fail, or its parent has gone."""
        if member.is_radio_only and member.online and not member.is_asleep:
            self._probes_s[member.node.id] = self._doubted_s[member.node.id] = self.deadline_s = now
            self.expect(member, min(member.lost_s, now + 2 * self._timing.probe_s))

    def sweep(self, now: float) -> list[Action]:
        if now < self.deadline_s:
            return []
        members, actions = self._site.members, list[Action]()
        for name in [name for name, when in self._probes_s.items() if when <= now]:
            del self._probes_s[name]
            actions += self._probe(members[name], now)
        for member in members.values():
            if (member.online or member.unreachable) and member.lost_s <= now:
                actions += self._give_up(member, now)
        awaited_s = (m.lost_s for m in members.values() if m.online or m.unreachable)
        self.deadline_s = min([*awaited_s, *self._probes_s.values()], default=math.inf)
        return actions

    def _probe(self, member: Member, now: float) -> list[Action]:
        asked = [each for each in (member, self._site.members.get(member.via)) if each]
        awake = [each for each in asked if each.online and not each.is_asleep]
        for each in awake:
            if each.is_radio_only and each.lost_s > now + self._timing.grace_s:
                self.expect_report(each, now)
        return [Send(each.node.id, RollCall()) for each in awake]

    def _give_up(self, member: Member, now: float) -> list[Action]:
        name, parent, was_online = member.node.id, self._site.members.get(member.via), member.online
        if was_online:
            self._site.triggers.check_by(now)
            for child in self._site.members.values() if self._site.mesh.logins else ():
                if child.via == name:
                    self.doubt(child, now)
        since_s = self._doubted_s.get(name, now)
        if not member.is_radio_only or (
            parent and parent.online and parent.online_since_s <= since_s <= parent.heard_s
        ):
            member.lose(now)
            flat = {"flat": True} if member.ran_flat else {}
            return [announce(now, "node-lost", node=name, **flat)]
        member.cut_off()
        self._doubted_s[name] = now
        member.expect_by(now + self._timing.window_period_s + self._timing.grace_s)
        return [announce(now, "node-unreachable", node=name, via=member.via)] if was_online else []
