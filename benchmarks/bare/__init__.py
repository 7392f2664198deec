"""Gives the baseline for enrolment: one authenticated insert through the same server and database."""
