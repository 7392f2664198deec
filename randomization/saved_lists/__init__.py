"""Randomization lists that a person makes and keeps for themselves, without a trial.

`randomization.lists` makes the lists. This package holds the pages and API around it, the services that keep
lists and settings (`storage`), and their encryption (`sealing`).
"""
