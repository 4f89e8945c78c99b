"""Independent seeds that follow from one seed."""

import hashlib


def derived_seed(seed: int, *purpose: str | int) -> int:
    """A seed for one purpose, such as ``("bootstrap", 7)``, that no other purpose shares.

    It fits in 32 bits, which every library takes.
    """
    digest = hashlib.sha256(repr((seed, *purpose)).encode()).digest()
    return int.from_bytes(digest[:4])
