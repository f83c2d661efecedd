"""What a radio needs, beyond `Radio`, for its node to take part in the mesh."""

from collections.abc import Sequence
from typing import Protocol, runtime_checkable


@runtime_checkable
class MeshRadio(Protocol):
    """Each `Heard` that it emits names the sender."""

    def send_to(self, address: str | None, frame: bytes) -> None:
        """At full power, ahead of what `send` has queued. Never blocks.

        With an address it emits `SentTo`, unless the channel stayed busy. Without, it broadcasts.
        """

    def greet(self, addresses: Sequence[str]) -> None:
        """Include these in broadcasts, if broadcasts have to be sent one by one."""
