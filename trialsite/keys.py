"""Derives keys from the installation's master key, and seals (encrypts) values with one of them."""

import hmac
import json
import os
from typing import Any

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from trialsite import home
from trialsite.documents import canonical
from trialsite.errors import Unavailable

_FORMAT = b"\x01"
_NONCE_BYTES = 12


def derive(purpose: str) -> bytes:
    """Derive the key for one purpose. Stored data depends on the exact spelling of `purpose`."""
    return hmac.digest(home.master_key(), purpose.encode(), "sha256")


def seal(value: object, place: str, room: int = 256) -> bytes:
    """Encrypt a JSON value so that it can be unsealed only with the same `place`.

    `place` names where the value belongs, so a sealed value that is copied elsewhere does not open. The value
    is padded to a multiple of `room` bytes, so that its length does not give it away.
    """
    return seal_encoded(canonical(value), place, room)


def seal_encoded(plain: bytes, place: str, room: int) -> bytes:
    """Do as `seal` does, for a value that has been encoded as JSON already."""
    padding = b" " * (-len(plain) % room)
    nonce = os.urandom(_NONCE_BYTES)
    ciphertext = _cipher().encrypt(nonce, plain + padding, place.encode())
    return _FORMAT + nonce + ciphertext


def unseal(sealed: bytes | memoryview, place: str) -> Any:
    """Decrypt what `seal` made for `place`. Raise `Unavailable` if the key, place or data is wrong."""
    body = bytes(sealed).removeprefix(_FORMAT)
    nonce = body[:_NONCE_BYTES]
    ciphertext = body[_NONCE_BYTES:]
    try:
        plain = _cipher().decrypt(nonce, ciphertext, place.encode())
        return json.loads(plain)
    except (InvalidTag, ValueError):
        raise Unavailable(
            "Encrypted data could not be read: the installation's key is wrong, or the data was "
            "altered. Nothing was changed. Tell the person who runs the server."
        ) from None


def _cipher() -> AESGCM:
    return AESGCM(derive("sealing"))
