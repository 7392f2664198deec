"""Saving an installation to one file, and bringing it back. docs/operating/backup.md gives the format."""
