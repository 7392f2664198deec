"""Long calculations, cut into chunks for any number of workers.

docs/operating/jobs.md says how to add a kind.
"""
