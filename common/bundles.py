"""The bundle format: `VSNB`, a version byte, an Ed25519 key and signature, then a zip archive.

Python imports from a zip with any prefix, so the file that was verified is the file that runs.
"""

import hashlib
import re
import struct
from collections.abc import Collection
from typing import Annotated

from nacl.exceptions import BadSignatureError
from nacl.signing import SigningKey, VerifyKey

from common.errors import InputError
from common.schema import Rule

MAX_BUNDLE_BYTES = 512 * 1024

_MAGIC = b"VSNB"
_VERSION = 1
_HEADER = struct.Struct("!4sB32s64s")
_SIGNED_PREFIX = _MAGIC + bytes([_VERSION])

_HEX_32 = Rule(lambda text: bool(re.fullmatch("[0-9a-f]{64}", text)), "64 hex digits in lower case")
Digest = Annotated[str, _HEX_32]
PublicKey = Annotated[str, _HEX_32]


def digest_of(bundle: bytes) -> str:
    """A bundle's name."""
    return hashlib.sha256(bundle).hexdigest()


def public_key(key: SigningKey) -> str:
    return bytes(key.verify_key).hex()


def seal(archive: bytes, key: SigningKey) -> bytes:
    signature = key.sign(_SIGNED_PREFIX + archive).signature
    bundle = _HEADER.pack(_MAGIC, _VERSION, bytes(key.verify_key), signature) + archive
    check_size(len(bundle))
    return bundle


def countersign(bundle: bytes, key: SigningKey) -> bytes:
    """The same content under another key."""
    return seal(bundle[_HEADER.size :], key)


def signer_of(bundle: bytes) -> str:
    """The key that a bundle claims to be signed by."""
    return bundle[len(_SIGNED_PREFIX) :][:32].hex()


def check_size(size: int) -> None:
    if size > MAX_BUNDLE_BYTES:
        problem = f"the bundle has {size:,} bytes"
        raise InputError(problem, f"Keep it under {MAX_BUNDLE_BYTES:,}.")


def verify(bundle: bytes, trusted_keys: Collection[str]) -> None:
    """Raise InputError unless a trusted key signed exactly these bytes. Unpacks nothing."""
    check_size(len(bundle))
    if len(bundle) < _HEADER.size or not bundle.startswith(_MAGIC):
        raise InputError("this is not a signed VSN bundle", "Make one with `vsn pack`.")
    _, version, key, signature = _HEADER.unpack_from(bundle)
    if version != _VERSION:
        raise InputError(f"the bundle has format {version}", "Upgrade VSN to read it.")
    if key.hex() not in trusted_keys:
        problem = f"the bundle is signed by an untrusted key ({key.hex()[:12]}...)"
        raise InputError(problem, "Pack it in this site's folder, or in one from `vsn owner add`.")
    try:
        VerifyKey(key).verify(_SIGNED_PREFIX + bundle[_HEADER.size :], signature)
    except BadSignatureError:
        problem = "the bundle was altered after it was signed"
        raise InputError(problem, "Make it again with `vsn pack`.") from None
