"""Sealed paper envelopes, for sites without a connection.

- `stacks` defines the list that each stack of envelopes follows.
- `making` stores a batch of envelopes, and calculates what is in them.
- `printing` makes the PDF and the master list, which both show arms.
- `register` accounts for each envelope as sealed, used or void.

Entering the patient of an opened envelope belongs to `registry.outside`.
"""
