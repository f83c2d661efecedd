"""A site's own certificate authority, and its broker's certificate.

A board has no clock until it finds a time server, and may never find one. So the certificates are
valid from 1970 to 9999, and TLS checks the chain and the name as usual.
"""

import ipaddress
from datetime import UTC, datetime
from typing import NamedTuple

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

_ALWAYS = datetime(1970, 1, 1, tzinfo=UTC)
_FOR_EVER = datetime(9999, 12, 31, 23, 59, 59, tzinfo=UTC)
_AUTHORITY = x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, "VSN site authority")])
_BROKER = x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, "VSN broker")])


class Pair(NamedTuple):
    """In PEM."""

    certificate: bytes
    key: bytes


def issue(host: str) -> tuple[Pair, Pair]:
    """A new authority, and a certificate from it for this host."""
    authority_key = ec.generate_private_key(ec.SECP256R1())
    signs_certificates = x509.KeyUsage(
        digital_signature=False,
        content_commitment=False,
        key_encipherment=False,
        data_encipherment=False,
        key_agreement=False,
        key_cert_sign=True,
        crl_sign=True,
        encipher_only=False,
        decipher_only=False,
    )
    authority = (
        _draft(_AUTHORITY, authority_key, authority_key)
        .add_extension(x509.BasicConstraints(ca=True, path_length=0), critical=True)
        .add_extension(signs_certificates, critical=True)
    )
    return _pair(authority, authority_key, authority_key), _for_broker(
        [_name_of(host)], authority_key
    )


def reissue(authority_key: bytes, old_certificate: bytes, host: str) -> Pair:
    """For a new host and the old ones too, so that boards can be moved over one at a time."""
    signer = serialization.load_pem_private_key(authority_key, None)
    if not isinstance(signer, ec.EllipticCurvePrivateKey):
        raise ValueError("not a key that `issue` made")  # noqa: TRY004 - as for any other bad PEM
    extensions = x509.load_pem_x509_certificate(old_certificate).extensions
    old = extensions.get_extension_for_class(x509.SubjectAlternativeName).value
    return _for_broker(list(dict.fromkeys([_name_of(host), *old])), signer)


def _for_broker(names: list[x509.GeneralName], signer: ec.EllipticCurvePrivateKey) -> Pair:
    key = ec.generate_private_key(ec.SECP256R1())
    draft = (
        _draft(_BROKER, key, signer)
        .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
        .add_extension(x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH]), critical=False)
        .add_extension(x509.SubjectAlternativeName(names), critical=False)
    )
    return _pair(draft, key, signer)


def _name_of(host: str) -> x509.GeneralName:
    try:
        return x509.IPAddress(ipaddress.ip_address(host))
    except ValueError:
        return x509.DNSName(host)


def _draft(
    subject: x509.Name, key: ec.EllipticCurvePrivateKey, signer: ec.EllipticCurvePrivateKey
) -> x509.CertificateBuilder:
    issuer_id = x509.AuthorityKeyIdentifier.from_issuer_public_key(signer.public_key())
    return (
        x509.CertificateBuilder()
        .subject_name(subject)
        .issuer_name(_AUTHORITY)
        .public_key(key.public_key())
        .serial_number(x509.random_serial_number())
        .not_valid_before(_ALWAYS)
        .not_valid_after(_FOR_EVER)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), critical=False)
        .add_extension(issuer_id, critical=False)
    )


def _pair(
    draft: x509.CertificateBuilder,
    key: ec.EllipticCurvePrivateKey,
    signer: ec.EllipticCurvePrivateKey,
) -> Pair:
    pem, pkcs8 = serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8
    certificate = draft.sign(signer, hashes.SHA256()).public_bytes(pem)
    return Pair(certificate, key.private_bytes(pem, pkcs8, serialization.NoEncryption()))
