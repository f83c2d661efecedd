"""Where a broker is, and how to log in."""

import hashlib
import ssl
from dataclasses import dataclass, field
from urllib.parse import quote, unquote, urlsplit

from common.errors import InputError

_PORTS = {"mqtt": 1883, "mqtts": 8883}


@dataclass(frozen=True)
class Broker:
    """With `tls` and no `ca`, the system's certificate authorities are trusted."""

    host: str
    port: int = _PORTS["mqtt"]
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    tls: bool = False
    ca: str = field(default="", repr=False)

    def __str__(self) -> str:
        """The address alone, which is safe to log."""
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"

    @classmethod
    def from_url(cls, url: str, ca: str = "") -> "Broker":
        # The URL may hold a password, so the message does not repeat it.
        cure = "Write mqtt://[USER:PASSWORD@]HOST[:PORT], or mqtts:// for TLS."
        wrong = InputError("not a broker's address", cure, place="broker")
        try:
            parts = urlsplit(url)
            port = parts.port or _PORTS[parts.scheme]
            host = (parts.hostname or "").encode("idna").decode()
        except (ValueError, KeyError):
            raise wrong from None
        if parts.scheme not in _PORTS or not host or parts.path.strip("/"):
            raise wrong
        if ca and parts.scheme != "mqtts":
            raise InputError("a certificate is given for a broker without TLS", cure, place="ca")
        username, password = (text and unquote(text) for text in (parts.username, parts.password))
        broker = cls(host, port, username, password, parts.scheme == "mqtts", ca)
        if ca:
            broker.tls_context()
        return broker

    def url(self) -> str:
        """The address with the login. It is a secret."""
        if not self.username:
            return str(self)
        login = f"{quote(self.username, safe='')}:{quote(self.password or '', safe='')}"
        return str(self).replace("://", f"://{login}@")

    def tls_context(self) -> ssl.SSLContext:
        try:
            return ssl.create_default_context(cadata=self.ca or None)
        except (ssl.SSLError, TypeError):
            cure = "Give the whole PEM text, from -----BEGIN CERTIFICATE----- on."
            raise InputError("not a certificate", cure, place="ca") from None

    def client_id(self, name: str) -> str:
        """Whoever presents a client's id disconnects it, so the id depends on the password."""
        if not self.password:
            return name
        return f"{name}/{hashlib.sha256(f'{name} {self.password}'.encode()).hexdigest()[:16]}"
