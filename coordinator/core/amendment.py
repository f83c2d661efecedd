"""A change that an owner has asked for in an application that is admitted."""

from dataclasses import dataclass, field, replace
from typing import Any, Literal

from coordinator.core.records import Application

_REQUESTS_REMEMBERED = 16


@dataclass(frozen=True)
class Amendment:
    """It is never saved: a client asks again until it is answered."""

    kind: Literal["extend", "update"]
    application: Application
    asker: str
    request_id: str
    longer_s: float = 0
    demands: dict[str, Any] = field(default_factory=dict)
    """New fields of the application's spec."""
    program: dict[str, Any] = field(default_factory=dict)
    """New fields of the application itself."""

    @property
    def bundle(self) -> str:
        return str(self.program.get("bundle", self.application.bundle))

    def applied(self) -> Application:
        old = self.application
        spec = replace(old.spec, lifetime_s=old.spec.lifetime_s + self.longer_s, **self.demands)
        amended_by = (*old.amended_by, self.request_id)[-_REQUESTS_REMEMBERED:]
        ends_s = old.ends_s + self.longer_s
        return replace(old, spec=spec, ends_s=ends_s, amended_by=amended_by, **self.program)
