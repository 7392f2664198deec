"""Patients: screening, enrolment, their records, and what happens to them afterwards.

Only this package stores who a patient is, apart from the sealed notice that `telephone.py` sends.
Start reading at `enrolment.py`.
"""
