"""What a trial's enrolment form asks and checks: factors, fields, criteria, caps and patient IDs.

Each has a document of its own. `form` puts them together, `checks` refuses parts that do not fit each other,
and `versions` stores the form as it stood for each patient.
"""
