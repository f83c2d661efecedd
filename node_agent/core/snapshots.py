"""Takes the one picture that an assignment asks for."""

from common.messages import LONGEST_FAULT, Snapshot
from node_agent.core.events import Action, Photograph, Photographed, Tell


class Photographer:
    """Each id is answered once."""

    def __init__(self) -> None:
        self._answered: str | None = None
        self._taking: str | None = None

    def needs_camera(self, asked: str | None) -> bool:
        return asked not in (None, self._answered)

    def converge(self, asked: str | None, *, camera_on: bool) -> list[Action]:
        if self._taking or not (camera_on and self.needs_camera(asked)):
            return []
        self._taking = asked
        return [Photograph()]

    def taken(self, event: Photographed) -> list[Action]:
        if self._taking is None:
            return []
        self._answered, self._taking = self._taking, None
        fault = event.fault[:LONGEST_FAULT]
        return [Tell(Snapshot(id=self._answered, data=event.data, fault=fault))]
