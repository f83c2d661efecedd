"""A site's accounts, and what each may do on the broker."""

import hashlib
import secrets
from dataclasses import dataclass, field, replace
from typing import Annotated, Literal
from urllib.parse import quote

from common.broker import Broker
from common.bundles import PublicKey
from common.mesh.keys import MOST_NODES, RadioLogin
from common.schema import Format1, Name, between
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
    radio_number: Annotated[int, between(1, MOST_NODES)] | None = None
    """Only a radio-only node has one. Its password yields its key, and no broker learns either."""

    @classmethod
    def new(cls, kind: Kind, name: str, key: str | None = None) -> "Account":
        return cls(kind=kind, name=name, password=secrets.token_urlsafe(24), key=key)

    @property
    def username(self) -> str:
        return self.user or f"{self.kind}-{quote(self.name, safe='')}"

    @property
    def radio_login(self) -> RadioLogin | None:
        key = hashlib.sha256(self.password.encode()).digest()
        return RadioLogin(self.radio_number, key) if self.radio_number else None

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
    link_generation: Annotated[int, between(0, 2**53)] | None = None
    """With the signing key, it yields the link key."""

    @property
    def on_the_broker(self) -> list[Account]:
        return [each for each in self.accounts if not each.radio_number]

    @property
    def radio_logins(self) -> dict[str, RadioLogin]:
        return {each.name: login for each in self.accounts if (login := each.radio_login)}

    def new_node(self, name: str, *, radio_only: bool) -> Account:
        """A number is drawn by lot, since a removed board may go on using its own."""
        account = Account.new("node", name)
        taken = {each.radio_number for each in self.accounts} if radio_only else set()
        while radio_only and account.radio_number in {None, *taken}:
            account = replace(account, radio_number=1 + secrets.randbelow(MOST_NODES))
        return account

    def find(self, kind: Kind, name: str) -> Account | None:
        return next(
            (each for each in self.accounts if (each.kind, each.name) == (kind, name)), None
        )

    def names(self, kind: Kind) -> list[str]:
        return [each.name for each in self.accounts if each.kind == kind]

    def without(self, kind: Kind, name: str) -> "Accounts":
        others = (each for each in self.accounts if (each.kind, each.name) != (kind, name))
        return replace(self, accounts=tuple(others))

    def including(self, account: Account) -> "Accounts":
        return replace(self, accounts=(*self.without(account.kind, account.name).accounts, account))
