"""Random numbers that can be replayed from a secret, and the blinded codes made from them.

Stored trials are verified against these numbers, so none of them may ever change.
"""

import hmac
from dataclasses import dataclass, field

import numpy as np

from randomization.methods.state import Floats

# A draw is the first 53 bits of an HMAC, which is as many as a float holds exactly.
_DRAW_BITS = 53
_SPARE_BITS = 64 - _DRAW_BITS  # The rest of the first eight bytes is dropped.

# The alphabet has no look-alikes. It has no vowels either, so that a code spells no word and no spreadsheet
# reads one such as 34E7 as a number.
CODE_ALPHABET = "34679CDFHJKMNPRTWXY"
CODE_LENGTH = 8
CODE_HALF = len(CODE_ALPHABET) ** (CODE_LENGTH // 2)  # Half a code can take this many values.
CODE_ROUNDS = 10


@dataclass(frozen=True)
class Draws:
    """Every random number of a trial or list, as a function of its secret.

    A draw is named by a *stream*, such as `arm/sex=F`, and a counter within that stream.
    """

    secret: bytes = field(repr=False)

    def uniform(self, stream: str, counter: int) -> float:
        """Return one draw, which is at least 0 and less than 1."""
        message = stream.encode() + b"\0" + counter.to_bytes(8, "big")
        digest = hmac.digest(self.secret, message, "sha256")
        head = int.from_bytes(digest[:8], "big")
        return (head >> _SPARE_BITS) / (1 << _DRAW_BITS)

    def uniforms(self, stream: str, first: int, count: int) -> Floats:
        """Return `count` draws, with the counters `first`, `first + 1` and so on."""
        if count == 1:
            return np.array([self.uniform(stream, first)])
        # Copying the keyed state is quicker than setting it up for each draw.
        keyed = hmac.new(self.secret, stream.encode() + b"\0", "sha256")
        heads = bytearray()
        for counter in range(first, first + count):
            message = keyed.copy()
            message.update(counter.to_bytes(8, "big"))
            heads += message.digest()[:8]
        return (np.frombuffer(heads, ">u8") >> _SPARE_BITS) / (1 << _DRAW_BITS)


def blinded_code(draws: Draws, number: int) -> str:
    """Turn a number into a code of eight characters that looks random.

    The number goes through a Feistel network. That is a permutation, so two numbers never share a code.
    """
    if not 0 <= number < CODE_HALF**2:
        raise ValueError(f"There is no code for number {number}.")
    left, right = divmod(number, CODE_HALF)
    for turn in range(CODE_ROUNDS):
        shift = int(draws.uniform("code", turn * CODE_HALF + right) * CODE_HALF)
        shifted = (left + shift) % CODE_HALF
        left = right
        right = shifted
    value = left * CODE_HALF + right
    base = len(CODE_ALPHABET)
    digits = [value // base**power % base for power in reversed(range(CODE_LENGTH))]
    return "".join(CODE_ALPHABET[digit] for digit in digits)


def number_of_code(draws: Draws, code: str) -> int | None:
    """Undo `blinded_code`. Give None for a text that does not have the form of a code."""
    if len(code) != CODE_LENGTH or not set(code) <= set(CODE_ALPHABET):
        return None
    value = 0
    for character in code:
        value = value * len(CODE_ALPHABET) + CODE_ALPHABET.index(character)
    left, right = divmod(value, CODE_HALF)
    for turn in reversed(range(CODE_ROUNDS)):
        shift = int(draws.uniform("code", turn * CODE_HALF + left) * CODE_HALF)
        unshifted = (right - shift) % CODE_HALF
        right = left
        left = unshifted
    return left * CODE_HALF + right
