"""Comparing whole methods for a trial: the pages, API and job around `assessment.engine.simulation`."""
