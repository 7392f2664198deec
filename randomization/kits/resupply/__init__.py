"""Proposing kits for all sites, and sending them in one act. See docs/reference/resupply.md."""
