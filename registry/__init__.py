"""Patients: screening, enrolment, their records, and what happens to them afterwards.

This is the only package that stores who a patient is. Start reading at `enrolment.py`.
"""
