"""Requests for a picture that wait for their nodes."""

import base64
import math
from dataclasses import dataclass, field

from common.errors import InputError
from common.messages import Snapshot
from common.results import media_type_of
from common.schema import Json
from coordinator.core.events import Reply
from coordinator.requests import api

_MOST_ASKERS = 16


@dataclass
class _Pending:
    id: str
    until_s: float
    request_ids: set[str] = field(default_factory=set)


class Snapshots:
    """Requests to one node share one picture."""

    def __init__(self) -> None:
        self._pending: dict[str, _Pending] = {}

    @property
    def deadline_s(self) -> float:
        return min((each.until_s for each in self._pending.values()), default=math.inf)

    def asked_of(self, node: str) -> str | None:
        return self._pending[node].id if node in self._pending else None

    def overdue(self, now: float) -> list[str]:
        return [node for node, each in self._pending.items() if each.until_s <= now]

    def ask(self, node: str, request_id: str, now: float, until_s: float) -> None:
        # A request may be repeated after its answer was lost, and the node answers each id once.
        pending = self._pending.setdefault(node, _Pending(f"{now:.6f}", until_s))
        if len(pending.request_ids | {request_id}) > _MOST_ASKERS:
            raise InputError(f"many requests wait for a picture from {node}", "Ask again later.")
        pending.request_ids.add(request_id)

    def answer(self, node: str, snapshot: Snapshot) -> list[Reply]:
        if snapshot.id != self.asked_of(node):
            return []
        if snapshot.fault:
            return self.fail(node, snapshot.fault)
        data = base64.b64encode(snapshot.data).decode()
        body = {"ok": True, "media_type": media_type_of(snapshot.data), "base64": data}
        return self._reply(node, body)

    def fail(self, node: str, fault: str) -> list[Reply]:
        error = InputError(f"{node} gave no picture ({fault})", "Check it with `vsn status`.")
        return self._reply(node, api.refusal(error))

    def _reply(self, node: str, body: Json) -> list[Reply]:
        asked = self._pending.pop(node).request_ids
        return [Reply(api.OPERATOR, request_id, body) for request_id in sorted(asked)]
