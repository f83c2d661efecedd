"""A site's accounts, and what each may do on the broker."""

import secrets
from dataclasses import dataclass, field, replace
from typing import Literal
from urllib.parse import quote

from common.broker import Broker
from common.bundles import PublicKey
from common.schema import Format1, Name
from common.topics import ANY, HOME_ASSISTANT, Topics
from coordinator.requests.api import OPERATOR

Kind = Literal["coordinator", "node", "owner", "viewer", "witness"]
Rights = list[tuple[Literal["read", "write", "readwrite"], str]]


@dataclass(frozen=True, kw_only=True)
class Account:
    """One login."""

    kind: Kind
    name: Name
    password: str = field(repr=False)
    key: PublicKey | None = None
    """An owner signs bundles with it."""
    user: Name | None = None
    """The name of a login that the operator made on a broker of their own."""

    @classmethod
    def new(cls, kind: Kind, name: str, key: str | None = None) -> "Account":
        return cls(kind=kind, name=name, password=secrets.token_urlsafe(24), key=key)

    @property
    def username(self) -> str:
        return self.user or f"{self.kind}-{quote(self.name, safe='')}"

    def login(self, broker: Broker) -> Broker:
        return replace(broker, username=self.username, password=self.password)

    def rights(self, topics: Topics) -> Rights:
        """Whatever is not listed is denied."""
        name = self.name
        if self.kind == "coordinator":
            return [("readwrite", topics.everything()), ("readwrite", f"{HOME_ASSISTANT}/#")]
        if self.kind == "witness":
            return []
        if self.kind == "viewer":
            watched = (topics.all_state(), topics.events(), f"{HOME_ASSISTANT}/#")
            written = (f"{HOME_ASSISTANT}/status", topics.refresh())
            return [*(("write", each) for each in written), *(("read", each) for each in watched)]
        if self.kind == "node":
            downlinks = (topics.assignment(name), topics.direct(name), topics.roll_call())
            return [("write", topics.uplink(name)), *(("read", topic) for topic in downlinks)]
        asks: Rights = [("write", topics.requests(name)), ("write", topics.archive_requests(name))]
        if name == OPERATOR:
            return [*asks, ("write", topics.refresh()), ("read", topics.everything())]
        theirs = (topics.reply(name, ANY), topics.notices(name), topics.results(name, ANY, ANY))
        return [*asks, *(("read", topic) for topic in theirs)]


@dataclass(frozen=True, kw_only=True)
class Accounts:
    """The content of `accounts.json`."""

    format: Format1 = 1
    accounts: tuple[Account, ...] = ()

    def find(self, kind: Kind, name: str) -> Account | None:
        return next(
            (each for each in self.accounts if (each.kind, each.name) == (kind, name)), None
        )

    def names(self, kind: Kind) -> list[str]:
        return [each.name for each in self.accounts if each.kind == kind]

    def without(self, kind: Kind, name: str) -> "Accounts":
        return Accounts(
            accounts=tuple(a for a in self.accounts if (a.kind, a.name) != (kind, name))
        )

    def including(self, account: Account) -> "Accounts":
        return Accounts(accounts=(*self.without(account.kind, account.name).accounts, account))
