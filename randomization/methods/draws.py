"""Replayable random numbers, and the blinded codes made from them."""

import hmac
from dataclasses import dataclass, field

import numpy as np

from randomization.methods.state import Floats

# No look-alikes, and no vowels: a code spells no word, and no spreadsheet reads 34E7 as a number.
CODE_ALPHABET = "34679CDFHJKMNPRTWXY"
CODE_HALF = len(CODE_ALPHABET) ** 4
CODE_ROUNDS = 10


@dataclass(frozen=True)
class Draws:
    """Every random number of a trial or list, as a function of its secret."""

    secret: bytes = field(repr=False)

    def uniform(self, stream: str, counter: int) -> float:
        message = stream.encode() + b"\0" + counter.to_bytes(8, "big")
        return (int.from_bytes(hmac.digest(self.secret, message, "sha256")[:8], "big") >> 11) / 2**53

    def uniforms(self, stream: str, first: int, count: int) -> Floats:
        """The draws with counters `first`, `first + 1` and so on."""
        if count == 1:
            return np.array([self.uniform(stream, first)])
        # Copying the keyed state is quicker than setting it up for each draw.
        keyed = hmac.new(self.secret, stream.encode() + b"\0", "sha256")
        heads = bytearray()
        for counter in range(first, first + count):
            message = keyed.copy()
            message.update(counter.to_bytes(8, "big"))
            heads += message.digest()[:8]
        return (np.frombuffer(heads, ">u8") >> 11) / 2**53


def blinded_code(draws: Draws, number: int) -> str:
    """Eight characters. A Feistel network is a permutation, so two numbers never share a code."""
    if not 0 <= number < CODE_HALF**2:
        raise ValueError(f"There is no code for number {number}.")
    left, right = divmod(number, CODE_HALF)
    for turn in range(CODE_ROUNDS):
        shift = int(draws.uniform("code", turn * CODE_HALF + right) * CODE_HALF)
        left, right = right, (left + shift) % CODE_HALF
    value = left * CODE_HALF + right
    base = len(CODE_ALPHABET)
    return "".join(CODE_ALPHABET[value // base**power % base] for power in range(7, -1, -1))
