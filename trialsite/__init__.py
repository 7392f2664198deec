"""The base of Trialsite: its settings, its server, and the modules that every other package uses."""

__version__ = "0.1.0"
