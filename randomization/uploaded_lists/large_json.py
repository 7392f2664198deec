"""Encoding a whole list as JSON without stopping the other threads of the web process."""

from trialsite.documents import canonical

_ITEMS_AT_ONCE = 2000


def canonical_in_pieces(value: object) -> bytes:
    """Give the same bytes as `canonical`, but encode long arrays piece by piece. Keys must be strings.

    Python runs no other thread during one call of its JSON encoder, so an unblinding would wait for it.
    """
    if isinstance(value, dict):
        members = [canonical(key) + b":" + canonical_in_pieces(value[key]) for key in sorted(value)]
        return b"{" + b",".join(members) + b"}"
    if isinstance(value, list | tuple):
        starts = range(0, len(value), _ITEMS_AT_ONCE)
        pieces = [canonical(value[start : start + _ITEMS_AT_ONCE])[1:-1] for start in starts]
        return b"[" + b",".join(pieces) + b"]"
    return canonical(value)
