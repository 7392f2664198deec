"""Lists made in advance, without Django or a trial. docs/reference/lists.md describes them."""
