"""Reads what the archive has of one admission, and then follows it.

Old and new results come the same way, page after page from one cursor. So there is no moment of
changing over at which one could be missed or repeated, whatever restarts meanwhile.
"""

import math
import time
from dataclasses import dataclass, replace

from common.command_line import CommandError
from common.errors import InputError
from common.schema import Json
from common.warning import counted
from coordinator.client.results_archive import ArchiveClient, UnansweredError
from coordinator.client.results_output import Output
from coordinator.requests.archive import GetAdmissions, GetResults

POLL_S = 0.25
PATIENCE_S = 10
_GIVE_UP_S = 60
_STRAGGLING_S = 10
"""After its end, an application's last results may still be on the air."""
_QUIET_S = 2


@dataclass(frozen=True)
class Stop:
    """When to stop before the application ends."""

    when_read: bool = False
    deadline_s: float = math.inf
    """On the monotonic clock."""

    @property
    def left_s(self) -> float:
        return self.deadline_s - time.monotonic()


class KeptResults:
    """Hands an admission's entries to an output."""

    def __init__(self, archive: ArchiveClient, output: Output, stop: Stop) -> None:
        self._archive, self._output, self._stop = archive, output, stop
        self._trouble = ""
        self._told_dropped_t = -math.inf

    def read(self, query: GetResults, owner: str) -> None:
        read_t = -math.inf if query.since_t is None else query.since_t
        busy_s, more = time.monotonic(), True
        while reply := self._ask(query, owner):
            application, entries, more = reply["application"], reply["entries"], reply["more"]
            self._tell_dropped(application, read_t)
            self._output.offer_columns(application["columns"])
            if not self._output.show(entries):
                return
            query = replace(query, admission=application["admission"], after=reply["cursor"])
            if entries:
                busy_s, read_t = time.monotonic(), max(read_t, entries[-1]["t"])
            if not more:
                if self._is_over(reply, query, time.monotonic() - busy_s):
                    return
                time.sleep(max(0, min(POLL_S, self._stop.left_s)))
        if more:
            raise CommandError("The timeout came before all the kept results were read.")

    def _is_over(self, reply: Json, query: GetResults, quiet_s: float) -> bool:
        ends = (reply["application"].get("ended_t"), query.until_t)
        past_s = max((reply["t"] - t for t in ends if t is not None), default=-math.inf)
        over = (
            self._stop.when_read or past_s > _STRAGGLING_S or (past_s >= 0 and quiet_s > _QUIET_S)
        )
        if reply["archive"] == "broken":
            trouble = f"The archive is broken, so later results cannot be shown: {reply['fault']}."
            if over:
                raise CommandError(trouble)
            self._note_trouble(trouble)
        elif reply["archive"] == "ok":
            self._note_trouble("")
        return over and reply["archive"] == "ok"

    def _ask(self, query: GetResults, owner: str) -> Json | None:
        """None when time is up."""
        since_s = time.monotonic()
        while (left_s := self._stop.left_s) > 0:
            try:
                return self._archive.page(query, min(PATIENCE_S, left_s))
            except UnansweredError as error:
                if self._stop.when_read and time.monotonic() > since_s + _GIVE_UP_S:
                    raise
                if left_s > PATIENCE_S:
                    self._note_trouble(f"{error} Waiting for it, to go on from here.")
            except InputError:
                query = replace(query, admission=self._successor(query, owner))
        return None

    def _successor(self, query: GetResults, owner: str) -> int | None:
        """A running application goes on in the new file that replaces a damaged one."""
        reply = self._archive.ask(GetAdmissions(id=query.id, app=query.app), PATIENCE_S)
        self._note_trouble("The archive has lost what it had of this application.")
        for each in reply["admissions"]:
            if each["owner"] == owner and each["admission"] != query.admission:
                return int(each["admission"])
        if reply["archive"] == "ok":
            raise CommandError(f"The archive no longer knows of {query.app}.")
        time.sleep(POLL_S)
        return query.admission

    def _note_trouble(self, trouble: str) -> None:
        if trouble != self._trouble:
            self._output.remark(trouble or "The archive is back.")
            self._trouble = trouble

    def _tell_dropped(self, application: Json, read_t: float) -> None:
        """Only if some that were asked for went before they could be read."""
        until_t = application.get("dropped_until_t", -math.inf)
        if until_t > max(self._told_dropped_t, read_t):
            self._told_dropped_t = until_t
            self._output.remark(
                f"The archive's limits have taken {counted(application['dropped'], 'result')} "
                f"of {application['app']}, up to {self._output.when(until_t)}."
            )
