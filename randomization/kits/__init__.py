"""Coded kits: what they hold, where they are, and who got which. See docs/reference/kits.md."""
