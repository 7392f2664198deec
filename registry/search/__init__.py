"""Finding a patient from one box.

`terms` cuts what was typed into words and dates, `matching` finds the patients whom they all fit, and `views`
has the page that looks in all of a person's trials.
"""
