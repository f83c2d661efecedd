"""Reads the authority of a broker of the operator's own."""

from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding

from common import files
from common.errors import InputError

_MOST_BYTES = 1024 * 1024
_DER_SEQUENCE = b"\x30\x82"


def read_authority(path: Path) -> str:
    """The file's certificates alone, as PEM. A private key beside them must not be handed out."""
    cure = "Give the authority's certificate, as PEM or DER."
    if path.is_file() and path.stat().st_size > _MOST_BYTES:
        raise InputError(f"the file has more than {_MOST_BYTES:,} bytes", cure, file=path)
    data = files.read_bytes(path)
    try:
        if data.startswith(_DER_SEQUENCE):
            found = [x509.load_der_x509_certificate(data)]
        else:
            found = x509.load_pem_x509_certificates(files.decode_text(data, path).encode())
    except ValueError:
        raise InputError("there is no certificate in this file", cure, file=path) from None
    return "".join(each.public_bytes(Encoding.PEM).decode() for each in found)


def fails_strict_checks(authority: str) -> bool:
    """Whether it lacks what OpenSSL's strict mode, the default from Python 3.13, asks of a CA."""
    for certificate in x509.load_pem_x509_certificates(authority.encode()):
        found = {type(each.value): each for each in certificate.extensions}
        constraints = found.get(x509.BasicConstraints)
        is_ca = constraints and constraints.value.ca
        if constraints and is_ca and not (constraints.critical and x509.KeyUsage in found):
            return True
    return False
