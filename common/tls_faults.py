"""Why a TLS handshake with the broker failed, and what to do about it."""

import ssl

NEW_CERTIFICATE = "`vsn broker mqtts://HOST:PORT`"
STRICT_CURE = (
    "Python 3.13 and later check certificates strictly. Make the authority again, adding "
    "`-addext keyUsage=critical,keyCertSign,cRLSign` to `openssl req -x509`, and issue the "
    "broker's certificate with subjectAltName and authorityKeyIdentifier"
)
_UNTRUSTED, _FAILED = "has a certificate that is not trusted", "failed the TLS handshake"

# By the X509_V_ERR codes in OpenSSL's x509_vfy.h.
_CURES = (
    (
        (62, 64),
        (
            "It was issued for another name or address. Use that one, or have the operator run "
            f"{NEW_CERTIFICATE} with the new one, and hand out the files that it writes"
        ),
    ),
    ((9, 10), "Check this machine's date. If that is right, renew the broker's certificate"),
    (range(78, 95), STRICT_CURE),
)
_UNKNOWN_AUTHORITY = (
    "Check that this is the site's broker. If the operator runs a broker of their own, they name "
    "its authority with `vsn broker --ca FILE`, and hand out the files that it writes"
)


def explain(error: BaseException | None) -> str | None:
    """The rest of a sentence that begins "The broker at ...", or None if TLS is not at fault."""
    if isinstance(error, ssl.SSLCertVerificationError):
        cures = (cure for codes, cure in _CURES if error.verify_code in codes)
        return f"{_UNTRUSTED} ({error.verify_message}). {next(cures, _UNKNOWN_AUTHORITY)}"
    if isinstance(error, ssl.SSLError):
        cure = "Check that this port is for TLS, and asks for no client certificate"
        return f"{_FAILED} ({error.reason or error}). {cure}"
    return None


def is_explained(trouble: str) -> bool:
    """Whether these words came from `explain`, and so need no other advice."""
    return _UNTRUSTED in trouble or _FAILED in trouble
