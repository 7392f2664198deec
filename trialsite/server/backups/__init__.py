"""Saves an installation to one file, and restores it. docs/operating/backup.md gives the format."""
