"""Starts, watches, stops and backs up an installation, and holds the operator's commands."""
